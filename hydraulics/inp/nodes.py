"""Junctions, reservoirs and tanks."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from hydraulics.inp.clock import Clock
from hydraulics.inp.document import Document, Record
from hydraulics.inp.links import read_curve
from hydraulics.inp.options import Options, is_multiplier
from hydraulics.operation import Tank


def by_id(records: Iterable[Record], kind: str) -> dict[str, Record]:
    found: dict[str, Record] = {}
    for record in records:
        if record.id in found:
            first, second = sorted((found[record.id], record), key=lambda r: r.line)
            raise second.error(
                f"the {kind} ID '{record.id}' is a duplicate of the one on line {first.line}. "
                "Rename or remove one of them."
            )
        found[record.id] = record
    return found


def source_records(document: Document) -> list[Record]:
    return sorted(document["RESERVOIRS"] + document["TANKS"], key=lambda record: record.line)


def node_records(document: Document) -> list[Record]:
    return document["JUNCTIONS"] + source_records(document)


def is_tank(source: Record) -> bool:
    """Whether a source is a tank, which to EPANET is any long line of either section."""
    return len(source.tokens) > 3


def stores_water(tank: Record) -> bool:
    """Whether a tank's level moves. One without a diameter keeps it, like a reservoir."""
    return tank.not_negative(5, "diameter") > 0


def read_demands(
    document: Document, options: Options, clock: Clock
) -> tuple[tuple[tuple[int, float], ...], ...]:
    """Each junction's patterns and m³/s. Entries in [DEMANDS] replace the one in [JUNCTIONS]."""
    scale = options.units.flow * options.demand_multiplier
    return tuple(
        tuple((pattern, scale * base) for pattern, base in categories)
        for categories in _base_demands(document, options, clock)
    )


def demands_now(document: Document, options: Options, clock: Clock) -> list[float]:
    scale = options.units.flow * options.demand_multiplier
    return [
        scale * sum(base * clock.multiplier(pattern) for pattern, base in categories)
        for categories in _base_demands(document, options, clock)
    ]


def _base_demands(
    document: Document, options: Options, clock: Clock
) -> list[list[tuple[int, float]]]:
    default = clock.numbers.get(options.default_pattern, 0)

    def demand(record: Record, column: int, value: float | None) -> tuple[int, float]:
        return clock.pattern(record, column + 1, default), record.number(column, "demand", value)

    known = {record.id for record in node_records(document)}
    categories: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for record in document["DEMANDS"]:
        if record.id in known:
            categories[record.id].append(demand(record, 1, None))
        elif not is_multiplier(record):
            raise record.error(
                f"a demand is given for '{record.id}', which is not defined. Add it to [JUNCTIONS]."
            )
    own = [demand(record, 2, 0.0) for record in document["JUNCTIONS"]]
    return [
        categories.get(record.id, [first])
        for record, first in zip(document["JUNCTIONS"], own, strict=True)
    ]


def read_head(source: Record, options: Options, clock: Clock) -> tuple[int, float]:
    """A source's pattern, and the head that it multiplies."""
    elevation = source.number(1, "head or elevation")
    unit = options.units.length
    if not is_tank(source):
        return clock.pattern(source, 2), elevation * unit
    return 0, (elevation + _levels(source)[0]) * unit


def read_tanks(document: Document, options: Options) -> tuple[Tank, ...]:
    unit = options.units.length
    tanks = []
    for source, record in enumerate(source_records(document)):
        if is_tank(record) and stores_water(record):
            level, lowest, highest = (value * unit for value in _levels(record))
            elevation = record.number(1, "elevation") * unit
            overflows = record.optional(8).upper() == "YES"
            volumes = _volumes(document, record, unit)
            tanks.append(Tank(source, elevation, level, lowest, highest, volumes, overflows))
    return tuple(tanks)


def _levels(tank: Record) -> tuple[float, float, float]:
    level = tank.not_negative(2, "initial level")
    lowest = tank.number(3, "minimum level")
    highest = tank.number(4, "maximum level")
    if not lowest <= level <= highest:
        raise tank.error(
            f"tank '{tank.id}' starts at level {level:g}, outside its range of {lowest:g} to "
            f"{highest:g}. Correct one of the three."
        )
    return level, lowest, highest


def _volumes(document: Document, tank: Record, unit: float) -> tuple[tuple[float, float], ...]:
    if tank.optional(7) in ("", "*"):
        return (0.0, 0.0), (1.0, math.pi / 4 * (tank.number(5, "diameter") * unit) ** 2)
    points = read_curve(document, tank, 7, unit, unit**3)
    if _rises(points):
        return points
    # What the curve does beyond the tank's levels does not matter.
    _, lowest, highest = (level * unit for level in _levels(tank))
    below = [place for place, (level, _) in enumerate(points) if level <= lowest]
    above = [place for place, (level, _) in enumerate(points) if level >= highest]
    return points[max(below, default=0) : min(above, default=len(points)) + 1]


def _rises(points: tuple[tuple[float, float], ...]) -> bool:
    return len(points) > 1 and all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(points))


def check_volumes(document: Document, tanks: Iterable[Tank]) -> None:
    """Refuse a volume curve that does not rise. Only a simulation needs one."""
    for tank in tanks:
        if not _rises(tank.volumes):
            record = source_records(document)[tank.source]
            raise record.error(
                f"the volume curve of tank '{record.id}' is not valid. List two or more points "
                "of rising level and rising volume."
            )
