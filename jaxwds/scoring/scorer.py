"""Score one chunk of designs: look up their pipes, solve every loading, apply the objectives."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.placement import bytes_per_design
from hydraulics.kernels.rows import total
from hydraulics.planning.model import Model
from jaxwds.problems.choice import Choice
from jaxwds.problems.problem import Problem
from jaxwds.scoring.cases import (
    UNSOLVED,
    Family,
    plan_family,
    plan_survey,
)
from jaxwds.scoring.instants import Hour, plan_hours, score_hour, starting_as_drawn
from jaxwds.scoring.judges import Outcome
from jaxwds.scoring.periods import Period, plan_period, score_period

_CASES_FOR_A_DESIGN = 20  # that a search solves before it drops one, on average
_SIFTED_SHARE = 0.15  # of a search's designs, that get cases and the rest of a period


class Rating(NamedTuple):
    """All that a search sees. Without a steady state the violation is infinite, and the benefit
    minus infinity.
    """

    cost: Float[Any, "*designs"]
    benefit: Float[Any, "*designs"]
    violation: Float[Any, "*designs"]
    converged: Bool[Any, "*designs"]
    metrics: dict[str, Float[Any, "*designs"]] | None = None  # those of `Scorer.reported`

    @property
    def feasible(self) -> Bool[Any, "*designs"]:
        return self.violation == 0


Flows = tuple[Float[Array, "loadings rows batch"], ...]  # one array for each hour


class Options(NamedTuple):
    """How a scorer departs from the scores that are reported."""

    with_metrics: bool = True  # beyond the cost and the benefit
    for_searching: bool = False  # limits have their allowances, and a design may not chatter
    first_day_only: bool = False  # of a period of days
    without_slow_limits: bool = False


@dataclass(frozen=True, eq=False)
class Scorer:
    problem: Problem
    precision: str
    hours: tuple[Hour, ...]
    periods: tuple[Period, ...]
    families: tuple[Family, ...]  # which `score_chunk` leaves out
    surveys: tuple[Family, ...]  # likewise, but for what is certain of their metrics
    whole_periods: tuple[Period, ...] = ()  # of which `periods` holds only a brief form
    reported: tuple[str, ...] = ()  # metrics

    def choice_of(self, designs: Int[Array, "decisions batch"]) -> Choice:
        return Choice(self.problem, designs, self.precision)

    @property
    def sifted_periods(self) -> tuple[Period, ...]:
        """Where float valves take thousands of steps a day, only the final front runs on."""
        return tuple(period for period in self.whole_periods if not period.timeline.switches)

    @property
    def ranks_by_first_day(self) -> bool:
        ends = {period.loading: period.span.end for period in self.periods}
        return any(ends[whole.loading] < whole.span.end for whole in self.whole_periods)

    @property
    def is_sifted(self) -> bool:
        """Whether `score_chunk` leaves some checks out."""
        return bool(self.screened or self.whole_periods)

    @property
    def aimed_survey(self) -> Family | None:
        """That of the objective."""
        return next((one for one in self.surveys if one.surveyed_for is self.problem.aim), None)

    @property
    def screened(self) -> tuple[Family, ...]:
        """The families of which a search looks at a working set."""
        return (*self.families, *filter(None, [self.aimed_survey]))

    @property
    def parts(self) -> tuple[Hour | Period, ...]:
        return self.hours + self.periods

    @property
    def design_bytes(self) -> int:
        itemsize = np.dtype(self.precision).itemsize
        return max(bytes_per_design(part.model, itemsize) for part in (*self.parts, *self.screened))

    @property
    def work(self) -> float:
        """About how many nanoseconds of one core a design takes in a search."""
        in_cases = sum(_work_in_a_search(family) for family in self.families)
        sifted = in_cases + self.work_in_run_ups + _work_of(self.sifted_periods)
        in_the_survey = _work_in_a_search(self.aimed_survey) if self.aimed_survey else 0
        return self.work_alone + in_the_survey + _SIFTED_SHARE * sifted

    @property
    def work_alone(self) -> float:
        return _work_of(self.parts)

    @property
    def work_in_all_cases(self) -> float:
        each = (len(family.searched) * case_work(family) for family in self.screened)
        return sum(each) + self.work_in_run_ups

    @property
    def work_to_report(self) -> float:
        """Of what a design of the final front gets beyond its first rating."""
        in_surveys = sum(
            (len(survey.cases) + survey.solves_in_the_run_up) * _solve_work(survey.model)
            for survey in self.surveys
        )
        return self.work_in_all_cases + _work_of(self.whole_periods) + in_surveys

    @property
    def work_in_run_ups(self) -> float:
        return sum(
            family.solves_in_the_run_up * _solve_work((family.in_full or family).model)
            for family in self.screened
        )


def _work_in_a_search(family: Family) -> float:
    hours = family.hours_searched if family.surveyed_for else 1
    return min(len(family.searched), _CASES_FOR_A_DESIGN * hours) * case_work(family)


def case_work(family: Family) -> float:
    """Of one case. About half of a survey's need its slower solver too."""
    work = family.solves * _solve_work(family.model)
    return work / 2 + case_work(family.in_full) if family.in_full else work


def _work_of(parts: tuple[Hour | Period, ...]) -> float:
    return sum(part.solves * _solve_work(part.model) for part in parts)


def _solve_work(model: Model) -> float:
    products = model.plan.forward.shape[1] + model.plan.backward.shape[1]
    algebra = (products + model.jacobian.slope_sums.matrix.nnz) * (1 + model.factorises_in_float64)
    step = model.iterated + 4 * len(model.fittings) + 0.15 * algebra
    return 3 * len(model.link) + (9 if model.needs_float64 else 6) * step


