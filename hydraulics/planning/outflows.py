"""Outflows that depend on pressure, as further links from junctions to fixed heads.

The tree carries every demand in full. Where demand depends on pressure, the junction's outflow
takes back what is not delivered, so its flow lies between minus the demand and zero.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics.network import Network
from hydraulics.planning.topology import Path, Topology

_USUAL_PRESSURE = 30.0  # m


class Outflows(NamedTuple):
    """Those of demands come first. loss = rise * (outflow / full_flow)^exponent."""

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
    """`draws` marks the junctions that may have a demand."""
    law, drawing = network.pressure_demand, np.flatnonzero(draws).tolist()
    laws = [(j, law.least, law.required - law.least, law.exponent) for j in drawing] if law else []
    laws += [
        (outflow.junction, 0.0, _USUAL_PRESSURE, outflow.exponent) for outflow in network.outflows
    ]
    place, least, rise, exponent = np.reshape(laws, (-1, 4)).T
    junction = place.astype(int)
    return Outflows(
        junction=junction,
        demands=len(laws) - len(network.outflows),
        head=network.elevation[junction] + least,
        rise=rise,
        exponent=1 / exponent,
        full_flow=np.array(
            [
                outflow.coefficient * _USUAL_PRESSURE**outflow.exponent
                for outflow in network.outflows
            ]
        ),
        may_reverse=np.array([outflow.may_reverse for outflow in network.outflows], bool),
    )


def outflow_loops(topology: Topology, outflows: Outflows, first_link: int) -> list[Path]:
    """From each outflow to the next on a walk round the tree, so that no link lies in over two."""
    if not len(outflows.junction):
        return []
    junctions = len(topology.parent)
    children = dict[int, list[int]]()
    parent = np.minimum(topology.parent, junctions).tolist()
    for junction in topology.downwards.tolist():
        children.setdefault(parent[junction], []).append(junction)
    turn = dict[int, int]()
    depth = {junctions: 0}
    pending = list(children[junctions])
    while pending:
        junction = pending.pop()
        turn[junction], depth[junction] = len(turn), depth[parent[junction]] + 1
        pending += children.get(junction, [])
    stops = sorted(
        (turn[j], j, link) for link, j in enumerate(outflows.junction.tolist(), first_link)
    )
    loops = []
    for (_, behind, entry), (_, ahead, leaving) in pairwise([(0, junctions, -1), *stops]):
        loop = [(leaving, 1)] + [(entry, -1)] * (entry >= 0)
        while behind != ahead:
            node, sense = (ahead, 1) if depth[ahead] >= depth[behind] else (behind, -1)
            loop.append((int(topology.link[node]), sense * int(topology.sign[node])))
            behind, ahead = (behind, parent[node]) if sense > 0 else (parent[node], ahead)
        loops.append(loop)
    return loops
