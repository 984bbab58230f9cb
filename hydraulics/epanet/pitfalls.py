"""Models that EPANET refuses, and the two kinds for which its answer may not be a steady state.

EPANET 2.2 can lose its way where a PSV feeds a PRV. And when a PRV closes during the iterations of
either version, a constant-power pump that feeds only that valve can be left without flow or lift.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hydraulics.epanet.running import IDLE_FLOW, reads_alike, session_for, stagnant
from hydraulics.errors import InputError
from hydraulics.inp.controls import Names
from hydraulics.inp.options import read_options
from hydraulics.inp.versions import faulty_controls
from hydraulics.inp.writing import for_epanet
from hydraulics.network import Network

_SAME_HEAD = 0.01  # m
_LONGEST_LINE = 1023


def with_epanets_pitfalls(network: Network) -> Network:
    """Add notes on those two kinds of model. EPANET is run only for a network of such a kind."""
    with suppress(InputError):  # then there is no answer of EPANET's to disagree with
        if {"PRV", "PSV"} <= {valve.kind for valve in network.valves} and _versions_part(network):
            note = (
                f"{network.document.name}: EPANET 2.2 and 2.3 give different heads for this "
                "model's pressure valves. jaxwds follows EPANET 2.3, and validates with it."
            )
            network = replace(network, epanet="2.3", notes=(*network.notes, note))
        network = replace(network, notes=(*network.notes, *_stalled_pumps(network)))
    return network


def require_that_epanet_opens(network: Network) -> None:
    """Refuse a model whose designs EPANET could not check, or would run as nobody meant."""
    for fault in faulty_controls(Names(network.document, read_options(network.document))):
        raise InputError(fault)
    try:
        with session_for(network):
            return
    except InputError as error:
        message = str(error)
    if re.search(r"Error 2(19|20)", message):
        remedy = "Put a short pipe between that valve and its neighbour."
        message = message.replace("Correct that line.", remedy)
    for number, line in enumerate(for_epanet(network.document).splitlines(), 1):
        if len(line) > _LONGEST_LINE:
            message = (
                f"{network.document.name}, line {number}: EPANET refuses the model, as it cuts "
                f"this line after {_LONGEST_LINE:,} bytes. Shorten the line or its comment."
            )
            break
    raise InputError(message)


def may_stall_at_an_instant(network: Network) -> bool:
    return bool(_pumps_behind_reducing_valves(network))


def _versions_part(network: Network) -> bool:
    if not reads_alike(network):
        return False
    with session_for(network) as old, session_for(network, version="2.3") as new:
        first = old.instant(network.hour)
        second = new.instant(network.hour)
    gap = np.abs(first.head - second.head)[:, : len(network.demand)]
    return bool((gap > _SAME_HEAD)[~stagnant(network, second.flow)].any())


def _stalled_pumps(network: Network) -> list[str]:
    if not (stations := _pumps_behind_reducing_valves(network)):
        return []
    with session_for(network) as session:
        state = session.instant(network.hour)
    notes = []
    for pump, link in stations:
        valve = network.valves[link - len(network.link_ids)]
        outflow = network.end[link]
        assert valve.setting is not None
        held = network.elevation[outflow] + valve.setting
        if state.head[0, outflow] < held - _SAME_HEAD and abs(state.flow[0, pump]) < IDLE_FLOW:
            notes.append(
                f"{network.document.name}: EPANET stalls the constant-power pump "
                f"'{network.link_ids[pump]}' behind the PRV '{valve.id}', and jaxwds does not, so "
                "EPANET may not confirm any design. Give the pump a head curve, or close it."
            )
    return notes


def _pumps_behind_reducing_valves(network: Network) -> list[tuple[int, int]]:
    """The links of running constant-power pumps, each with a PRV on which its flow depends."""
    pipes = len(network.pipe_ids)
    junctions = len(network.junction_ids)
    pumps = [
        link
        for link, pump in enumerate(network.pumps, pipes)
        if not pump.curve and not network.closed[link]
    ]
    valves = np.flatnonzero(network.regulating("PRV") & ~network.closed).tolist()
    if not (pumps and valves):
        return []
    zone = network.zones(~network.closed & (np.arange(len(network.closed)) < pipes))
    with_outflow = {*zone[junctions:], *zone[:junctions][network.demand != 0]}
    return [
        (pump, valve)
        for pump in pumps
        for valve in valves
        if zone[network.end[pump]] == zone[network.start[valve]]
        and zone[network.end[pump]] not in with_outflow
    ]