def scorer_for(problem: Problem, precision: str, options: Options | None = None) -> Scorer:
    return _scorer(problem, precision, options or Options())


def options_for_a_search(problem: Problem) -> Options:
    """A search ranks designs by their first day, unless plant, a cost or its aim needs more."""
    deciding = [metric for metric in problem.metrics if metric.is_cost or metric is problem.aim]
    needs_all_days = problem.tables.has_plant or any(one.needs_whole_period for one in deciding)
    return Options(
        with_metrics=False,
        for_searching=True,
        first_day_only=not needs_all_days,
        without_slow_limits=True,
    )


@lru_cache(maxsize=32)
def _scorer(problem: Problem, precision: str, options: Options) -> Scorer:
    hours, periods, families, surveys = _plan_loadings(problem)
    if precision == "float32":  # what is reported starts from flows that meet the demand exactly
        hours = _starting_as_drawn(problem)
    if options.for_searching:
        periods = tuple(one.with_watches(lambda watch: watch.for_searching()) for one in periods)
    if options.for_searching and problem.tables.has_plant:
        periods = tuple(period.impatient() for period in periods)
    brief = tuple(_brief(period, options) for period in periods)
    whole = tuple(old for old, new in zip(periods, brief, strict=True) if new is not old)
    reported = _further_figures(problem) if options.with_metrics else ()
    return Scorer(problem, precision, hours, brief, families, surveys, whole, reported)


def _brief(period: Period, options: Options) -> Period:
    """The part of a period that every design is run through."""
    if options.first_day_only and period.lasts_for_days:
        return period.first_day()
    if options.without_slow_limits and any(w.extra_work for w in period.judges.watches.values()):
        return period.with_watches(lambda watch: None if watch.extra_work else watch)
    return period


def _further_figures(problem: Problem) -> tuple[str, ...]:
    names = tuple(metric.name for metric in problem.further_metrics)
    return names if problem.aim.name == "resilience" else (*names, "resilience")


@lru_cache(maxsize=8)
def _starting_as_drawn(problem: Problem) -> tuple[Hour, ...]:
    return tuple(starting_as_drawn(problem, hour) for hour in _plan_loadings(problem)[0])


@lru_cache(maxsize=8)
def _plan_loadings(
    problem: Problem,
) -> tuple[tuple[Hour, ...], tuple[Period, ...], tuple[Family, ...], tuple[Family, ...]]:
    instants = [loading for loading in problem.loadings if loading.operation is None]
    hours = tuple(
        hour
        for network in dict.fromkeys(loading.network for loading in instants)
        for hour in plan_hours(problem, [one for one in instants if one.network is network])
    )
    lasting = (loading for loading in problem.loadings if loading.operation is not None)
    periods = tuple(plan_period(problem, loading) for loading in lasting)
    families = tuple(plan_family(problem, cases) for cases in problem.cases)
    surveys = tuple(
        plan_survey(problem, cases, metric) for metric, cases in problem.surveys.items()
    )
    return hours, periods, families, surveys


def score_chunk(
    scorer: Scorer,
    designs: Int[Array, "decisions batch"],
    start: Flows | None = None,
    stragglers: Array | int = 0,
) -> tuple[Rating, Flows]:
    """Rate designs but for their cases. `start` holds the flows of similar designs."""
    choice = scorer.choice_of(designs)
    at_hours = [
        score_hour(hour, choice, start[index] if start else None, stragglers)
        for index, hour in enumerate(scorer.hours)
    ]
    outcomes = [outcome for outcome, _ in at_hours]
    lagging = None if isinstance(stragglers, int) else stragglers
    outcomes += [score_period(period, choice, stragglers=lagging)[0] for period in scorer.periods]
    return rating_of(choice, outcomes, scorer.reported), tuple(flow for _, flow in at_hours)


def violation_through(
    scorer: Scorer,
    period: Period,
    designs: Int[Array, "decisions batch"],
    tolerated: Float[Array, " batch"],
) -> Float[Array, " batch"]:
    """The violation in a whole period, or so much of it as is more than is `tolerated`."""
    limits_alone = replace(period, judges=period.judges._replace(meters={}))
    found = score_period(limits_alone, scorer.choice_of(designs), tolerated=tolerated)[0]
    return jnp.where(found.converged & jnp.isfinite(found.violation), found.violation, UNSOLVED)


def rating_of(
    choice: Choice,
    outcomes: list[Outcome],
    reported: tuple[str, ...] = (),
    surveyed: Array | float = 0.0,
) -> Rating:
    """Over all loadings: the sum of the costs, the benefit, and the sum of the violations.

    `surveyed` is what outages add to the objective's metric.
    """
    problem = choice.problem
    values = {}
    for metric in problem.metrics:
        readings = [one.readings[metric.name] for one in outcomes if metric.name in one.readings]
        values[metric.name] = metric.value(choice, jnp.vstack(readings) if readings else None)
    capital, *operating = (values[metric.name] for metric in problem.metrics if metric.is_cost)
    benefit = problem.aim.benefit(values[problem.aim.name] + surveyed).astype(choice.dtype)
    violation = total(jnp.vstack([outcome.violation for outcome in outcomes]))
    converged = jnp.vstack([outcome.converged for outcome in outcomes]).all(0)
    converged &= jnp.isfinite(benefit) & jnp.isfinite(violation)
    return Rating(
        cost=sum((jnp.nan_to_num(cost, posinf=0) for cost in operating), capital),
        benefit=jnp.where(converged, benefit, -jnp.inf),
        violation=jnp.where(converged, violation, jnp.inf),
        converged=converged,
        metrics={name: values[name].astype(jnp.float64) for name in reported} or None,
    )
