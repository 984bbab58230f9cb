"""The limits that utilities usually ask for, by the unit of pressure of a model."""

from collections.abc import Mapping
from typing import Any

from hydraulics.network import Network, PressureDemand
from jaxwds.problems.units import ProblemUnits

_LEAST_REQUIRED = 0.1  # m
USUAL_PRESSURE = {"m": 20.0, "psi": 30.0}
FIRE_PRESSURE = {"m": 14.0, "psi": 20.0}
FIRE_FLOW = {"m": 0.032, "psi": 0.03155}  # m³/s: 500 gallons a minute


def usual_pressure(pressures: dict[str, float], units: ProblemUnits) -> float:
    """The pressure of one of the tables above, in the problem's unit."""
    return pressures.get(units.pressure, pressures["m"] / units.si("pressure"))


def delivery_law(
    network: Network, definition: Mapping[str, Any], units: ProblemUnits
) -> PressureDemand:
    """How demand falls in an outage: by the model's law, or with the square root of pressure."""
    stated = definition.get("limits", {}).get("min_pressure")
    normal = stated or usual_pressure(USUAL_PRESSURE, units)
    return network.pressure_demand or square_root_law(normal * units.si("pressure"))


def square_root_law(required: float) -> PressureDemand:
    """Demand that is met in full from the `required` pressure, in m."""
    return PressureDemand(0.0, max(required, _LEAST_REQUIRED), 0.5)
