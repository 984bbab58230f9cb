"""The scorer as a search uses it: quick on most designs, and with guides for its gradients."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from jaxwds.problems.problem import Problem
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.judges import Judges
from jaxwds.scoring.passing import GAUGE
from jaxwds.scoring.representative_hours import representative_hours
from jaxwds.scoring.scorer import Guides, Scorer, scorer_for
from jaxwds.scoring.screening import arrivals_of

_MOST_WHOLE_WORK = 2e6  # of one design, in the unit of `Scorer.work`


@lru_cache(maxsize=8)
def whole_period_scorer(problem: Problem, precision: str) -> Scorer:
    """Gives only what a search sees."""
    scorer = scorer_for(problem, precision)
    return replace(scorer, reported=()) if scorer.reported else scorer


@lru_cache(maxsize=8)
def impatient_scorer(problem: Problem, precision: str) -> Scorer:
    """Of whole periods. Where plant is chosen, it gives up on a design that chatters."""
    scorer = whole_period_scorer(problem, precision)
    if not problem.tables.has_plant:
        return scorer
    return replace(scorer, periods=tuple(period.impatient() for period in scorer.periods))


@lru_cache(maxsize=8)
def tuning_scorer(problem: Problem, precision: str, *, with_gauges: bool = False) -> Scorer:
    """Without the limits that have a gauge. Those are read under the name `GAUGE`, if at all."""
    scorer, periods = impatient_scorer(problem, precision), []
    for period in scorer.periods:
        watches, meters = period.judges
        gauges = [gauge for watch in watches if (gauge := watch.as_gauge()) and with_gauges]
        meters = meters | {f"{GAUGE} {number}": gauge for number, gauge in enumerate(gauges)}
        judges = Judges(tuple(watch for watch in watches if watch.as_gauge() is None), meters)
        periods.append(replace(period, judges=judges, sums_steps=True))
    return replace(scorer, periods=tuple(periods))


@lru_cache(maxsize=8)
def first_day_scorer(problem: Problem, precision: str) -> Scorer:
    """Scores the first day of a longer period, and leaves the rest to `sifted`.

    The search then ranks designs by that day's resilience. What is reported has the whole period's.
    """
    scorer = impatient_scorer(problem, precision)
    whole = tuple(period for period in scorer.periods if period.lasts_for_days)
    deciding = [metric for metric in problem.metrics if metric.is_cost] + [problem.aim]
    is_affordable = scorer.work_alone < _MOST_WHOLE_WORK or problem.tables.has_plant
    if not whole or (is_affordable and any(metric.needs_whole_period for metric in deciding)):
        return scorer
    periods = tuple(period.first_day() if period in whole else period for period in scorer.periods)
    return replace(scorer, periods=periods, whole_periods=whole)


def comparing_scorer(problem: Problem) -> Scorer:
    """For the effects of single changes. In a period, switching blurs them more than float32."""
    has_periods = any(loading.operation is not None for loading in problem.loadings)
    return first_day_scorer(problem, "float32" if has_periods else "float64")


@lru_cache(maxsize=8)
def guided(scorer: Scorer) -> Scorer:
    """The scorer with the tank levels and statuses that its gradients take as given."""
    problem = scorer.problem
    if not (scorer.periods or any(family.timeline for family in scorer.screened)):
        return scorer
    designs, arrivals = trial_designs(problem), []
    for family in scorer.screened:
        table = arrivals_of(scorer, family.in_full or family, designs)
        arrivals.append(None if table is None else table[np.argmax(table[:, -1, 0])])
    periods = scorer_for(problem, scorer.precision).periods
    hours = tuple(representative_hours(problem, period, designs) for period in periods)
    return replace(scorer, guides=Guides(hours, tuple(arrivals)))


@lru_cache(maxsize=8)
def usual_operating_cost(problem: Problem) -> float:
    """The median of the trial designs, to place designs that have not been scored."""
    if not problem.has_operating_cost:
        return 0.0
    designs = trial_designs(problem)
    cost = rate(scorer_for(problem, "float64"), designs).cost
    return float(np.median(cost - problem.capital_of(designs)))
