"""Fires and broken pipes, a different one for each design of a batch."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt32

from hydraulics.elements.friction import Coefficients
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, column, gather, positive, sum_up, total
from hydraulics.planning.model import Model
from hydraulics.solver.instant import Conditions, Solution, steady_state


class Events(NamedTuple):
    """A table of them, or with `at` those of a batch. What none of them has is `None`."""

    hydrant: Int[Any, " n"] | None = None
    flow: Float[Any, " n"] | None = None  # on top of the hydrant's demand
    broken: Int[Any, " n"] | None = None  # a row of the model, or -1
    isolated: UInt32[Any, "n words"] | None = None  # a bit for each junction that draws nothing
    shut: UInt32[Any, "n words"] | None = None  # in place of `broken`: a bit for each row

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

    def drawn(self, usual: Float[Any, " junctions"], like: Rows) -> Float[Array, "junctions batch"]:
        """`demand`, where the usual one is the same in every design."""
        return self.demand(jnp.broadcast_to(column(usual, like), (len(usual), like.shape[1])))

    def links(self, usual: Coefficients) -> Coefficients:
        """For an outage the model must be one in which any pipe may shut."""
        broken, shut, rows = self.events.broken, self.events.shut, len(usual.resistance)
        if shut is not None:
            is_broken = _bits_in(shut, rows)
        elif broken is not None:
            is_broken = np.arange(rows, dtype=np.int32)[:, None] == broken[None]
        else:
            return usual
        assert usual.shut is not None
        return usual._replace(shut=computed_once(jnp.where(is_broken, 1, usual.shut)))


class Aftermath(NamedTuple):
    solution: Solution
    at_hydrant: Bool[Array, "junctions #batch"]
    demand: Rows


def outages(model: Model, shut: Sequence[np.ndarray], isolated: Sequence[np.ndarray]) -> Events:
    """From the links that each shuts, and the junctions that it cuts off."""
    rows = [model.row[links][model.row[links] >= 0] for links in shut]
    cut_off = _as_bits(isolated, len(model.static_head))
    events = Events(isolated=cut_off if cut_off.any() else None)
    if max(map(len, rows)) > 1:
        return events._replace(shut=_as_bits(rows, len(model.link)))
    return events._replace(broken=np.array([one.max(initial=-1) for one in rows], np.int32))


def _as_bits(sets: Sequence[np.ndarray], size: int) -> UInt32[np.ndarray, "sets words"]:
    table = np.zeros((len(sets), -(-size // 32)), np.uint32)
    for words, members in zip(table, sets, strict=True):
        np.bitwise_or.at(words, members // 32, (1 << members % 32).astype(np.uint32))
    return table


def _bits_in(words: UInt32[Array, "batch words"], size: int) -> Bool[Array, "size batch"]:
    word, bit = np.divmod(np.arange(size, dtype=np.uint32), 32)
    return computed_once((gather(computed_once(words.T), word) >> bit[:, None]) & 1) > 0


def delivered_by(model: Model, solution: Solution, demand: Rows) -> Float[Array, " batch"]:
    """What customers get of a demand that depends on pressure."""
    first = model.fittings.valves.stop
    withheld = lax.slice_in_dim(solution.flow, first, first + model.fittings.outflows.demands)
    return total(positive(demand)) + total(withheld)


def disturbance_by(model: Model, events: Events) -> Disturbance:
    junction = np.arange(len(model.static_head), dtype=np.int32)
    at_hydrant = isolated = jnp.zeros((len(junction), 1), bool)
    if events.hydrant is not None:
        at_hydrant = junction[:, None] == events.hydrant[None]
    if events.isolated is not None:
        isolated = _bits_in(events.isolated, len(junction))
    return Disturbance(at_hydrant, isolated, events)


def cold_start(model: Model, demand: Rows) -> tuple[Rows, Conditions]:
    """The tree's flows and the conditions of the network's own instant, under another demand."""
    conditions = model.boundary_for(demand), model.fittings.commands
    return computed_once(sum_up(model.sweep, demand)), conditions


def after(
    model: Model, links: Coefficients, demand: Float[Any, " junctions"], events: Events
) -> Aftermath:
    """Solve the network's own instant, with one event for each design."""
    disturbance = disturbance_by(model, events)
    drawn = disturbance.drawn(demand, links.resistance)
    flow, conditions = cold_start(model, drawn)
    solution = steady_state(model, disturbance.links(links), flow, conditions=conditions)
    return Aftermath(solution, disturbance.at_hydrant, drawn)
