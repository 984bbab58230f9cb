"""Blocks for the model's own pumps, tanks and valves, which `init` writes as comments."""

from collections.abc import Iterable

import numpy as np

from hydraulics import Network
from hydraulics.planning.timeline import volume_at
from jaxwds.decisions.pump_catalogues import highest_power
from jaxwds.decisions.pumps import power_as_drawn
from jaxwds.decisions.triggers import level_controls
from jaxwds.decisions.valves import adjustable_valves
from jaxwds.drafting.toml_text import toml
from jaxwds.problems.examples import plant_price
from jaxwds.problems.units import units_of

_EFFICIENCY = 0.78
_LARGER = 1.3  # times the flow
_RESERVE = 1.4  # of a generator, so that it also drives the larger model
_LONGEST_IN_A_STATION = 30  # m


def plant_examples(network: Network, is_a_period: bool) -> str:
    blocks = _pumps(network) + _valves(network)
    if is_a_period:
        blocks += _tanks(network) + _operation(network) + _power_cut(network)
    return "".join(f"\n{block}\n" for block in blocks)


def _pumps(network: Network) -> list[str]:
    """A block for each pump, with a model that passes more at the same heads."""
    flow_unit = units_of(network).si("flow")
    blocks = []
    for number, pump in enumerate((one for one in network.pumps if one.curve), 1):
        curve = [(flow * _LARGER, head) for flow, head in pump.curve]
        power = _rounded(highest_power(curve, _EFFICIENCY), 3)
        blocks.append(f"""\
[pump_models.larger_{number}]  # EXAMPLE: take these from the maker
flow = {_numbers(flow / flow_unit for flow, _ in curve)}
head = {_numbers(head / network.units.length for _, head in curve)}
efficiency = {_EFFICIENCY}
kw = {power:.10g}
price = {plant_price("pump_models", power):.10g}
[[pumps]]
pumps = {toml([pump.id])}
models = ["larger_{number}"]
actions = ["replace", "parallel"]""")
    return blocks


def _valves(network: Network) -> list[str]:
    adjustable = adjustable_valves(network)
    unit = units_of(network).si("pressure")
    return [
        f"""\
[[valves]]
valves = {toml([valve.id])}
setting = {_numbers(valve.setting / unit * share for share in (0.8, 0.9, 1.1, 1.2))}"""
        for valve in network.valves
        if valve.id in adjustable and valve.setting and valve.setting > 0
    ]


def _tanks(network: Network) -> list[str]:
    blocks = []
    for name, tank in zip(network.tank_ids, network.tanks, strict=True):
        usable = volume_at(tank, tank.highest) - volume_at(tank, tank.lowest)
        unit = network.units.length**3
        volumes = [_rounded(usable / unit * share, 2) for share in (0.25, 0.5, 1)]
        if usable > 0:
            blocks.append(f"""\
[[tanks]]
tanks = {toml([name])}
volume = {_numbers(volumes)}  # added
price = {_numbers(plant_price("tanks", volume * unit) for volume in volumes)}  # EXAMPLE""")
    return blocks


def _operation(network: Network) -> list[str]:
    switched = [link for link in network.link_ids if level_controls(network, link)]
    others = [pump.id for pump in network.pumps if pump.id not in switched]
    triggers = f"""\
[[triggers]]  # the tank levels at which these are switched
links = {toml(switched)}
bands = [7, 22]  # hours of the clock from which other levels hold; leave out for one set"""
    schedules = f"""\
[[schedules]]  # on or off in each hour, in place of their controls
pumps = {toml(others)}"""
    blocks = [triggers] if switched else []
    if others and not network.document["RULES"]:
        blocks.append(schedules)
    return blocks


def _power_cut(network: Network) -> list[str]:
    generators = [_generators(network, pumps) for pumps in _stations(network)]
    loading = """\
[[loadings]]
name = "power cut"
power_cut = true
hour = "any"
duration = 2"""
    return [loading, *generators] if generators else []


def _generators(network: Network, pumps: list[str]) -> str:
    """Generators for a station's largest pump, for all its pumps, and for twice as many."""
    drawn = [power_as_drawn(network, pump) for pump in pumps]
    needs = max(drawn), sum(drawn), 2 * sum(drawn)
    powers = sorted({_rounded(_RESERVE * need, 2) for need in needs})
    return f"""\
[[generators]]
pumps = {toml(pumps)}
kw = {_numbers(powers)}
price = {_numbers(plant_price("generators", power) for power in powers)}  # EXAMPLE"""


def _stations(network: Network) -> list[list[str]]:
    """The pumps of each station: those whose inlets, and whose outlets, short pipes join."""
    is_short = np.zeros(len(network.link_ids), bool)
    is_short[: len(network.length)] = network.length <= _LONGEST_IN_A_STATION
    site = network.zones(is_short)
    stations: dict[tuple[int, int], list[str]] = {}
    for pump in network.pumps:
        link = network.link_numbers[pump.id]
        sides = site[network.start[link]], site[network.end[link]]
        stations.setdefault(sides, []).append(pump.id)
    return list(stations.values())


def _numbers(values: Iterable[float]) -> str:
    return toml([_rounded(value, 6) for value in values])


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
