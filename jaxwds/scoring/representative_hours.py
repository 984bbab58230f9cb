"""A few instants that stand for a day, so that it has gradients.

They keep the tank levels and link statuses of one design near the model as drawn. Only the search's
seeds come from them: every design is scored through the whole period.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.kernels.rows import column, positive, summed, total
from hydraulics.planning.fittings import Commands
from hydraulics.planning.timeline import volume_at
from hydraulics.simulation.moments import setting_at
from hydraulics.solver.instant import differentiable_steady_state
from jaxwds.limits.tanks import tank_levels
from jaxwds.problems.as_drawn import simulator_of
from jaxwds.problems.choice import Choice
from jaxwds.problems.observing import Step
from jaxwds.problems.problem import Problem
from jaxwds.scoring.judges import Notes, Outcome, violation_of
from jaxwds.scoring.periods import Period

MOST_MOMENTS = 6


class Moment(NamedTuple):
    """Or several, along the first axis."""

    time: Int[Any, " moments"]
    seconds: Float[Any, " moments"]  # of the day that each stands for
    volume: Float[Any, "moments tanks"]
    flow: Float[Any, "moments fittings"]
    commands: Commands


class RepresentativeHours(NamedTuple):
    each: Moment
    slack: Float[np.ndarray, " tanks"]  # the volume by which a tank may end lower than in them


def representative_hours(
    problem: Problem, period: Period, designs: Int[np.ndarray, "n decisions"]
) -> RepresentativeHours:
    """From the run of the first design that keeps its tanks, or else comes nearest to it."""
    loading = period.loading
    timeline = period.timeline
    model = period.model
    simulator = simulator_of(problem, loading)
    tanks = loading.network.tanks
    runs = simulator(problem.parameters(designs))
    asked = tank_levels(problem, loading)
    found = runs.extremes
    failing = (found.least_level < asked.floor) | (found.last_level < asked.last)
    best = np.where(found.converged, failing.sum(1), np.inf).argmin()
    day = jax.tree.map(lambda part: np.nan_to_num(part[best]), runs.reports)
    flow = model.flow_by_row(day.flow)
    inflow = flow[:, : len(model.fittings)] @ timeline.tanks.inflow.matrix.T
    supplied = (flow @ timeline.source_outflow.matrix.T).sum(1, keepdims=True)
    assert loading.operation is not None
    least = np.where(
        loading.operation.demand_at(simulator.times) > 0, loading.min_pressure, -np.inf
    )
    margin = (day.head - loading.network.elevation - least).min(1)
    features = [inflow, 2 * supplied]
    for meter in period.judges.meters.values():  # such as a tariff
        if (patterns := meter.patterns()) is not None:
            features.append(patterns[:1, simulator.times // timeline.times.pattern_step].T)
    chosen, share = _representatives(np.hstack(features), [margin.argmin(), supplied.argmax()])

    def volumes(levels: np.ndarray) -> np.ndarray:
        return np.array([volume_at(*pair) for pair in zip(tanks, levels, strict=True)])

    each = Moment(
        time=simulator.times[chosen].astype(np.int32),
        seconds=share * max(timeline.duration, 1),
        volume=np.array([volumes(levels) for levels in day.level[chosen]]),
        flow=flow[chosen, : len(model.fittings)],
        commands=Commands(day.closed[chosen], day.setting[chosen]),
    )
    is_ruled = np.isfinite(asked.last)
    slack = volumes(np.nan_to_num(found.last_level[best])) - volumes(
        np.where(is_ruled, asked.last, 0)
    )
    return RepresentativeHours(each, np.where(is_ruled, slack, np.inf))


def _representatives(
    features: Float[np.ndarray, "times features"], needed: list[Any]
) -> tuple[Int[np.ndarray, " moments"], Float[np.ndarray, " moments"]]:
    """Times that are far apart in what the network does, and the share of all that is nearest."""
    scaled = features / (np.abs(features).max(0) + 1e-12)
    chosen = list(dict.fromkeys(map(int, needed)))
    while True:
        distance = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2)
        if len(chosen) >= MOST_MOMENTS or distance.min(1).max() < 0.1:
            nearest = np.bincount(distance.argmin(1), minlength=len(chosen))
            return np.array(chosen), nearest / len(features)
        chosen.append(int(distance.min(1).argmax()))


def relaxed_period(period: Period, chosen: RepresentativeHours, choice: Choice) -> Outcome:
    """A tank must gain about as much water over the chosen hours as it did in their run."""
    model = period.model
    timeline = period.timeline
    judges = period.judges
    links = choice.links(model)
    zero = choice.zeros()

    def each(values: Array) -> Array:
        return jnp.broadcast_to(values[..., None], (*values.shape, len(zero)))

    def at(notes: Notes, now: Moment) -> tuple[Notes, Any]:
        setting = setting_at(
            model, timeline, period.span, each(now.time), each(now.volume), choice.dtype
        )
        conditions = setting.boundary, jax.tree.map(each, now.commands)
        solution = differentiable_steady_state(model, links, setting.tree_flow, conditions)
        seconds = now.seconds.astype(choice.dtype)
        given = setting.demand, setting.source_head, setting.boundary.extra_loss
        usual_flow = now.flow if len(timeline.tanks.source) else None
        step = Step(
            model, choice.built, solution, *given, now.time, seconds / 3600, None, usual_flow
        )
        change = column(now.flow, solution.flow) - solution.flow[: len(model.fittings)]
        lost = summed(timeline.tanks.inflow, change) * seconds
        excess = violation_of(judges.margins_at(step).values())
        return judges.note(notes, step), (lost, excess, solution.converged)

    found: Any
    notes, found = lax.scan(at, judges.start(model, choice), chosen.each)
    lost, excess, converged = found
    beyond = positive(lost.sum(0) - column(chosen.slack, zero[None]))
    metres = total(beyond * column(timeline.tanks.levels.slope, beyond))
    return judges.outcome(model, choice, notes, excess.sum(0) + metres, converged.all(0), {})
