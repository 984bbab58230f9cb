"""Emitters, and the leakage of EPANET 2.3."""

from collections import defaultdict

from hydraulics.inp.controls import Names
from hydraulics.network import Outflow
from hydraulics.units import FOOT

# ft³/s at 1 ft of pressure through 1 m² for each 100 units of length, with a discharge of 0.6.
_ORIFICE = 4.8149866e-6


def read_outflows(names: Names) -> tuple[Outflow, ...]:
    return (*_emitters(names), *_leaks(names))


def _emitters(names: Names) -> list[Outflow]:
    options, junctions = names.options, len(names.document["JUNCTIONS"])
    exponent = options.emitter_exponent
    unit = options.units.flow / options.emitter_unit**exponent
    given = {
        names.node(record, 0): record.not_negative(1, "emitter coefficient")
        for record in names.document["EMITTERS"]
    }
    return [
        Outflow(node, coefficient * unit, exponent, options.emitters_reverse)
        for node, coefficient in sorted(given.items())
        if coefficient and node < junctions
    ]


def _leaks(names: Names) -> list[Outflow]:
    """A pipe's cracks count at its junctions. Part of their area grows with the pressure."""
    document, units = names.document, names.options.units
    given = {names.link(record, 0): record for record in document["LEAKAGE"]}
    sums: dict[tuple[int, float], float] = defaultdict(float)
    for link, record in given.items():
        area = record.not_negative(1, "leak area") / FOOT**2
        growth = record.not_negative(2, "leak expansion", 0.0) / FOOT
        if link < len(document["PIPES"]):
            pipe = document["PIPES"][link]
            ends = [
                n for end in (1, 2) if (n := names.node(pipe, end)) < len(document["JUNCTIONS"])
            ]
            for node in ends:
                share = _ORIFICE * units.cubic_foot * pipe.positive(3, "length") / 100 / len(ends)
                sums[node, 0.5] += share * area / FOOT**0.5
                sums[node, 1.5] += share * growth / FOOT**1.5
    return [
        Outflow(node, value, power, False) for (node, power), value in sorted(sums.items()) if value
    ]
