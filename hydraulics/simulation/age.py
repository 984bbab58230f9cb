"""Water age, carried along the flows of each hydraulic step.

What travels is the hour at which water entered, which mixing conserves. A step flushes as much out
of a pipe's `parcels` as has flowed, and the rest of the flow passes straight through. Tanks mix
fully.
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
from scipy.sparse import csr_array

from hydraulics.elements.tanks import PerTank
from hydraulics.inp.quality import dead_volumes, first_ages, refuse_other_mixing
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
    with_rows,
)
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums
from hydraulics.simulation.parcels import LEAST_VOLUME, Parcels, pushed_out, refilled

PerNode = Float[Array, "nodes batch"]

_SETTLED = 2e-3  # hours
_ROUNDING = 1e-6  # as a share of an age
_MOST_SWEEPS = 10_000  # beyond one for each node; only water that goes round needs any
_SWEEPS_BETWEEN_LOOKS = 8  # by the host of a GPU


class Water(NamedTuple):
    """The hour at which it entered the network, and the age that it has at junctions."""

    in_links: Parcels
    at_nodes: PerNode
    age: Float[Array, "junctions batch"]  # at the end of the last step
    midway: Float[Array, "1 batch"]  # the hour in the middle of that step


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
    out_of_tanks: Sums  # from ways
    first_age: Float[np.ndarray, " nodes"]  # which a reservoir keeps
    dead_volume: Float[np.ndarray, " tanks"]

    def fresh(self, built: Parameters, dtype: DTypeLike) -> Water:
        """As in EPANET, a link starts with the age of its second node."""
        held = computed_once(self._volumes(built).astype(dtype))
        first = jnp.zeros_like(held[:1]) + column(self.first_age, held)
        in_links = Parcels.filled(held, -gather(first, self._ends[1]))
        return Water(in_links, -first, first[: len(self.model.static_head)], 0 * first[:1])

    def in_tanks(self, built: Parameters, volume: PerTank) -> PerTank:
        """The m³ in each, from the volume at its level as drawn."""
        scale = 1 if built.tank_scale is None else jnp.abs(built.tank_scale)
        return (volume + column(self.dead_volume, volume)) * scale

    def stored(self, water: Water, in_tanks: PerTank) -> tuple[Rows, Rows]:
        """In each link and then each tank: the volume, and the hour at which it entered."""
        of_links = water.in_links.held, water.in_links.mean_entered
        of_tanks = in_tanks, summed(self.to_nodes.transposed, water.at_nodes)
        volume, entered = map(
            jnp.concatenate, computed_once([*zip(of_links, of_tanks, strict=True)])
        )
        return volume, entered

    def carried(
        self,
        water: Water,
        flow: Rows,
        demand: Float[Array, "junctions batch"],
        in_tanks: PerTank,
        hour: Float[Array, "1 batch"],
        seconds: Float[Array, "1 batch"],
    ) -> Water:
        """The water at the end of a step that begins at that hour."""
        junctions, nodes = len(demand), len(water.at_nodes)
        half = seconds / 7200
        midway = computed_once(hour + half)
        moved = computed_once(flow * seconds)
        left, flushed, aged = pushed_out(water.in_links, moved, midway)
        injected = positive(-demand) * seconds
        arriving, inflow = self._mixed(water, (moved, flushed, aged), injected, midway)

        at_nodes = computed_once(midway - arriving[:nodes])
        start, end = (gather(at_nodes, ends) for ends in self._ends)
        in_links = refilled(left, flushed, computed_once(jnp.where(moved > 0, start, end)))

        is_tank = (self.to_nodes.lengths > 0)[:, None]
        passed = positive(gather(moved, self.ways.row) * column(self.ways.sense, moved))
        staying = positive(in_tanks - summed(self.out_of_tanks, passed))
        share = inflow[nodes:] / (staying + LEAST_VOLUME + inflow[nodes:])
        older = summed(self.to_nodes.transposed, arriving[:nodes]) - arriving[nodes:]
        at_nodes += jnp.where(is_tank, summed(self.to_nodes, computed_once(share * older)), 0)
        # Water that follows on at the clock's pace keeps its age, and water that stands gains.
        pace = (at_nodes - water.at_nodes)[:junctions] / jnp.maximum(midway - water.midway, 1e-6)
        age = arriving[:junctions] + half * (1 - jnp.clip(pace, -1, 2))
        age = jnp.where(age < 0, 0, age)  # NaN stays
        return Water(in_links, at_nodes, jnp.where(seconds > 0, age, water.age), midway)

    @property
    def _ends(self) -> list[Int[np.ndarray, " rows"]]:
        network = self.model.network
        return [ends.take(self.model.link, mode="clip") for ends in (network.start, network.end)]

    def _mixed(
        self,
        water: Water,
        in_links: tuple[Rows, Rows, Rows],
        injected: PerNode,
        now: Float[Array, "1 batch"],
    ) -> tuple[PerNode, PerNode]:
        """At nodes and inlets: the age of the water there, and the volume that has arrived.

        `in_links` is what has moved, how much of it was flushed out, and that times its age.
        """
        ways, count = self.ways, len(self.to_targets)

        def padded(values: PerNode) -> PerNode:
            return jnp.pad(values, ((0, count - len(values)), (0, 0)))

        moved, flushed, aged = (gather(part, ways.row) for part in in_links)
        passed = positive(moved * column(ways.sense, moved))
        inflow = computed_once(added(self.to_targets, computed_once(passed), padded(injected)))
        mixes = inflow > LEAST_VOLUME
        per_volume = computed_once(jnp.where(mixes, 1 / inflow, 0))
        keeps = self.to_nodes.lengths > 0
        keeps[: len(water.age)] = True
        standing = jnp.where(keeps[:, None], now - water.at_nodes, column(self.first_age, now))
        aged = computed_once(jnp.where(passed > 0, aged, 0))
        flushed_out = computed_once(summed(self.to_targets, aged)) * per_volume
        through = computed_once(positive(passed - flushed) * gather(per_volume, ways.target))
        return self._passed_on(jnp.where(mixes, flushed_out, padded(standing)), through), inflow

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
    to_nodes = Sums.picking(tanks, nodes).transposed
    out_of_tanks = Sums(csr_array(tanks[:, None] == ways.source, dtype=float))
    sums = to_targets, to_nodes, out_of_tanks
    return Transport(model, ways, *sums, first_ages(network), dead_volumes(network))
