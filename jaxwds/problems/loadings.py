"""The [limits] and [[loadings]] of a problem file."""

import math
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from hydraulics import Network
from hydraulics.errors import did_you_mean
from jaxwds.problems.problem import Loading
from jaxwds.problems.tables import Table
from jaxwds.problems.units import ProblemUnits

_LIMITS = (
    "min_pressure", "max_pressure", "min_pressure_at", "max_pressure_at", "max_velocity",
    "only_where_demand", "exempt",
)  # fmt: skip


def read_loadings(
    root: Table, network_at: Callable[[float], Network], units: ProblemUnits
) -> tuple[Loading, ...]:
    limits = root.table("limits").allow(*_LIMITS)
    blocks = root.tables("loadings") or [Table({"name": "base"}, root.file)]
    loadings = []
    for number, block in enumerate(blocks, 1):
        block.allow("name", "hour", "demand_multiplier", "demand", "fire_flow", *_LIMITS)
        network = network_at(block.number("hour", 0.0, least=0))
        loadings.append(
            _loading(block.text("name", f"loading {number}"), block, limits, network, units)
        )
    return tuple(loadings)


def _loading(
    name: str, block: Table, limits: Table, network: Network, units: ProblemUnits
) -> Loading:
    index = {junction: place for place, junction in enumerate(network.junction_ids)}

    def place_of(table: Table, key: str, junction: str) -> int:
        if junction not in index:
            hint = did_you_mean(junction, index) or " Use an ID from [JUNCTIONS]."
            raise table.error(
                key,
                f"names '{junction}', which is not a junction of {network.document.name}.{hint}",
            )
        return index[junction]

    def overwrite(values: Float[np.ndarray, " junctions"], table: Table, unit: float) -> None:
        for junction in table.values:
            values[place_of(table, junction, junction)] = table.number(junction) * unit

    demand = network.demand * block.number("demand_multiplier", 1.0, above=0)
    overwrite(demand, block.table("demand"), units.si("flow"))
    pressure = {
        "min_pressure": np.full(len(index), np.nan),
        "max_pressure": np.full(len(index), np.inf),
    }
    max_velocity, only_where_demand, checked = math.inf, False, np.ones(len(index), bool)
    for table in (limits, block):  # a loading's own limits overrule the general ones
        for key, values in pressure.items():
            if key in table:
                values[:] = table.number(key) * units.si("pressure")
            overwrite(values, table.table(f"{key}_at"), units.si("pressure"))
        if "max_velocity" in table:
            max_velocity = table.number("max_velocity", above=0) * units.si("velocity")
        only_where_demand = table.flag("only_where_demand", only_where_demand)
        checked[[place_of(table, "exempt", junction) for junction in table.names("exempt")]] = False
    least, most = pressure.values()
    if "fire_flow" in block:
        fire = block.table("fire_flow").allow("junction", "flow", "min_pressure")
        hydrant = place_of(
            fire, "junction", str(fire.get("junction", (str, int), "a junction's ID"))
        )
        demand[hydrant] += fire.number("flow", above=0) * units.si("flow")
        checked[hydrant] = True
        if "min_pressure" in fire:
            least[hydrant] = fire.number("min_pressure") * units.si("pressure")
    if only_where_demand:
        checked &= demand > 0

    for junction in np.flatnonzero(np.isnan(least) & (checked | (demand > 0)))[:1]:
        raise limits.error(
            "min_pressure", f"is missing for junction '{network.junction_ids[junction]}'. Add it."
        )
    for junction in np.flatnonzero(checked & (least > most))[:1]:
        raise limits.error(
            "max_pressure",
            f"is below the minimum at junction '{network.junction_ids[junction]}'. Correct "
            "one of them.",
        )
    if not (demand > 0).any():
        raise block.error(
            "demand",
            f"is zero everywhere at hour {network.hour:g}. Choose another hour, or add demands.",
        )
    for junction in np.flatnonzero(network.cut_off(~network.closed)[: len(index)] & (demand != 0))[
        :1
    ]:
        raise block.error(
            "demand",
            f"is at junction '{network.junction_ids[junction]}', which closed links cut "
            "off. Open one.",
        )
    return Loading(
        name=name,
        network=network,
        demand=demand,
        required_pressure=np.nan_to_num(least),
        min_pressure=np.where(checked, least, -np.inf),
        max_pressure=np.where(checked, most, np.inf),
        max_velocity=max_velocity,
    )
