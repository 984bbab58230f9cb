"""Pumps as links with a negative head loss."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.network import Pump
from hydraulics.rows import column
from hydraulics.units import FOOT, HORSEPOWER, HORSEPOWER_LIFT, Units

_START_LIFT = 100.0  # m; where a constant-power pump is first linearised
# Above this lift in m a constant-power pump follows its tangent, so it can stall at no flow.
_HIGHEST_LIFT = 1e3
_STALLED_FLOW = 1e-5  # m³/s


@dataclass(frozen=True, eq=False)
class PumpLaws:
    """loss = scale * flow^exponent + a piecewise linear part, which starts at `offset`."""

    offset: Float[np.ndarray, " pumps"]
    scale: Float[np.ndarray, " pumps"]
    exponent: Float[np.ndarray, " pumps"]
    least_flow: Float[np.ndarray, " pumps"]
    start_flow: Float[np.ndarray, " pumps"]
    least_slope: Float[np.ndarray, " pumps"]
    knots: Float[np.ndarray, "segments pumps"]
    slope_changes: Float[np.ndarray, "segments pumps"]


def fit_pumps(pumps: list[Pump], units: Units) -> PumpLaws:
    segments = max((len(pump.curve) - 1 for pump in pumps if _is_piecewise(pump)), default=0)
    knots, slope_changes = np.zeros((2, segments, len(pumps)))
    fits = []
    for index, pump in enumerate(pumps):
        if not pump.curve:
            power = (
                pump.power * pump.speed**3 / HORSEPOWER * HORSEPOWER_LIFT * FOOT * units.cubic_foot
            )
            fits.append((0.0, -power, -1.0, power / _HIGHEST_LIFT, power / _START_LIFT, 0.0))
            continue
        flow, head = (np.array(pump.curve) * (pump.speed, pump.speed**2)).T
        if len(flow) == 1:
            flow, head = flow * (0, 1, 2), head * (1.33334, 1, 0)
        # A curve is flat at no flow. A least slope keeps Newton's method from leaping from there.
        least_slope = 0.02 * (head[0] - head[-1]) / flow[-1]
        if _is_piecewise(pump):
            knots[: len(flow) - 1, index] = flow[:-1]
            slope_changes[: len(flow) - 1, index] = np.diff(
                -np.diff(head) / np.diff(flow), prepend=0
            )
            fits.append((-head[0], 0.0, 1.0, 1.0, (flow[0] + flow[-1]) / 2, least_slope))
        else:
            exponent = math.log((head[0] - head[2]) / (head[0] - head[1])) / math.log(
                flow[2] / flow[1]
            )
            scale = (head[0] - head[1]) / flow[1] ** exponent
            fits.append((-head[0], scale, exponent, 1e-6 * flow[1], flow[1], least_slope))
    offset, scale, exponent, least_flow, start_flow, least_slope = np.array(fits).T
    return PumpLaws(
        offset, scale, exponent, least_flow, start_flow, least_slope, knots, slope_changes
    )


def _is_piecewise(pump: Pump) -> bool:
    """EPANET fits a power law to one point, or to three that start at no flow."""
    return len(pump.curve) > 1 and not (len(pump.curve) == 3 and pump.curve[0][0] == 0)


def pump_loss(
    laws: PumpLaws, flow: Float[Array, "pumps batch"]
) -> tuple[Float[Array, "pumps batch"], Float[Array, "pumps batch"]]:
    """Head loss in m and its slope in the flow."""
    floored, exponent = (
        jnp.maximum(flow, column(laws.least_flow, flow)),
        column(laws.exponent, flow),
    )
    curved = column(laws.scale, flow) * floored**exponent
    slope = exponent * curved / floored
    loss = column(laws.offset, flow) + curved + slope * (flow - floored)
    for knot, change in zip(laws.knots, laws.slope_changes, strict=True):
        beyond = flow - column(knot, flow)
        added = jnp.where(beyond > 0, column(change, flow), 0)
        loss, slope = loss + added * beyond, slope + added
    return loss, jnp.maximum(slope, column(laws.least_slope, flow))


def within_law(laws: PumpLaws, flow: Float[Array, "pumps batch"]) -> Bool[Array, " batch"]:
    """False where a constant-power pump runs on its tangent instead of its law."""
    least = column(np.where(laws.exponent < 0, laws.least_flow, 0), flow)
    return ((flow >= least) | (flow < _STALLED_FLOW)).all(0)
