"""Pumps, valves and the status of every link at the chosen instant."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from hydraulics.inp.clock import Clock, seconds
from hydraulics.inp.document import Document, Record, is_number, keyword_of
from hydraulics.inp.nodes import source_records
from hydraulics.inp.options import Options
from hydraulics.network import Pump, Valve

_DAY = 86_400


@dataclass
class LinkStatus:
    """`setting` is a pump's speed or a valve's setting in the file's units."""

    kind: str  # PIPE, CV, PUMP or a valve type
    closed: bool = False
    setting: float | None = None

    def set_value(self, value: float) -> None:
        self.setting = value
        self.closed = value == 0 and self.kind in ("PIPE", "PUMP")

    def command(self, record: Record, column: int) -> None:
        """Apply the OPEN, CLOSED, ACTIVE or number in a column of a status or a control."""
        if self.kind == "CV":
            raise record.error("a check valve's status cannot be set. Remove this line.")
        if is_number(record.text(column, "status")):
            self.set_value(record.not_negative(column, "setting"))
            return
        word = record.keyword(column, "status", ("OPEN", "CLOSED", "ACTIVE"))
        if word != "ACTIVE":
            self.closed = word == "CLOSED"
            self.setting = 1.0 if self.kind == "PUMP" else None


def pipe_minor_loss(record: Record) -> float:
    return 0.0 if _status_column(record) == 6 else record.not_negative(6, "minor loss", 0.0)


def read_statuses(document: Document, clock: Clock) -> dict[str, LinkStatus]:
    """In EPANET's order: each link's own line, [STATUS], speed patterns, then controls."""
    statuses = {record.id: _pipe_status(record) for record in document["PIPES"]}
    for record in document["PUMPS"]:
        speed = _pump_columns(record).get("SPEED")
        statuses[record.id] = LinkStatus("PUMP")
        statuses[record.id].set_value(record.not_negative(speed, "speed") if speed else 1.0)
    for record in document["VALVES"]:
        statuses[record.id] = LinkStatus(_valve_kind(record), setting=record.number(5, "setting"))
    for record in document["STATUS"]:
        if len(record.tokens) > 2:
            raise record.error(
                "a status for a range of links is not supported. Give one link a line."
            )
        _named_link(record, 0, statuses).command(record, 1)
    for record in document["PUMPS"]:
        if column := _pump_columns(record).get("PATT"):
            statuses[record.id].set_value(clock.multiplier(record, column))
    for record in document["CONTROLS"]:
        _named_link(record, 1, statuses)
    for record in fired_controls(document, clock):
        statuses[record.tokens[1]].command(record, 2)
    return statuses


def fired_controls(document: Document, clock: Clock) -> list[Record]:
    """The simple controls that have fired by now, the most recent last."""
    levels = {
        r.id: r.number(2, "initial level") for r in source_records(document) if len(r.tokens) > 3
    }
    moments = {record: _last_fired(record, clock, levels) for record in document["CONTROLS"]}
    return sorted(
        (record for record, moment in moments.items() if moment >= 0),
        key=lambda record: moments[record],
    )


def read_pumps(
    document: Document, options: Options, statuses: dict[str, LinkStatus]
) -> tuple[Pump, ...]:
    curves: dict[str, list[Record]] = defaultdict(list)
    for record in document["CURVES"]:
        curves[record.id].append(record)
    units, pumps = options.units, []
    for record in document["PUMPS"]:
        columns = _pump_columns(record)
        speed = statuses[record.id].setting or 1.0  # a stopped pump is closed
        if "POWER" in columns:
            power = record.positive(columns["POWER"], "power") * units.power
            pumps.append(Pump(record.id, (), power, speed))
            continue
        if "HEAD" not in columns:
            raise record.error(f"pump '{record.id}' has no curve or power. Add HEAD or POWER.")
        name = record.text(columns["HEAD"], "head curve")
        curve = tuple(
            (point.number(1, "flow") * units.flow, point.number(2, "head") * units.length)
            for point in curves[name]
        )
        if not curve:
            raise record.error(
                f"pump '{record.id}' uses the undefined curve '{name}'. Add it to [CURVES]."
            )
        falls = all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(curve))
        if not falls or curve[-1][0] <= 0 or curve[0][1] <= 0:
            raise curves[name][0].error(
                f"'{name}' is not a valid pump curve. List points of rising flow and falling head."
            )
        pumps.append(Pump(record.id, curve, 0.0, speed))
    return tuple(pumps)


