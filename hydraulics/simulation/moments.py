"""What the clock, the tanks and an incident impose on each design at one moment of a period."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.elements import tanks
from hydraulics.elements.fittings import obey
from hydraulics.elements.plant import Plant
from hydraulics.elements.tanks import NEVER, PerTank
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, column, gather, on_curves, sum_up, summed
from hydraulics.planning.fittings import Boundary, Commands
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums
from hydraulics.planning.timeline import Timeline
from hydraulics.simulation import controls
from hydraulics.solver.events import Disturbance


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
    return Departure(time, volume, commands_at(timeline, time, volume, 0 * volume, commands))


def multipliers_at(timeline: Timeline, table: np.ndarray, time: Int[Array, " batch"]) -> Array:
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
    multipliers, storage = multipliers_at(timeline, timeline.multipliers, time), timeline.tanks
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


def commands_at(
    timeline: Timeline,
    time: Int[Array, " batch"],
    volume: PerTank,
    inflow: PerTank,
    commands: Commands,
) -> Commands:
    if timeline.speeds.matrix.nnz:
        speed = summed(timeline.speeds, multipliers_at(timeline, timeline.multipliers, time))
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
