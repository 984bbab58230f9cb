"""The laws of pumps, valves and pipes that shut, and the commands that change them."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.elements import outflows
from hydraulics.elements.plant import Plant
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, anywhere, column, gather, highest_among, on_curves
from hydraulics.operation import UNSET, Status
from hydraulics.planning.fittings import Boundary, Commands, Fittings, Orders
from hydraulics.planning.pumps import PumpLaws

STALLED_FLOW = 1e-5  # m³/s
_IDLE_FLOW = 1e-7  # m³/s
_FEW_ORDERS = 8  # to one fitting
_LEAST_OPENING = 1e-6
_IDLE_SHARE = 0.01  # of a pump's usual flow
_TYPICAL_VALVE_FLOW = 0.01  # m³/s


class FlowRange(NamedTuple):
    """The least and the most flow that each fitting passes."""

    least: Float[Array, "fittings #batch"]
    most: Float[Array, "fittings #batch"]


def limits_of(
    fittings: Fittings, commands: Commands, boundary: Boundary, shut: Bool[Array, "fittings #batch"]
) -> FlowRange:
    controls_flow = (fittings.kind == "FCV")[:, None] & (commands.setting != UNSET)
    most = jnp.where(controls_flow, commands.setting, jnp.inf)
    closed = commands.closed | shut
    least = jnp.where(closed | boundary.blocks_reverse, 0, -jnp.inf)
    most = jnp.where(closed | boundary.blocks_forward, 0, most)
    if len(fittings.outflows.junction):
        own, first = outflows.limits_of(fittings.outflows, boundary.demand), fittings.valves.stop
        least, most = (
            _stacked([general[:first], *parts])
            for general, parts in zip((least, most), own, strict=True)
        )
    return FlowRange(least, most)


def _stacked(parts: list[Any]) -> Array:
    width = max(part.shape[1] for part in parts)
    wide = [jnp.broadcast_to(part, (len(part), width)).astype(parts[0].dtype) for part in parts]
    return jnp.concatenate(computed_once(wide))


def own_loss(
    fittings: Fittings,
    commands: Commands,
    boundary: Boundary,
    limits: FlowRange,
    flow: Rows,
    plant: Plant | None,
    *,
    start: bool = False,
) -> tuple[Rows, Rows]:
    """The loss in pumps, valves and outflows, and its slope. At the `start` it is linear."""
    setting = commands.setting.astype(flow.dtype)
    nothing = jnp.zeros_like(flow)
    pumps, valves = fittings.pumps, fittings.valves
    parts = [(nothing[: pumps.start], nothing[: pumps.start])]
    if pumps.stop > pumps.start:
        lifting = _pump_loss(fittings.pump_laws, setting[pumps], flow[pumps], start)
        if plant is not None and plant.laws is not None and plant.is_replaced is not None:
            replaced = _pump_loss(plant.laws, setting[pumps], flow[pumps], start)
            lifting = jax.tree.map(partial(jnp.where, plant.is_replaced[pumps]), replaced, lifting)
        parts.append(lifting)
    if valves.stop > valves.start:
        parts.append(_valve_loss(fittings, setting[valves], flow[valves], start))
    if len(own := flow[fittings.outflow_rows]):
        scale = None if plant is None else plant.leak_scale
        scale = None if scale is None else scale[fittings.outflow_rows]
        parts += outflows.losses(fittings.outflows, boundary.demand, own, start, scale)
    loss, slope = (jnp.concatenate(computed_once(part)) for part in zip(*parts, strict=True))
    return jnp.where(
        (limits.least < limits.most) | (fittings.kind == "OUTFLOW")[:, None], loss, 0
    ), slope


def _pump_loss(laws: PumpLaws, speed: Rows, flow: Rows, start: bool) -> tuple[Rows, Rows]:
    """By the affinity laws, from the loss at full speed."""
    speed = jnp.where(speed > 0, speed, 1)
    usual = column(laws.usual_flow, flow)
    exponent = column(laws.exponent, flow)
    share = computed_once(flow / (speed * usual))
    point = jnp.ones_like(share) if start else share
    loss, slope = on_curves(laws.straight, point * usual)
    if isinstance(laws.scale, Array) or laws.scale.any():
        floored = jnp.maximum(point, column(laws.least_share, flow))
        curved = computed_once(column(laws.scale, flow) * jnp.exp(exponent * jnp.log(floored)))
        steepness = exponent * curved / floored
        loss = loss + curved + steepness * (point - floored)
        slope = slope + steepness / usual
    loss += slope * usual * (share - point)
    # A curve is flat at no flow. A steeper slope keeps Newton's method from leaping from there.
    least_slope = column(laws.mean_slope, flow) * jnp.where(share < _IDLE_SHARE, 0.5, 0.02)
    return speed**2 * loss, speed * jnp.maximum(slope, least_slope)


def _valve_loss(fittings: Fittings, setting: Rows, flow: Rows, start: bool) -> tuple[Rows, Rows]:
    kind, is_set = fittings.kind[fittings.valves][:, None], setting != UNSET
    coefficient = jnp.where((kind == "TCV") & is_set, setting, column(fittings.minor_loss, flow))
    if "PCV" in kind:
        share = jnp.clip(on_curves(fittings.valve_curves, setting)[0], _LEAST_OPENING, 1)
        coefficient = computed_once(
            coefficient / jnp.where((kind == "PCV") & is_set, share, 1) ** 2
        )
    size = jnp.full_like(flow, _TYPICAL_VALVE_FLOW) if start else jnp.abs(flow)
    secant = coefficient * column(fittings.unit_loss, flow) * size
    loss = secant * flow
    slope = secant if start else 2 * secant
    if "PBV" in kind:  # whichever way the water goes, unless the open valve would lose more
        breaks = (kind == "PBV") & (setting > 0) & (start | (secant * size <= setting))
        loss = jnp.where(breaks, setting, loss)
        slope = jnp.where(breaks, 0, slope)
    if "GPV" in kind:
        size = jnp.maximum(size, _IDLE_FLOW)
        value, tangent = on_curves(fittings.valve_curves, size)
        # Where the curve flattens, its tangent would send Newton's method past zero.
        steepness = jnp.maximum(
            tangent, jnp.where(start | (size == _IDLE_FLOW), 1, 0.6) * value / size
        )
        loss = jnp.where(kind == "GPV", value / size * flow, loss)
        slope = jnp.where(kind == "GPV", jnp.maximum(steepness, 0), slope)
    return loss, slope


def within_law(
    fittings: Fittings, commands: Commands, flow: Rows, plant: Plant | None
) -> Bool[Array, " batch"]:
    """False where a constant-power pump runs on its tangent instead of its law."""
    laws, pumped = fittings.pump_laws, flow[fittings.pumps]
    least = column(np.where(laws.exponent < 0, laws.least_share * laws.usual_flow, 0), flow)
    if plant is not None and plant.is_replaced is not None:
        least = jnp.where(plant.is_replaced[fittings.pumps], 0, least)
    return ~anywhere((pumped < least * commands.setting[fittings.pumps]) & (pumped >= STALLED_FLOW))


def last_order(
    orders: Orders, given: Bool[Array, "orders batch"]
) -> tuple[Int[Array, "fittings batch"], Float[Array, "fittings batch"]]:
    """The status and the setting that each fitting is told; a status of -1 if it is told none."""
    if orders.to_each.lengths.max() <= _FEW_ORDERS:  # selects vectorise, and a look-up does not
        return _last_of_few(orders, given)
    number = np.arange(1, len(given) + 1, dtype=np.int32)[:, None]
    last = computed_once(highest_among(orders.to_each, computed_once(given * number)))
    status = np.append([-1], orders.status).astype(np.int32)
    setting = np.append(0, orders.setting)
    return jnp.take(status, last, mode="clip"), jnp.take(setting, last, mode="clip")


def _last_of_few(
    orders: Orders, given: Bool[Array, "orders batch"]
) -> tuple[Int[Array, "fittings batch"], Float[Array, "fittings batch"]]:
    turns, flags = orders.to_each.whole, computed_once(given.astype(jnp.int32))
    status, setting = jnp.int32(-1), jnp.zeros(())
    for order, is_used in zip(turns.source, turns.weight > 0, strict=True):
        holds = (gather(flags, order) > 0) & is_used[:, None]
        status = jnp.where(holds, orders.status[order, None], status)
        setting = jnp.where(holds, orders.setting[order, None], setting)
    return computed_once((status, setting))


def keeps_speed(
    fittings: Fittings, orders: Orders, commands: Commands
) -> Bool[Array, "orders batch"]:
    """The orders that give a pump the speed it has, which EPANET 2.2 takes for no change."""
    setting = gather(commands.setting, orders.row)
    return (fittings.kind[orders.row] == "PUMP")[:, None] & (
        setting == column(orders.setting, setting)
    )


def obey(orders: Orders, given: Bool[Array, "orders batch"], commands: Commands) -> Commands:
    status, setting = last_order(orders, given)
    return Commands(
        jnp.where(status < 0, commands.closed, status == Status.CLOSED),
        jnp.where(status < 0, commands.setting, setting.astype(commands.setting.dtype)),
    )
