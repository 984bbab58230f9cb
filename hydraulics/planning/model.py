"""Everything about a network that is worked out once, on the host, for all designs.

The solver keeps links in its own order of *rows*: the fittings, the links that lead to a watched
pressure, the other links in loops, and last the branches, whose flow the demand fixes. Closed links
have no row unless they may open or a junction would lose its head.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics.network import Network
from hydraulics.operation import UNSET, Command, Incident, Operation
from hydraulics.planning.elimination import EliminationPlan
from hydraulics.planning.fittings import (
    Boundary,
    Fittings,
    Orders,
    link_kinds,
    link_settings,
    plan_fittings,
    plan_orders,
)
from hydraulics.planning.jacobian import Jacobian, Split, plan_jacobian, split_at
from hydraulics.planning.outflows import outflow_loops, plan_outflows
from hydraulics.planning.sums import Sums
from hydraulics.planning.sweep import Sweep, plan_sweep
from hydraulics.planning.topology import Topology, find_topology
from hydraulics.planning.twins import Pairs, Twins, plan_twins

_TINY_DEMAND = 3e-3  # m³/s; beside less, EPANET's trickle through a closed link shows in the heads


class Gauges(NamedTuple):
    """An *excess* is how far a head lies beyond a value: `static + per_loss(loss)`."""

    static: Float[np.ndarray, " gauges"]
    per_loss: Sums  # from the watched rows


class Regulators(NamedTuple):
    """PRVs and PSVs. The excess is of pressure, on the side that the valve prevents."""

    rows: Int[np.ndarray, " valves"]
    sense: Float[np.ndarray, " valves"]  # 1 for a PRV, -1 for a PSV
    gauges: Gauges  # at a setting of zero
    to_fittings: Sums


class PressureControls(NamedTuple):
    gauges: Gauges
    orders: Orders


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    topology: Topology
    link: Int[np.ndarray, " rows"]  # the network's; outflows are numbered after its links
    row: Int[np.ndarray, " links"]  # -1 for a link without one
    twins: Twins
    fittings: Fittings
    watched: int  # the rows up to the last that leads to a watched pressure
    iterated: int  # the rows that Newton's method works on

    loop_sums: Sums  # iterated rows to loops
    watched_sums: Sums  # loops to watched rows
    loop_drive: Float[np.ndarray, " loops"]  # m between the sources that a loop joins
    jacobian: Jacobian
    sweep: Sweep
    static_head: Float[np.ndarray, " junctions"]  # of the source above each junction

    regulators: Regulators | None
    pressure_controls: PressureControls | None
    may_shut: bool  # some design lacks a pipe
    # The steep resistance of a shut link magnifies the rounding of its flow and, if the link lies
    # in several loops, swamps the rest of the matrix.
    needs_float64: bool
    factorises_in_float64: bool
    stiff: Bool[np.ndarray, " iterated"] | None  # the rows that may swamp it, unless all may

    @property
    def plan(self) -> EliminationPlan:
        return self.jacobian.plan

    @cached_property
    def split(self) -> Split | None:
        """The two systems of a solve in float32 that factorises in float64."""
        if self.stiff is None:
            return None
        return split_at(self.jacobian, self.watched_sums, self.stiff)

    @cached_property
    def outflow_sums(self) -> Sums:
        """Sums from the rows to what each junction draws beyond its demand."""
        terms: list[list[tuple[int, float]]] = [[] for _ in self.static_head]
        for row, junction in enumerate(self.fittings.outflows.junction, self.fittings.valves.stop):
            terms[junction].append((row, 1))
        return Sums.of(terms, len(self.link))

    @cached_property
    def carrier(self) -> Int[np.ndarray, " links"]:
        """Like `row`, but a twin has its host's."""
        rows = self.row.copy()
        rows[self.twins.pipe] = self.row[self.twins.host]
        return rows

    def boundary_for(self, demand: Float[Any, "junctions #batch"]) -> Boundary:
        """The boundary at the network's hour, with other demands."""
        boundary = self.fittings.boundary
        junctions = self.fittings.outflows.of_demands
        return boundary._replace(demand=demand[junctions]) if len(junctions) else boundary

    def flow_by_row(self, flow: Float[np.ndarray, "n links"]) -> Float[np.ndarray, "n rows"]:
        together = flow.copy()
        together[:, self.twins.host] += flow[:, self.twins.pipe]
        return together.take(self.link, 1, mode="clip")

    def tree_flow(self, demand: Float[np.ndarray, " junctions"]) -> Float[np.ndarray, " rows"]:
        return self.topology.tree_flow(demand, len(self.row) + len(self.fittings))[self.link]


