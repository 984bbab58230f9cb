"""Water age, carried along the flows of each hydraulic step.

What travels is the hour at which water entered, which mixing conserves. A pipe is one cell: a step
flushes out as much of it as has flowed, and the rest of the flow passes straight through. That is
exact in a steady state, and smears a front. Tanks mix fully.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike
from jaxtyping import Bool, Float, Int

from hydraulics.inp.document import Record, keyword_of
from hydraulics.kernels.devices import computed_once, is_sequential
from hydraulics.kernels.rows import (
    Rows,
    added,
    column,
    entries_at,
    gather,
    in_turn,
    largest,
    positive,
    row_at,
    summed,
    total,
    with_rows,
)
from hydraulics.network import Network
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums

PerNode = Float[Array, "nodes batch"]

_SETTLED = 2e-3  # hours
_ROUNDING = 1e-6  # as a share of an age
_MOST_SWEEPS = 10_000  # beyond one for each node; only water that goes round needs any
_SWEEPS_BETWEEN_LOOKS = 8  # by the host of a GPU
_LEAST_VOLUME = 1e-5  # m³


class Water(NamedTuple):
    """The hour at which it entered the network, and the age that it has at junctions."""

    in_links: Rows
    at_nodes: PerNode
    age: Float[Array, "junctions batch"]
    held: Rows  # m³ in each link


class Exposure(NamedTuple):
    """Sums over junctions and hours."""

    aged: Float[Array, " batch"]  # demand times age
    drawn: Float[Array, " batch"]

    def after(self, age: Rows, demand: Rows, hours: Array, threshold: float) -> "Exposure":
        """Only water that is at least as old as the threshold counts as aged. NaN stays."""
        drawn = positive(demand).astype(age.dtype)
        aged = total(drawn * jnp.where(age < threshold, 0, age))
        return Exposure(self.aged + aged * hours, self.drawn + total(drawn) * hours)

    @property
    def mean_age(self) -> Float[Array, " batch"]:
        return self.aged / jnp.maximum(self.drawn, 1e-12)


class Ways(NamedTuple):
    """Each link in each direction, in an order that water mostly follows.

    A way into a tank ends at one more node, its inlet, which follows the network's nodes.
    """

    row: Int[np.ndarray, " ways"]
    sense: Float[np.ndarray, " ways"]
    source: Int[np.ndarray, " ways"]
    target: Int[np.ndarray, " ways"]


class _Sweeps(NamedTuple):
    age: PerNode
    counted: Rows  # what each way has passed on, where they are taken in turn
    is_unsettled: Bool[Array, " batch"]
    taken: Int[Array, ""]


@dataclass(frozen=True, eq=False)
class Transport:
    model: Model
    ways: Ways
    to_targets: Sums
    to_nodes: Sums  # from tanks

    def fresh(self, built: Parameters, dtype: DTypeLike) -> Water:
        held = self._volumes(built).astype(dtype)
        counts = len(self.to_nodes), len(self.model.static_head)
        at_nodes, age = (jnp.zeros((count, held.shape[1]), dtype) for count in counts)
        return Water(jnp.zeros_like(held), at_nodes, age, computed_once(held))

    def carried(
        self,
        water: Water,
        built: Parameters,
        flow: Rows,
        demand: Float[Array, "junctions batch"],
        tank_volume: Float[Array, "tanks batch"],
        time: Int[Array, " batch"],
        hours: Float[Array, " batch"],
    ) -> Water:
        """The water at the end of a step. Volumes of tanks are those as drawn."""
        network, dtype = self.model.network, water.age.dtype
        junctions, nodes = len(demand), len(water.at_nodes)
        hours = hours.astype(dtype)[None]
        midway = computed_once(time.astype(dtype)[None] / 3600 + hours / 2)
        moved = computed_once(flow.astype(dtype) * hours * 3600)
        injected = positive(-demand.astype(dtype)) * hours * 3600
        arriving, inflow = self._mixed(water, moved, injected, midway)

        is_tank = (self.to_nodes.lengths > 0)[:, None]
        at_nodes = computed_once(midway - arriving[:nodes])
        start, end = (
            gather(at_nodes, ends.take(self.model.link, mode="clip"))
            for ends in (network.start, network.end)
        )
        renewed = jnp.minimum(jnp.abs(moved), water.held) / jnp.maximum(water.held, _LEAST_VOLUME)
        in_links = water.in_links + renewed * (jnp.where(moved > 0, start, end) - water.in_links)

        scale = 1 if built.tank_scale is None else jnp.abs(built.tank_scale)
        stored = (tank_volume * scale).astype(dtype) + _LEAST_VOLUME
        share = inflow[nodes:] / (stored + inflow[nodes:])
        older = summed(self.to_nodes.transposed, arriving[:nodes]) - arriving[nodes:]
        at_nodes += jnp.where(is_tank, summed(self.to_nodes, computed_once(share * older)), 0)
        stands = inflow[:junctions] <= _LEAST_VOLUME
        age = arriving[:junctions] + jnp.where(stands, hours / 2, 0)
        age = jnp.where(age < 0, 0, age)  # NaN stays
        return Water(in_links, at_nodes, jnp.where(hours > 0, age, water.age), water.held)

    def _mixed(
        self, water: Water, moved: Rows, injected: PerNode, now: Float[Array, "1 batch"]
    ) -> tuple[PerNode, PerNode]:
        """At nodes and inlets: the age of the water there, and the volume that has arrived."""
        ways, count = self.ways, len(self.to_targets)

        def padded(values: PerNode) -> PerNode:
            return jnp.pad(values, ((0, count - len(values)), (0, 0)))

        passed = positive(gather(moved, ways.row) * column(ways.sense, moved))
        flushed = jnp.minimum(passed, gather(water.held, ways.row))
        inflow = computed_once(added(self.to_targets, computed_once(passed), padded(injected)))
        aged = computed_once(flushed * (now - gather(water.in_links, ways.row)))
        mixes = inflow > _LEAST_VOLUME
        per_volume = computed_once(jnp.where(mixes, 1 / inflow, 0))
        keeps = np.arange(count) < len(water.age)
        keeps[: len(self.to_nodes)] |= self.to_nodes.lengths > 0
        standing = padded(now - water.at_nodes) * column(keeps, inflow)
        flushed_out = computed_once(summed(self.to_targets, aged)) * per_volume
        through = computed_once((passed - flushed) * gather(per_volume, ways.target))
        return self._passed_on(jnp.where(mixes, flushed_out, standing), through), inflow

    def _passed_on(self, age: PerNode, through: Rows) -> PerNode:
        """Add to each node's age that of the water which comes straight through from others.

        It is NaN for a design in which pumps send water round so often that it does not settle.
        """
        age, most = computed_once(age), len(age) + _MOST_SWEEPS
        sweep = self._along_each_way if is_sequential() else partial(self._one_way_on, age)

        def next_sweep(old: _Sweeps) -> _Sweeps:
            moves = old.is_unsettled.astype(age.dtype)[None]  # no design depends on its batch
            return sweep(through, old, computed_once(moves))._replace(taken=old.taken + 1)

        def next_sweeps(old: _Sweeps) -> _Sweeps:
            return lax.fori_loop(0, _SWEEPS_BETWEEN_LOOKS, lambda _, old: next_sweep(old), old)

        last = lax.while_loop(
            lambda old: old.is_unsettled.any() & (old.taken < most),
            next_sweep if is_sequential() else next_sweeps,
            _Sweeps(age, jnp.zeros_like(through), jnp.ones(age.shape[1], bool), jnp.int32(0)),
        )
        return jnp.where(last.is_unsettled[None], jnp.nan, last.age)

    def _one_way_on(
        self, own: PerNode, through: Rows, old: _Sweeps, moves: Float[Array, "1 batch"]
    ) -> _Sweeps:
        """Pass ages along all ways at once. What is still to come adds up over the longest path."""
        age = added(self.to_targets, through * gather(old.age, self.ways.source), own)
        change = largest(positive(jnp.abs(age - old.age) - _ROUNDING * jnp.abs(age)))
        is_unsettled = old.is_unsettled & (change > _SETTLED / len(age))
        return old._replace(age=jnp.where(moves > 0, age, old.age), is_unsettled=is_unsettled)

    def _along_each_way(
        self, through: Rows, old: _Sweeps, moves: Float[Array, "1 batch"]
    ) -> _Sweeps:
        """Pass ages along the ways in turn, which takes most water to its end in one sweep."""
        ends = np.column_stack([self.ways.source, self.ways.target])

        def along(way: Array, state: tuple[PerNode, Rows, Rows]) -> tuple[PerNode, Rows, Rows]:
            age, counted, change = state
            source, target = entries_at(ends, way)
            so_far = row_at(counted, way)
            more = computed_once((row_at(through, way) * row_at(age, source) - so_far) * moves)
            return (
                with_rows(age, row_at(age, target) + more, target),
                with_rows(counted, so_far + more, way),
                jnp.where(jnp.abs(more) > change, jnp.abs(more), change),
            )

        start = old.age, old.counted, jnp.zeros_like(moves)
        age, counted, change = in_turn(len(ends), along, start)
        return _Sweeps(age, counted, change[0] > _SETTLED, old.taken)

    def _volumes(self, built: Parameters) -> Rows:
        """A row holds the water of its twin too."""
        length, carrier = self.model.network.length, self.model.carrier
        pipes = np.flatnonzero(carrier[: len(length)] >= 0)
        rows = Sums.picking(carrier[pipes], len(self.model.link), math.pi / 4 * length[pipes])
        return summed(rows.transposed, computed_once(gather(built.diameter, pipes) ** 2))


def plan_transport(model: Model) -> Transport:
    network = model.network
    refuse_other_mixing(network)
    junctions, nodes = len(network.junction_ids), len(network.node_ids)
    tanks = junctions + np.array([tank.source for tank in network.tanks], int)
    arrives_at = np.append(np.arange(junctions), np.full(nodes - junctions, -1))
    arrives_at[tanks] = nodes + np.arange(len(tanks))
    rows = np.flatnonzero(model.link < len(network.start))
    start, end = (ends[model.link[rows]] for ends in (network.start, network.end))
    source, target = np.append(start, end), np.append(end, start)
    depth = np.zeros(nodes, int)
    depth[model.topology.downwards] = 1 + np.arange(junctions)
    # Down from the sources, and then up again.
    order = np.argsort(
        np.where(depth[source] < depth[target], 1, -1) * (depth[source] - nodes), kind="stable"
    )
    order = order[arrives_at[target[order]] >= 0]
    every = np.tile(rows, 2), np.repeat([1.0, -1.0], len(rows)), source, arrives_at[target]
    ways = Ways._make(part[order] for part in every)
    to_targets = Sums.picking(ways.target, nodes + len(tanks)).transposed
    return Transport(model, ways, to_targets, Sums.picking(tanks, nodes).transposed)


def other_mixing(network: Network) -> list[Record]:
    """The lines of tanks that do not mix fully."""
    lines = network.document["MIXING"]
    return [one for one in lines if one.optional(1) and not keyword_of(one.tokens[1], ("MIX",))]


def refuse_other_mixing(network: Network) -> None:
    for record in other_mixing(network):
        raise record.error(
            f"the tank '{record.id}' mixes as {record.tokens[1]}, and water age is only worked "
            "out for tanks that mix fully. Write MIXED, or do without the age."
        )
