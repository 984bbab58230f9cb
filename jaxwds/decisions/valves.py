"""A valve's setting, and a valve that may be bought: [[valves]]."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hydraulics import Network
from hydraulics.inp.controls import Names
from hydraulics.inp.document import Document
from hydraulics.inp.drafts import Draft
from hydraulics.inp.editing import set_statuses
from hydraulics.inp.options import read_options
from hydraulics.network import Valve
from hydraulics.parameters import AS_DRAWN, HELD_CLOSED, HELD_OPEN, Parameters
from hydraulics.simulation.arguments import takes_a_setting
from jaxwds.decisions import plant
from jaxwds.decisions.plant import PlantDecision, PlantOption
from jaxwds.problems.decision import DecisionKind, Effect, Offer
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import Source, Table
from jaxwds.problems.units import ProblemUnits

_UNBOUGHT = {"open": HELD_OPEN, "closed": HELD_CLOSED}
_SETTING = 5  # column of [VALVES]
_SAME_SETTING = 1e-6  # m


@dataclass(frozen=True)
class ValveDecision(PlantDecision):
    element = "valve"

    def effects(self, network: Network) -> Iterator[Effect]:
        rows = [[valve.id for valve in network.valves].index(self.id)]
        yield Effect("valve_setting", rows, self.values(AS_DRAWN), len(network.valves))


def adjustable_valves(network: Network) -> list[str]:
    return [
        valve.id
        for number, valve in enumerate(network.valves)
        if valve.kind in ("PRV", "PSV") and takes_a_setting(network, number)
    ]


def read_valves(source: Source, document: Document) -> Offer:
    valves = {valve.id: valve for valve in source.network.valves}
    keys = ("setting", "price", "unless_bought")
    decisions = []
    for block, name in plant.elements_in(source, "valves", "valve", list(valves), *keys):
        if name not in adjustable_valves(source.network):
            raise block.error(
                "valves",
                f"names '{name}'. Give a PRV or a PSV that has a setting, and no control "
                "or status.",
            )
        decisions.append(_decision(block, valves[name], source.units))
    return Offer(decisions, document)


def _decision(block: Table, valve: Valve, units: ProblemUnits) -> ValveDecision:
    """A valve with a price may be bought. Any other is there, and may keep its setting."""
    scale = units.si("pressure")
    settings = [setting * scale for setting in plant.rising(block, "setting")]
    price = block.number("price", 0.0, least=0)
    drawn = valve.setting or 0.0
    is_bought = "price" in block or "unless_bought" in block
    options = []
    if is_bought:
        status = block.choice("unless_bought", _UNBOUGHT)
        options.append(PlantOption("none", "omit", f"it stays {status}", 0.0, _UNBOUGHT[status]))
    elif all(abs(setting - drawn) > _SAME_SETTING for setting in settings):
        settings = sorted([*settings, drawn])
    for setting in settings:
        label = f"{setting / scale:.6g}"
        item = f"to {label} {units.pressure}"
        if is_bought:
            options.append(PlantOption(label, "buy", f"a {valve.kind} set {item}", price, setting))
        else:
            action = "leave" if abs(setting - drawn) <= _SAME_SETTING else "set"
            options.append(PlantOption(label, action, item, price, setting))
    nearest = 0 if is_bought else plant.nearest(settings, drawn)
    return ValveDecision(f"valve {valve.id}", tuple(options), valve.id, nearest)


def build_valves(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[ValveDecision, int]],
    built: Parameters,
) -> Document:
    draft = Draft.verbatim(document)
    names = Names(document, read_options(document))
    records = {record.id: record for record in document["VALVES"]}
    statuses = {}
    stated = {record.id for record in document["STATUS"]}
    for decision, index in chosen:
        option = decision.options[index]
        record = records[decision.id]
        if option.value < 0:
            statuses[decision.id] = "Open" if option.value == HELD_OPEN else "Closed"
        elif option.action != "leave":
            setting = f"{option.value / names.setting_unit(names.link(record, 0)):.12g}"
            draft.set(record, _SETTING, setting)
            if decision.id in stated:
                statuses[decision.id] = setting
    return set_statuses(draft.finished(), statuses)


KIND = DecisionKind(("valves",), ValveDecision, read_valves, build_valves)
