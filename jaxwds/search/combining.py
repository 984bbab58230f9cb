"""Combine measured changes as if their effects added up: by an integer programme, and by lot."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

Sets = Bool[np.ndarray, "sets changes"]

_MOST_CANDIDATES = 120  # changes that a combination is chosen among
_ROWS_AT_ONCE = 12
_NEGLIGIBLE = 1e-4  # m
_PRICE_OF_A_METRE = 5.0  # of violation, in the programme: so high that limits come first
_WORK_OF_AN_ITERATION = 5e4  # of the simplex method, in nanoseconds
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


class Effects(NamedTuple):
    """Of changes that were each solved alone."""

    alters: Bool[np.ndarray, "changes decisions"]
    aim: Float[np.ndarray, " changes"]  # what each adds to the objective, as a share of the cost
    on_margins: Float[np.ndarray, "changes limits"]
    margin: Float[np.ndarray, " limits"]  # without any of them

    def among(self, changes: Int[np.ndarray, " n"]) -> "Effects":
        """Some of the changes, with only the limits that they could break together."""
        effect = self.on_margins[changes]
        at_risk = self.margin + np.minimum(effect, 0).sum(0) < 0
        at_risk[self.margin.argmin()] = True
        alters = self.alters[changes]
        return Effects(alters, self.aim[changes], effect.compress(at_risk, 1), self.margin[at_risk])

    def losses(self, penalty: float) -> Float[np.ndarray, " changes"]:
        """What each adds to the loss."""
        present = loss_of(0.0, violation_in(self.margin), penalty)
        return loss_of(self.aim, violation_in(self.margin + self.on_margins), penalty) - present


class Optimum(NamedTuple):
    chosen: Int[np.ndarray, " n"]
    reduced_aim: Float[np.ndarray, " changes"]  # each one's, less the worth of its margins
    work: float


def violation_in(margins: Float[np.ndarray, "*n limits"]) -> Float[np.ndarray, "*n"]:
    return np.maximum(-margins, 0).sum(-1)


def loss_of(aim: Any, violation: Any, penalty: Any) -> Any:
    return aim + penalty * np.log1p(violation)


def by_lot(
    effects: Effects,
    losses: Float[np.ndarray, " changes"],
    penalty: float,
    count: int,
    generator: np.random.Generator,
) -> Sets:
    """Each set goes through the gaining changes in its own order, and takes those that still gain.

    The sets differ in their size and their penalty.
    """
    gain = -losses
    pool = np.argsort(-gain, kind="stable")[: min((gain > 1e-7).sum(), _MOST_CANDIDATES)]
    sets = np.zeros((count, len(gain)), bool)
    if not len(pool):
        return sets
    alters, aim, effect, margin = effects.among(pool)
    noise = generator.gumbel(size=(count, len(pool))) * np.linspace(0, 1.5, count)[:, None]
    room = generator.permutation(np.geomspace(2, len(pool) + 1, count).astype(int))
    penalties = penalty * np.exp(generator.standard_normal(count))
    margins = np.tile(margin, (count, 1))
    is_altered = np.zeros((count, alters.shape[1]), bool)
    for change in np.argsort(-np.log(gain[pool]) - noise, axis=1).T:
        moved = margins + effect[change]
        gains = loss_of(aim[change], violation_in(moved), penalties) < loss_of(
            0.0, violation_in(margins), penalties
        )
        takes = gains & (room > 0) & ~(is_altered & alters[change]).any(1)
        margins[takes] = moved[takes]
        is_altered[takes] |= alters[change[takes]]
        sets[takes, pool[change[takes]]] = True
        room -= takes
    return sets


def by_programme(effects: Effects, most: int) -> Optimum:
    """Up to `most` changes that gain most within the limits, or else break them least.

    The linear programme finds the limits that bind and the changes that are worth a look.
    """
    rows = np.argsort(effects.margin, kind="stable")[:_ROWS_AT_ONCE].tolist()
    relaxed, first_work = _solved(effects, most, rows, whole=False)
    reduced = np.array(relaxed.col_dual[:-1])
    candidates = np.argsort(reduced, kind="stable")[: min(8 * most + 24, _MOST_CANDIDATES)]
    alters, aim, on_margins = (part[candidates] for part in effects[:3])
    narrowed = Effects(alters, aim, on_margins, effects.margin)
    solution, work = _solved(narrowed, most, rows, whole=True)
    chosen = candidates[(np.array(solution.col_value[:-1]) > 0.5) & solution.value_valid]
    reduced_aim = (reduced + relaxed.row_dual[0]) * _NEGLIGIBLE * _PRICE_OF_A_METRE
    return Optimum(chosen, reduced_aim, first_work + work)


def _solved(effects: Effects, most: int, rows: list[int], *, whole: bool) -> tuple[Any, float]:
    """The last variable is the worst violation. Limits join `rows` when a solution breaks them."""
    import highspy  # slow to import

    programme = highspy.Highs()
    for name, value in _OPTIONS.items():
        programme.setOptionValue(name, value)
    count = len(effects.aim)
    columns = np.arange(count + 1, dtype=np.int32)
    costs = np.append(effects.aim / _PRICE_OF_A_METRE, 1) / _NEGLIGIBLE
    programme.addVars(count + 1, np.zeros(count + 1), np.append(np.ones(count), np.inf))
    programme.changeColsCost(count + 1, columns, costs)
    programme.changeColsIntegrality(count, columns[:-1], np.full(count, whole, np.uint8))

    def at_most(matrix: Any, bounds: np.ndarray) -> None:
        sparse = csr_array(matrix, dtype=float)
        lower = np.full(len(bounds), -np.inf)
        programme.addRows(
            len(bounds), lower, bounds, sparse.nnz, sparse.indptr, sparse.indices, sparse.data
        )

    at_most(np.ones((1, count)), np.array([float(most)]))
    at_most(csr_array(effects.alters).T, np.ones(effects.alters.shape[1]))
    margin = effects.margin.astype(float)
    effect = effects.on_margins
    joining = list(rows)
    work = 0.0
    while joining:
        terms = np.column_stack([effect[:, joining].T, np.ones(len(joining))])
        at_most(np.where(np.abs(terms) < _NEGLIGIBLE, 0, -terms), margin[joining])
        programme.run()
        iterations = programme.getInfo().simplex_iteration_count + count / 10
        work += _WORK_OF_AN_ITERATION * iterations
        solution = programme.getSolution()
        shares = np.array(solution.col_value[:-1])
        expected = margin + shares[shares > 0] @ effect[shares > 0] + solution.col_value[-1]
        expected[rows] = 0
        lowest = np.argsort(expected, kind="stable")[:_ROWS_AT_ONCE]
        joining = lowest[expected[lowest] < -_NEGLIGIBLE].tolist()
        rows += joining
    return solution, work
