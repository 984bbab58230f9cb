"""Solve designs in single cases: one fire or one outage for each lane of a chunk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements.friction import Coefficients
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, gather, place_of_smallest, total
from hydraulics.planning.model import Model, build_model
from hydraulics.planning.timeline import Timeline, plan_timeline
from hydraulics.simulation.march import Instant, march_until, set_out
from hydraulics.simulation.moments import Departure, Span, imposed_on, setting_at, with_plant
from hydraulics.simulation.run_up import Arrivals, departure_from
from hydraulics.solver import events
from hydraulics.solver.events import Disturbance, Events
from hydraulics.solver.instant import (
    Conditions,
    Solution,
    differentiable_steady_state,
    steady_state,
)
from jaxwds.limits.pressure import PressureWatch
from jaxwds.problems.as_drawn import switches_as_drawn
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Watch
from jaxwds.problems.metric import OutageSum
from jaxwds.problems.observing import Step
from jaxwds.problems.problem import Cases, Problem
from jaxwds.scoring.judges import violation_of
from jaxwds.scoring.periods import solves_in

UNSOLVED = 1e5  # the violation of a case without a steady state, so that such cases can be counted
_SEARCHED_OUTAGES = 384  # of a survey, over all hours
_FEWEST_HOURS = 3  # at which a search looks at each


class Verdict(NamedTuple):
    violation: Float[Any, "..."]
    margin: Float[Any, "..."]  # m above the minimum pressure, where that is least
    tightest: Int[Any, "..."]  # that junction
    converged: Bool[Any, "..."]


class Supply(NamedTuple):
    delivered: Float[Any, " batch"]
    worth: Float[Any, " batch"]  # of losing all of it in this case


class Shortfalls(NamedTuple):
    """Of a case, each at its worst step."""

    margin: Float[Any, "junctions batch"]  # m above the minimum pressure
    excess: Float[Any, " batch"]  # over all other limits
    converged: Bool[Any, " batch"]
    supply: Supply | None = None  # in a survey
    friction: Float[Any, "rows batch"] | None = None  # m in each pipe; only of a single instant


class FirstInstant(NamedTuple):
    """Of a case: what its solve starts from."""

    flow: Rows
    conditions: Conditions
    demand: Float[Array, "junctions batch"]
    has_arrived: Bool[Any, " #batch"]  # with a steady state throughout its run-up


@dataclass(frozen=True, eq=False)
class Family:
    """The cases of one loading, planned."""

    cases: Cases
    model: Model
    watches: tuple[Watch, ...]
    events: Events
    timeline: Timeline | None  # if the cases are reached by a run-up from time zero
    surveyed_for: OutageSum | None = None  # its cases then sum to that metric, and are no limit
    # Of a survey: the same outages with demands met in full, which is several times as quick.
    in_full: "Family | None" = None

    @cached_property
    def searched(self) -> Int[np.ndarray, " n"]:
        """The cases that a search may look at: all, or in a large survey a few hours of each.

        Those hours are evenly spread, and differ from one break to the next.
        """
        places = len(self.cases.places)
        starts = self.cases.start_count
        hours = self.hours_searched
        start = (np.arange(hours)[:, None] * starts // hours + np.arange(places)) % starts
        return np.sort((start * places + np.arange(places)).ravel())

    @property
    def hours_searched(self) -> int:
        affordable = max(_SEARCHED_OUTAGES // len(self.cases.places), _FEWEST_HOURS)
        starts = self.cases.start_count
        return min(affordable, starts) if self.surveyed_for else starts

    @property
    def weight(self) -> float:
        """How many cases each that is searched stands for."""
        return self.cases.start_count / self.hours_searched

    @property
    def solves(self) -> float:
        """How many solves from a cold start take as long as one case."""
        seconds = round(self.cases.loading.duration * 3600)
        return solves_in(self.timeline, seconds) if self.timeline and seconds else 1.0

    @property
    def solves_in_the_run_up(self) -> float:
        return solves_in(self.timeline, self.cases.loading.starts[-1]) if self.timeline else 0.0

    @property
    def most_hydrant_drop(self) -> Float[np.ndarray, " places"]:
        """How far each hydrant's head may lie below its static head in its own fire."""
        assert self.cases.min_pressure is not None
        static_pressure = self.model.static_head - self.model.network.elevation
        return static_pressure[self.cases.places] - self.cases.min_pressure

    def start_of(self, case: Int[Array, " batch"]) -> Int[Array, " batch"]:
        """Which of the loading's starts each case has."""
        return lax.div(case, jnp.int32(len(self.cases.places)))


