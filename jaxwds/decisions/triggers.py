"""The tank levels at which a link is switched on and off, also by time of day: [[triggers]]."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np
from jaxtyping import Float

from hydraulics import Network
from hydraulics.inp.clock import clock_text
from hydraulics.inp.document import Document, Record, is_number, keyword_of
from hydraulics.inp.drafts import Draft
from hydraulics.inp.editing import set_statuses
from hydraulics.inp.operating import read_operation
from hydraulics.parameters import AS_DRAWN, Parameters
from jaxwds.decisions import plant
from jaxwds.decisions.plant import PlantDecision, PlantOption
from jaxwds.problems.decision import DecisionKind, Effect, Offer
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import Source, Table

_USUAL_LEVELS = 20
_TANK, _SIDE, _LEVEL = range(5, 8)  # columns of a control
_NEARLY_FULL = (0.72, 0.93)  # of a tank's range: a lower trigger, and an upper one
_MARK = 1e-7  # of a level, to tell the triggers of a problem's model apart

Band = tuple[float, float]  # hours of the clock


@dataclass(frozen=True)
class TriggerDecision(PlantDecision):
    """One control's level. An option's value is in m."""

    control: tuple[str, ...]  # its words in the model
    band: Band | None
    mark: float  # the level that stands for it in the problem's model

    element = "control"
    is_safeguard = True

    @property
    def tank(self) -> str:
        return self.control[_TANK]

    @property
    def side(self) -> str:
        """ABOVE or BELOW."""
        return self.control[_SIDE].upper()

    def effects(self, network: Network) -> Iterator[Effect]:
        levels = _trigger_levels(network)
        rows = np.flatnonzero(np.abs(levels - self.mark) < _MARK / 4).tolist()
        yield Effect("trigger", rows, self.values(AS_DRAWN).repeat(len(rows), 0), len(levels))

    def strongest(self, network: Network) -> int:
        """The level that keeps the tank nearly full."""
        levels = [option.value for option in self.options]
        tank = network.tanks[network.tank_ids.index(self.tank)]
        share = _NEARLY_FULL[self.side == "ABOVE"]
        return plant.nearest(levels, tank.lowest + share * (tank.highest - tank.lowest))

    def kin(self) -> list[Hashable]:
        return [
            (self.tank, self.band),
            (self.tank, self.band, self.side),
            ("link", self.id, self.band),
            ("link", self.id),
        ]

    def lies_below(self, other: "TriggerDecision") -> bool:
        """Whether the two switch one link at the two ends of one range of levels."""
        is_alike = (self.id, self.band, self.tank) == (other.id, other.band, other.tank)
        is_lower = self.options[self.drawn].value < other.options[other.drawn].value
        return is_alike and (self.side, other.side) == ("BELOW", "ABOVE") and is_lower


@lru_cache(maxsize=8)
def _trigger_levels(network: Network) -> Float[np.ndarray, " triggers"]:
    triggers = read_operation(network.document).level_triggers
    return np.array([one.value - tank.elevation for one, tank in triggers])


def read_triggers(source: Source, document: Document) -> Offer:
    plant.require_a_period(source, "triggers")
    network = source.network
    keys = ("levels", "bands", "lowest")
    decisions: list[TriggerDecision] = []
    for block, link in plant.elements_in(source, "triggers", "link", network.link_ids, *keys):
        count = min(int(block.number("levels", _USUAL_LEVELS, least=2)), plant.MOST_OPTIONS)
        lowest = plant.share_of_range(block, "lowest", 0.0)
        if not (controls := level_controls(network, link)):
            raise block.error(
                "links", f"names '{link}', which has no control on a tank's level. Add one."
            )
        for band, record in product(_bands(block), controls):
            levels = _levels_for(network, record, count, lowest)
            state = _state(record, controls)
            decisions.append(_decision(network, record, state, band, levels, len(decisions)))
    marked = [(decision, decision.mark) for decision in decisions]
    return Offer(decisions, _with_levels(document, marked, network) if decisions else document)


def build_triggers(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[TriggerDecision, int]],
    built: Parameters,
) -> Document:
    levels = [(decision, decision.options[option].value) for decision, option in chosen]
    return _with_levels(document, levels, problem.original)


def level_controls(network: Network, link: str) -> list[Record]:
    """The simple controls by which a tank's level switches a link."""
    return [
        record
        for record in network.document["CONTROLS"]
        if record.optional(1) == link
        and keyword_of(record.optional(3), ("IF",))
        and len(record.tokens) == _LEVEL + 1
        and record.tokens[_TANK] in network.tank_ids
    ]


