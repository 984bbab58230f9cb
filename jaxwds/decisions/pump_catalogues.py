"""The pumps that can be bought: [pump_models.NAME]."""

from typing import NamedTuple

import numpy as np

from hydraulics.planning.curves import Points
from hydraulics.planning.pumps import along_the_curve, curve_fault, from_no_flow
from jaxwds.problems.tables import Source, Table

_SPECIFIC_WEIGHT = 9.81  # kN/m³
_LEAST_EFFICIENCY = 0.1


class PumpModel(NamedTuple):
    name: str
    price: float
    curve: tuple[tuple[float, float], ...]  # of (m³/s, m)
    efficiency: float  # %
    rated_power: float  # kW


def read_pump_models(source: Source) -> dict[str, PumpModel]:
    tables = source.root.table("pump_models")
    return {name: _model(name, tables.table(name), source) for name in tables.values}


def _model(name: str, table: Table, source: Source) -> PumpModel:
    """Read one pump model, whose heads are in the network's unit of length."""
    table.allow("price", "flow", "head", "efficiency", "kw")
    flows = table.numbers("flow", least=0)
    heads = table.numbers("head", least=0)
    if not flows or len(flows) != len(heads):
        raise table.error(
            "head", f"has {len(heads)} values and 'flow' {len(flows)}. Give one for each."
        )
    if "flow" not in source.root.table("units"):
        raise table.error("flow", 'has no unit. Add one to [units], such as flow = "L/s".')
    flow_unit = source.units.si("flow")
    head_unit = source.network.units.length
    curve = [(flow * flow_unit, head * head_unit) for flow, head in zip(flows, heads, strict=True)]
    if fault := curve_fault(curve):
        raise table.error("head", fault)
    efficiency = table.number("efficiency", above=0)
    if not _LEAST_EFFICIENCY <= efficiency <= 1:
        raise table.error("efficiency", f"is {efficiency:g}. Give a fraction, such as 0.75.")
    power = table.number("kw", power_at_its_points(curve, efficiency), above=0)
    price = table.number("price", least=0)
    return PumpModel(name, price, from_no_flow(curve), 100 * efficiency, power)


def highest_power(curve: Points, efficiency: Points | float) -> float:
    """The most kW anywhere along a head curve, at one efficiency or with a curve of them."""
    flow, head = along_the_curve(curve)
    shares = np.interp(flow, *np.transpose(efficiency)) if np.ndim(efficiency) else efficiency
    return float((_SPECIFIC_WEIGHT * flow * head / np.maximum(shares, _LEAST_EFFICIENCY)).max())


def power_at_its_points(curve: Points, efficiency: float) -> float:
    """The kW of a pump for which a run folder states none."""
    return _SPECIFIC_WEIGHT * max(flow * head for flow, head in curve) / efficiency
