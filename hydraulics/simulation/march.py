"""EPANET's extended period for a batch of designs, each with its own clock.

A trip of the march lets Newton's method run until most designs have converged. Those are observed
and move on to their next instant; the others go on iterating in the next trip.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements import tanks
from hydraulics.elements.fittings import obey
from hydraulics.elements.friction import Coefficients
from hydraulics.elements.plant import Plant
from hydraulics.elements.tanks import NEVER, PerTank
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import (
    Rows,
    column,
    gather,
    on_curves,
    sum_up,
    summed,
    total,
    with_rows,
)
from hydraulics.planning.fittings import Boundary, Commands
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums
from hydraulics.planning.timeline import Timeline
from hydraulics.simulation import controls, rules
from hydraulics.solver import newton
from hydraulics.solver.events import Disturbance
from hydraulics.solver.instant import Solution, completed, iterated_part
from hydraulics.solver.newton import Iterate

Notes = TypeVar("Notes")

_LAGGING_SHARE = 4  # a trip waits for all but one in so many designs
_COST_OF_A_RESTART = 1.5  # of a straggler, in usual runs


class Span(NamedTuple):
    """When a run ends, and from when the timeline's incident holds, in seconds."""

    end: Int[Array, " batch"] | int
    incident_from: Int[Array, " batch"] | int = NEVER
    disturbance: Disturbance | None = None  # holds throughout


class Departure(NamedTuple):
    """All that one instant hands on to the next."""

    time: Int[Array, " batch"]
    volume: PerTank
    commands: Commands


class Setting(NamedTuple):
    """What the time and the tanks impose on the network."""

    demand: Float[Array, "junctions batch"]
    tree_flow: Rows
    source_head: Float[Array, "sources batch"]
    boundary: Boundary


class March(NamedTuple):
    time: Int[Array, " batch"]  # of the instant being solved
    observed: Int[Array, " batch"]  # the time of the last one that was; -1 at first
    instants: Int[Array, " batch"]
    volume: PerTank
    setting: Setting
    newton: Iterate
    converged: Bool[Array, " batch"]  # at every instant so far
    ended: Bool[Array, " batch"]


class Instant(NamedTuple):
    """Only designs that are `due` have just reached it. It lasts for `seconds`."""

    due: Bool[Array, " batch"]
    time: Int[Array, " batch"]
    seconds: Int[Array, " batch"]
    level: PerTank
    volume: PerTank  # of the tanks as drawn
    setting: Setting
    solution: Solution


# Takes an instant into its notes, and tells which designs need not go on.
Observer = Callable[[Notes, Instant], tuple[Notes, Bool[Array, " batch"]]]


def where_due(due: Bool[Array, " batch"], new: Notes, old: Notes) -> Notes:
    """The new notes of the designs that are due, and the old ones of the others."""

    def chosen(after: Array, before: Array) -> Array:
        is_same = after is before
        return before if is_same else jnp.where(jnp.broadcast_to(due, after.shape), after, before)

    return jax.tree.map(chosen, new, old)


def with_plant(timeline: Timeline, plant: Plant | None) -> Timeline:
    """The timeline with each design's own operation."""
    if plant is None:
        return timeline
    tables, ruled = timeline.controls, timeline.rules
    if plant.trigger is not None:
        trigger = plant.trigger.astype(jnp.float64)
        if tables is not None and (count := tables.triggers.matrix.shape[1]):
            level = computed_once(summed(tables.triggers, trigger[:count] + 1) - 1)
            volume = on_curves(tables.volumes, level)[0]
            tables = tables._replace(
                value=computed_once(jnp.where(level >= 0, volume, tables.value))
            )
        if ruled is not None:
            raised = computed_once(jnp.where(trigger >= 0, trigger - ruled.drawn_levels, 0))
            ruled = ruled._replace(raised=computed_once(summed(ruled.triggers, raised)))
    return replace(timeline, controls=tables, rules=ruled, plant=plant)