def plan_family(problem: Problem, cases: Cases) -> Family:
    loading = cases.loading
    operation = cases.loading.operation
    draws = loading.demand > 0
    draws[cases.places if cases.kind == "fire" else []] = True
    model = build_model(
        loading.network,
        *problem.lacking,
        any_may_break=cases.kind == "outage",
        operation=operation,
        draws=draws,
        pairs=() if cases.kind == "outage" else problem.pairs_under(loading),
    )
    if cases.kind == "fire":
        table = Events(cases.places.astype(np.int32), cases.flow)
    elif cases.kind == "outage":
        table = events.outages(model, cases.shut, cases.isolated)
    else:
        table = Events()
    seconds = round(loading.run_hours * 3600)
    return Family(
        cases,
        model,
        tuple(limit.watch(problem, loading, model) for limit in loading.limits),
        table,
        None
        if operation is None
        else plan_timeline(model, operation, seconds, switches_as_drawn(problem)),
    )


def plan_survey(problem: Problem, cases: Cases, metric: OutageSum) -> Family:
    """In `in_full`, a junction has a margin while it gets as much as it usually must."""
    loading = cases.loading
    law = cases.loading.network.pressure_demand
    assert law is not None
    least = np.minimum(problem.usual_loading.min_pressure, law.required)
    if problem.network.pressure_demand is None:
        loading = replace(loading, network=replace(loading.network, pressure_demand=None))
    loading = replace(
        loading,
        limits=loading.limits[:1],
        min_pressure=np.where(loading.demand > 0, least, -np.inf),
        max_pressure=np.full(len(least), np.inf),
        idle_pressure=None,
    )
    in_full = plan_family(problem, replace(cases, loading=loading))
    return replace(plan_family(problem, cases), surveyed_for=metric, in_full=in_full)


def judge(found: Shortfalls) -> Verdict:
    violation = total(jnp.where(found.margin < 0, -found.margin, 0)) + found.excess
    converged = found.converged & jnp.isfinite(violation)
    least, tightest = place_of_smallest(lax.stop_gradient(found.margin))
    return Verdict(
        jnp.where(converged, violation, UNSOLVED),
        jnp.where(converged, least, -jnp.inf),
        tightest,
        converged,
    )


def shortfalls_in(
    family: Family, choice: Choice, case: Int[Array, " batch"], arrival: Arrivals | None
) -> Shortfalls:
    """Solve each design in its case, from the state in which it arrives there.

    Of a relaxed design, only the case's first instant is solved.
    """
    model = family.model
    loading = family.cases.loading
    links = choice.links(model)
    place = lax.rem(case, jnp.int32(len(family.cases.places)))
    solver = differentiable_steady_state if choice.is_relaxed else steady_state
    disturbance = events.disturbance_by(model, family.events.at(place))

    def measured(solution: Solution, demand: Array, level: Array | None = None) -> Shortfalls:
        step = Step(model, choice.built, solution, demand, None, None, level=level)
        found = _measured(family, place, disturbance, step)
        return found._replace(supply=_supply(family, choice, place, step))

    links = disturbance.links(links)
    start = family.start_of(case)
    if loading.duration and arrival is not None and not choice.is_relaxed:
        span, departure, has_arrived = _setting_out(family, disturbance, start, arrival)
        found = _through_the_duration(family, links, span, departure, measured)
    else:
        first = first_instant(family, links, disturbance, start, arrival)
        found = measured(
            solver(model, links, first.flow, conditions=first.conditions), first.demand
        )
        has_arrived = first.has_arrived
    return found._replace(converged=found.converged & has_arrived)


