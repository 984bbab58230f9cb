"""A valve's setting, and a valve that may be bought: [[valves]]."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hydraulics import Network
from hydraulics.inp.controls import Names
from hydraulics.inp.document import Document
from hydraulics.inp.drafts import Draft
from hydraulics.inp.editing import set_statuses
from hydraulics.inp.options import read_options
from hydraulics.parameters import AS_DRAWN, HELD_CLOSED, HELD_OPEN, Parameters
from hydraulics.simulation.arguments import takes_a_setting
from jaxwds.decisions import plant
from jaxwds.decisions.plant import PlantDecision, PlantOption
from jaxwds.problems.decision import DecisionKind, Effect, Offer
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import Source

_UNBOUGHT = {"open": HELD_OPEN, "closed": HELD_CLOSED}
_SETTING = 5  # column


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
    network, units, decisions, taken = source.network, source.units, [], set[str]()
    ids = [valve.id for valve in network.valves]
    for block in plant.blocks_of(source, "valves", "valves", "setting", "price", "unless_bought"):
        settings = plant.rising(block, "setting")
        price, absent = block.number("price", 0.0, least=0), []
        if "price" in block or "unless_bought" in block:
            status = block.choice("unless_bought", _UNBOUGHT)
            absent = [PlantOption("none", "omit", f"it stays {status}", 0.0, _UNBOUGHT[status])]
        for name in plant.ids_in(block, "valves", ids, "valve", source, taken):
            valve = network.valves[ids.index(name)]
            if name not in adjustable_valves(network):
                raise block.error(
                    "valves",
                    f"names '{name}'. Give a PRV or a PSV that has a setting, and no control "
                    "or status.",
                )
            scale, drawn = units.si("pressure"), valve.setting or 0.0
            values = [setting * scale for setting in settings]
            if not absent and abs(values[plant.nearest(values, drawn)] - drawn) > 1e-6:
                values = sorted([*values, drawn])
            options = [
                PlantOption(
                    f"{value / scale:.6g}",
                    "buy" if absent else "leave" if abs(value - drawn) <= 1e-6 else "set",
                    f"a {valve.kind} set " * bool(absent)
                    + f"to {value / scale:.6g} {units.pressure}",
                    price,
                    value,
                )
                for value in values
            ]
            nearest = 0 if absent else plant.nearest(values, drawn)
            decisions.append(ValveDecision(f"valve {name}", (*absent, *options), name, nearest))
    return Offer(decisions, document)


def build_valves(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[ValveDecision, int]],
    built: Parameters,
) -> Document:
    draft, names = Draft.verbatim(document), Names(document, read_options(document))
    records, statuses = {record.id: record for record in document["VALVES"]}, {}
    stated = {record.id for record in document["STATUS"]}
    for decision, index in chosen:
        option, record = decision.options[index], records[decision.id]
        if option.value < 0:
            statuses[decision.id] = "Open" if option.value == HELD_OPEN else "Closed"
        elif option.action != "leave":
            setting = f"{option.value / names.setting_unit(names.link(record, 0)):.12g}"
            draft.set(record, _SETTING, setting)
            statuses |= {decision.id: setting} if decision.id in stated else {}
    return set_statuses(draft.finished(), statuses)


KIND = DecisionKind(("valves",), ValveDecision, read_valves, build_valves)
