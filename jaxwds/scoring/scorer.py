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
from hydraulics.simulation.run_up import Arrivals, arrivals_at
from jaxwds.problems.choice import Choice
from jaxwds.problems.problem import Problem
from jaxwds.scoring.cases import (
    UNSOLVED,
    Family,
    Shortfalls,
    plan_family,
    plan_survey,
    shortfalls_in,
)
from jaxwds.scoring.instants import Hour, plan_hours, score_hour, starting_as_drawn
from jaxwds.scoring.judges import Outcome
from jaxwds.scoring.periods import Period, plan_period, score_period
from jaxwds.scoring.representative_hours import RepresentativeHours

_CASES_FOR_A_CHILD = 20  # that a search solves, on average
_LOSING_SHARE = 0.5  # of the outages that it solves, which lower some pressure too far
_SIFTED_SHARE = 0.4  # of its designs, that get a run-up and the rest of a period
_WITH_OPERATING_COST = 1.25  # times the work, where designs are sifted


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


class Guides(NamedTuple):
    """What gradients take as given, from the run of one design."""

    hours: tuple[RepresentativeHours, ...]  # for each period
    arrivals: tuple[Float[np.ndarray, "starts values"] | None, ...]  # for each family


@dataclass(frozen=True, eq=False)
class Scorer:
    problem: Problem
    precision: str
    hours: tuple[Hour, ...]
    periods: tuple[Period, ...]
    families: tuple[Family, ...]  # which `score_chunk` leaves out
    surveys: tuple[Family, ...]  # likewise, but for what is certain of their metrics
    whole_periods: tuple[Period, ...] = ()  # of which `periods` holds only the first day
    guides: Guides | None = None
    reported: tuple[str, ...] = ()  # metrics

    def choice_of(self, designs: Int[Array, "decisions batch"]) -> Choice:
        return Choice(self.problem, designs, self.precision)

    @property
    def sifted_periods(self) -> tuple[Period, ...]:
        """Where float valves take thousands of steps a day, only the final front runs on."""
        return tuple(period for period in self.whole_periods if not period.timeline.switches)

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
        """About how many nanoseconds of one core a design takes. Sizes budgets and steps."""
        in_cases = sum(_cases_for_a_child(family) * _case_work(family) for family in self.screened)
        marched = self._work_in_run_ups + _work_of(self.sifted_periods)
        is_metered = self.is_sifted and self.problem.has_operating_cost
        work = self.work_alone + in_cases + _SIFTED_SHARE * marched
        return work * (_WITH_OPERATING_COST if is_metered else 1)

    @property
    def work_alone(self) -> float:
        return _work_of(self.parts)

    @property
    def work_in_all_cases(self) -> float:
        each = (len(family.searched) * _case_work(family) for family in self.screened)
        return sum(each) + self._work_in_run_ups

    @property
    def work_to_report(self) -> float:
        """Of what a design of the final front gets beyond its first rating."""
        in_surveys = sum(
            (len(survey.cases) + survey.solves_in_the_run_up) * _solve_work(survey.model)
            for survey in self.surveys
        )
        return self.work_in_all_cases + _work_of(self.whole_periods) + in_surveys

    @property
    def _work_in_run_ups(self) -> float:
        return sum(
            family.solves_in_the_run_up * _solve_work((family.in_full or family).model)
            for family in self.screened
        )


def _cases_for_a_child(family: Family) -> int:
    hours = family.hours_searched if family.surveyed_for else 1
    return min(len(family.searched), _CASES_FOR_A_CHILD * hours)


def _case_work(family: Family) -> float:
    work = family.solves * _solve_work(family.model)
    return _LOSING_SHARE * work + _case_work(family.in_full) if family.in_full else work


def _work_of(parts: tuple[Hour | Period, ...]) -> float:
    return sum(part.solves * _solve_work(part.model) for part in parts)


def _solve_work(model: Model) -> float:
    products = model.plan.forward.shape[1] + model.plan.backward.shape[1]
    algebra = (products + model.jacobian.slope_sums.matrix.nnz) * (1 + model.factorises_in_float64)
    step = model.iterated + 4 * len(model.fittings) + 0.15 * algebra
    return 3 * len(model.link) + (9 if model.needs_float64 else 6) * step


@lru_cache(maxsize=8)
def scorer_for(problem: Problem, precision: str) -> Scorer:
    hours, periods, families, surveys = _plan_loadings(problem)
    if precision == "float32":  # what is reported starts from flows that meet the demand exactly
        hours = tuple(starting_as_drawn(problem, hour) for hour in hours)
    reported = [metric.name for metric in problem.further_metrics]
    reported += ["resilience"] * (problem.aim.name != "resilience")
    return Scorer(problem, precision, hours, periods, families, surveys, reported=tuple(reported))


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
    outcomes += [score_period(period, choice, None, lagging) for period in scorer.periods]
    return rating_of(choice, outcomes, scorer.reported), tuple(flow for _, flow in at_hours)


def violation_through(
    scorer: Scorer,
    period: Period,
    designs: Int[Array, "decisions batch"],
    tolerated: Float[Array, " batch"],
) -> Float[Array, " batch"]:
    """The violation in a whole period, or so much of it as is more than is `tolerated`."""
    limits_alone = replace(period, judges=period.judges._replace(meters={}))
    found = score_period(limits_alone, scorer.choice_of(designs), tolerated)
    return jnp.where(found.converged & jnp.isfinite(found.violation), found.violation, UNSOLVED)


def run_up_chunk(
    scorer: Scorer, family: Family, designs: Int[Array, "decisions batch"]
) -> Float[Array, "starts values batch"]:
    assert family.timeline is not None
    links = scorer.choice_of(designs).links(family.model)
    return arrivals_at(family.model, family.timeline, links, family.cases.loading.starts)


def shortfalls_of_chunk(
    scorer: Scorer,
    family: Family,
    designs: Int[Array, "decisions batch"],
    case: Int[Array, " batch"],
    arrival: Arrivals | None,
) -> Shortfalls:
    return shortfalls_in(family, scorer.choice_of(designs), case, arrival)


def rating_of(
    choice: Choice,
    outcomes: list[Outcome],
    reported: tuple[str, ...] = (),
    surveyed: Array | float = 0.0,
) -> Rating:
    """Over all loadings: the sum of the costs, the benefit, and the sum of the violations.

    `surveyed` is what outages add to the objective's metric.
    """
    problem, values = choice.problem, {}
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
