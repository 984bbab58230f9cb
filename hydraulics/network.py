"""A water network at one instant, in SI units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hydraulics.inp.document import Document
from hydraulics.units import Units

ABSENT_BELOW = 1e-4  # m: models mark a pipe that is not built with a diameter such as 0.0001


@dataclass(frozen=True)
class Pump:
    """A pump with either a head curve of (m³/s, m) points or a constant power in W."""

    id: str
    curve: tuple[tuple[float, float], ...]
    power: float
    speed: float


@dataclass(frozen=True)
class Valve:
    """A PRV, PSV, FCV or TCV.

    The setting is metres of pressure, m³/s or a loss coefficient; `None` holds the valve open.
    """

    id: str
    kind: str
    diameter: float
    minor_loss: float
    setting: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes are junctions, then sources. Links are pipes, then pumps, then valves."""

    junction_ids: tuple[str, ...]
    elevation: Float[np.ndarray, " junctions"]
    demand: Float[np.ndarray, " junctions"]
    source_ids: tuple[str, ...]
    source_head: Float[np.ndarray, " sources"]

    pipe_ids: tuple[str, ...]
    length: Float[np.ndarray, " pipes"]
    diameter: Float[np.ndarray, " pipes"]
    roughness: Float[np.ndarray, " pipes"]
    minor_loss: Float[np.ndarray, " pipes"]
    pumps: tuple[Pump, ...]
    valves: tuple[Valve, ...]

    start: Int[np.ndarray, " links"]
    end: Int[np.ndarray, " links"]
    closed: Bool[np.ndarray, " links"]
    # Check valves, pumps, and links at a full or an empty tank carry flow one way only.
    blocks_reverse: Bool[np.ndarray, " links"]
    blocks_forward: Bool[np.ndarray, " links"]

    head_loss: str
    viscosity: float
    units: Units
    hour: float
    document: Document

    @cached_property
    def node_ids(self) -> tuple[str, ...]:
        return self.junction_ids + self.source_ids

    @cached_property
    def link_ids(self) -> tuple[str, ...]:
        return self.pipe_ids + tuple(p.id for p in self.pumps) + tuple(v.id for v in self.valves)

    def zones(self, usable: Bool[np.ndarray, " links"]) -> Int[np.ndarray, " nodes"]:
        """One label for all nodes that the usable links join."""
        nodes = len(self.node_ids)
        graph = coo_array(
            (np.ones(usable.sum()), (self.start[usable], self.end[usable])), (nodes, nodes)
        )
        return connected_components(graph, directed=False)[1]

    def cut_off(self, usable: Bool[np.ndarray, " links"]) -> Bool[np.ndarray, " nodes"]:
        """The nodes that no source reaches through the usable links."""
        zone = self.zones(usable)
        return ~np.isin(zone, zone[len(self.junction_ids) :])

    def __repr__(self) -> str:
        return (
            f"<Network {self.document.name}: {len(self.junction_ids)} junctions, "
            f"{len(self.source_ids)} sources, {len(self.pipe_ids)} pipes, "
            f"{len(self.pumps)} pumps, {len(self.valves)} valves>"
        )