def build_model(
    network: Network,
    may_be_absent: Bool[np.ndarray, " pipes"],
    always_absent: Bool[np.ndarray, " pipes"],
    *,
    any_may_shut: bool = False,
    any_may_break: bool = False,
    operation: Operation | None = None,
    draws: Bool[np.ndarray, " junctions"] | None = None,
    pairs: Pairs = (),
) -> Model:
    """A model of the network's instant or, with its `operation`, of its whole day.

    `any_may_shut` is for diameters that are not known yet: any pipe may then be absent.
    `any_may_break` also pays for the precision that this takes in float32.
    `draws` marks the junctions that may have a demand, if not only those that have one now.
    `pairs` of pipes may share a row, if nothing needs the flow of each in a kernel.
    """
    junctions = len(network.junction_ids)
    links = len(network.start)
    twins = plan_twins(network, pairs, may_be_absent, operation)
    roles = _link_roles(network, may_be_absent, always_absent, operation, twins)
    topology = find_topology(network.start, network.end, junctions, roles.usable, roles.reluctance)
    outflows = plan_outflows(network, _drawing(network, operation, draws))
    outflow_paths = outflow_loops(topology, outflows, links)
    loops = Sums.of(topology.loops + outflow_paths, links + len(outflows.junction)).matrix
    in_loops = np.bincount(loops.indices, minlength=loops.shape[1])[:links]

    valves = np.flatnonzero(roles.regulates)
    is_prv = link_kinds(network)[valves] == "PRV"
    regulated = np.where(is_prv, network.end[valves], network.start[valves]).tolist()
    controlled = [control.node for control in network.pressure_controls]
    layout = _layout(topology, roles, regulated + controlled, in_loops, len(outflows.junction))

    fixed_head = np.concatenate([np.zeros(junctions), network.source_head])
    drive = loops @ np.append(fixed_head[network.start] - fixed_head[network.end], -outflows.head)
    for junction in topology.downwards:
        fixed_head[junction] = fixed_head[topology.parent[junction]]

    gauges = partial(_gauges, topology, layout, fixed_head)
    regulators = pressure_controls = None
    if regulated:
        sense = np.where(is_prv, 1.0, -1.0)
        at_zero = gauges(regulated, sense, network.elevation[regulated])
        to_fittings = Sums.picking(layout.row[valves], layout.fitted).transposed
        regulators = Regulators(layout.row[valves], sense, at_zero, to_fittings)
    if controls := network.pressure_controls:
        sense = np.array([1.0 if control.trigger == "ABOVE" else -1.0 for control in controls])
        pressure_controls = PressureControls(
            gauges(controlled, sense, np.array([control.value for control in controls])),
            plan_orders([control.command for control in controls], layout.row, layout.fitted),
        )

    loop_sums = Sums(loops[:, layout.link[: layout.iterated]])
    to_gauges = regulators.gauges.per_loss if regulators else None
    shuts = roles.switches | roles.may_shut | roles.closed
    is_stiff = roles.regulates | (shuts & (in_loops > 1))
    is_all_stiff = bool(any_may_break or outflow_paths)
    swamps = is_all_stiff or bool(is_stiff.any())
    stiff = None
    if swamps and not (is_all_stiff or any_may_shut or len(outflows.junction)):
        stiff = is_stiff[layout.link[: layout.iterated]]
        if to_gauges is not None:
            gauged = to_gauges.matrix.indices
            stiff[gauged] |= shuts[layout.link[gauged]]
    fitted_links = layout.link[: layout.fitted - len(outflows.junction)]
    return Model(
        network=network,
        topology=topology,
        link=layout.link,
        row=layout.row,
        twins=twins,
        fittings=plan_fittings(network, fitted_links, outflows),
        watched=layout.watched,
        iterated=layout.iterated,
        loop_sums=loop_sums,
        watched_sums=Sums(loop_sums.transposed.matrix[: layout.watched]),
        loop_drive=drive,
        jacobian=plan_jacobian(loop_sums, layout.row[valves], to_gauges, stiff),
        sweep=plan_sweep(topology, layout.row, len(layout.link)),
        static_head=fixed_head[:junctions],
        regulators=regulators,
        pressure_controls=pressure_controls,
        may_shut=any_may_shut or any_may_break or bool(roles.may_shut.any()),
        needs_float64=swamps or bool((roles.switches & (in_loops > 0)).any()),
        factorises_in_float64=swamps,
        stiff=stiff,
    )


class _Roles(NamedTuple):
    """What each link may do, which decides its row."""

    usable: Bool[np.ndarray, " links"]  # it gets a row
    closed: Bool[np.ndarray, " links"]  # for good
    may_shut: Bool[np.ndarray, " links"]  # some design lacks it
    switches: Bool[np.ndarray, " links"]  # by its flow or by a command
    regulates: Bool[np.ndarray, " links"]
    is_fitting: Bool[np.ndarray, " links"]
    reluctance: Int[np.ndarray, " links"]  # to take it into the tree


