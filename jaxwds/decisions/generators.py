"""A standby generator for a pumping station: [[generators]]."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import jax
import numpy as np

from hydraulics import Network
from hydraulics.inp.document import Document
from hydraulics.inp.drafts import Draft
from hydraulics.parameters import Parameters, driven_pumps
from jaxwds.decisions import plant
from jaxwds.decisions.plant import OMIT, PlantDecision, PlantOption
from jaxwds.decisions.pumps import added_id, pump_number, rated_power
from jaxwds.problems.decision import DecisionKind, Effect, Offer
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import Source

GENERATOR_TAG = "generator"


@dataclass(frozen=True)
class GeneratorDecision(PlantDecision):
    """A generator, which drives a station's pumps in the model's order as far as its kW go."""

    pumps: tuple[str, ...]
    rated: tuple[float, ...]  # kW of each as drawn

    element = "generator"
    is_safeguard = True

    def effects(self, network: Network) -> Iterator[Effect]:
        rows = self._rows(network)
        count = len(network.pumps)
        power = self.values(0.0).repeat(len(rows), 0)
        yield Effect("standby_power", rows, power, count)
        yield Effect("station", rows, np.full_like(power, rows[0]), count)
        drawn = [pump_number(network, name) for name in self.pumps]
        rated = np.tile(np.array(self.rated)[:, None], len(self.options))
        yield Effect("rated_power", drawn, rated, count)

    def links(self, network: Network) -> Sequence[int]:
        return [len(network.pipe_ids) + row for row in self._rows(network)]

    def strongest(self, network: Network) -> int:
        return len(self.options) - 1

    def _rows(self, network: Network) -> list[int]:
        """The station's pumps, with those that may be added to it."""
        ends = {_ends(network, name) for name in self.pumps}
        added = {added_id(network.document, name) for name in self.pumps} & {*network.link_ids}
        beside = [name for name in added if _ends(network, name) in ends]
        return sorted({pump_number(network, name) for name in (*self.pumps, *beside)})


def _ends(network: Network, name: str) -> tuple[int, int]:
    return network.start[network.link_numbers[name]], network.end[network.link_numbers[name]]


def read_generators(source: Source, document: Document) -> Offer:
    root = source.root
    has_power_cut = any("power_cut" in block for block in root.tables("loadings"))
    if "generators" in root and not (has_power_cut or root.is_stored):
        raise root.error(
            "generators", "only count in a power cut. Add a loading with power_cut = true."
        )
    ids = [pump.id for pump in source.network.pumps]
    decisions = []
    for block, name in plant.elements_in(source, "generators", "pump", ids, "kw", "price"):
        pumps = tuple(block.names("pumps"))
        if name != pumps[-1]:  # one decision for the station, once all its IDs are checked
            continue
        powers = plant.rising(block, "kw", least=1e-9)
        options = [OMIT] + [
            PlantOption(f"{power:g}", "add", f"a generator of {power:g} kW", price, power)
            for power, price in zip(powers, plant.prices_for(block, "kw", powers), strict=True)
        ]
        rated = tuple(rated_power(source, pump) for pump in pumps)
        title = f"generator {pumps[0]}"
        decisions.append(GeneratorDecision(title, tuple(options), pumps[0], 0, pumps, rated))
    return Offer(decisions, document)


def build_generators(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[GeneratorDecision, int]],
    built: Parameters,
) -> Document:
    is_driven = driven_pumps(jax.tree.map(np.transpose, built))[:, 0]
    driven = [problem.network.pumps[pump].id for pump in np.flatnonzero(is_driven)]
    draft = Draft.verbatim(document)
    for record in document["TAGS"]:
        is_replaced = record.optional(1) in driven or record.optional(2) == GENERATOR_TAG
        if record.id.upper() == "LINK" and is_replaced:
            draft.drop(record)  # EPANET keeps one tag a link
    for name in driven:
        draft.add("TAGS", ["LINK", name, GENERATOR_TAG])
    return draft.finished()


KIND = DecisionKind(("generators",), GeneratorDecision, read_generators, build_generators)
