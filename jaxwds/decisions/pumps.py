"""A pump that is replaced, or one that is added beside it: [[pumps]]."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hydraulics import Network
from hydraulics.inp.document import Document
from hydraulics.inp.drafts import Draft
from hydraulics.inp.energy import read_energy
from hydraulics.inp.pump_edits import add_pump_beside, set_pump_curve
from hydraulics.parameters import AS_DRAWN, NOT_INSTALLED, Parameters
from hydraulics.planning.pumps import law_numbers, law_size
from jaxwds.decisions import plant
from jaxwds.decisions.plant import LEAVE, OMIT, PlantDecision, PlantOption
from jaxwds.decisions.pump_catalogues import (
    PumpModel,
    highest_power,
    power_at_its_points,
    read_pump_models,
)
from jaxwds.problems.decision import DecisionKind, Effect, Offer
from jaxwds.problems.problem import Problem
from jaxwds.problems.selecting import place_of
from jaxwds.problems.tables import Source, Table

_ACTIONS = ("replace", "parallel")


@dataclass(frozen=True)
class PumpDecision(PlantDecision):
    """Which pump to buy for one place. An option's value is its `PumpModel`."""

    beside: str | None  # the pump that it is added to, whose controls it follows
    knots: int  # the most in any law
    rated: float  # kW without a new pump

    element = "pump"
    is_ordered = False
    is_safeguard = True

    def effects(self, network: Network) -> Iterator[Effect]:
        pump = pump_number(network, self.id)
        pumps = len(network.pumps)
        size = law_size(self.knots)
        models = [option.value for option in self.options]
        laws = np.full((size, len(models)), AS_DRAWN)
        for index, model in enumerate(models):
            if model:
                laws[:, index] = law_numbers(model.curve, network.units, self.knots)
        yield Effect("pump_law", range(pump * size, (pump + 1) * size), laws, pumps * size)
        unchosen = NOT_INSTALLED if self.beside else AS_DRAWN
        efficiency = [[model.efficiency if model else unchosen for model in models]]
        yield Effect("pump_efficiency", [pump], np.array(efficiency), pumps)
        powers = [[model.rated_power if model else self.rated for model in models]]
        yield Effect("rated_power", [pump], np.array(powers), pumps)

    def strongest(self, network: Network) -> int:
        """A second pump most like the first. The largest would starve the station's inlet."""
        own = self.beside and network.pumps[pump_number(network, self.beside)].curve
        if not own:
            return len(self.options) - 1 if self.beside else self.drawn
        curves = [option.value.curve for option in self.options[1:]]
        reach = np.log([np.max(curve, 0) for curve in (own, *curves)])
        return 1 + int(np.abs(reach[1:] - reach[0]).sum(1).argmin())


def pump_number(network: Network, name: str) -> int:
    return network.link_numbers[name] - len(network.pipe_ids)


def rated_power(source: Source, name: str) -> float:
    """The kW of one of the model's pumps. Those that a generator may drive have theirs stated."""
    network = source.network
    stated = source.root.table("pump_kw")
    for pump_id in stated.values:
        place_of(stated, pump_id, pump_id, [pump.id for pump in network.pumps], "pump", network)
    number = pump_number(network, name)
    pump = network.pumps[number]
    efficiency = read_energy(network.document).pumps[number].efficiency / 100
    if pump.curve:
        return stated.number(name, power_at_its_points(pump.curve, efficiency), above=0)
    return stated.number(name, pump.power / 1e3 / efficiency, above=0)


def power_as_drawn(network: Network, name: str) -> float:
    """The most kW that one of the model's pumps can draw, by its curves of head and efficiency."""
    number = pump_number(network, name)
    pump = network.pumps[number]
    own = read_energy(network.document).pumps[number]
    shares = [(flow, percent / 100) for flow, percent in own.curve]
    if pump.curve:
        return highest_power(pump.curve, shares or own.efficiency / 100)
    return pump.power / 1e3 / min([share for _, share in shares if share] or [own.efficiency / 100])


def added_id(document: Document, pump: str) -> str:
    """The ID of the pump that may be added beside another."""
    return plant.derived_id(document, pump, "_add")


def read_pumps(source: Source, document: Document) -> Offer:
    network = source.network
    models = read_pump_models(source)
    knots = max([0, *(len(model.curve) - 2 for model in models.values())])
    ids = [pump.id for pump in network.pumps]
    draft = Draft.verbatim(document)
    decisions = []
    for block, name in plant.elements_in(source, "pumps", "pump", ids, "actions", "models"):
        offered = _offered(block, models)
        actions = block.names("actions") or ["replace"]
        if not set(actions) <= set(_ACTIONS):
            raise block.error("actions", f"holds {actions}. Use {' and '.join(_ACTIONS)}.")
        if "replace" in actions:
            options = (LEAVE, *_options(offered, "replace", "with pump model"))
            rated = rated_power(source, name)
            decisions.append(PumpDecision(f"pump {name}", options, name, 0, None, knots, rated))
        if "parallel" in actions:
            added = added_id(document, name)
            if added in network.link_numbers or any(one.id == added for one in decisions):
                raise block.error(
                    "pumps", f"would add '{added}', which is taken. Rename that link or the pump."
                )
            add_pump_beside(draft, name, added)
            options = (OMIT, *_options(offered, "add", "pump model"))
            decisions.append(PumpDecision(f"pump {added}", options, added, 0, name, knots, 0.0))
    return Offer(decisions, draft.finished() if decisions else document)


def _options(models: list[PumpModel], action: str, words: str) -> list[PlantOption]:
    return [PlantOption(one.name, action, f"{words} {one.name}", one.price, one) for one in models]


def _offered(block: Table, models: dict[str, PumpModel]) -> list[PumpModel]:
    """The models of a block, by rising power."""
    if not models:
        raise block.error("models", "needs pumps to choose from. Add a [pump_models.NAME] table.")
    for name in (names := block.names("models") or list(models)):
        if name not in models or name in ("leave", "none"):
            raise block.error(
                "models", f"holds '{name}'. Use {', '.join(models)}, but not leave or none."
            )
    return sorted(
        (models[name] for name in set(names)), key=lambda one: (one.rated_power, one.name)
    )


def build_pumps(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[PumpDecision, int]],
    built: Parameters,
) -> Document:
    bought = [(one, one.options[index].value) for one, index in chosen if one.options[index].value]
    draft = Draft.verbatim(document)
    for decision, _ in bought:
        if decision.beside:
            add_pump_beside(draft, decision.beside, decision.id)
    draft = Draft.verbatim(draft.finished())
    for decision, model in bought:
        set_pump_curve(draft, decision.id, model.curve, model.efficiency)
    return draft.finished()


KIND = DecisionKind(("pumps", "pump_models", "pump_kw"), PumpDecision, read_pumps, build_pumps)