def at_time_zero(timeline: Timeline, batch: int) -> Departure:
    def each(values: np.ndarray) -> Array:
        return jnp.broadcast_to(values, (len(values), batch))

    time = jnp.zeros(batch, jnp.int32)
    volume = each(timeline.tanks.first_volume)
    commands = Commands(*map(each, timeline.commands))
    return Departure(time, volume, _commands_at(timeline, time, volume, 0 * volume, commands))


def set_out(
    model: Model,
    timeline: Timeline,
    links: Coefficients,
    span: Span,
    departure: Departure | None = None,
) -> March:
    """Start a march, by default at time zero. Needs float64 enabled."""
    timeline = with_plant(timeline, links.plant)
    time, volume, commands = departure or at_time_zero(timeline, links.resistance.shape[1])
    commands = imposed_on(commands, timeline, span, time)
    setting = setting_at(model, timeline, span, time, volume, links.resistance.dtype)
    flow, looped = setting.tree_flow[: model.iterated], iterated_part(model, links)
    state = newton.first_iterate(model, looped, setting.boundary, commands, flow, warm=False)
    return March(time, time - 1, 0 * time, volume, setting, state, time >= 0, time < 0)


def march_until(
    model: Model,
    timeline: Timeline,
    links: Coefficients,
    span: Span,
    march: March,
    until: Array | int,
    observe: Observer[Notes],
    notes: Notes,
    *,
    every_step: bool = True,
    stragglers: Array | None = None,
) -> tuple[March, Notes]:
    """Until each design has been observed at or after `until`.

    Without `every_step`, a model whose periods are independent takes one step for equal ones.
    It leaves up to so many `stragglers` on the way, if starting them again would be quicker.
    """
    looped = iterated_part(model, links)
    timeline = with_plant(timeline, links.plant)

    def is_under_way(march: March) -> Bool[Array, " batch"]:
        return ~march.ended & (march.observed < until)

    def trip(carried: tuple[March, Notes]) -> tuple[March, Notes]:
        (march, notes), going = carried, is_under_way(carried[0])
        state = march.newton
        if model.iterated:
            lagging = going.sum(dtype=jnp.int32) // _LAGGING_SHARE
            state = newton.iterate(model, looped, march.setting.boundary, state, lagging)
            due = going & ~newton.is_pending(model, state)
        else:
            due = going
        solution = completed(model, links, state, march.setting.tree_flow[model.iterated :])
        march = march._replace(newton=state)
        seconds, later = _moved_on(model, timeline, span, march, solution, due, every_step)
        level = tanks.levels_of(timeline.tanks, march.volume)
        notes, stop = observe(
            notes, Instant(due, march.time, seconds, level, march.volume, march.setting, solution)
        )
        chatters = march.instants >= timeline.most_steps
        ended = march.ended | (due & (stop | chatters | (march.time >= span.end)))
        idle = later.newton._replace(converged=later.newton.converged | ended)
        return later._replace(
            newton=idle,
            observed=jnp.where(due, march.time, march.observed),
            instants=march.instants + due,
            converged=march.converged & (~due | (solution.converged & ~chatters)),
            ended=ended,
        ), notes

    def goes_on(carried: tuple[March, Notes]) -> Bool[Array, ""]:
        going = is_under_way(carried[0])
        if stragglers is None:
            return going.any()
        count = going.sum(dtype=jnp.int32)
        share_left = 1 - jnp.where(going, carried[0].time, until).min() / jnp.float32(until)
        is_nearly_there = share_left < _COST_OF_A_RESTART * count / len(going)
        return (count > stragglers) | ((count > 0) & is_nearly_there)

    return lax.while_loop(goes_on, trip, (march, notes))


def _multipliers_at(timeline: Timeline, table: np.ndarray, time: Int[Array, " batch"]) -> Array:
    step = timeline.times.pattern_step
    period = lax.div(time + timeline.times.pattern_start % step, jnp.int32(step))
    return computed_once(jnp.asarray(table).at[..., period].get(mode="clip"))