class _Layout(NamedTuple):
    link: Int[np.ndarray, " rows"]
    row: Int[np.ndarray, " links"]
    fitted: int
    watched: int
    iterated: int


def _link_roles(
    network: Network,
    may_be_absent: Bool[np.ndarray, " pipes"],
    always_absent: Bool[np.ndarray, " pipes"],
    operation: Operation | None,
    twins: Twins,
) -> _Roles:
    kind = link_kinds(network)
    not_pipes = (0, len(kind) - len(network.pipe_ids))
    commands = operation.commands if operation else [c.command for c in network.pressure_controls]
    commanded, at_moving_source = _changing_links(network, commands, operation)
    changes = commanded | at_moving_source
    is_set = link_settings(network) != UNSET
    is_set[[command.link for command in commands if command.setting != UNSET]] = True

    closed = network.closed & ~changes
    trickles = np.bool_(0 < np.abs(network.demand).sum() < _TINY_DEMAND)
    unused = (closed & ~trickles) | (np.pad(always_absent, not_pipes) & ~changes)
    stranded = network.cut_off(~unused)
    usable = ~unused | stranded[network.start] | stranded[network.end]
    usable[twins.pipe] = False
    may_shut = usable & np.pad(may_be_absent | always_absent, not_pipes)
    one_way = network.blocks_forward | network.blocks_reverse | (is_set & (kind == "FCV"))
    switches = usable & ~closed & (one_way | changes)
    return _Roles(
        usable=usable,
        closed=closed,
        may_shut=may_shut,
        switches=switches,
        regulates=usable & ~closed & is_set & np.isin(kind, ("PRV", "PSV")),
        is_fitting=(kind != "PIPE") | closed | switches,
        reluctance=np.select([network.closed, may_shut | commanded, switches], [3, 2, 1], 0),
    )


def _drawing(
    network: Network, operation: Operation | None, draws: Bool[np.ndarray, " junctions"] | None
) -> Bool[np.ndarray, " junctions"]:
    """The junctions that may have a demand."""
    if operation is None:
        return network.demand > 0 if draws is None else draws
    draws = np.array([any(base for _, base in demands) for demands in operation.demands])
    draws[[junction for junction, _ in (operation.incident or Incident()).added]] = True
    return draws


def _layout(
    topology: Topology,
    roles: _Roles,
    gauged: list[int],
    in_loops: Int[np.ndarray, " links"],
    outflows: int,
) -> _Layout:
    """The order of the rows. `gauged` are the junctions whose pressure is watched."""
    fitting, leading, looped, branch, unused = range(5)
    links = len(in_loops)
    leads = np.zeros(links, bool)
    leads[[link for node in gauged for link, _ in topology.path_from_source(node)]] = True
    conditions = [~roles.usable, roles.is_fitting, leads, in_loops > 0]
    group = np.select(conditions, [unused, fitting, leading, looped], branch)
    group = np.append(group, np.full(outflows, fitting))
    ends = np.bincount(group, minlength=unused).cumsum()
    fitted, watched, iterated, rows = ends[:unused].tolist()
    link = np.argsort(group, kind="stable")[:rows]
    row = np.full(links, -1)
    row[link[link < links]] = np.flatnonzero(link < links)
    return _Layout(link, row, fitted, watched, iterated)


def _gauges(
    topology: Topology,
    layout: _Layout,
    fixed_head: Float[np.ndarray, " nodes"],
    nodes: list[int],
    sense: Float[np.ndarray, " gauges"],
    value: Float[np.ndarray, " gauges"],
) -> Gauges:
    paths = [topology.path_from_source(node) for node in nodes]
    terms = [
        [(layout.row[link], -side * sign) for link, sign in path]
        for side, path in zip(sense, paths, strict=True)
    ]
    return Gauges(sense * (fixed_head[nodes] - value), Sums.of(terms, layout.watched))


def _changing_links(
    network: Network, commands: Sequence[Command], operation: Operation | None
) -> tuple[Bool[np.ndarray, " links"], Bool[np.ndarray, " links"]]:
    """The links that take commands, and those at a source whose head moves."""
    commanded = np.zeros(len(network.start), bool)
    commanded[[command.link for command in commands]] = True
    moving = np.zeros(len(network.node_ids), bool)
    if operation is not None:
        commanded[[link for link, _ in operation.speeds]] = True
        sources = moving[len(network.junction_ids) :]
        sources[:] = [pattern > 0 for pattern, _ in operation.heads]
        sources[[tank.source for tank in operation.tanks]] = True
    return commanded, moving[network.start] | moving[network.end]
