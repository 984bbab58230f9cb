"""Everything about a network that is worked out once, on the host, for all designs.

The solver keeps links in its own order of *rows*: first those that it iterates, then the branches,
whose flow the demand fixes. Closed links have no row unless a junction would lose its head.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics.elimination import EliminationPlan, plan_elimination
from hydraulics.friction import Coefficients, link_coefficients
from hydraulics.network import ABSENT_BELOW, Network
from hydraulics.pumps import PumpLaws, fit_pumps
from hydraulics.regulators import Regulators
from hydraulics.rows import SignedSums
from hydraulics.topology import Path, Topology, find_topology

_SWEEP_RADIX = 4


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    topology: Topology
    link: Int[np.ndarray, " rows"]  # the network's link in each row
    row: Int[np.ndarray, " links"]  # -1 for a link without one
    iterated: int  # the rows that Newton's method works on

    loop_sums: SignedSums  # rows to loops
    matrix_sums: SignedSums  # rows to the entries of the Jacobian
    row_sums: SignedSums  # loops to rows
    loop_drive: Float[np.ndarray, " loops"]  # m between the sources that a loop joins
    plan: EliminationPlan
    sweep: tuple[SignedSums, ...]  # rows to each junction's head drop, in a few leaps
    static_head: Float[np.ndarray, " junctions"]  # of the source above each junction

    may_shut: bool
    flow_limits: Float[np.ndarray, "2 rows"]
    pump_rows: Int[np.ndarray, " pumps"]
    pumps: PumpLaws | None
    regulators: Regulators | None
    # A link that shuts during the solve, or inside several loops, swamps float32.
    needs_float64: bool

    def tree_flow(self, demand: Float[np.ndarray, " junctions"]) -> Float[np.ndarray, " rows"]:
        return self.topology.tree_flow(demand, len(self.row))[self.link]

    def coefficients(
        self, diameter: Float[Any, "pipes batch"], roughness: Float[Any, "pipes _"]
    ) -> Coefficients:
        """For NumPy or JAX arrays over the network's pipes."""
        network, xp = self.network, diameter.__array_namespace__()
        is_pipe = (self.link < len(network.pipe_ids))[:, None]
        pipe = np.where(is_pipe[:, 0], self.link, 0)
        pumps, valves = len(network.pumps), network.valves
        length = np.concatenate([network.length, np.zeros(pumps + len(valves))])
        bore = np.concatenate(
            [np.ones(len(network.pipe_ids) + pumps), [valve.diameter for valve in valves]]
        )
        throttle = [
            v.setting if v.kind == "TCV" and v.setting is not None else v.minor_loss for v in valves
        ]
        minor = np.concatenate([network.minor_loss, np.zeros(pumps), np.array(throttle, float)])

        def by_row(values: np.ndarray) -> np.ndarray:
            return values[self.link, None].astype(diameter.dtype)

        if not network.pipe_ids:
            diameter = roughness = xp.ones((1, diameter.shape[1]), diameter.dtype)
        absent = is_pipe & (diameter[pipe] < ABSENT_BELOW)
        return link_coefficients(
            network,
            by_row(length),
            xp.where(is_pipe & ~absent, diameter[pipe], by_row(bore)),
            roughness[pipe],
            by_row(minor) if minor.any() else None,
            (absent | network.closed[self.link, None]).astype(diameter.dtype)
            if self.may_shut
            else None,
        )


