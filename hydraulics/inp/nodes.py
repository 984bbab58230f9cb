"""Junctions, reservoirs and tanks."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from hydraulics.inp.clock import Clock
from hydraulics.inp.document import Document, Record
from hydraulics.inp.options import Options, is_multiplier
from hydraulics.units import FOOT

_LEVEL_TOLERANCE = 0.0005 * FOOT


@dataclass(frozen=True)
class Source:
    head: float
    full: bool = False
    empty: bool = False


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


def read_demands(document: Document, options: Options, clock: Clock) -> list[float]:
    """Each junction's demand in m³/s. Entries in [DEMANDS] replace the one in [JUNCTIONS]."""
    default = clock.multipliers.get(options.default_pattern, 1.0)
    junctions = {record.id for record in document["JUNCTIONS"]}
    sources = {record.id for record in source_records(document)}
    categories: dict[str, float] = defaultdict(float)
    for record in document["DEMANDS"]:
        if record.id in junctions:
            categories[record.id] += record.number(1, "demand") * clock.multiplier(
                record, 2, default
            )
        elif record.id not in sources and not is_multiplier(record):
            raise record.error(
                f"a demand is given for '{record.id}', which is not defined. Add it to [JUNCTIONS]."
            )
    scale = options.units.flow * options.demand_multiplier
    return [
        scale * categories.get(r.id, r.number(2, "demand", 0.0) * clock.multiplier(r, 3, default))
        for r in document["JUNCTIONS"]
    ]


def read_source(record: Record, options: Options, clock: Clock) -> Source:
    """As in EPANET, a short line is a reservoir and a long one a tank, in either section."""
    unit = options.units.length
    elevation = record.number(1, "head or elevation")
    if len(record.tokens) <= 3:
        return Source(elevation * unit * clock.multiplier(record, 2))
    level = record.not_negative(2, "initial level")
    lowest, highest = record.number(3, "minimum level"), record.number(4, "maximum level")
    if not lowest <= level <= highest:
        raise record.error(
            f"tank '{record.id}' starts at level {level:g}, outside its range of {lowest:g} to "
            f"{highest:g}. Correct one of the three."
        )
    stores = record.not_negative(5, "diameter") > 0
    overflows = record.optional(8).upper() == "YES"
    return Source(
        head=(elevation + level) * unit,
        full=stores and not overflows and (highest - level) * unit <= _LEVEL_TOLERANCE,
        empty=stores and (level - lowest) * unit <= _LEVEL_TOLERANCE,
    )
