"""Blocks for the model's own pumps, tanks and valves, which `init` writes as comments."""

import json
from collections.abc import Iterable

import numpy as np

from hydraulics import Network
from hydraulics.planning.timeline import volume_at
from jaxwds.decisions.pump_catalogues import highest_power
from jaxwds.decisions.pumps import power_as_drawn
from jaxwds.decisions.triggers import level_controls
from jaxwds.decisions.valves import adjustable_valves
from jaxwds.problems.examples import plant_price
from jaxwds.problems.units import units_of

_EFFICIENCY, _LARGER = 0.78, 1.3
_RESERVE = 1.4  # of a generator, so that it also drives the larger model
_LONGEST_IN_A_STATION = 30  # m


def plant_examples(network: Network, is_a_period: bool) -> str:
    blocks = _pumps(network) + _valves(network)
    if is_a_period:
        blocks += _tanks(network) + _operation(network) + _power_cut(network)
    return "".join(f"\n{block}\n" for block in blocks)


def _pumps(network: Network) -> list[str]:
    """Each with a model that passes more at the same heads."""
    blocks, flow_unit = [], units_of(network).si("flow")
    for number, pump in enumerate((one for one in network.pumps if one.curve), 1):
        curve = [(flow * _LARGER, head) for flow, head in pump.curve]
        power = float(_rounded(highest_power(curve, _EFFICIENCY), 3))
        blocks.append(f"""\
[pump_models.larger_{number}]  # EXAMPLE: take these from the maker
flow = {_numbers(flow / flow_unit for flow, _ in curve)}
head = {_numbers(head / network.units.length for _, head in curve)}
efficiency = {_EFFICIENCY}
kw = {power:.10g}
price = {plant_price("pump_models", power):.10g}
[[pumps]]
pumps = {_ids([pump.id])}
models = ["larger_{number}"]
actions = ["replace", "parallel"]""")
    return blocks


def _valves(network: Network) -> list[str]:
    adjustable, unit = adjustable_valves(network), units_of(network).si("pressure")
    return [
        f"""\
[[valves]]
valves = {_ids([valve.id])}
setting = {_numbers(valve.setting / unit * share for share in (0.8, 0.9, 1.1, 1.2))}"""
        for valve in network.valves
        if valve.id in adjustable and valve.setting and valve.setting > 0
    ]


def _tanks(network: Network) -> list[str]:
    blocks = []
    for name, tank in zip(network.tank_ids, network.tanks, strict=True):
        usable = volume_at(tank, tank.highest) - volume_at(tank, tank.lowest)
        unit = network.units.length**3
        volumes = [float(_rounded(usable / unit * share, 2)) for share in (0.25, 0.5, 1)]
        blocks += [
            f"""\
[[tanks]]
tanks = {_ids([name])}
volume = {_numbers(volumes)}  # added
price = {_numbers(plant_price("tanks", volume * unit) for volume in volumes)}  # EXAMPLE"""
        ] * bool(usable > 0)
    return blocks


def _operation(network: Network) -> list[str]:
    switched = [link for link in network.link_ids if level_controls(network, link)]
    others = [pump.id for pump in network.pumps if pump.id not in switched]
    triggers = f"""\
[[triggers]]  # the tank levels at which these are switched
links = {_ids(switched)}
bands = [7, 22]  # hours of the clock from which other levels hold; leave out for one set"""
    schedules = f"""\
[[schedules]]  # on or off in each hour, in place of their controls
pumps = {_ids(others)}"""
    has_rules = bool(network.document["RULES"])
    return [triggers] * bool(switched) + [schedules] * bool(others and not has_rules)


def _power_cut(network: Network) -> list[str]:
    stations = _stations(network)
    loading = """\
[[loadings]]
name = "power cut"
power_cut = true
hour = "any"
duration = 2"""
    return [loading] * bool(stations) + [_generators(network, pumps) for pumps in stations]


def _generators(network: Network, pumps: list[str]) -> str:
    """For the station's largest pump, for all its pumps, and for all with a second beside each."""
    drawn = [power_as_drawn(network, pump) for pump in pumps]
    needs = max(drawn), sum(drawn), 2 * sum(drawn)
    powers = sorted({float(_rounded(_RESERVE * need, 2)) for need in needs})
    return f"""\
[[generators]]
pumps = {_ids(pumps)}
kw = {_numbers(powers)}
price = {_numbers(plant_price("generators", power) for power in powers)}  # EXAMPLE"""


def _stations(network: Network) -> list[list[str]]:
    """Pumps stand together if short pipes join their inlets, and their outlets."""
    is_short = np.zeros(len(network.link_ids), bool)
    is_short[: len(network.length)] = network.length <= _LONGEST_IN_A_STATION
    site = network.zones(is_short)
    stations: dict[tuple[int, int], list[str]] = {}
    for pump in network.pumps:
        link = network.link_numbers[pump.id]
        sides = site[network.start[link]], site[network.end[link]]
        stations.setdefault(sides, []).append(pump.id)
    return list(stations.values())


def _ids(names: list[str]) -> str:
    return json.dumps(names, ensure_ascii=False)


def _numbers(values: Iterable[float], digits: int = 6) -> str:
    return f"[{', '.join(_rounded(value, digits) for value in values)}]"


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.10g}"
