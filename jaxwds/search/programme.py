"""Choose the changes that save most within the limits, as if their effects added up."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

_MOST_CANDIDATES = 120  # changes that the integer programme chooses among
_ROWS_AT_ONCE = 12
_NEGLIGIBLE = 1e-4  # m
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_max_nodes": 100,  # a limit on time would let the clock change the path
    "mip_rel_gap": 0.02,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Changes(NamedTuple):
    """Each was solved alone."""

    alters: Bool[np.ndarray, "changes decisions"]
    cost: Float[np.ndarray, " changes"]  # in the cost of a metre of violation
    effect: Float[np.ndarray, "changes limits"]  # on the margins


def best_changes(
    changes: Changes, margin: Float[np.ndarray, " limits"], most: int
) -> Int[np.ndarray, " chosen"]:
    """The linear programme finds the limits that bind and the changes that are worth a look."""
    rows = np.argsort(margin, kind="stable")[:_ROWS_AT_ONCE].tolist()
    reduced_cost = np.array(_solved(changes, margin, most, rows, whole=False).col_dual[:-1])
    candidates = np.argsort(reduced_cost, kind="stable")[:_MOST_CANDIDATES]
    among = Changes._make(part[candidates] for part in changes)
    solution = _solved(among, margin, most, rows, whole=True)
    return candidates[(np.array(solution.col_value[:-1]) > 0.5) & solution.value_valid]


def _solved(
    changes: Changes, margin: Float[np.ndarray, " limits"], most: int, rows: list[int], whole: bool
) -> Any:
    """The last variable is the worst violation. Limits join `rows` when a solution breaks them."""
    import highspy  # slow to import

    programme = highspy.Highs()
    count = len(changes.cost)
    for name, value in _OPTIONS.items():
        programme.setOptionValue(name, value)
    columns = np.arange(count + 1, dtype=np.int32)
    programme.addVars(count + 1, np.zeros(count + 1), np.append(np.ones(count), np.inf))
    programme.changeColsCost(count + 1, columns, np.append(changes.cost, 1) / _NEGLIGIBLE)
    programme.changeColsIntegrality(count, columns[:-1], np.full(count, whole, np.uint8))

    def at_most(matrix: Any, bounds: np.ndarray) -> None:
        sparse = csr_array(matrix)
        lower = np.full(len(bounds), -np.inf)
        programme.addRows(
            len(bounds), lower, bounds, sparse.nnz, sparse.indptr, sparse.indices, sparse.data
        )

    shared = changes.alters[:, changes.alters.sum(0) > 1].T
    at_most(csr_array(shared).astype(float), np.ones(len(shared)))
    at_most(np.ones((1, count)), np.array([float(most)]))
    effect = np.where(np.abs(changes.effect) < _NEGLIGIBLE, 0, changes.effect)
    joining = list(rows)
    while joining:
        at_most(-np.column_stack([effect[:, joining].T, np.ones(len(joining))]), margin[joining])
        programme.run()
        solution = programme.getSolution()
        *shares, worst = solution.col_value
        expected = margin + np.array(shares) @ effect + worst
        expected[rows] = 0
        lowest = np.argsort(expected, kind="stable")[:_ROWS_AT_ONCE]
        rows += (joining := lowest[expected[lowest] < -_NEGLIGIBLE].tolist())
    return solution