def first_instant(
    family: Family,
    links: Coefficients,
    disturbance: Disturbance,
    start: Int[Array, " batch"],
    arrival: Arrivals | None,
) -> FirstInstant:
    """Of each design's event, at one of the loading's starts."""
    model = family.model
    timeline = family.timeline
    if timeline is None or arrival is None:
        demand = disturbance.drawn(family.cases.loading.demand, links.resistance)
        return FirstInstant(*events.cold_start(model, demand), demand, np.ones(1, bool))
    span, (time, volume, commands), has_arrived = _setting_out(family, disturbance, start, arrival)
    setting = setting_at(model, timeline, span, time, volume, links.resistance.dtype)
    commands = imposed_on(commands, with_plant(timeline, links.plant), span, time)
    return FirstInstant(
        setting.tree_flow, (setting.boundary, commands), setting.demand, has_arrived
    )


def _setting_out(
    family: Family, disturbance: Disturbance, start: Int[Array, " batch"], arrival: Arrivals
) -> tuple[Span, Departure, Bool[Array, " batch"]]:
    loading = family.cases.loading
    assert family.timeline is not None
    time = computed_once(gather(jnp.asarray(loading.starts, jnp.int32), start))
    span = Span(time + round(loading.duration * 3600), time, disturbance)
    return span, *departure_from(family.timeline, arrival, time)


def _through_the_duration(
    family: Family,
    links: Coefficients,
    span: Span,
    departure: Departure,
    measured: Callable[..., Shortfalls],
) -> Shortfalls:
    model = family.model
    timeline = family.timeline
    assert timeline is not None

    def note(old: Shortfalls, now: Instant) -> tuple[Shortfalls, Array]:
        new = measured(now.solution, now.setting.demand, now.level)
        margin = jnp.where(now.due[None], jnp.minimum(old.margin, new.margin), old.margin)
        excess = jnp.where(now.due, jnp.maximum(old.excess, new.excess), old.excess)
        return Shortfalls(margin, excess, None), ~new.converged

    march = set_out(model, timeline, links, span, departure)
    demand = march.setting.demand
    blank = Shortfalls(jnp.full_like(demand, jnp.inf), jnp.zeros_like(demand[0]), None)
    march, found = march_until(model, timeline, links, span, march, timeline.duration, note, blank)
    return found._replace(converged=march.converged)


def _supply(
    family: Family, choice: Choice, place: Int[Array, " batch"], step: Step
) -> Supply | None:
    if family.surveyed_for is None:
        return None
    problem = choice.problem
    worth = choice.rows(family.surveyed_for.worth_of_supply(problem), problem.decision_of.diameter)
    is_burst = family.cases.case_of_pipe[:, None] == place[None]
    delivered = events.delivered_by(step.model, step.solution, step.demand)
    return Supply(delivered, total(jnp.where(is_burst, worth, 0)) / family.cases.start_count)


def _measured(
    family: Family, place: Int[Array, " batch"], disturbance: Disturbance, step: Step
) -> Shortfalls:
    drop = step.solution.drop
    pressure, *others = family.watches
    assert isinstance(pressure, PressureWatch)
    most_drop = pressure.allowed_drop(step)
    if family.cases.min_pressure is not None:
        at_hydrant = computed_once(gather(jnp.asarray(family.most_hydrant_drop, drop.dtype), place))
        most_drop = jnp.where(disturbance.at_hydrant, at_hydrant[None], most_drop)
    margin = computed_once(jnp.where(disturbance.isolated, jnp.inf, most_drop - drop))
    further = [jnp.where(disturbance.isolated, 0, own) for own in pressure.below_maximum(drop)]
    further += [own for watch in others for own in watch.at_step(step)]
    excess = jnp.zeros_like(drop[0]) + violation_of(further)
    return Shortfalls(margin, excess, step.solution.converged, friction=step.solution.friction)