def setting_at(
    model: Model,
    timeline: Timeline,
    span: Span,
    time: Int[Array, " batch"],
    volume: PerTank,
    dtype: np.dtype,
) -> Setting:
    multipliers, storage = _multipliers_at(timeline, timeline.multipliers, time), timeline.tanks
    demand = computed_once(summed(timeline.demands, computed_once(multipliers.astype(dtype))))
    if (imposed := timeline.imposed) is not None:
        during = jnp.where(imposed.is_stopped, 0, demand) + imposed.added.astype(dtype)
        demand = computed_once(jnp.where((time >= span.incident_from)[None], during, demand))
    if span.disturbance is not None:
        demand = span.disturbance.demand(demand)
    level = computed_once(tanks.levels_of(storage, volume))
    to_sources = Sums.picking(storage.source, len(timeline.heads)).transposed
    head = computed_once(
        summed(timeline.heads, multipliers) + summed(to_sources, level - storage.first_level)
    )
    fitted = Sums(timeline.source_outflow.transposed.matrix[: len(model.fittings)])
    extra_loss = summed(fitted, computed_once(column(model.network.source_head, head) - head))
    boundary = tanks.boundary_at(storage, level, timeline.one_way, extra_loss.astype(dtype))
    if len(drawing := model.fittings.outflows.of_demands):
        boundary = boundary._replace(demand=gather(demand, drawing))
    return computed_once(Setting(demand, sum_up(model.sweep, demand), head, boundary))


def imposed_on(
    commands: Commands, timeline: Timeline, span: Span, time: Int[Array, " batch"]
) -> Commands:
    """The commands with those of the incident, where it has begun."""
    if timeline.imposed is None or (orders := timeline.imposed.orders) is None:
        return commands
    has_begun = jnp.broadcast_to(time >= span.incident_from, (len(orders.row), len(time)))
    closed, setting = obey(orders, has_begun, commands)
    if timeline.imposed.is_power_cut and timeline.plant and timeline.plant.is_driven is not None:
        runs = timeline.plant.is_driven & has_begun[:1]
        return Commands(closed & ~runs, jnp.where(runs, 1, setting))
    return Commands(closed, setting)


def _commands_at(
    timeline: Timeline,
    time: Int[Array, " batch"],
    volume: PerTank,
    inflow: PerTank,
    commands: Commands,
) -> Commands:
    if timeline.speeds.matrix.nnz:
        speed = summed(timeline.speeds, _multipliers_at(timeline, timeline.multipliers, time))
        follows = timeline.speeds.lengths[:, None] > 0
        commands = Commands(
            jnp.where(follows, speed == 0, commands.closed),
            jnp.where(follows, speed.astype(commands.setting.dtype), commands.setting),
        )
    if timeline.plant is not None and timeline.plant.speed is not None:
        commands = _as_scheduled(timeline, timeline.plant.speed, time, commands)
    if timeline.controls is None:
        return commands
    given = controls.fired(timeline.controls, time, timeline.times.start_of_day, volume, inflow)
    return obey(timeline.controls.orders, given, commands)


def _as_scheduled(
    timeline: Timeline,
    speeds: Float[Array, "periods fittings batch"],
    time: Int[Array, " batch"],
    commands: Commands,
) -> Commands:
    """The commands with the speed that each design's own pattern gives its pumps then."""
    times, fittings = timeline.times, speeds.shape[1]
    period = lax.div(time + times.pattern_start, jnp.int32(times.pattern_step))
    first = lax.rem(period, jnp.int32(len(speeds))) * fittings
    rows = computed_once(first[None] + np.arange(fittings, dtype=np.int32)[:, None])
    table = speeds.reshape(-1, speeds.shape[2])
    speed = computed_once(jnp.take_along_axis(table, rows, 0, mode="promise_in_bounds"))
    return Commands(
        jnp.where(speed >= 0, speed == 0, commands.closed),
        jnp.where(speed >= 0, speed.astype(commands.setting.dtype), commands.setting),
    )


