"""What links are told: by their own line, by [STATUS], by speed patterns and by [CONTROLS]."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hydraulics.inp.clock import Clock, trigger_seconds
from hydraulics.inp.document import Document, Record, is_number, keyword_of
from hydraulics.inp.links import pipe_status, pump_columns, valve_kind
from hydraulics.inp.nodes import is_tank, node_records, stores_water
from hydraulics.inp.options import Options
from hydraulics.operation import UNSET, Command, Control, Status

_DAY = 86_400


@dataclass(frozen=True)
class Names:
    """The nodes and links of a document, in the network's order."""

    document: Document
    options: Options

    @cached_property
    def nodes(self) -> list[Record]:
        return node_records(self.document)

    @cached_property
    def kinds(self) -> list[str]:
        """PIPE, CV, PUMP or a valve's type."""
        document = self.document
        pipes = ["CV" if pipe_status(record) == "CV" else "PIPE" for record in document["PIPES"]]
        return [*pipes, *["PUMP"] * len(document["PUMPS"]), *map(valve_kind, document["VALVES"])]

    def node(self, record: Record, column: int) -> int:
        return self._place("node", record, column)

    def link(self, record: Record, column: int) -> int:
        return self._place("link", record, column)

    def elevation(self, node: int) -> float:
        return self.nodes[node].number(1, "elevation", 0.0) * self.options.units.length

    def setting_unit(self, link: int) -> float:
        pressure = self.options.pressure_unit
        units = {"FCV": self.options.units.flow, "PRV": pressure, "PSV": pressure, "PBV": pressure}
        return units.get(self.kinds[link], 1.0)

    def with_setting(self, link: int, value: float) -> Command:
        kind = self.kinds[link]
        if kind not in ("PIPE", "PUMP"):
            return Command(link, Status.ACTIVE, value * self.setting_unit(link))
        status = Status.OPEN if value else Status.CLOSED
        return Command(link, status, value if kind == "PUMP" else UNSET)

    def command(self, record: Record, link_column: int, column: int) -> Command | None:
        """Read the OPEN, CLOSED or number in a column. ACTIVE tells a link nothing."""
        link = self.link(record, link_column)
        if self.kinds[link] == "CV":
            raise record.error("a check valve's status cannot be set. Remove this line.")
        if is_number(record.text(column, "status")):
            if self.kinds[link] == "GPV":
                raise record.error("a GPV has no setting. Write OPEN or CLOSED.")
            return self.with_setting(link, record.not_negative(column, "setting"))
        word = record.keyword(column, "status", ("OPEN", "CLOSED", "ACTIVE"))
        setting = float(word == "OPEN") if self.kinds[link] == "PUMP" else UNSET
        return None if word == "ACTIVE" else Command(link, Status[word], setting)

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        return {
            kind: {record.id: place for place, record in enumerate(records)}
            for kind, records in (("node", self.nodes), ("link", self.document.links))
        }

    def _place(self, kind: str, record: Record, column: int) -> int:
        name = record.text(column, kind)
        if name not in self._places[kind]:
            raise record.error(f"the {kind} '{name}' is not defined. Add it, or remove this line.")
        return self._places[kind][name]


def status_records(names: Names) -> Iterator[Record]:
    """[STATUS], with a line for each link of a range: by number if both ends are, else by text."""
    document = names.document

    def number(name: str) -> int:
        return int(digits[0]) if (digits := re.match(r"[0-9]{1,18}", name)) else 0

    for record in document["STATUS"]:
        if len(record.tokens) <= 2:
            yield record
            continue
        first, last = record.tokens[:2]
        key: Any = number if number(first) and number(last) else str
        within = [
            link.id
            for link, kind in zip(document.links, names.kinds, strict=True)
            if key(first) <= key(link.id) <= key(last) and kind != "CV"
        ]
        if not within:
            raise record.error(
                f"no link lies from '{first}' to '{last}'. Give one link and its status."
            )
        yield from (replace(record, tokens=(name, record.tokens[-1])) for name in within)


