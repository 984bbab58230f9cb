"""Climb from a design of the front, by the steps that buy most for their cost.

Every dearer step is solved alone, and designs with ever more of the best ones are then tried. Where
cases make evolution slow, this spreads the front at once. A phase's size counts the climbs.
"""

import numpy as np
from jaxtyping import Int

from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.searching import comparing_scorer, first_day_scorer
from jaxwds.scoring.sifting import surveyed_benefits
from jaxwds.search.exchanging import Population, stepped
from jaxwds.search.pool import entries_of, length_along, untried
from jaxwds.search.stage import Outset, Phase, Setup, Stage, Start
from jaxwds.search.stages import trial

_STARTS = (0.0, 0.0, 0.5, 1.0, 0.25, 0.75)  # along the front
_STEPS = [1, 2]
_MOST_TRIED = 192


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    each = len(_STEPS) * len(setup.problem.decisions) + 1 + _MOST_TRIED
    return [Phase("climb", each, turn) for turn in range(min(evaluations // each, len(_STARTS)))]


def start(outset: Outset) -> Start[trial.Trial]:
    setup, front = outset.setup, entries_of(outset.archive)
    if not len(front.cost):
        seeds = untried(trial_designs(setup.problem))
        return Start(trial.dealt(setup, seeds) if outset.phase.size == 0 else None, 1)
    along = length_along(front) if len(front.cost) > 1 else np.ones(1)
    design = front.design[np.searchsorted(along, _STARTS[outset.phase.size] - 1e-9)]
    steps = stepped(setup.problem, design, _STEPS)
    if not 0 < len(steps) < outset.allowance.sum():
        return Start(None)
    ascent = _ascent(design, _best_first(setup, design, steps), min(_MOST_TRIED, setup.batch))
    return Start(trial.dealt(setup, untried(ascent)), 1, spent=len(steps) + 1)


def _best_first(
    setup: Setup, design: Int[np.ndarray, " decisions"], steps: Population
) -> Population:
    """The steps that gain and keep the limits, by their gain for their cost."""
    scorer, designs = comparing_scorer(setup.problem), np.vstack([steps, design])
    rating = rate(scorer, designs)
    benefit = surveyed_benefits(first_day_scorer(setup.problem, "float32"), designs, rating)
    gain = np.where(rating.violation[:-1] <= rating.violation[-1], benefit[:-1] - benefit[-1], 0)
    worth = gain / np.maximum(rating.cost[:-1] - rating.cost[-1], 1e-9)
    return steps[np.argsort(-worth, kind="stable")[: (gain > 0).sum()]]


def _ascent(design: Int[np.ndarray, " decisions"], steps: Population, most: int) -> Population:
    """Up to so many designs, each with more of the steps than the last."""
    reached = np.maximum.accumulate(np.vstack([design, steps]), 0)
    counts = np.unique((np.linspace(0, 1, most) ** 1.5 * len(steps)).round().astype(int))
    return reached[counts]


STAGE = Stage(
    "climb",
    trial.Trial,
    start,
    trial.ask,
    trial.tell,
    trial.harvest,
    share=lambda setup, cycle: 0.05 * (bool(setup.scorer.screened) and setup.settings.variation),
    plan=plan,
    rival=trial.rival,
    counts_as="seeds",
)
