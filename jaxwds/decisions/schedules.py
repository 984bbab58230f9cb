"""A pump's speed in each hour of the day, in place of its controls: [[schedules]]."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from hydraulics import Network
from hydraulics.inp.clock import read_clock
from hydraulics.inp.document import Document
from hydraulics.inp.drafts import Draft
from hydraulics.inp.operating import read_operation
from hydraulics.inp.pump_edits import drop_controls, set_pump_keyword
from hydraulics.parameters import Parameters
from jaxwds.decisions import plant
from jaxwds.decisions.plant import PlantDecision, PlantOption
from jaxwds.decisions.pumps import added_id, pump_number
from jaxwds.problems.decision import DecisionKind, Effect, Offer
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import Source

_HOURS = 24
_FASTEST = 2.0  # times full speed


@dataclass(frozen=True)
class SpeedDecision(PlantDecision):
    hour: int  # since the model's start, on every day
    follower: str | None  # the pump that may be added beside it, and that follows its schedule

    element = "pump"

    @property
    def pumps(self) -> list[str]:
        return [self.id, self.follower] if self.follower else [self.id]

    def effects(self, network: Network) -> Iterator[Effect]:
        periods, in_a_day = periods_of(self.hour, network.document)
        pumps = [pump_number(network, name) for name in self.pumps]
        rows = np.add.outer(np.multiply(pumps, in_a_day), periods).ravel()
        speeds = self.values(0.0).repeat(len(rows), 0)
        yield Effect("speed", rows.tolist(), speeds, len(network.pumps) * in_a_day)

    def deferred(self, network: Network) -> None:
        """No hour can wait, since half a schedule is none."""
        return None

    def strongest(self, network: Network) -> int:
        return len(self.options) - 1

    def places(self, network: Network) -> list[tuple[str, int]]:
        return [("hour", self.hour), ("hour", self.hour + 1)]


def periods_of(hour: int, document: Document) -> tuple[Int[np.ndarray, " periods"], int]:
    """The places of an hour in a pattern of one day, and that pattern's length."""
    times = read_clock(document, 0).times
    in_a_day = _HOURS * 3600 // times.pattern_step
    moments = hour * 3600 + np.arange(0, 3600, times.pattern_step) + times.pattern_start
    return moments // times.pattern_step % in_a_day, in_a_day


def read_schedules(source: Source, document: Document) -> Offer:
    plant.require_a_period(source, "schedules")
    triggered = {link for block in source.root.tables("triggers") for link in block.names("links")}
    ids = [record.id for record in document["PUMPS"]]
    start_of_day = read_clock(document, 0).times.start_of_day
    decisions = []
    for block, name in plant.elements_in(source, "schedules", "pump", ids, "speed"):
        if name in triggered:
            raise block.error("pumps", f"names '{name}', as [[triggers]] does. Remove one.")
        speeds = plant.rising(block, "speed") if "speed" in block else [0.0, 1.0]
        if speeds[-1] > _FASTEST:
            raise block.error(
                "speed", f"holds {speeds[-1]:g}. Give shares of full speed, such as 0.9."
            )
        follower = _follower_of(name, source, document)
        for hour, drawn in enumerate(_drawn_speeds(source, name)):
            options = tuple(_option(speed, start_of_day + 3600 * hour) for speed in speeds)
            nearest = plant.nearest(speeds, drawn)
            title = f"{name} hour {hour}"
            decisions.append(SpeedDecision(title, options, name, nearest, hour, follower))
    always = {pump: [1.0] * _HOURS for decision in decisions for pump in decision.pumps}
    return Offer(decisions, _scheduled(document, always) if decisions else document)


def build_schedules(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[SpeedDecision, int]],
    built: Parameters,
) -> Document:
    installed = [record.id for record in document["PUMPS"]]
    speeds: dict[str, list[float]] = {}
    for decision, option in chosen:
        for pump in decision.pumps:
            speeds.setdefault(pump, []).append(decision.options[option].value)
    return _scheduled(document, {pump: speeds[pump] for pump in installed if pump in speeds})


def _follower_of(pump: str, source: Source, document: Document) -> str | None:
    """The pump that may be added beside it, unless that has a schedule of its own."""
    added = added_id(document, pump)
    is_offered = any(record.id == added for record in document["PUMPS"])
    scheduled = {name for block in source.root.tables("schedules") for name in block.names("pumps")}
    return added if is_offered and added not in {*scheduled, *source.network.link_ids} else None


def _scheduled(document: Document, speeds: dict[str, list[float]]) -> Document:
    """The model with those pumps on hourly patterns."""
    times = read_clock(document, 0).times
    draft = Draft.verbatim(document)
    draft.shorten_pattern_step(math.gcd(times.pattern_step, 3600, times.pattern_start))
    document = draft.finished()
    draft = Draft.verbatim(document)
    drop_controls(draft, speeds)
    for pump, hourly in speeds.items():
        values = np.zeros(periods_of(0, document)[1])
        for hour, speed in enumerate(hourly):
            values[periods_of(hour, document)[0]] = speed
        pattern = draft.new_id("schedule")
        draft.add_pattern(pattern, values.tolist())
        set_pump_keyword(draft, pump, "PATT", pattern)
    return draft.finished()


def _drawn_speeds(source: Source, pump: str) -> list[float]:
    """A pump's hourly speeds: its pattern's, if the search may start from that, or else 1."""
    operation = read_operation(source.network.document)
    pattern = dict(operation.speeds).get(source.network.link_numbers.get(pump, -1))
    if pattern is None or not source.root.flag("start_as_drawn", True):
        return [1.0] * _HOURS
    times = operation.times
    periods = (np.arange(_HOURS) * 3600 + times.pattern_start) // times.pattern_step
    return np.take(operation.patterns[pattern], periods, mode="wrap").tolist()


def _option(speed: float, clock: int) -> PlantOption:
    """A speed for the hour that starts `clock` seconds after a midnight."""
    when = f"in the hour from {clock // 3600 % 24:02}:{clock // 60 % 60:02}"
    item = when if speed in (0, 1) else f"at {speed:.0%} of its speed {when}"
    return PlantOption(f"{speed:g}", "run" if speed else "stop", item, 0.0, speed)


KIND = DecisionKind(("schedules",), SpeedDecision, read_schedules, build_schedules)
