"""The unit local search of section 3, and the partial one of section 6.

Each unit step is a phase, whose size is the swarm's iteration. It lists all its parents first, so
a parent that a sibling's neighbour displaces from the archive is still searched.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int, UInt64

from hydraulics.kernels.rows import gather
from jaxwds.scoring.requests import Neighbourhoods, neighbour_exists, places_of
from jaxwds.search.archive import Archive, Entries, merge_waiting
from jaxwds.search.randomness import Key, bits, keys_for
from jaxwds.search.stage import Context, Setup, Stage, Start, Tally
from jaxwds.search.stages.swarm import Flight, flight_in
from jaxwds.search.visited import design_hashes, empty_tables, neighbour_hashes, rehashed, visit

_FEWEST_SLOTS = 2**17
_MOST_LOAD = 0.8  # of a visited set, if every neighbour were new
_MOST_LOGGED_STEPS = 5000


class Count(NamedTuple):
    """At the start of a unit step."""

    repeat: Int[Any, " runs"]
    allowance: Int[Any, " runs"]
    admitted: Int[Any, " runs"]  # by the archive
    entered: Int[Any, " runs"]  # at least as many as the visited set holds


class UnitStep(NamedTuple):
    flight: Flight
    parents: Int[Any, "runs slots decisions"]
    listed: Int[Any, " runs"]
    visited: UInt64[Any, "runs table"]
    counted: Count


def list_parents(
    archive: Archive, keys: Key, afresh: Bool[Array, " runs"], *, most: int, slots: int
) -> tuple[Archive, Int[Array, "runs slots decisions"], Int[Array, " runs"]]:
    """The unexplored designs, or `most` of them at random, which are now marked explored."""

    def choose(front: Entries, key: Key, afresh: Array) -> tuple[Array, Array, Array]:
        explored = front.explored & ~afresh
        chosen = ~explored & jnp.isfinite(front.cost)
        if 0 < most < len(chosen):
            chosen = _lottery(key, chosen, most)
        places, count = places_of(chosen)
        return explored | chosen, gather(front.design, jnp.resize(places, (slots,))), count

    archive = merge_waiting(archive)
    explored, parents, listed = lax.map(lambda own: choose(*own), (archive.front, keys, afresh))
    return archive._replace(front=archive.front._replace(explored=explored)), parents, listed


def _lottery(key: Key, entered: Bool[Array, " n"], most: int) -> Bool[Array, " n"]:
    """Those with the lowest tickets, which are all different. The cut is found bit by bit."""
    ticket = bits(key, entered.shape)

    def raise_cut(bit: Array, cut: Array) -> Array:
        higher = cut | (np.uint32(2**31) >> bit.astype(jnp.uint32))
        return jnp.where((entered & (ticket < higher)).sum(dtype=jnp.int32) <= most, higher, cut)

    return entered & (ticket < lax.fori_loop(0, 32, raise_cut, jnp.uint32(0)))


def start(context: Context) -> Start[UnitStep]:
    settings = context.setup.settings
    devices = context.devices
    before = context.before
    if not context.allowance.any():
        return Start(None)
    last = devices.gather(before.counted) if isinstance(before, UnitStep) else None
    repeat = 0 if last is None else int(last.repeat[0]) + 1
    most = settings.local_search_parents
    at_once = _parents_at_once(context.setup)
    slots = -(-(most or context.live_archive.front.cost.shape[1]) // at_once) * at_once
    keys = keys_for(settings.seed, (0, context.phase.size, repeat), settings.runs)
    afresh = np.full(settings.runs, repeat == 0)
    archive, parents, listed = devices.call(
        list_parents, context.live_archive, keys, afresh, most=most, slots=slots
    )
    admitted, size, counts = devices.gather((archive.admitted, archive.size, listed))
    counts = entered = counts * (context.allowance > 0)
    if last is not None:
        scored = last.allowance - context.allowance
        entered = counts + last.entered + scored
        _log(context, repeat - 1, scored[0], admitted[0] - last.admitted[0], size[0])
    if repeat >= settings.local_search_repeats or not counts.any():
        return Start(None, archive=archive)
    needed = int((entered + counts * 2 * len(context.setup.problem.decisions)).max())
    visited = _with_room(context, None if last is None else before.visited, needed)
    count = Count(np.full(settings.runs, repeat), context.allowance, admitted, entered)
    flight = flight_in(before)
    assert flight is not None
    state = UnitStep(flight, parents, listed, visited, count)
    return Start(state, -(-int(counts.max()) // at_once), archive, then=[context.phase])


def ask(
    setup: Setup, state: UnitStep, archive: Archive, tally: Tally
) -> tuple[UnitStep, Neighbourhoods]:
    """The next parents, and those of their neighbours that are new."""
    at_once = _parents_at_once(setup)
    runs = len(state.listed)
    first = tally.step * at_once
    parents = jax.vmap(lambda own, at: lax.dynamic_slice_in_dim(own, at, at_once))(
        state.parents, first
    )
    is_listed = first[:, None] + jnp.arange(at_once)[None] < state.listed[:, None]
    is_listed &= (tally.allowance > 0)[:, None]
    exists = neighbour_exists(setup.problem, parents) & is_listed[:, :, None, None]
    hashes = jax.vmap(neighbour_hashes)(parents)
    visited = lax.fori_loop(
        0,
        (tally.step[0] == 0).astype(jnp.int32),
        lambda _, table: _visit_parents(table, state.parents, state.listed),
        state.visited,
    )
    visited, new = visit(visited, hashes.reshape(runs, -1), exists.reshape(runs, -1))
    return state._replace(visited=visited), Neighbourhoods(parents, new.reshape(exists.shape))


def _parents_at_once(setup: Setup) -> int:
    return max(1, setup.width // (2 * len(setup.problem.decisions) + 1))


def _visit_parents(
    visited: UInt64[Array, "runs table"],
    parents: Int[Array, "runs slots decisions"],
    listed: Int[Array, " runs"],
) -> UInt64[Array, "runs table"]:
    is_listed = jnp.arange(parents.shape[1])[None] < listed[:, None]
    return visit(visited, jax.vmap(design_hashes)(parents), is_listed)[0]


def _with_room(context: Context, visited: Any, entries: int) -> UInt64[Array, "runs table"]:
    slots = _FEWEST_SLOTS if visited is None else visited.shape[1]
    while entries > _MOST_LOAD * slots:
        slots *= 4
    if visited is None:
        return context.devices.call(empty_tables, context.allowance, slots=slots)
    is_roomy = slots == visited.shape[1]
    return visited if is_roomy else context.devices.call(rehashed, visited, slots=slots)


def _log(context: Context, *numbers: Any) -> None:
    """The first run's unit steps, for the paper's figures."""
    if len(log := context.history["local_search"]) < _MOST_LOGGED_STEPS:
        names = ("iteration", "repeat", "scored", "accepted", "size")
        log.append(dict(zip(names, map(int, (context.phase.size, *numbers)), strict=True)))


STAGE = Stage("local_search", start, state=UnitStep, ask=ask)
