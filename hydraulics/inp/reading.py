"""Assemble a `Network` from an .inp file, and refuse what cannot be solved."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics.epanet.pitfalls import with_epanets_pitfalls
from hydraulics.errors import InputError, list_some, warn
from hydraulics.inp.clock import read_clock
from hydraulics.inp.controls import Names, commands_at, read_controls
from hydraulics.inp.document import Document, Record
from hydraulics.inp.links import pipe_minor_loss, read_pump, read_valve
from hydraulics.inp.nodes import by_id, demands_now, read_head, read_tanks, source_records
from hydraulics.inp.options import read_options
from hydraulics.inp.outflows import read_leak_shares, read_outflows
from hydraulics.inp.rules import enabled_rules
from hydraulics.inp.versions import notes_on
from hydraulics.inp.wntr import document_of
from hydraulics.network import Network
from hydraulics.operation import Status
from hydraulics.text import read_text
from hydraulics.units import HEAD_TOLERANCE

_LATEST_HOUR = 250_000
MAX_LINKS = 50_000
MAX_LINES = 2_000_000
MAX_PRESSURE_VALVES = 100  # each costs one more right-hand side in every Newton step


def read_network(
    path: str | PathLike[str], *, hour: float = 0.0, encoding: str | None = None
) -> Network:
    """Read an EPANET model, in SI units.

    Args:
        path: The .inp file.
        hour: The instant that `solve` sees, in hours from the model's start. Patterns and controls
            have moved on by then, and tanks have kept their initial levels.
        encoding: Only needed to spell IDs from a code page other than Windows-1252.
    """
    document = Document(str(path), *read_text(Path(path), encoding))
    try:
        network = build_network(document, hour)
    except InputError:
        # In other code pages this character is part of an ID, and so it is to EPANET.
        spaced = re.sub(r"(?<![^\0-\x7f\xa0])\xa0|\xa0(?=\xa0*[0-9])", " ", document.text)
        if spaced == document.text:
            raise
        network = build_network(replace(document, text=spaced), hour)
    return _warned_of(network)


def from_wntr(model: Any, *, hour: float = 0.0) -> Network:
    """Convert a WNTR model.

    Args:
        model: A `wntr.network.WaterNetworkModel`.
        hour: The instant in hours from the model's start, as in `read_network`.
    """
    return _warned_of(build_network(document_of(model), hour))


def _warned_of(network: Network) -> Network:
    for note in network.notes:
        warn(note)
    return network


def build_network(document: Document, hour: float = 0.0) -> Network:
    if not 0 <= hour <= _LATEST_HOUR:
        raise InputError(f"The hour is {hour}. Give 0 to {_LATEST_HOUR:,}.")
    _check_size(document)
    options = read_options(document)
    clock = read_clock(document, hour)
    if hour > 0 and enabled_rules(document):  # EPANET first looks at them after time zero
        raise document["RULES"][0].error(
            "rule-based controls have no meaning at a single instant after time zero. Use hour 0, "
            "or design for the whole day with hours = 24."
        )
    junctions = document["JUNCTIONS"]
    pipes = document["PIPES"]
    nodes = by_id(junctions + source_records(document), "node")
    links = by_id(document.links, "link")
    heads = [read_head(record, options, clock) for record in source_records(document)]
    names = Names(document, options)
    tanks = read_tanks(document, options)
    controls = read_controls(names)
    commands = commands_at(names, clock, controls)
    told = dict(zip(links, commands, strict=True))

    index = {name: place for place, name in enumerate(nodes)}
    start, end = np.array([_link_ends(record, index) for record in links.values()]).T
    full, empty = np.zeros((2, len(nodes)), bool)
    for tank in tanks:
        node = len(junctions) + tank.source
        full[node] = tank.highest - tank.level <= HEAD_TOLERANCE and not tank.overflows
        empty[node] = tank.level - tank.lowest <= HEAD_TOLERANCE
    blocks_forward = full[end] | empty[start]
    blocks_reverse = full[start] | empty[end] | np.isin(names.kinds, ("CV", "PUMP"))
    told_closed = [command.status == Status.CLOSED for command in commands]
    units = options.units
    elevation = np.array([record.number(1, "elevation", 0.0) for record in junctions])
    roughness = np.array([record.positive(5, "roughness") for record in pipes])
    network = Network(
        junction_ids=tuple(record.id for record in junctions),
        elevation=elevation * units.length,
        demand=np.array(demands_now(document, options, clock)),
        source_ids=tuple(nodes)[len(junctions) :],
        source_head=np.array([head * clock.multiplier(pattern) for pattern, head in heads]),
        pipe_ids=tuple(record.id for record in pipes),
        length=np.array([record.positive(3, "length") for record in pipes]) * units.length,
        diameter=np.array([record.positive(4, "diameter") for record in pipes]) * units.diameter,
        roughness=roughness * units.roughness(options.head_loss),
        minor_loss=np.array([pipe_minor_loss(record) for record in pipes]),
        pumps=tuple(read_pump(document, r, options, told[r.id]) for r in document["PUMPS"]),
        valves=tuple(
            read_valve(document, record, options, told[record.id]) for record in document["VALVES"]
        ),
        start=start,
        end=end,
        closed=(blocks_forward & blocks_reverse) | told_closed,
        blocks_reverse=blocks_reverse,
        blocks_forward=blocks_forward,
        head_loss=options.head_loss,
        viscosity=options.viscosity,
        units=units,
        hour=hour,
        document=document,
        pressure_controls=tuple(c for c in controls if 0 <= c.node < len(junctions)),
        tanks=tanks,
        outflows=read_outflows(names),
        leak_shares=read_leak_shares(names),
        pressure_demand=options.pressure_demand,
        epanet=options.version,
        notes=tuple(notes_on(names)),
    )
    _check_supply(network)
    _check_pressure_valves(network)
    return with_epanets_pitfalls(network)


def _check_size(document: Document) -> None:
    if max(document.text.count("\n"), document.text.count("\r")) > MAX_LINES:
        raise InputError(
            f"{document.name}: over the limit of {MAX_LINES:,} lines. Skeletonise the model."
        )
    links = len(document.links)
    if links > MAX_LINKS:
        raise InputError(
            f"{document.name}: {links:,} links are over the limit of {MAX_LINKS:,}. "
            "Skeletonise the model."
        )
    if not document["JUNCTIONS"] or not links:
        missing = "links" if document["JUNCTIONS"] else "junctions"
        raise InputError(
            f"{document.name}: no {missing} found. Give an EPANET .inp file with [JUNCTIONS] and "
            "[PIPES] (in EPANET: File, Export, Network)."
        )
    if not source_records(document):
        raise InputError(f"{document.name}: the network has no source. Add a reservoir or a tank.")


def _link_ends(record: Record, index: dict[str, int]) -> tuple[int, int]:
    start = record.text(1, "start node")
    end = record.text(2, "end node")
    for node in (start, end):
        if node not in index:
            raise record.error(
                f"link '{record.id}' joins the node '{node}', which is not defined. "
                "Add the node, or correct the ID (letter case counts)."
            )
    if start == end:
        raise record.error(f"link '{record.id}' starts and ends at '{start}'. Correct one end.")
    return index[start], index[end]


def _check_supply(network: Network) -> None:
    junctions = len(network.junction_ids)
    unlinked = network.cut_off(np.ones_like(network.closed))[:junctions]
    shut_in = network.cut_off(~network.closed)[:junctions] & (network.demand != 0)
    shut_in &= network.pressure_demand is None
    for cut_off, remedy in (
        (unlinked, ". Add a pipe to the rest of the network, or remove the junction."),
        (shut_in, " by closed links, yet has demand. Open a link, or remove the demand."),
    ):
        if cut_off.any():
            records = [network.document["JUNCTIONS"][i] for i in np.flatnonzero(cut_off)]
            others = f" (like {list_some([r.id for r in records[1:]])})" if len(records) > 1 else ""
            raise records[0].error(
                f"junction '{records[0].id}'{others} is cut off from every source{remedy}"
            )


def _check_pressure_valves(network: Network) -> None:
    held: dict[str, str] = {}
    for record, valve in zip(network.document["VALVES"], network.valves, strict=True):
        if valve.kind not in ("PRV", "PSV") or valve.setting is None:
            continue
        node = record.tokens[2 if valve.kind == "PRV" else 1]
        if node in network.source_ids or node in held:
            holder = f"valve '{held[node]}'" if node in held else "a source"
            raise record.error(
                f"{valve.kind} '{valve.id}' sets the pressure at '{node}', which {holder} already "
                "does. Put a short pipe between them."
            )
        held[node] = valve.id
        if len(held) > MAX_PRESSURE_VALVES:
            raise record.error(
                f"over the limit of {MAX_PRESSURE_VALVES} PRVs and PSVs. Fix some as OPEN "
                "or CLOSED in [STATUS]."
            )
