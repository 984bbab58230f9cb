"""Outflows that depend on pressure, as further links from junctions to fixed heads.

The tree carries every demand in full. Where demand depends on pressure, the junction's outflow
takes back what is not delivered, so its flow lies between minus the demand and zero.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics.network import Network
from hydraulics.planning.topology import Path, Topology

_USUAL_PRESSURE = 30.0  # m


class Outflows(NamedTuple):
    """Each outflow's law, loss = rise * (outflow / full_flow)^exponent. Demands come first."""

    junction: Int[np.ndarray, " outflows"]
    demands: int
    head: Float[np.ndarray, " outflows"]  # at which nothing flows
    rise: Float[np.ndarray, " outflows"]
    exponent: Float[np.ndarray, " outflows"]
    full_flow: Float[np.ndarray, " others"]
    may_reverse: Bool[np.ndarray, " others"]

    @property
    def of_demands(self) -> Int[np.ndarray, " demands"]:
        return self.junction[: self.demands]


def plan_outflows(network: Network, draws: Bool[np.ndarray, " junctions"]) -> Outflows:
    """Plan the outflows. `draws` marks the junctions that may have a demand."""
    law = network.pressure_demand
    drawing = np.flatnonzero(draws).tolist()
    laws = [(j, law.least, law.required - law.least, law.exponent) for j in drawing] if law else []
    laws += [
        (outflow.junction, 0.0, _USUAL_PRESSURE, outflow.exponent) for outflow in network.outflows
    ]
    place, least, rise, exponent = np.reshape(laws, (-1, 4)).T
    junction = place.astype(int)
    full_flows = [one.coefficient * _USUAL_PRESSURE**one.exponent for one in network.outflows]
    return Outflows(
        junction=junction,
        demands=len(laws) - len(network.outflows),
        head=network.elevation[junction] + least,
        rise=rise,
        exponent=1 / exponent,
        full_flow=np.array(full_flows),
        may_reverse=np.array([outflow.may_reverse for outflow in network.outflows], bool),
    )


def outflow_loops(topology: Topology, outflows: Outflows, first_link: int) -> list[Path]:
    """A loop from each outflow along the tree to the nearest earlier one, or to the sources.

    Most links then lie in one such loop, which keeps the Jacobian sparse.
    """
    turn = np.argsort(topology.downwards)[outflows.junction]
    entry_at: dict[int, Path] = {len(topology.parent): []}
    loops = []
    for outflow in np.argsort(turn, kind="stable").tolist():
        junction = int(outflows.junction[outflow])
        link = first_link + outflow
        nearest, path = topology.way_from_nearest(entry_at.keys(), junction)
        loops.append([*entry_at[nearest], *path, (link, 1)])
        entry_at[junction] = [(link, -1)]
    return loops
