"""How a loading departs from the model: its demands, tank levels and link statuses."""

from dataclasses import replace
from typing import Any

import numpy as np

from hydraulics import Network
from hydraulics.inp.controls import Names
from hydraulics.inp.document import Record
from hydraulics.inp.options import read_options
from hydraulics.operation import Command, Incident, Operation
from jaxwds.problems.problem import Changes
from jaxwds.problems.selecting import by_junction, junction_named, place_of, select
from jaxwds.problems.tables import Table
from jaxwds.problems.units import ProblemUnits


def read_changes(block: Table, levels: Table, network: Network, units: ProblemUnits) -> Changes:
    flow = units.si("flow")
    fires = read_fires(block, network)
    without_power = {pump.id: "CLOSED" for pump in network.pumps if block.flag("power_cut")}
    return Changes(
        demand_multiplier=block.number("demand_multiplier", 1.0, above=0),
        growth=_growth(block, network),
        demands=by_junction(block.table("demand"), network, flow),
        fires={place: fire.number("flow", above=0) * flow for place, fire in fires.items()},
        levels=_levels(levels, network),
        statuses=without_power | read_statuses(block.table("status"), network),
        power_cut=bool(without_power),
    )


def read_statuses(table: Table, network: Network) -> dict[str, str]:
    """The status or setting of each named link, in the words of [STATUS]."""
    statuses = {}
    for link, value in table.values.items():
        place_of(table, link, link, network.link_ids, "link", network)
        is_word = isinstance(value, str)
        statuses[link] = (
            table.choice(link, ("OPEN", "CLOSED")) if is_word else repr(table.number(link, least=0))
        )
    return statuses


def read_fires(block: Table, network: Network) -> dict[int, Table]:
    """The entries of `fire_flow`, by junction."""
    fires: dict[int, Table] = {}
    for fire in block.one_or_more("fire_flow"):
        fire.allow("junction", "flow", "min_pressure")
        name = str(fire.get("junction", (str, int), "a junction's ID"))
        if fires.setdefault(junction_named(fire, "junction", name, network), fire) is not fire:
            raise fire.error("junction", f"is '{name}' a second time. Add the two flows.")
    return fires


def is_customer(operation: Operation, pattern: int, base: float) -> bool:
    """Whether a demand takes water on the whole, and so is no supply."""
    return base * np.mean(operation.patterns[pattern]) > 0


def with_scaled_demands(operation: Operation, changes: Changes) -> Operation:
    """The operation with the loading's multiplier and growth."""

    def scaled(junction: int, pattern: int, base: float) -> tuple[int, float]:
        grows = junction in changes.growth and is_customer(operation, pattern, base)
        growth = changes.growth[junction] if grows else 1
        return pattern, base * changes.demand_multiplier * growth

    demands = tuple(
        tuple(scaled(junction, *category) for category in categories)
        for junction, categories in enumerate(operation.demands)
    )
    return _with_demands(operation, demands)


def with_lasting_demands(operation: Operation, changes: Changes) -> Operation:
    """The operation with the loading's stated demands and fires from start to end."""
    demands = list(operation.demands)
    for junction, flow in changes.demands.items():
        demands[junction] = ((0, flow),)
    for junction, flow in changes.fires.items():
        demands[junction] += ((0, flow),)
    return _with_demands(operation, tuple(demands))


def incident_of(changes: Changes, block: Table, network: Network) -> Incident | None:
    """The loading's stated demands, fires and statuses, for a run that reaches them in time."""
    added = (*changes.demands.items(), *changes.fires.items())
    commands = tuple(
        _command(block.table("status"), network, *entry) for entry in changes.statuses.items()
    )
    return Incident(tuple(changes.demands), added, commands) if added or commands else None


def _command(table: Table, network: Network, link: str, status: str) -> Command:
    names = Names(network.document, read_options(network.document))
    if names.kinds[network.link_numbers[link]] == "CV":
        raise table.error(link, "is a check valve, whose status cannot be set. Remove it.")
    command = names.command(Record(table.file, table.first_line + 1, (link, status)), 0, 1)
    assert command is not None
    return command


def _with_demands(operation: Operation, demands: tuple[Any, ...]) -> Operation:
    """Replace the demands. An unchanged operation stays the same object, to share its kernels."""
    return operation if demands == operation.demands else replace(operation, demands=demands)


def _growth(block: Table, network: Network) -> dict[int, float]:
    """The factor of each junction whose demand grows or shrinks."""
    if not isinstance(block.values.get("growth"), list | dict):
        factors = dict.fromkeys(network.junction_ids, block.number("growth", 1.0, above=0))
    else:
        factors = {}
        for district in block.one_or_more("growth"):  # a later one overrules an earlier
            district.allow("junctions", "pattern", "tag", "exclude", "factor")
            names = select(district, "junctions", network)
            factors |= dict.fromkeys(names, district.number("factor", above=0))
    every = enumerate(factors.get(name, 1) for name in network.junction_ids)
    return {junction: factor for junction, factor in every if factor != 1}


def _levels(table: Table, network: Network) -> dict[int, float]:
    """The stated levels of tanks in m, by source."""
    levels = {}
    unit = network.units.length
    for name in table.values:
        tank = network.tanks[place_of(table, name, name, network.tank_ids, "tank", network)]
        levels[tank.source] = table.number(name) * unit
        if not tank.lowest <= levels[tank.source] <= tank.highest:
            span = f"{tank.lowest / unit:g} to {tank.highest / unit:g}"
            unit_name = "m" if network.units.metric else "ft"
            raise table.error(name, f"is out of the tank's range. Give {span} {unit_name}.")
    return levels
