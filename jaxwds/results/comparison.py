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
    if not problem.benchmark or problem.objective != "network_resilience":
        return None
    try:
        return reference_front(problem.benchmark, download=False)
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
    """Pair points that are equal within the tolerance, the closest first, and each only once."""
    order = np.argsort(second[:, 0])
    slack = first[:, 0] * tolerance.relative_cost + tolerance.cost
    starts = np.searchsorted(second[order, 0], first[:, 0] - slack, "left")
    stops = np.searchsorted(second[order, 0], first[:, 0] + slack, "right")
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


def hypervolumes(fronts: list[Points]) -> list[float]:
    """Each front's share of the box round all of them, widened by a tenth at its worst corner."""
    every = np.vstack(fronts) * (1, -1)
    if not len(every):
        return [0.0] * len(fronts)
    span = 1.1 * np.where(np.ptp(every, axis=0) > 0, np.ptp(every, axis=0), 1)
    scaled = [(front * (1, -1) - every.min(0)) / span for front in fronts]
    return [
        float(moocore.hypervolume(front, ref=(1, 1))) if len(front) else 0.0 for front in scaled
    ]


def compare(
    first: Points, second: Points, tolerance: Tolerance = Tolerance()
) -> tuple[Counts, Counts]:
    """Count points: common if the other front has their equal, else rejected if it covers them."""
    pairs = np.array(_matches(first, second, tolerance), int).reshape(-1, 2)
    volumes = hypervolumes([first, second])

    def count(side: int, points: Points, other: Points) -> Counts:
        is_unique = missed(points, other, tolerance)
        is_unique[pairs[:, side]] = False
        unique = int(is_unique.sum())
        accepted = unique + len(pairs)
        rejected = len(points) - accepted
        return Counts(len(points), accepted, unique, rejected, len(pairs), volumes[side])

    return count(0, first, second), count(1, second, first)
