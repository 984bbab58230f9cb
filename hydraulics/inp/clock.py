"""Times and patterns: what each multiplier is at the chosen instant."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from hydraulics.inp.document import Document, Record, is_number, keyword_of
from hydraulics.operation import Times

_SECONDS_IN = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": 86_400}
MOST_TOKENS = 40  # that EPANET reads of a line
_LONGEST = 2**30  # s


@dataclass(frozen=True)
class Clock:
    """Patterns are numbered from 1, and number 0 is a constant 1."""

    elapsed: int  # s
    times: Times
    names: tuple[str, ...]
    patterns: tuple[tuple[float, ...], ...]

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names, 1)}

    def pattern(self, record: Record, column: int, default: int = 0) -> int:
        """The pattern that a record names in the given column, if any."""
        name = record.optional(column)
        if name and name not in self.numbers:
            raise record.error(
                f"'{record.id}' uses the pattern '{name}', which is not defined. Add it to "
                "[PATTERNS]."
            )
        return self.numbers[name] if name else default

    def multiplier(self, pattern: int) -> float:
        period = (self.elapsed + self.times.pattern_start) // self.times.pattern_step
        return self.patterns[pattern][period % len(self.patterns[pattern])]


def read_clock(document: Document, hour: float) -> Clock:
    patterns: dict[str, list[float]] = defaultdict(list)
    for record in document["PATTERNS"]:
        columns = range(1, min(len(record.tokens), MOST_TOKENS))
        patterns[record.id] += [record.number(column, "multiplier") for column in columns]
    multipliers = ((1.0,), *(tuple(values or [1.0]) for values in patterns.values()))
    return Clock(round(hour * 3600), _read_times(document), tuple(patterns), multipliers)


def time_name(record: Record) -> str | None:
    """What a record of [TIMES] sets, in EPANET's leading letters."""
    first = keyword_of(record.id, ("DURA", "HYDR", "QUAL", "RULE", "PATT", "REPO", "STAR"))
    if first in ("PATT", "REPO"):
        return f"{first} {record.keyword(1, 'kind of time', ('TIME', 'STAR'))}"
    return first


def time_value(record: Record) -> int:
    """The seconds in a record of [TIMES], whose name has one word or two."""
    return seconds(record, 1 if is_number(record.optional(1).partition(":")[0]) else 2)


def _read_times(document: Document) -> Times:
    """Read [TIMES] with EPANET's defaults. No step is longer than those that it serves."""
    records = {time_name(record): record for record in document["TIMES"]}

    def given(name: str, default: int = 0) -> int:
        return time_value(records[name]) if name in records else default

    pattern_step = given("PATT TIME") or 3600
    report_step = given("REPO TIME", 3600) or pattern_step
    step = min(given("HYDR") or 3600, pattern_step, report_step)
    return Times(
        hydraulic_step=step,
        pattern_step=pattern_step,
        pattern_start=given("PATT STAR"),
        report_step=report_step,
        report_start=given("REPO STAR"),
        rule_step=min(given("RULE") or max(step // 10, 1), step),
        start_of_day=given("STAR") % _SECONDS_IN["DAY"],
    )


def clock_text(moment: int) -> str:
    return f"{moment // 3600}:{moment // 60 % 60:02}:{moment % 60:02}"


def seconds(record: Record, column: int) -> int:
    """A time of [TIMES], which EPANET rounds."""
    return round(3600 * _hours(record, column))


def trigger_seconds(record: Record, column: int) -> int:
    """A time of a control or a rule. EPANET truncates it, so 4:06 is a second before that."""
    return int(3600 * _hours(record, column))


def _hours(record: Record, column: int) -> float:
    """A time written as hours or h:mm:ss, then perhaps a unit, AM or PM."""
    token = record.text(column, "time")
    parts = token.split(":")
    suffix = record.optional(column + 1)
    if not suffix[:1].isascii():
        # Windows writes AM and PM in its own language. EPANET then reads any time as zero.
        if parts[0] not in ("0", "00", "12") or "".join(parts[1:]).strip("0"):
            raise record.error(
                f"EPANET would take '{token} {suffix}' for midnight. Write AM or PM."
            )
        return 0.0
    unit = keyword_of(suffix, (*_SECONDS_IN, "AM", "PM", "DISABLED"))
    if len(parts) > 3 or not all(map(is_number, parts)) or (suffix and unit is None):
        raise record.error(f"'{token} {suffix}' is not a time. Write hours, h:mm or h:mm AM.")
    value = sum(float(part) / 60**place for place, part in enumerate(parts))
    if unit in ("AM", "PM"):
        value = value % 12 + (12 if unit == "PM" else 0)
    value = value * 24 if unit == "DAY" else value / (3600 // _SECONDS_IN.get(unit or "", 3600))
    if not 0 <= 3600 * value <= _LONGEST:
        raise record.error(f"the time '{token}' is out of range. Give zero to 30 years.")
    return value
