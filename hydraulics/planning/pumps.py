"""Each pump's head loss at full speed, which is negative, as one formula."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from hydraulics.network import Pump
from hydraulics.planning.curves import Curves, Points, fit_curves
from hydraulics.units import FOOT, HORSEPOWER, HORSEPOWER_LIFT, Units

_STEEPEST = 20  # exponent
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
    """Whether EPANET joins the points. It fits a power law to one, or to three from no flow."""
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


def along_the_curve(curve: Points) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """Many flows with their heads, as EPANET joins the points."""
    flow, head = np.array(curve).T
    flows = np.linspace(0, flow[-1] * (2 if len(curve) == 1 else 1), 201)
    if is_piecewise(curve):
        return flows, np.interp(flows, flow, head)
    (scale, exponent, usual_flow, *_), straight = _by_curve(curve)
    return flows, -straight[0][1] - scale * (flows / usual_flow) ** exponent


def law_numbers(curve: Points, units: Units, knots: int) -> Float[np.ndarray, " numbers"]:
    """One curve's law as a row of numbers, with room for so many bends. It starts at no flow."""
    *numbers, straight, _ = fit_pumps([Pump("", tuple(curve), 0.0, 1.0)], units)
    bends = (np.pad(part[:, 0], (0, knots - len(part))) for part in straight[2:])
    return np.concatenate([*numbers, *straight[:2], *bends])


def law_size(knots: int) -> int:
    return 7 + 2 * knots


def from_no_flow(curve: Points) -> tuple[tuple[float, float], ...]:
    """A curve of segments, with its first one drawn on to no flow."""
    (flow, head), *later = curve
    if not (is_piecewise(curve) and flow > 0):
        return tuple(curve)
    shut_off = head + flow * (head - later[0][1]) / (later[0][0] - flow)
    return ((0.0, shut_off), *curve) if len(curve) > 2 else ((0.0, shut_off), *later)


def curve_fault(curve: Points) -> str | None:
    """Why EPANET would not take these points as a head curve."""
    flow, head = np.array(curve).T
    if len(curve) == 1:
        return None if min(flow[0], head[0]) > 0 else "has no flow or no head. Give its duty point."
    if (np.diff(flow) <= 0).any() or (np.diff(head) >= 0).any():
        return "does not fall. Give rising flows with falling heads."
    if not is_piecewise(curve) and _by_curve(curve)[0][1] > _STEEPEST:
        return "bends too sharply for EPANET's fit to three points. Add a fourth."
    return None
