"""How a network is run through time: patterns, tanks, controls and rules. SI, and seconds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics.errors import InputError

_MOST_PERIODS = 100_000
HELD_DIAMETER = 1e5  # m; the level of so wide a tank stands still
UNSET = -1e10  # the setting of a pipe, or of a valve that is held open or closed


class Status(IntEnum):
    BLOCKED = 0  # by the heads at its ends, or by a full or empty tank
    CLOSED = 1
    OPEN = 2
    ACTIVE = 3


class Command(NamedTuple):
    """The setting is a pump's speed or a valve's setting."""

    link: int
    status: Status
    setting: float


class Control(NamedTuple):
    """`trigger` is TIME, CLOCKTIME, or BELOW or ABOVE a head at `node`."""

    command: Command
    trigger: str
    value: float
    node: int = -1


class Premise(NamedTuple):
    """The `quantity` of a node or a link is =, <>, <, <=, > or >= a `value`.

    The quantity is TIME, CLOCKTIME, SYSTEM DEMAND, HEAD, DEMAND, FILLTIME, DRAINTIME, FLOW, SETTING
    or STATUS.
    """

    quantity: str
    place: int
    relation: str
    value: float
    tolerance: float = 0.0


class Rule(NamedTuple):
    clauses: tuple[tuple[Premise, ...], ...]  # it holds when some premise of every clause does
    then: tuple[Command, ...]
    otherwise: tuple[Command, ...]
    priority: float


class Tank(NamedTuple):
    source: int
    elevation: float
    level: float
    lowest: float
    highest: float
    volumes: tuple[tuple[float, float], ...]  # (level, m³)
    overflows: bool


class Times(NamedTuple):
    hydraulic_step: int
    pattern_step: int
    pattern_start: int
    report_step: int
    report_start: int
    rule_step: int
    start_of_day: int

    def stepping_at(self, moments: Iterable[int]) -> "Times":
        """The longest steps with which a pattern period and a report start at each moment."""
        later = [moment for moment in moments if moment]
        pattern_step = math.gcd(self.pattern_step, *(self.pattern_start + at for at in later))
        report_step = math.gcd(self.report_step, *later)
        hydraulic_step = min(self.hydraulic_step, pattern_step, report_step)
        return self._replace(
            hydraulic_step=hydraulic_step,
            pattern_step=pattern_step,
            report_step=report_step,
            report_start=0,
            rule_step=min(self.rule_step, hydraulic_step),
        )


class Incident(NamedTuple):
    """What holds from some moment to the end of a run, whatever patterns and controls say."""

    stopped: tuple[int, ...] = ()  # junctions that no longer draw their own demand
    added: tuple[tuple[int, float], ...] = ()  # (junction, m³/s)
    commands: tuple[Command, ...] = ()


@dataclass(frozen=True, eq=False)
class Operation:
    """A model's patterns, tanks, controls and rules. Pattern 0 is a constant 1."""

    times: Times
    patterns: tuple[tuple[float, ...], ...]
    demands: tuple[tuple[tuple[int, float], ...], ...]  # for each junction: (pattern, m³/s)
    heads: tuple[tuple[int, float], ...]  # for each source: (pattern, m)
    speeds: tuple[tuple[int, int], ...]  # (link, pattern)
    tanks: tuple[Tank, ...]
    one_way: tuple[int, ...]  # check valves and pumps
    start: tuple[Command, ...]  # for each link
    controls: tuple[Control, ...]
    rules: tuple[Rule, ...]
    incident: Incident | None = None
    power_cut: bool | None = None  # in the incident, pumps with a generator run

    def stepping_at(self, moments: Iterable[int]) -> "Operation":
        """The same operation, with a step that ends at each moment."""
        times = self.times.stepping_at(moments)
        repeats = self.times.pattern_step // times.pattern_step
        patterns = tuple(tuple(np.repeat(values, repeats).tolist()) for values in self.patterns)
        return replace(self, times=times, patterns=patterns)

    def with_levels_held(self) -> "Operation":
        volumes = (0.0, 0.0), (1.0, math.pi / 4 * HELD_DIAMETER**2)
        return replace(self, tanks=tuple(tank._replace(volumes=volumes) for tank in self.tanks))

    def multipliers(self, seconds: int) -> Float[np.ndarray, "patterns periods"]:
        """Each pattern's value in each pattern period that the first `seconds` touch."""
        step = self.times.pattern_step
        start = self.times.pattern_start
        if seconds // step > _MOST_PERIODS:
            raise InputError(
                f"{seconds / 3600:g} hours hold over {_MOST_PERIODS:,} pattern periods of {step} "
                "s. Give fewer hours, or the model a longer pattern time step."
            )
        periods = np.arange(start // step, (start + seconds) // step + 1)
        return np.array([np.take(values, periods, mode="wrap") for values in self.patterns])

    def demand_by_period(self, seconds: int) -> Float[np.ndarray, "junctions periods"]:
        table = self.multipliers(seconds)
        demand = np.zeros((len(self.demands), table.shape[1]))
        for junction, categories in enumerate(self.demands):
            for pattern, base in categories:
                demand[junction] += base * table[pattern]
        return demand

    def demand_at(self, times: Int[np.ndarray, " times"]) -> Float[np.ndarray, "times junctions"]:
        """The demands at some times, as they are during the incident if there is one."""
        step = self.times.pattern_step
        periods = (times + self.times.pattern_start % step) // step
        demand = self.demand_by_period(int(times.max())).T[periods]
        if self.incident is not None:
            demand[:, list(self.incident.stopped)] = 0
            for junction, flow in self.incident.added:
                demand[:, junction] += flow
        return demand

    def demand_varies(self, seconds: int) -> bool:
        return bool(np.ptp(self.demand_by_period(seconds), axis=1).any())

    def changes(self, seconds: int) -> bool:
        """Whether anything may differ from time zero within so many seconds."""
        varying = np.ptp(self.multipliers(seconds), axis=1) > 0
        patterns = [pattern for pattern, _ in self.heads] + [pattern for _, pattern in self.speeds]
        is_steered = bool(self.tanks or self.controls or self.rules)
        return is_steered or bool(varying[patterns].any()) or self.demand_varies(seconds)

    @property
    def level_triggers(self) -> list[tuple[Control | Premise, Tank]]:
        """The controls on a tank's level, and then the premises on one, in the file's order."""
        tank_at = {len(self.demands) + tank.source: tank for tank in self.tanks}
        on_heads = (one for one in self.premises if one.quantity == "HEAD")
        controls = [(one, tank_at[one.node]) for one in self.controls if one.node in tank_at]
        premises = [(one, tank_at[one.place]) for one in on_heads if one.place in tank_at]
        return [*controls, *premises]

    @property
    def premises(self) -> list[Premise]:
        return [one for rule in self.rules for clause in rule.clauses for one in clause]

    @property
    def commands(self) -> list[Command]:
        """All that controls, rules and the incident may give."""
        ruled = [command for rule in self.rules for command in rule.then + rule.otherwise]
        imposed = list(self.incident.commands) if self.incident else []
        return [control.command for control in self.controls] + ruled + imposed
