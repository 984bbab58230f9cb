"""Volume that is added to a tank by widening it: [[tanks]]."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hydraulics import Network
from hydraulics.inp.document import Document
from hydraulics.inp.drafts import Draft
from hydraulics.inp.nodes import source_records
from hydraulics.parameters import Parameters
from hydraulics.simulation.arguments import scale_for
from jaxwds.decisions import plant
from jaxwds.decisions.plant import LEAVE, PlantDecision, PlantOption
from jaxwds.problems.decision import DecisionKind, Effect, Offer
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import Source

_DIAMETER, _LEAST_VOLUME, _CURVE = range(5, 8)  # columns of [TANKS]


@dataclass(frozen=True)
class TankDecision(PlantDecision):
    """How much to widen a tank. An option's value is the scale of its area."""

    element = "tank"

    def effects(self, network: Network) -> Iterator[Effect]:
        rows = [network.tank_ids.index(self.id)]
        yield Effect("tank_scale", rows, self.values(1.0), len(network.tanks))

    def links(self, network: Network) -> Sequence[int]:
        node = network.node_ids.index(self.id)
        return np.flatnonzero((network.start == node) | (network.end == node)).tolist()

    def strongest(self, network: Network) -> int:
        return len(self.options) - 1


def read_tanks(source: Source, document: Document) -> Offer:
    plant.require_a_period(source, "tanks")
    network = source.network
    unit = "m3" if network.units.metric else "ft3"
    decisions = []
    ids = network.tank_ids
    for block, name in plant.elements_in(source, "tanks", "tank", ids, "volume", "price"):
        volumes = plant.rising(block, "volume", least=1e-9)
        prices = plant.prices_for(block, "volume", volumes)
        tank = network.tanks[network.tank_ids.index(name)]
        if tank.highest <= tank.lowest:
            raise block.error("tanks", f"names '{name}', which has no range of levels. Remove it.")
        options = [LEAVE]
        for volume, price in zip(volumes, prices, strict=True):
            scale = scale_for(tank, volume * network.units.length**3)
            item = f"by {volume:,.10g} {unit}"
            options.append(PlantOption(f"{volume:g}", "widen", item, price, scale))
        decisions.append(TankDecision(f"tank {name}", tuple(options), name, 0))
    return Offer(decisions, document)


def build_tanks(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[TankDecision, int]],
    built: Parameters,
) -> Document:
    draft = Draft.verbatim(document)
    records = {record.id: record for record in source_records(document)}
    for decision, option in chosen:
        if (scale := decision.options[option].value) is None:
            continue
        record = records[decision.id]
        draft.set(record, _DIAMETER, f"{record.number(_DIAMETER, 'diameter') * scale**0.5:.12g}")
        if least := record.number(_LEAST_VOLUME, "least volume", 0.0):
            draft.set(record, _LEAST_VOLUME, f"{least * scale:.12g}")
        if points := document.curves.get(record.optional(_CURVE)):
            curve = draft.new_id("widened")
            draft.set(record, _CURVE, curve)
            for point in points:
                volume = point.number(2, "volume") * scale
                draft.add("CURVES", [curve, point.tokens[1], f"{volume:.12g}"])
    return draft.finished()


KIND = DecisionKind(("tanks",), TankDecision, read_tanks, build_tanks)