def read_start(names: Names) -> list[Command]:
    """What each link is told at the start: by [STATUS], or else by its own line."""
    document = names.document
    start = [
        Command(link, Status.CLOSED if pipe_status(record) == "CLOSED" else Status.OPEN, UNSET)
        for link, record in enumerate(document["PIPES"])
    ]
    for record in document["PUMPS"]:
        column = pump_columns(record).get("SPEED")
        speed = record.not_negative(column, "speed") if column else 1.0
        start.append(names.with_setting(len(start), speed))
    for record in document["VALVES"]:
        if valve_kind(record) == "GPV":
            start.append(Command(len(start), Status.OPEN, UNSET))
        else:
            start.append(names.with_setting(len(start), record.number(5, "setting")))
    for record in status_records(names):
        command = names.command(record, 0, 1)
        if command is None:
            continue
        kind = names.kinds[command.link]
        is_setting = is_number(record.tokens[1])
        stops_a_pump = kind == "PUMP" and not (command.setting or is_setting)
        # Unlike a control, a status gives a pipe no number, and leaves a stopped pump its speed.
        if stops_a_pump and names.options.version == "2.2":
            start[command.link] = start[command.link]._replace(status=Status.CLOSED)
        elif not (kind == "PIPE" and is_setting):
            start[command.link] = command
    return start


def read_speeds(names: Names, clock: Clock) -> list[tuple[int, int]]:
    """The link and the pattern of each pump whose speed follows one."""
    return [
        (names.link(record, 0), clock.pattern(record, column))
        for record in names.document["PUMPS"]
        if (column := pump_columns(record).get("PATTERN"))
    ]


def read_controls(names: Names) -> list[Control]:
    controls = []
    for record in names.document["CONTROLS"]:
        if is_disabled(record):
            names.link(record, 1)  # which must exist even so
        elif command := names.command(record, 1, 2):
            controls.append(_control(names, record, command))
    return controls


def is_disabled(record: Record) -> bool:
    return record.tokens[-1].upper() == "DISABLED"


def is_on_a_junction(document: Document, control: Record) -> bool:
    has_condition = keyword_of(control.optional(3), ("IF",)) is not None
    return has_condition and control.optional(5) in document.junction_ids


def commands_at(names: Names, clock: Clock, controls: list[Control]) -> list[Command]:
    """What each link has last been told by now, if tanks had kept their levels."""
    commands = read_start(names)
    timed = [(_last_fired(names, clock, control), control.command) for control in controls]
    # A pattern sets its pump anew at every step, just before the controls are looked at.
    timed += [
        (clock.elapsed - 0.5, names.with_setting(link, clock.multiplier(pattern)))
        for link, pattern in read_speeds(names, clock)
    ]
    for moment, command in sorted(timed, key=lambda entry: entry[0]):
        if moment > -1:
            commands[command.link] = command
    return commands


def _control(names: Names, record: Record, command: Command) -> Control:
    if record.keyword(3, "kind of control", ("IF", "AT")) == "AT":
        trigger = record.keyword(4, "kind of time", ("TIME", "CLOCKTIME"))
        moment = trigger_seconds(record, 5)
        return Control(command, trigger, moment % _DAY if trigger == "CLOCKTIME" else moment)
    node = names.node(record, 5)
    is_junction = node < len(names.document["JUNCTIONS"])
    height = record.number(7, "level")
    height *= names.options.pressure_unit if is_junction else names.options.units.length
    trigger = record.keyword(6, "comparison", ("BELOW", "ABOVE"))
    return Control(command, trigger, names.elevation(node) + height, node)


def _last_fired(names: Names, clock: Clock, control: Control) -> float:
    """The elapsed time at which a control last fired; -1 or less if it has not."""
    now = clock.elapsed
    if control.trigger == "CLOCKTIME":
        return now - (clock.times.start_of_day + now - control.value) % _DAY
    if control.trigger == "TIME":
        return control.value if control.value <= now else -1
    if control.node < len(names.document["JUNCTIONS"]):
        return -1  # each design decides
    source = names.nodes[control.node]
    if not (is_tank(source) and stores_water(source)):
        return now  # EPANET compares volumes, which are all equal in a reservoir
    head = names.elevation(control.node) + source.number(2, "level") * names.options.units.length
    holds = head <= control.value if control.trigger == "BELOW" else head >= control.value
    return now if holds else -1