def _bands(block: Table) -> list[Band | None]:
    if "bands" not in block:
        return [None]
    starts = plant.rising(block, "bands")
    if len(starts) < 2 or starts[-1] >= 24:
        raise block.error(
            "bands", "must hold two or more hours of the clock, below 24, at which a band starts."
        )
    return list(pairwise([*starts, starts[0]]))


def _levels_for(network: Network, control: Record, count: int, lowest: float) -> list[float]:
    """A control's own level and `count` more above a share of the range, in the model's unit."""
    tank = network.tanks[network.tank_ids.index(control.tokens[_TANK])]
    bottom = tank.lowest + lowest * (tank.highest - tank.lowest)
    grid = np.linspace(bottom, tank.highest, 2 * count + 1)[1::2] / network.units.length
    return sorted({*grid.round(2).tolist(), control.number(_LEVEL, "level")})


def _state(control: Record, controls: list[Record]) -> str:
    """On or off; with the speed or the setting, where the link is switched on in several steps."""

    def is_off(one: Record) -> bool:
        return one.tokens[2].upper() == "CLOSED" or one.tokens[2].strip("0.") == ""

    def kind_of(one: Record) -> tuple[bool, str, str]:
        return is_off(one), one.tokens[_TANK], one.tokens[_SIDE].lower()

    state = "off" if is_off(control) else "on"
    alike = [one for one in controls if kind_of(one) == kind_of(control)]
    if len({one.tokens[2] for one in alike}) > 1:
        return f"{state} at {control.tokens[2]}"
    return f"{state} {alike.index(control) + 1}" if len(alike) > 1 else state


def _when(band: Band | None) -> str:
    return f" from {band[0]:g}h" if band else ""


def _decision(
    network: Network,
    control: Record,
    state: str,
    band: Band | None,
    levels: list[float],
    number: int,
) -> TriggerDecision:
    link = control.tokens[1]
    tank = control.tokens[_TANK]
    side = control.tokens[_SIDE].lower()
    unit = network.units.length
    unit_name = "m" if network.units.metric else "ft"
    drawn = control.number(_LEVEL, "level")
    options = tuple(
        PlantOption(
            f"{level:g}",
            "leave" if level == drawn else "switch",
            f"{state} with {tank} {side} {level:g} {unit_name}{_when(band)}",
            0.0,
            level * unit,
        )
        for level in levels
    )
    mark = drawn * unit + (number + 1) * _MARK
    title = f"{link} {state} {side} {tank}{_when(band)}"
    return TriggerDecision(title, options, link, levels.index(drawn), control.tokens, band, mark)


def _with_levels(
    document: Document, levels: Sequence[tuple[TriggerDecision, float]], network: Network
) -> Document:
    """The model with these levels, in m. A control that has bands becomes one rule for each."""
    draft = Draft.verbatim(document)
    records = {record.tokens: record for record in document["CONTROLS"]}
    for decision, level in levels:
        record = records[decision.control]
        text = f"{level / network.units.length:.12g}"
        if decision.band is not None:
            if not draft.lines[record.line - 1].startswith(";"):
                draft.drop(record)
            _add_rule(draft, decision, decision.band, text)
        elif float(text) != record.number(_LEVEL, "level"):
            draft.set(record, _LEVEL, text)
    # A rule does not start a closed pump at the speed that it already has.
    banded = {decision.id for decision, _ in levels if decision.band}
    pumps = {pump.id for pump in network.pumps}
    statuses = {record.id: record.tokens[-1].upper() for record in document["STATUS"]}
    closed = [link for link in statuses if link in banded & pumps and statuses[link] == "CLOSED"]
    return set_statuses(draft.finished(), dict.fromkeys(closed, "0"))


def _add_rule(draft: Draft, decision: TriggerDecision, band: Band, level: str) -> None:
    """Add the rule that stands for a control within a band of hours."""
    start, end = (clock_text(round(hour * 3600)) for hour in band)
    action = decision.control[2]
    for line in (
        ["RULE", draft.new_id("band")],
        ["IF", "SYSTEM", "CLOCKTIME", ">=", start],
        ["AND" if band[0] < band[1] else "OR", "SYSTEM", "CLOCKTIME", "<", end],
        ["AND", "TANK", decision.tank, "LEVEL", decision.side, level],
        ["THEN", "LINK", decision.id, "SETTING" if is_number(action) else "STATUS", "IS", action],
    ):
        draft.add("RULES", line)


KIND = DecisionKind(("triggers",), TriggerDecision, read_triggers, build_triggers)
