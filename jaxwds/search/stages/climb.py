"""Climb from a design of the front, by the steps that buy most for their cost.

Every dearer step is solved alone, and designs with ever more of the best ones are then tried. Where
cases make evolution slow, this spreads the front at once. One step that upsets the tanks spoils all
designs after it, so a second ascent takes only quiet steps. A phase's size counts the climbs.
"""

import numpy as np
from jaxtyping import Float, Int

from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.searching import comparing_scorer, first_day_scorer
from jaxwds.scoring.sifting import surveyed_benefits
from jaxwds.scoring.tightest import reach_in_loops
from jaxwds.search.exchanging import Population, stepped
from jaxwds.search.pool import entries_of, length_along, untried
from jaxwds.search.stage import Outset, Phase, Setup, Stage, Start
from jaxwds.search.stages import trial

_STARTS = (0.0, 0.0, 0.5, 1.0, 0.25, 0.75)  # along the front
_STEPS = [1, 2]
_MOST_TRIED = 192  # designs of an ascent
_QUIET = 0.02  # m


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    """As many climbs as take the time of so many evaluations, but at most thrice their number."""
    each = _most_solves(setup)
    by_time = int(evaluations * setup.scorer.work / work_of_a_climb(setup))
    climbs = min(by_time, 3 * evaluations // each, len(_STARTS))
    return [Phase("climb", each, turn) for turn in range(climbs)]


def work_of_a_climb(setup: Setup) -> float:
    """In the unit of `Scorer.work`. A step is solved in no case, unless the objective is theirs."""
    scorer, steps = setup.scorer, len(_STEPS) * len(setup.problem.decisions) + 1
    for_a_step = scorer.work if scorer.aimed_survey else scorer.work_alone
    return steps * for_a_step + _MOST_TRIED * scorer.work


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
    problem, designs = setup.problem, np.vstack([steps, design])
    rating = rate(comparing_scorer(problem), designs)
    benefit = surveyed_benefits(first_day_scorer(problem, "float32"), designs, rating)
    gain = np.where(rating.violation[:-1] <= rating.violation[-1], benefit[:-1] - benefit[-1], 0)
    ways = [_best_first(steps, gain, rating.cost)]
    if setup.scorer.whole_periods:
        is_quiet = reach_in_loops(setup.scorer, designs)[:-1] < _QUIET
        ways.append(_best_first(steps, gain * is_quiet, problem.capital_of(designs)))
    ascents = [_ascent(design, way, min(_MOST_TRIED, setup.batch // len(ways))) for way in ways]
    return Start(trial.dealt(setup, untried(np.vstack(ascents))), 1, spent=len(designs))


def _most_solves(setup: Setup) -> int:
    return len(_STEPS) * len(setup.problem.decisions) + 1 + 2 * _MOST_TRIED


def _best_first(
    steps: Population, gain: Float[np.ndarray, " n"], cost: Float[np.ndarray, " n_and_design"]
) -> Population:
    """The steps that gain, by their gain for their cost."""
    worth = gain / np.maximum(cost[:-1] - cost[-1], 1e-9)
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
    work=lambda setup: work_of_a_climb(setup) / _most_solves(setup),
    usually_spends=lambda setup: 0.8 * _most_solves(setup),
)
