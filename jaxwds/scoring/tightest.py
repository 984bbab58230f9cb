"""How far inside each of its tightest limits a design and those near it stay.

Of a period of days, only the design itself is run to the end. The others are taken to differ from
it by as much as they do in the first day.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics.kernels.devices import CPU_LANES
from jaxwds.problems.notes import DAY
from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.extremes import extremes_of, margins_of, side_by_side
from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.screening import verdicts

MOST_CASES = 320  # of one family
_MOST_LIMITS = 600  # of one loading
_VALUES_AT_ONCE = 2**18


class Tightest(NamedTuple):
    limits: list[Int[np.ndarray, " _"]]  # for each loading
    cases: list[Int[np.ndarray, " _"]]  # for each family
    later: list[Float[np.ndarray, " _"]]  # what the days after the first add to each margin


def tightest_in(scorer: Scorer, design: Int[np.ndarray, " decisions"]) -> Tightest:
    def lowest(margins: np.ndarray, most: int) -> np.ndarray:
        return np.argsort(margins, kind="stable")[: min(most, (margins < np.inf).sum())]

    problem, copies = scorer.problem, np.tile(design, (CPU_LANES, 1))  # one compiled shape
    limits, later = [], []
    for loading in problem.loadings:
        measured = _measured_part(scorer, loading)
        whole = at_first = _in_loading(problem, loading, measured, copies)[0]
        if measured is not loading:
            whole = _in_loading(problem, loading, loading, design[None])[0]
        if whole.min() == -np.inf:  # the first day may still show the way
            whole = at_first
        limits.append(chosen := lowest(whole, _MOST_LIMITS))
        is_known = np.isfinite(whole[chosen]) & np.isfinite(at_first[chosen])
        later.append(
            np.subtract(whole[chosen], at_first[chosen], np.zeros(len(chosen)), where=is_known)
        )
    cases = [
        lowest(verdicts(scorer, family, design[None]).margin[0], MOST_CASES)
        for family in scorer.families
    ]
    return Tightest(limits, cases, later)


def margins_at(
    scorer: Scorer, tightest: Tightest, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, "n limits"]:
    """Minus infinity without a steady state."""
    problem, parts = scorer.problem, []
    at_once = CPU_LANES * max(_VALUES_AT_ONCE // (CPU_LANES * len(problem.network.start)), 1)
    padded = np.pad(designs, ((0, -len(designs) % CPU_LANES), (0, 0)), "edge")
    blocks = np.split(padded, range(at_once, len(padded), at_once))
    for loading, limits, later in zip(
        problem.loadings, tightest.limits, tightest.later, strict=True
    ):
        measured = _measured_part(scorer, loading)
        found = [_in_loading(problem, loading, measured, block)[:, limits] for block in blocks]
        parts.append(np.vstack(found)[: len(designs)] + later)
    for family, cases in zip(scorer.families, tightest.cases, strict=True):
        if len(cases):
            violation, margin, *_ = verdicts(scorer, family, designs, cases)
            parts.append(np.where((violation > 0) & (margin >= 0), -violation, margin))
    return np.hstack(parts)


@lru_cache(maxsize=8)
def _measured_part(scorer: Scorer, loading: Loading) -> Loading:
    is_shortened = any(period.loading is loading for period in scorer.whole_periods)
    return replace(loading, hours=DAY) if is_shortened else loading


def _in_loading(
    problem: Problem, loading: Loading, run: Loading, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, "n limits"]:
    """The margins to a loading's limits in a `run`, which is the loading or its first day."""
    extremes = extremes_of(problem, run, designs)
    margins = margins_of(problem, loading, problem.parameters(designs), extremes)
    return np.where(extremes.converged[:, None], side_by_side(margins), -np.inf)
