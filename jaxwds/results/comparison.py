"""Compare two fronts by the counts of the paper's section 2, and by hypervolume."""

from typing import NamedTuple

import moocore
import numpy as np
from jaxtyping import Bool, Float

from jaxwds.problems.data import MissingDataError, reference_front
from jaxwds.problems.problem import Problem

Points = Float[np.ndarray, "_ 2"]  # cost and resilience


class Tolerance(NamedTuple):
    """The defaults cover the rounding of the 2014 fronts and of the solver that made them."""

    relative_cost: float = 2e-6
    cost: float = 1.0
    resilience: float = 3e-5


class Counts(NamedTuple):
    total: int
    accepted: int  # unique + common
    unique: int
    rejected: int
    common: int
    hypervolume: float


def reference_for(problem: Problem) -> Points | None:
    """A benchmark's 2014 front, if it is on this machine."""
    try:
        return reference_front(problem.benchmark, download=False) if problem.benchmark else None
    except MissingDataError:
        return None


def _best_within(front: Points, budget: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    order = np.argsort(front[:, 0])
    best = np.append(-np.inf, np.maximum.accumulate(front[order, 1]))
    return best[np.searchsorted(front[order, 0], budget, "right")]


def missed(
    points: Points, by: Points, tolerance: Tolerance = Tolerance()
) -> Bool[np.ndarray, " n"]:
    """The points for which `by` has nothing as cheap and as resilient, within the tolerance."""
    budget = points[:, 0] * (1 + tolerance.relative_cost) + tolerance.cost
    return _best_within(by, budget) < points[:, 1] - tolerance.resilience


def _matches(first: Points, second: Points, tolerance: Tolerance) -> list[tuple[int, int]]:
    """Pairs of points that are equal within the tolerance, each point in at most one, closest first."""
    order = np.argsort(second[:, 0])
    slack = first[:, 0] * tolerance.relative_cost + tolerance.cost
    starts, stops = (
        np.searchsorted(second[order, 0], first[:, 0] + sign * slack, side)
        for sign, side in ((-1, "left"), (1, "right"))
    )  # type: ignore[call-overload]
    close = sorted(
        (gap, one, int(other))
        for one, (start, stop) in enumerate(zip(starts, stops, strict=True))
        for other in order[start:stop]
        if (gap := abs(first[one, 1] - second[other, 1])) <= tolerance.resilience
    )
    pairs: dict[int, int] = {}
    taken = set()
    for _, one, other in close:
        if one not in pairs and other not in taken:
            pairs[one] = other
            taken.add(other)
    return list(pairs.items())


def compare(
    first: Points, second: Points, tolerance: Tolerance = Tolerance()
) -> tuple[Counts, Counts]:
    """A point is common if the other front has its equal, else rejected if that front covers it.

    Hypervolume is the share of the box that spans both fronts, widened by a tenth at its worst corner.
    """
    pairs = np.array(_matches(first, second, tolerance), int).reshape(-1, 2)
    both = np.vstack([first, second]) * (1, -1)
    best, span = (both.min(0), np.ptp(both, axis=0)) if len(both) else (np.zeros(2), np.ones(2))

    def count(own: Points, other: Points, common: np.ndarray) -> Counts:
        unique = missed(own, other, tolerance)
        unique[common] = False
        scaled = (own * (1, -1) - best) / np.where(span > 0, span, 1) / 1.1
        volume = float(moocore.hypervolume(scaled, ref=(1, 1))) if len(own) else 0.0
        accepted = int(unique.sum()) + len(common)
        return Counts(
            len(own), accepted, int(unique.sum()), len(own) - accepted, len(common), volume
        )

    return count(first, second, pairs[:, 0]), count(second, first, pairs[:, 1])
