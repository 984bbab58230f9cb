"""Sums along the spanning tree: of head losses downwards, and of demands upwards."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Int

from hydraulics.planning.sums import Sums
from hydraulics.planning.topology import Topology, depth_first

_RADIX = 4


@dataclass(frozen=True, eq=False)
class Sweep:
    entering: Sums  # rows to the junctions that hang from them
    parent: Int[np.ndarray, " junctions"]  # -1 below a source

    @cached_property
    def descents(self) -> Int[np.ndarray, "_ 2"]:
        """Junction and parent, depth first, for one core to go through in turn."""
        order = depth_first(enumerate(self.parent.tolist()))
        pairs = [(node, self.parent[node]) for node in order if self.parent[node] >= 0]
        return np.array(pairs, int).reshape(-1, 2)

    @cached_property
    def leaps(self) -> list[Sums]:
        """The sweep for a wide device. Each leap adds a few ancestors' sums, so it reaches far."""
        above = np.append(self.parent, -1)
        leaps = []
        while (above >= 0).any():
            ancestors = [np.append(np.arange(len(self.parent)), -1)]
            for _ in range(_RADIX):
                ancestors.append(above[ancestors[-1]])
            above = ancestors.pop()
            summed = np.array(ancestors).T[:-1].tolist()
            terms = [[(node, 1) for node in nodes if node >= 0] for nodes in summed]
            leaps.append(Sums.of(terms, len(self.parent)))
        return leaps


def plan_sweep(topology: Topology, row: Int[np.ndarray, " links"], rows: int) -> Sweep:
    entering = Sums.picking(row[topology.link], rows, topology.sign)
    return Sweep(entering, np.where(topology.parent < len(topology.parent), topology.parent, -1))