def build_model(
    network: Network,
    may_be_absent: Bool[np.ndarray, " pipes"],
    always_absent: Bool[np.ndarray, " pipes"],
    *,
    any_may_shut: bool = False,
) -> Model:
    """`any_may_shut` is for diameters that are not known yet: any pipe may then be absent."""
    links, junctions = len(network.link_ids), len(network.junction_ids)
    others = (0, links - len(network.pipe_ids))
    closed = network.closed | np.pad(always_absent, others)
    stranded = network.cut_off(~closed)
    usable = ~closed | stranded[network.start] | stranded[network.end]
    may_shut = usable & (closed | np.pad(may_be_absent, others))
    limits, regulating = _flow_limits(network)
    switches = np.isfinite(limits).any(0) & ~closed
    reluctance = np.select([closed, may_shut, switches], [3, 2, 1], 0)
    topology = find_topology(network.start, network.end, junctions, usable, reluctance)

    loops = sorted(topology.loops, key=len)
    loops_of: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for index, loop in enumerate(loops):
        for member, sign in loop:
            loops_of[member].append((index, sign))
    in_loops = np.array([len(loops_of.get(member, ())) for member in range(links)])
    # A regulator acts through the branches above it too, so they are iterated with the loops.
    paths = [topology.path_from_source(_regulated_node(network, valve)) for valve in regulating]
    watched = list(dict.fromkeys([*regulating, *(m for _, path in paths for m, _ in path)]))
    is_fixed = in_loops == 0
    is_fixed[watched] = False
    link = np.flatnonzero(usable)
    link = link[np.lexsort((in_loops[link], is_fixed[link]))]
    row = np.full(links, -1)
    row[link] = np.arange(len(link))
    iterated = int((~is_fixed).sum())

    entries: dict[tuple[int, int], Path] = defaultdict(list)
    for member, memberships in loops_of.items():
        for (a, sign_a), (b, sign_b) in combinations_with_replacement(memberships, 2):
            entries[a, b].append((row[member], sign_a * sign_b))
    entry_order = sorted(entries, key=lambda entry: len(entries[entry]))
    fixed_head = np.concatenate([np.zeros(junctions), network.source_head])
    drive = fixed_head[network.start] - fixed_head[network.end]
    for junction in topology.downwards:
        fixed_head[junction] = fixed_head[topology.parent[junction]]
    pumps = [
        (link, pump)
        for link, pump in enumerate(network.pumps, len(network.pipe_ids))
        if not closed[link]
    ]
    return Model(
        network=network,
        topology=topology,
        link=link,
        row=row,
        iterated=iterated,
        loop_sums=SignedSums.banded(
            [[(row[member], sign) for member, sign in loop] for loop in loops]
        ),
        matrix_sums=SignedSums.banded([entries[entry] for entry in entry_order]),
        row_sums=(SignedSums.uniform if in_loops.max() <= 3 else SignedSums.banded)(
            [loops_of.get(member, []) for member in link[:iterated]]
        ),
        loop_drive=np.array([sum(sign * drive[member] for member, sign in loop) for loop in loops]),
        plan=plan_elimination(len(loops), entry_order, 1 + len(regulating)),
        sweep=_plan_sweep(topology, row),
        static_head=fixed_head[:junctions],
        may_shut=any_may_shut or bool(may_shut.any()),
        flow_limits=limits[:, link],
        pump_rows=row[[link for link, _ in pumps]],
        pumps=fit_pumps([pump for _, pump in pumps], network.units) if pumps else None,
        regulators=_plan_regulators(network, topology, regulating, watched, row, loops_of)
        if regulating
        else None,
        needs_float64=bool(
            regulating or (switches & (in_loops > 0) | may_shut & (in_loops > 1)).any()
        ),
    )


def _flow_limits(network: Network) -> tuple[Float[np.ndarray, "2 links"], list[int]]:
    """The least and most flow that each link passes, and the links that regulate pressure."""
    limits = np.array(
        [np.where(network.blocks_reverse, 0, -np.inf), np.where(network.blocks_forward, 0, np.inf)]
    )
    regulating = []
    for link, valve in enumerate(network.valves, len(network.link_ids) - len(network.valves)):
        if valve.setting is None or network.closed[link]:
            continue
        if valve.kind == "FCV":
            limits[1, link] = min(limits[1, link], valve.setting)
        elif valve.kind != "TCV":
            regulating.append(link)
    return limits, regulating


def _plan_sweep(topology: Topology, row: Int[np.ndarray, " links"]) -> tuple[SignedSums, ...]:
    """Each leap adds the sums of a few ancestors, so its reach up the tree grows geometrically."""
    junctions = len(topology.parent)
    above = np.append(np.minimum(topology.parent, junctions), junctions)
    index, sign = np.append(row[topology.link], 0), np.append(topology.sign, 0)
    leaps: list[SignedSums] = []
    while not leaps or (above < junctions).any():
        ancestors = [np.arange(junctions + 1)]
        while len(ancestors) <= _SWEEP_RADIX and (ancestors[-1] < junctions).any():
            ancestors.append(above[ancestors[-1]])
        above, summed = ancestors[-1], np.array(ancestors[:-1])[:, :junctions]
        leaps.append(SignedSums(((index[summed], sign[summed]),)))
        index, sign = np.append(np.arange(junctions), 0), np.append(np.ones(junctions, int), 0)
    return tuple(leaps)


def _regulated_node(network: Network, link: int) -> int:
    is_reducing = network.valves[link - len(network.link_ids)].kind == "PRV"
    return network.end[link] if is_reducing else network.start[link]


def _plan_regulators(
    network: Network,
    topology: Topology,
    regulating: list[int],
    watched: list[int],
    row: Int[np.ndarray, " links"],
    loops_of: dict[int, list[tuple[int, int]]],
) -> Regulators:
    static_excess = np.zeros(len(regulating))
    excess_per_loss = np.zeros((len(regulating), len(watched)))
    place = {link: index for index, link in enumerate(watched)}
    in_loops = np.zeros((len(regulating), len(topology.loops)))
    for index, link in enumerate(regulating):
        valve = network.valves[link - len(network.link_ids)]
        assert valve.setting is not None
        node, sense = _regulated_node(network, link), 1 if valve.kind == "PRV" else -1
        source, path = topology.path_from_source(node)
        pressure = network.source_head[source - len(network.junction_ids)] - network.elevation[node]
        static_excess[index] = sense * (pressure - valve.setting)
        for member, sign in path:
            excess_per_loss[index, place[member]] = -sense * sign
        for loop, sign in loops_of.get(link, []):
            in_loops[index, loop] = sign
    watched_sums = SignedSums.uniform([loops_of.get(link, []) for link in watched])
    return Regulators(
        row[regulating], static_excess, in_loops, row[watched], watched_sums, excess_per_loss
    )
