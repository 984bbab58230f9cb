"""A water network at one instant, in SI units."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hydraulics.inp.document import Document
from hydraulics.operation import Control, Tank
from hydraulics.units import Units

ABSENT_BELOW = 1e-4  # m: models mark a pipe that is not built with a diameter such as 0.0001


class State(NamedTuple):
    """Heads in m in the order of `junction_ids`; flows in m³/s in the order of `link_ids`."""

    head: Float[Any, "*batch junctions"]
    flow: Float[Any, "*batch links"]
    converged: Bool[Any, "*batch"]


class Day(NamedTuple):
    """What `simulate` gives: the network at each reporting time, and the totals of the run."""

    time: Int[np.ndarray, " times"]  # s
    head: Float[np.ndarray, "*batch times junctions"]  # m
    flow: Float[np.ndarray, "*batch times links"]  # m³/s
    level: Float[np.ndarray, "*batch times tanks"]  # m, in the order of `tank_ids`
    converged: Bool[np.ndarray, "*batch"]  # at every step
    energy: Float[np.ndarray, "*batch pumps"]  # kWh
    energy_cost: Float[np.ndarray, "*batch"]  # at the model's prices
    age: Float[np.ndarray, "*batch times junctions"] | None  # hours, if it was asked for


@dataclass(frozen=True)
class Pump:
    """A pump with either a head curve of (m³/s, m) points or a constant power in W."""

    id: str
    curve: tuple[tuple[float, float], ...]
    power: float
    speed: float
    is_stopped: bool = field(default=False, repr=False)  # closed by a speed of zero


@dataclass(frozen=True)
class Valve:
    """A PRV, PSV, PBV, FCV, TCV, PCV or GPV.

    The setting is metres, m³/s, a loss coefficient or the percentage open; `None` holds the valve
    open. A GPV's curve is of (m³/s, m), and a PCV's of the percentages open and of full flow.
    """

    id: str
    kind: str
    diameter: float
    minor_loss: float
    setting: float | None
    curve: tuple[tuple[float, float], ...] = field(default=(), repr=False)


class Outflow(NamedTuple):
    """An emitter or a leak: flow = coefficient * pressure^exponent."""

    junction: int
    coefficient: float
    exponent: float
    may_reverse: bool


class PressureDemand(NamedTuple):
    """Demand is met in the share ((pressure - least) / (required - least))^exponent."""

    least: float
    required: float
    exponent: float


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A model at one hour, as `read_network` gives it. Lengths are in m, and flows in m³/s.

    Nodes are junctions, then sources. Links are pipes, then pumps, then valves.
    """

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
    viscosity: float  # m²/s
    units: Units
    hour: float
    document: Document
    pressure_controls: tuple[Control, ...] = ()  # on junctions, so each design decides
    tanks: tuple[Tank, ...] = ()
    outflows: tuple[Outflow, ...] = ()  # emitters, then leaks
    leak_shares: tuple[tuple[tuple[int, float], ...], ...] = ()  # of each leak: (pipe, share)
    pressure_demand: PressureDemand | None = None
    epanet: str = "2.2"  # the version that is followed
    notes: tuple[str, ...] = ()  # where that matters, and other warnings

    @cached_property
    def node_ids(self) -> tuple[str, ...]:
        return self.junction_ids + self.source_ids

    @cached_property
    def link_ids(self) -> tuple[str, ...]:
        return self.pipe_ids + tuple(p.id for p in self.pumps) + tuple(v.id for v in self.valves)

    @cached_property
    def link_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.link_ids)}

    @cached_property
    def tank_ids(self) -> tuple[str, ...]:
        """The sources whose level moves."""
        return tuple(self.source_ids[tank.source] for tank in self.tanks)

    @cached_property
    def idle_standby_pumps(self) -> tuple[str, ...]:
        """Closed pumps that a control on pressure would start, if it gave them another speed."""
        pumps = dict(enumerate(self.pumps, len(self.pipe_ids)))
        commands = (control.command for control in self.pressure_controls)
        return tuple(
            pumps[link].id
            for link, _, speed in commands
            if link in pumps and self.closed[link] and not pumps[link].is_stopped
            if speed == pumps[link].speed and self.epanet == "2.2"
        )

    def regulating(self, *kinds: str) -> Bool[np.ndarray, " links"]:
        """The valves of some types that act on a setting, and are not held open."""
        is_set = [valve.kind in kinds and valve.setting is not None for valve in self.valves]
        return np.array([False] * (len(self.start) - len(is_set)) + is_set)

    def zones(self, usable: Bool[np.ndarray, " links"]) -> Int[np.ndarray, " nodes"]:
        """One label for all nodes that the usable links join."""
        nodes = len(self.node_ids)
        ends = self.start[usable], self.end[usable]
        graph = coo_array((np.ones(usable.sum()), ends), (nodes, nodes))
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
