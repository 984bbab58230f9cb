"""Each pump's head loss at full speed, which is negative, as one formula."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hydraulics.network import Pump
from hydraulics.planning.curves import Curves, Points, fit_curves
from hydraulics.units import FOOT, HORSEPOWER, HORSEPOWER_LIFT, Units

_START_LIFT = 100.0  # m; where a constant-power pump is first linearised
# Above this lift in m a constant-power pump follows its tangent, so it can stall at no flow.
_HIGHEST_LIFT = 1e3


class PumpLaws(NamedTuple):
    """loss = scale * (flow / usual_flow)^exponent + straight(flow)."""

    scale: Float[np.ndarray, " pumps"]
    exponent: Float[np.ndarray, " pumps"]
    usual_flow: Float[np.ndarray, " pumps"]
    least_share: Float[np.ndarray, " pumps"]  # of the usual flow; below it, the tangent
    mean_slope: Float[np.ndarray, " pumps"]
    straight: Curves
    highest_lift: Float[np.ndarray, " pumps"]


def fit_pumps(pumps: Sequence[Pump], units: Units) -> PumpLaws:
    fits = [_by_curve(pump.curve) if pump.curve else _by_power(pump.power, units) for pump in pumps]
    numbers = np.array([numbers for numbers, _ in fits]).reshape(-1, 5).T
    highest = [
        pump.curve[0][1] if is_piecewise(pump.curve) and pump.curve[0][0] > 0 else 0
        for pump in pumps
    ]
    straight = fit_curves([points for _, points in fits])
    return PumpLaws._make([*numbers, straight, np.array(highest, float)])


def is_piecewise(curve: Points) -> bool:
    """EPANET fits a power law to one point, or to three that start at no flow."""
    return len(curve) > 1 and not (len(curve) == 3 and curve[0][0] == 0)


def _by_power(power: float, units: Units) -> tuple[tuple[float, ...], Points]:
    flow = power / HORSEPOWER * HORSEPOWER_LIFT * FOOT * units.cubic_foot / _START_LIFT
    return (-_START_LIFT, -1.0, flow, _START_LIFT / _HIGHEST_LIFT, 0.0), ()


def _by_curve(curve: Points) -> tuple[tuple[float, ...], Points]:
    flow, head = np.array(curve).T
    if len(flow) == 1:
        flow = flow * (0, 1, 2)
        head = head * (1.33334, 1, 0)
    mean_slope = (head[0] - head[-1]) / (flow[-1] - flow[0])
    if is_piecewise(curve):
        usual_flow = (flow[0] + flow[-1]) / 2
        return (0.0, 1.0, usual_flow, 1.0, mean_slope), list(zip(flow, -head, strict=True))
    exponent = math.log((head[0] - head[2]) / (head[0] - head[1])) / math.log(flow[2] / flow[1])
    return (head[0] - head[1], exponent, flow[1], 1e-6, mean_slope), [(0, -head[0]), (1, -head[0])]