def read_valve(record: Record, options: Options, status: LinkStatus) -> Valve:
    unit = {"FCV": options.units.flow, "TCV": 1.0}.get(status.kind, options.pressure_unit)
    return Valve(
        id=record.id,
        kind=status.kind,
        diameter=record.positive(3, "diameter") * options.units.diameter,
        minor_loss=record.not_negative(6, "minor loss", 0.0),
        setting=None if status.setting is None else status.setting * unit,
    )


def _status_column(record: Record) -> int:
    """A pipe's status may stand where its minor loss would."""
    return (
        6
        if len(record.tokens) == 7 and keyword_of(record.tokens[6], ("OPEN", "CLOSED", "CV"))
        else 7
    )


def _pipe_status(record: Record) -> LinkStatus:
    column = _status_column(record)
    word = record.optional(column) and record.keyword(
        column, "pipe status", ("OPEN", "CLOSED", "CV")
    )
    return LinkStatus("CV" if word == "CV" else "PIPE", closed=word == "CLOSED")


def _valve_kind(record: Record) -> str:
    kind = record.keyword(4, "valve type", ("PRV", "PSV", "FCV", "TCV", "PBV", "GPV", "PCV"))
    if kind in ("PBV", "GPV", "PCV"):
        raise record.error(
            f"valve '{record.id}' is a {kind}, which is not supported. "
            "Replace it with a PRV, PSV, FCV or TCV."
        )
    return kind


def _pump_columns(record: Record) -> dict[str, int]:
    """The column of each of a pump's values. A lone number is its power."""
    if is_number(record.text(3, "curve or power")):
        if len(record.tokens) > 4:
            raise record.error(
                f"pump '{record.id}' has an EPANET 1 curve, which is not supported. "
                "Put the curve in [CURVES] and name it after HEAD."
            )
        return {"POWER": 3}
    return {
        record.keyword(column, "pump property", ("POWER", "HEAD", "SPEED", "PATT")): column + 1
        for column in range(3, len(record.tokens), 2)
    }


def _named_link(record: Record, column: int, statuses: dict[str, LinkStatus]) -> LinkStatus:
    name = record.text(column, "link")
    if name not in statuses:
        raise record.error(f"the link '{name}' is not defined. Add it, or remove this line.")
    return statuses[name]


def _last_fired(record: Record, clock: Clock, levels: dict[str, float]) -> int:
    """The elapsed time at which a simple control last fired; negative if it has not."""
    if record.tokens[-1].upper() == "DISABLED":
        return -1
    if record.keyword(3, "kind of control", ("IF", "AT")) == "AT":
        moment = seconds(record, 5)
        if record.keyword(4, "kind of time", ("TIME", "CLOCKTIME")) == "CLOCKTIME":
            moment = clock.elapsed - (clock.start_of_day + clock.elapsed - moment) % _DAY
        return moment if moment <= clock.elapsed else -1
    node = record.text(5, "node")
    level = levels.get(node)
    if level is None:
        raise record.error(
            f"this control depends on '{node}', which is not a tank. Controls on a junction's "
            "pressure or a reservoir are not supported: set the link in [STATUS] instead."
        )
    threshold = record.number(7, "level")
    below = record.keyword(6, "comparison", ("BELOW", "ABOVE")) == "BELOW"
    return clock.elapsed if (level <= threshold if below else level >= threshold) else -1
