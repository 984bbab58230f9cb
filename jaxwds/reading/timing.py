"""When a loading applies: for a period, at one instant, or at every reporting hour."""

import math
from typing import NamedTuple

from hydraulics import Network
from hydraulics.inp.clock import read_clock
from hydraulics.inp.rules import enabled_rules
from hydraulics.simulation.day import MOST_HOURS
from jaxwds.problems.notes import DAY, peak_of
from jaxwds.problems.tables import Table

INCIDENT_KEYS = ("fire_flow", "status", "power_cut", "each_fire", "each_outage")


class Timing(NamedTuple):
    """The fields of `Loading` that say when it applies."""

    hours: float = 0.0
    hour: float = 0.0
    starts: tuple[int, ...] = ()
    duration: float = 0.0
    holds_levels: bool = False


def read_timing(block: Table, start: Network, day: Table | None) -> Timing:
    """Read a block's time. `start` is the network at hour 0, and `day` the first period."""
    if "hours" in block:
        return Timing(hours=_hours(block))
    if "tank_rule" in block:
        raise block.error("tank_rule", "is for a period. Add hours = 24, or remove it.")
    has_incident = any(key in block for key in INCIDENT_KEYS)
    duration = _at_most_a_period(block, "duration", block.number("duration", 0.0, least=0))
    if not has_incident and (duration or is_any_hour(block)):
        raise block.error(
            "duration" if duration else "hour",
            f"needs one of {', '.join(INCIDENT_KEYS)}. Add one, or give hours for a plain period.",
        )
    if "power_cut" in block and not (block.flag("power_cut") and duration and start.pumps):
        raise block.error("power_cut", "needs a model with a pump, the value true, and a duration.")
    duration = round(duration * 60) / 60
    if "hourly" in block:  # only a survey's block has it
        return Timing(starts=_each_hour(start, DAY if day is None else min(_hours(day), DAY)))
    if is_any_hour(block):
        starts = _reporting_hours(start, DAY if day is None else _hours(day))
        return Timing(starts=starts, duration=duration)
    hour = peak_of(start)[0] if _word_for_hour(block) else block.number("hour", 0.0, least=0)
    in_the_day = day is not None and has_incident and "tank_levels" not in block
    holds_levels = not (in_the_day or duration)
    is_steered = enabled_rules(start.document) or start.pressure_controls
    depends_on_the_past = hour and (is_steered or (start.tanks and not holds_levels))
    if not (duration or depends_on_the_past):
        return Timing(hour=hour, holds_levels=holds_levels)
    moment = moment_of(start, _at_most_a_period(block, "hour", hour))
    return Timing(hour=hour, starts=(moment,), duration=duration, holds_levels=holds_levels)


def is_any_hour(block: Table) -> bool:
    return _word_for_hour(block) == "any"


def moment_of(network: Network, hour: float) -> int:
    """The seconds at which a run reaches an hour: whole minutes, so that its steps stay long."""
    times = read_clock(network.document, 0).times
    grain = math.gcd(60, times.pattern_step, times.pattern_start)
    return round(hour * 3600) // grain * grain


def _word_for_hour(block: Table) -> str | None:
    is_word = isinstance(block.values.get("hour"), str)
    return block.choice("hour", ("peak", "any")) if is_word else None


def _reporting_hours(network: Network, hours: float) -> tuple[int, ...]:
    """The seconds of the model's reports, at most one an hour."""
    step = read_clock(network.document, 0).times.report_step
    return tuple(range(0, round(hours * 3600), step * -(-3600 // step)))


def _each_hour(network: Network, hours: float) -> tuple[int, ...]:
    return tuple(moment_of(network, hour) for hour in range(math.ceil(hours)))


def _hours(block: Table) -> float:
    for key in ("hour", "duration", "power_cut", "status"):
        if key in block:
            remedy = "it, or use the top-level [status]" if key == "status" else "one of the two"
            raise block.error(key, f"is for a single instant, and 'hours' is not. Remove {remedy}.")
    return _at_most_a_period(block, "hours", block.number("hours", least=0.01))


def _at_most_a_period(block: Table, key: str, hours: float) -> float:
    if hours > MOST_HOURS:
        raise block.error(key, f"is {hours:g}. Give {MOST_HOURS:,} or less.")
    return hours
