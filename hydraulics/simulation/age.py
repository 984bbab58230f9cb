"""Water age, carried along the flows of each hydraulic step.

What travels is the hour at which water entered, which mixing conserves. A pipe is one cell: a step
flushes out as much of it as has flowed, and the rest of the flow passes straight through. That is
exact in a steady state, and smears a front. Tanks mix fully.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.inp.document import keyword_of
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, column, gather, largest, positive, summed, total
from hydraulics.network import Network
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums

PerNode = Float[Array, "nodes batch"]

_SETTLED = 2e-3  # hours
_MOST_SWEEPS = 400
_LEAST_VOLUME = 1e-5  # m³


class Water(NamedTuple):
    """The hour at which it entered the network, and the age that it has at junctions."""

    in_links: Rows
    at_nodes: PerNode
    age: Float[Array, "junctions batch"]


class Exposure(NamedTuple):
    """Sums over junctions and hours."""

    aged: Float[Array, " batch"]  # demand times age
    drawn: Float[Array, " batch"]

    def after(self, age: Rows, demand: Rows, hours: Array, threshold: float) -> "Exposure":
        """Only water that is at least as old as the threshold counts as aged."""
        drawn = positive(demand).astype(age.dtype)
        aged = total(drawn * jnp.where(age >= threshold, age, 0))
        return Exposure(self.aged + aged * hours, self.drawn + total(drawn) * hours)

    @property
    def mean_age(self) -> Float[Array, " batch"]:
        return self.aged / jnp.maximum(self.drawn, 1e-12)


@dataclass(frozen=True, eq=False)
class Transport:
    model: Model
    rows: Int[np.ndarray, " links"]  # those that join two nodes
    to_starts: Sums
    to_ends: Sums
    to_nodes: Sums  # from tanks

    def fresh(self, like: Float[Array, "1 batch"]) -> Water:
        counts = len(self.rows), len(self.to_ends), len(self.model.static_head)
        return Water._make(jnp.zeros((count, like.shape[1]), like.dtype) for count in counts)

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
        link, junctions = self.model.link[self.rows], len(demand)
        hours = hours.astype(dtype)[None]
        midway = time.astype(dtype)[None] / 3600 + hours / 2
        moved = computed_once(gather(flow, self.rows).astype(dtype) * hours * 3600)
        is_forward, passed = moved > 0, jnp.abs(moved)
        held = self._volumes(built).astype(dtype)
        flushed = computed_once(jnp.minimum(passed, held))

        def upstream(at_nodes: PerNode) -> Rows:
            start, end = (gather(at_nodes, nodes[link]) for nodes in (network.start, network.end))
            return computed_once(jnp.where(is_forward, start, end))

        def arriving(amount: Rows) -> PerNode:
            forward, backward = computed_once(
                (jnp.where(is_forward, amount, 0), jnp.where(is_forward, 0, amount))
            )
            return computed_once(summed(self.to_ends, forward) + summed(self.to_starts, backward))

        is_junction = (np.arange(len(self.to_ends)) < junctions)[:, None]
        is_tank = (self.to_nodes.lengths > 0)[:, None]
        injected = positive(-demand.astype(dtype)) * hours * 3600
        injected = computed_once(jnp.pad(injected, ((0, len(is_tank) - junctions), (0, 0))))
        inflow = computed_once(arriving(passed) + injected)
        known = computed_once(arriving(flushed * water.in_links) + injected * midway)
        mixes = is_junction & (inflow > _LEAST_VOLUME)

        def entering(at_nodes: PerNode) -> PerNode:
            return known + arriving((passed - flushed) * upstream(at_nodes))

        def sweep(state: tuple[PerNode, Array, Array]) -> tuple[PerNode, Array, Array]:
            old, change, count = state
            moves = mixes & (change > _SETTLED)[None]  # so that no design depends on its batch
            new = computed_once(jnp.where(moves, entering(old) / jnp.where(mixes, inflow, 1), old))
            return new, largest(new - old), count + 1

        guess = jnp.where(is_junction | is_tank, water.at_nodes, midway)
        guess = jnp.where(
            mixes, midway - jnp.pad(water.age, ((0, len(is_tank) - junctions), (0, 0))), guess
        )
        at_nodes = lax.while_loop(
            lambda state: (state[1] > _SETTLED).any() & (state[2] < _MOST_SWEEPS),
            sweep,
            (computed_once(guess), jnp.ones_like(hours[0]), jnp.int32(0)),
        )[0]
        renewed = flushed / jnp.maximum(held, _LEAST_VOLUME)
        in_links = water.in_links + renewed * (upstream(at_nodes) - water.in_links)
        scale = 1 if built.tank_scale is None else jnp.abs(built.tank_scale)
        stored = (
            summed(self.to_nodes, computed_once((tank_volume * scale).astype(dtype)))
            + _LEAST_VOLUME
        )
        mixed = (stored * at_nodes + entering(at_nodes)) / (stored + inflow)
        age = positive(jnp.where(mixes, midway, midway + hours / 2) - at_nodes)[:junctions]
        return Water(
            in_links, jnp.where(is_tank, mixed, at_nodes), jnp.where(hours > 0, age, water.age)
        )

    def _volumes(self, built: Parameters) -> Rows:
        link, length = self.model.link[self.rows], self.model.network.length
        is_pipe = link < len(length)
        bore = gather(built.diameter, link * is_pipe)
        return computed_once(math.pi / 4 * bore**2 * column(length[link * is_pipe] * is_pipe, bore))


def plan_transport(model: Model) -> Transport:
    network = model.network
    refuse_other_mixing(network)
    rows, nodes = np.flatnonzero(model.link < len(network.start)), len(network.node_ids)
    start, end = (ends[model.link[rows]] for ends in (network.start, network.end))
    tanks = len(network.junction_ids) + np.array([tank.source for tank in network.tanks], int)
    to_nodes = (Sums.picking(places, nodes).transposed for places in (start, end, tanks))
    return Transport(model, rows, *to_nodes)


def refuse_other_mixing(network: Network) -> None:
    for record in network.document["MIXING"]:
        if record.optional(1) and not keyword_of(record.tokens[1], ("MIX",)):
            raise record.error(
                f"the tank '{record.id}' mixes as {record.tokens[1]}, and water age is only worked "
                "out for tanks that mix fully. Write MIXED, or do without the age."
            )
