"""Times and patterns: what each multiplier is at the chosen instant."""

from collections import defaultdict
from dataclasses import dataclass

from hydraulics.inp.document import Document, Record, is_number, keyword_of

_SECONDS_IN = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": 86_400}


@dataclass(frozen=True)
class Clock:
    """All times are in seconds."""

    elapsed: int
    start_of_day: int
    pattern_start: int
    multipliers: dict[str, float]

    def multiplier(self, record: Record, column: int, default: float = 1.0) -> float:
        """The present value of the pattern that a record names in the given column, if any."""
        name = record.optional(column)
        if not name:
            return default
        if name not in self.multipliers:
            raise record.error(
                f"'{record.id}' uses the pattern '{name}', which is not defined. Add it to "
                "[PATTERNS]."
            )
        return self.multipliers[name]


def read_clock(document: Document, hour: float) -> Clock:
    step, pattern_start, start_of_day = 3600, 0, 0
    for record in document["TIMES"]:
        first = keyword_of(record.id, ("PATT", "STAR"))
        if first == "STAR":
            start_of_day = seconds(record, 2)
        elif first == "PATT" and record.keyword(1, "pattern time", ("TIME", "STAR")) == "TIME":
            step = seconds(record, 2) or 3600
        elif first == "PATT":
            pattern_start = seconds(record, 2)
    patterns: dict[str, list[float]] = defaultdict(list)
    for record in document["PATTERNS"]:
        patterns[record.id] += [
            record.number(i, "multiplier") for i in range(1, len(record.tokens))
        ]
    elapsed = round(hour * 3600)
    period = (elapsed + pattern_start) // step
    multipliers = {
        name: values[period % len(values)] if values else 1.0 for name, values in patterns.items()
    }
    return Clock(elapsed, start_of_day, pattern_start, multipliers)


def seconds(record: Record, column: int) -> int:
    """A time written as hours or h:mm:ss, then perhaps a unit, AM or PM."""
    token = record.text(column, "time")
    parts = token.split(":")
    suffix = record.optional(column + 1)
    unit = keyword_of(suffix, (*_SECONDS_IN, "AM", "PM", "DISABLED"))
    if len(parts) > 3 or not all(map(is_number, parts)) or (suffix and unit is None):
        raise record.error(f"'{token} {suffix}' is not a time. Write hours, h:mm or h:mm AM.")
    value = sum(float(part) / 60**place for place, part in enumerate(parts))
    if unit in ("AM", "PM"):
        return round((value % 12 + (12 if unit == "PM" else 0)) * 3600)
    return round(value * _SECONDS_IN.get(unit or "", 3600))