def _moved_on(
    model: Model,
    timeline: Timeline,
    span: Span,
    march: March,
    solution: Solution,
    due: Bool[Array, " batch"],
    every_step: bool,
) -> tuple[Int[Array, " batch"], March]:
    """The length of each due design's step, and the march at its end."""
    state, time, setting = march.newton, march.time, march.setting
    flow = state.flow[: len(model.fittings)].astype(jnp.float64)
    inflow = computed_once(jnp.nan_to_num(summed(timeline.tanks.inflow, flow)))
    if timeline.plant is not None and timeline.plant.tank_scale is not None:
        inflow = computed_once(inflow / timeline.plant.tank_scale)  # volumes stay those as drawn
    status = computed_once(controls.statuses_of(model, state))
    seconds = _regular_step(timeline, span, time, every_step)
    if len(inflow):
        seconds = jnp.minimum(
            seconds, tanks.seconds_to_a_limit(timeline.tanks, march.volume, inflow)
        )
    if timeline.controls is not None:
        to_a_control = controls.seconds_to_a_control(
            timeline.controls, time, timeline.times.start_of_day, march.volume, inflow,
            state.commands, status,
        )  # fmt: skip
        seconds = jnp.minimum(seconds, to_a_control)
    seconds = computed_once(jnp.where(due, seconds, 0))
    if timeline.rules is None:
        volume = tanks.filled(timeline.tanks, march.volume, inflow, seconds)
        commands = state.commands
    else:
        readings = rules.Readings(
            solution.drop, setting.source_head, setting.demand,
            _system_demand(timeline, span, march), solution.flow, status, state.commands, inflow,
        )  # fmt: skip
        seconds, volume, commands = rules.walk(
            model, timeline, timeline.rules, readings, time, march.volume, seconds
        )
    time = time + seconds
    volume = computed_once(jnp.where(due[None], volume, march.volume))
    commands = _commands_at(timeline, time, volume, inflow, commands)
    commands = imposed_on(commands, timeline, span, time)
    commands = jax.tree.map(
        lambda new, old: jnp.where(due[None], new, old), commands, state.commands
    )
    later = setting_at(model, timeline, span, time, volume, state.flow.dtype)
    state = _predicted(model, state._replace(commands=commands), setting, later, due)
    return seconds, march._replace(time=time, volume=volume, setting=later, newton=state)


def _system_demand(timeline: Timeline, span: Span, march: March) -> Float[Array, " batch"]:
    if timeline.imposed is None and span.disturbance is None:
        return _multipliers_at(timeline, timeline.system_demand, march.time)
    return total(jnp.maximum(march.setting.demand, 0)).astype(jnp.float64)


def _regular_step(
    timeline: Timeline, span: Span, time: Int[Array, " batch"], every_step: bool
) -> Int[Array, " batch"]:
    times, left = timeline.times, span.end - time
    if timeline.next_change is not None and not every_step:
        change = _multipliers_at(timeline, timeline.next_change.astype(np.int32), time)
        return jnp.minimum(change - time, left)
    to_report = times.report_step - lax.rem(time, jnp.int32(times.report_step))
    # EPANET leaves the patterns' start out of this, so a shifted period need not end a step.
    period = lax.div(time + times.pattern_start, jnp.int32(times.pattern_step))
    to_period = (period + 1) * times.pattern_step - time
    return jnp.minimum(jnp.minimum(to_report, to_period), jnp.minimum(left, times.hydraulic_step))


def _predicted(
    model: Model, state: Iterate, before: Setting, after: Setting, due: Bool[Array, " batch"]
) -> Iterate:
    """Send the change of demand down the tree, with every law held at its tangent.

    The first Newton step of the new instant then spreads that change over the loops.
    """
    fitted = len(model.fittings)
    change = jnp.where(due[None], (after.tree_flow - before.tree_flow)[: model.iterated], 0)
    change = computed_once(change)
    loss = computed_once(state.loss + state.slope * change)
    if fitted:
        shift = jnp.where(due[None], after.boundary.extra_loss - before.boundary.extra_loss, 0)
        loss = computed_once(with_rows(loss, computed_once(loss[:fitted] + shift)))
    return state._replace(
        flow=state.flow + change,
        fitted_flow=state.fitted_flow + change[:fitted],
        loss=loss,
        latched=jnp.where(
            due[None] & (model.fittings.kind == "PUMP")[:, None], newton.FREE, state.latched
        ),
        imbalance=jnp.where(due[None], newton.imbalance_of(model, loss), state.imbalance),
        converged=state.converged & ~due,
        steps=jnp.where(due, 0, state.steps),
    )
