"""Fires and broken pipes, a different one for each design of a batch."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, UInt32

from hydraulics.elements.friction import Coefficients
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import column, gather, sum_up
from hydraulics.planning.model import Model
from hydraulics.solver.instant import Solution, steady_state


class Events(NamedTuple):
    """A table of them, or with `at` those of a batch. What none of them has is `None`."""

    hydrant: Int[Any, " n"] | None = None
    flow: Float[Any, " n"] | None = None  # on top of the hydrant's demand
    broken: Int[Any, " n"] | None = None  # a row of the model
    isolated: UInt32[Any, "n words"] | None = (
        None  # a bit for each junction that then draws nothing
    )

    def at(self, places: Int[Array, " batch"]) -> "Events":
        own = (part if part is None else gather(jnp.asarray(part), places) for part in self)
        return computed_once(Events._make(own))


class Disturbance(NamedTuple):
    """Where the events of a batch strike."""

    at_hydrant: Bool[Array, "junctions #batch"]
    isolated: Bool[Array, "junctions #batch"]
    events: Events

    def demand(self, usual: Float[Array, "junctions batch"]) -> Float[Array, "junctions batch"]:
        drawn = usual
        if self.events.flow is not None:
            drawn += jnp.where(self.at_hydrant, self.events.flow.astype(usual.dtype)[None], 0)
        if self.events.isolated is not None:
            drawn = jnp.where(self.isolated, 0, drawn)
        return computed_once(drawn)

    def links(self, usual: Coefficients) -> Coefficients:
        """For an outage the model must be one in which any pipe may shut."""
        if self.events.broken is None or usual.shut is None:
            return usual
        row = np.arange(len(usual.resistance), dtype=np.int32)
        is_broken = row[:, None] == self.events.broken[None]
        return usual._replace(shut=computed_once(jnp.where(is_broken, 1, usual.shut)))


class Aftermath(NamedTuple):
    solution: Solution
    at_hydrant: Bool[Array, "junctions #batch"]
    isolated: Bool[Array, "junctions #batch"]


def outages(model: Model, pipes: Int[np.ndarray, " n"], isolated: Sequence[np.ndarray]) -> Events:
    words = np.zeros((len(pipes), -(-len(model.static_head) // 32)), np.uint32)
    for row, junctions in zip(words, isolated, strict=True):
        np.bitwise_or.at(row, junctions // 32, (1 << junctions % 32).astype(np.uint32))
    return Events(broken=model.row[pipes].astype(np.int32), isolated=words if words.any() else None)


def disturbance_by(model: Model, events: Events) -> Disturbance:
    junction = np.arange(len(model.static_head), dtype=np.int32)
    at_hydrant = isolated = jnp.zeros((len(junction), 1), bool)
    if events.hydrant is not None:
        at_hydrant = junction[:, None] == events.hydrant[None]
    if events.isolated is not None:
        words = gather(computed_once(events.isolated.T), junction // 32)
        isolated = computed_once((words >> (junction % 32).astype(np.uint32)[:, None]) & 1) > 0
    return Disturbance(at_hydrant, isolated, events)


def after(
    model: Model,
    links: Coefficients,
    demand: Float[Any, " junctions"],
    events: Events,
    solver: Callable[..., Solution] = steady_state,
) -> Aftermath:
    """Solve the network's own instant, with one event for each design."""
    like, disturbance = links.resistance, disturbance_by(model, events)
    drawn = disturbance.demand(jnp.broadcast_to(column(demand, like), (len(demand), like.shape[1])))
    conditions = model.boundary_for(drawn), model.fittings.commands
    flow = computed_once(sum_up(model.sweep, drawn))
    solution = solver(model, disturbance.links(links), flow, conditions=conditions)
    return Aftermath(solution, disturbance.at_hydrant, disturbance.isolated)
