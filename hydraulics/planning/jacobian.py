"""The linear system of a Newton step: where each link's slope goes, and in which precision."""

from collections import defaultdict
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from hydraulics.planning.elimination import EliminationPlan, plan_elimination
from hydraulics.planning.sums import Sums

_MOST_HELD_BACK = 24  # loops; each adds fill
_FEWEST_PRODUCTS = 100
# Of the diagonal. A loop with next to no resistance would else get a pivot of mere rounding.
_ABOVE_ROUNDING = 5e-7


class Jacobian(NamedTuple):
    plan: EliminationPlan
    slope_sums: Sums  # iterated rows to the plan's slots
    constants: Float[np.ndarray, " slots"]


class Split(NamedTuple):
    """Most loops are eliminated first, in float32. The `last` are solved in float64."""

    first: Jacobian
    last: EliminationPlan
    handed: Int[np.ndarray, " slots"]  # where the first system holds each slot of the last
    stiff_sums: Sums  # iterated rows to the slots of the last
    loops: Int[np.ndarray, " last"]
    watched_by_first: Sums  # all loops to watched rows, without the last
    watched_by_last: Sums


def plan_jacobian(
    loop_sums: Sums,
    valve_rows: Int[np.ndarray, " valves"],
    gauges: Sums | None,
    stiff: Bool[np.ndarray, " rows"] | None,
) -> Jacobian:
    """Plan the system. Its border has a column for each regulator's loss, and a row for its excess.

    A few loops through `stiff` rows are eliminated last, so that no others need their precision.
    """
    loops, rows = loop_sums.matrix.shape
    loops_of = loop_sums.transposed.terms
    entries: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
    for row, memberships in enumerate(loops_of):
        for (a, sign_a), (b, sign_b) in combinations_with_replacement(sorted(memberships), 2):
            entries[a, b].append((row, sign_a * sign_b))
    couplings = list(entries)
    columns = [loops_of[row] for row in valve_rows]
    border = [[loop for loop, _ in column] for column in columns]
    for path in gauges.terms if gauges is not None else []:
        line = loops + 1 + len(border)
        border.append([loop for row, _ in path for loop, _ in loops_of[row]])
        for row, weight in path:
            for loop, sign in loops_of[row]:
                entries[loop, line].append((row, weight * sign))
    is_stiff = np.zeros(rows, bool) if stiff is None else stiff
    swamped = {loop for row in np.flatnonzero(is_stiff) for loop, _ in loops_of[row]}
    last = swamped if len(swamped) <= _MOST_HELD_BACK else set()
    plan = plan_elimination(loops, couplings, border, last)
    terms: list[list[tuple[int, float]]] = [[] for _ in range(plan.slots)]
    for entry, own in entries.items():
        terms[plan.slot[entry]] = own
    constants = np.zeros(plan.slots)
    constants[plan.one] = 1
    for line, column in enumerate(columns, loops + 1):
        for loop, sign in column:
            constants[plan.slot[loop, line]] = sign
    return Jacobian(plan, Sums.of(terms, rows), constants)


def split_at(whole: Jacobian, watched_sums: Sums, stiff: Bool[np.ndarray, " rows"]) -> Split | None:
    """Split the system, so that only the loops through `stiff` rows, and their fill, get float64.

    None if too little else is left to pay for two systems.
    """
    plan = whole.plan
    slopes = whole.slope_sums.matrix
    is_swamped = (abs(slopes[plan.diagonal]) @ stiff) > 0
    is_fine = plan.with_dependants(is_swamped)
    first = plan.without(is_fine)
    if first.forward.shape[1] < max(_FEWEST_PRODUCTS, plan.forward.shape[1] / 2):
        return None
    loops = np.flatnonzero(is_fine)
    last, handed = plan.remainder(loops)
    raised = np.ones((plan.slots, 1))
    raised[plan.diagonal] += _ABOVE_ROUNDING
    return Split(
        first=Jacobian(first, _only(slopes * raised, ~stiff), whole.constants),
        last=last,
        handed=handed,
        stiff_sums=_only(slopes[handed], stiff),
        loops=loops,
        watched_by_first=_only(watched_sums.matrix, ~is_fine),
        watched_by_last=Sums(watched_sums.matrix[:, loops]),
    )


def _only(matrix: csr_array, inputs: Bool[np.ndarray, " inputs"]) -> Sums:
    kept = csr_array(matrix * inputs)
    kept.eliminate_zeros()
    return Sums(kept)
