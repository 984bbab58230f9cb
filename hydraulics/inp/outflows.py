"""Emitters, and the leakage of EPANET 2.3."""

from collections import defaultdict

from hydraulics.inp.controls import Names
from hydraulics.network import Outflow
from hydraulics.units import FOOT

# ft³/s at 1 ft of pressure through 1 m² for each 100 units of length, with a discharge of 0.6.
_ORIFICE = 4.8149866e-6


def read_outflows(names: Names) -> tuple[Outflow, ...]:
    leaks = (
        Outflow(junction, sum(parts.values()), power, False)
        for (junction, power), parts in _cracks(names).items()
    )
    return (*_emitters(names), *leaks)


def _emitters(names: Names) -> list[Outflow]:
    options = names.options
    exponent = options.emitter_exponent
    unit = options.units.flow / options.emitter_unit**exponent
    given = {
        names.node(record, 0): record.not_negative(1, "emitter coefficient")
        for record in names.document["EMITTERS"]
    }
    return [
        Outflow(node, coefficient * unit, exponent, options.emitters_reverse)
        for node, coefficient in sorted(given.items())
        if coefficient and node < len(names.document["JUNCTIONS"])
    ]


def read_leak_shares(names: Names) -> tuple[tuple[tuple[int, float], ...], ...]:
    """The pipes whose cracks make up each leak of `read_outflows`, with their shares."""
    return tuple(
        tuple((pipe, part / sum(parts.values())) for pipe, part in parts.items())
        for parts in _cracks(names).values()
    )


def _cracks(names: Names) -> dict[tuple[int, float], dict[int, float]]:
    """Each pipe's coefficient, by junction and power. Part of the area grows with the pressure."""
    document = names.document
    units = names.options.units
    given = {names.link(record, 0): record for record in document["LEAKAGE"]}
    parts: dict[tuple[int, float], dict[int, float]] = defaultdict(dict)
    for link, record in given.items():
        area = record.not_negative(1, "leak area") / FOOT**2
        growth = record.not_negative(2, "leak expansion", 0.0) / FOOT
        if link < len(document["PIPES"]):
            pipe = document["PIPES"][link]
            ends = [
                names.node(pipe, at) for at in (1, 2) if pipe.tokens[at] in document.junction_ids
            ]
            for node in ends:
                share = _ORIFICE * units.cubic_foot * pipe.positive(3, "length") / 100 / len(ends)
                parts[node, 0.5][link] = share * area / FOOT**0.5
                parts[node, 1.5][link] = share * growth / FOOT**1.5
    return {key: own for key, own in sorted(parts.items()) if any(own.values())}
