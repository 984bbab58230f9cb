"""The lines of pipes, pumps and valves."""

from itertools import pairwise

from hydraulics.inp.document import Document, Record, is_number, keyword_of
from hydraulics.inp.options import Options
from hydraulics.network import Pump, Valve
from hydraulics.operation import UNSET, Command, Status

Points = tuple[tuple[float, float], ...]

PIPE_STATUSES = ("OPEN", "CLOSED", "CV")


def pipe_minor_loss(record: Record) -> float:
    return 0.0 if _status_column(record) == 6 else record.not_negative(6, "minor loss", 0.0)


def read_curve(
    document: Document, user: Record, column: int, x_unit: float, y_unit: float
) -> Points:
    """The curve that a record names in the given column."""
    name = user.text(column, "curve")
    if name not in document.curves:
        raise user.error(f"'{user.id}' uses the undefined curve '{name}'. Add it to [CURVES].")
    return tuple(
        (point.number(1, "first value") * x_unit, point.number(2, "second value") * y_unit)
        for point in document.curves[name]
    )


def read_pump(document: Document, record: Record, options: Options, command: Command) -> Pump:
    units = options.units
    columns = pump_columns(record)
    speed = command.setting or 1.0
    is_stopped = not command.setting
    if "POWER" in columns:
        power = record.positive(columns["POWER"], "power") * units.power
        return Pump(record.id, (), power, speed, is_stopped)
    if has_inline_curve(record):
        curve = tuple((q * units.flow, h * units.length) for q, h in inline_curve(record))
        place = record
    elif "HEAD" in columns:
        curve = read_curve(document, record, columns["HEAD"], units.flow, units.length)
        place = document.curves[record.tokens[columns["HEAD"]]][0]
    else:
        raise record.error(f"pump '{record.id}' has no curve or power. Add HEAD or POWER.")
    falls = all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(curve))
    if not falls or curve[-1][0] <= 0 or curve[0][1] <= 0:
        raise place.error(
            f"'{place.id}' is not a valid pump curve. List points of rising flow and falling head."
        )
    return Pump(record.id, curve, 0.0, speed, is_stopped)


def read_valve(document: Document, record: Record, options: Options, command: Command) -> Valve:
    return Valve(
        id=record.id,
        kind=valve_kind(record),
        diameter=record.positive(3, "diameter") * options.units.diameter,
        minor_loss=record.not_negative(6, "minor loss", 0.0),
        setting=None if command.setting == UNSET else command.setting,
        curve=_valve_curve(document, record, options, command),
    )


def _status_column(record: Record) -> int:
    """A pipe's status may stand where its minor loss would."""
    return 6 if len(record.tokens) == 7 and keyword_of(record.tokens[6], PIPE_STATUSES) else 7


def pipe_status(record: Record) -> str:
    column = _status_column(record)
    if not record.optional(column):
        return "OPEN"
    return record.keyword(column, "pipe status", PIPE_STATUSES)


def valve_kind(record: Record) -> str:
    return record.keyword(4, "valve type", ("PRV", "PSV", "FCV", "TCV", "PBV", "GPV", "PCV"))


def _valve_curve(document: Document, record: Record, options: Options, command: Command) -> Points:
    kind = valve_kind(record)
    if kind != "GPV" and not (kind == "PCV" and record.optional(7)):
        return ()
    column = 5 if kind == "GPV" else 7
    scales = (options.units.flow, options.units.length) if kind == "GPV" else (1.0, 1.0)
    curve = read_curve(document, record, column, *scales)
    if any(a[0] >= b[0] for a, b in pairwise(curve)) or (kind == "GPV" and len(curve) < 2):
        if command.status == Status.CLOSED and record.id not in document.controlled_ids:
            return ()  # it is never read
        raise document.curves[record.tokens[column]][0].error(
            f"the curve of valve '{record.id}' is not valid. List two or more rising points."
        )
    return curve


def has_inline_curve(pump: Record) -> bool:
    """Whether the line holds the curve, as in EPANET 1: one point, or a shut-off head and two."""
    return is_number(pump.text(3, "curve or power")) and len(pump.tokens) > 4


def inline_curve(pump: Record) -> Points:
    """The flows and heads on a pump's own line, in the file's units."""
    values = [pump.number(column, "curve") for column in range(3, len(pump.tokens))]
    if len(values) in (3, 4):
        raise pump.error(f"the curve of pump '{pump.id}' is not whole. Give two numbers, or five.")
    if len(values) == 2:
        return ((values[1], values[0]),)
    return (0.0, values[0]), (values[2], values[1]), (values[4], values[3])


def pump_columns(record: Record) -> dict[str, int]:
    """The column of each of a pump's values. A lone number is its power.

    EPANET ignores a last number that has no keyword.
    """
    if is_number(record.text(3, "curve or power")):
        return {} if has_inline_curve(record) else {"POWER": 3}
    end = len(record.tokens) - is_number(record.tokens[-1])
    columns = {}
    for column in range(3, end, 2):
        word = record.keyword(column, "pump property", ("POWER", "HEAD", "SPEED", "PATT"))
        columns["PATTERN" if word == "PATT" else word] = column + 1
    return columns


def pump_values(record: Record) -> dict[str, str]:
    """The text of a pump's POWER, HEAD, SPEED and PATTERN, as far as its line has them."""
    return {word: record.text(column, "value") for word, column in pump_columns(record).items()}
