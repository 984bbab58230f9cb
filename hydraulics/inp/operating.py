"""Assemble an `Operation` from an .inp file."""

from functools import lru_cache

from hydraulics.inp.clock import read_clock
from hydraulics.inp.controls import Names, read_controls, read_speeds, read_start
from hydraulics.inp.document import Document
from hydraulics.inp.nodes import check_volumes, read_demands, read_head, read_tanks, source_records
from hydraulics.inp.options import read_options
from hydraulics.inp.rules import read_rules
from hydraulics.operation import Operation


@lru_cache(maxsize=8)
def read_operation(document: Document) -> Operation:
    options = read_options(document)
    clock = read_clock(document, 0)
    names = Names(document, options)
    tanks = read_tanks(document, options)
    check_volumes(document, tanks)
    return Operation(
        times=clock.times,
        patterns=clock.patterns,
        demands=read_demands(document, options, clock),
        heads=tuple(read_head(record, options, clock) for record in source_records(document)),
        speeds=tuple(read_speeds(names, clock)),
        tanks=tanks,
        one_way=tuple(link for link, kind in enumerate(names.kinds) if kind in ("CV", "PUMP")),
        start=tuple(read_start(names)),
        controls=tuple(read_controls(names)),
        rules=tuple(read_rules(names)),
    )
