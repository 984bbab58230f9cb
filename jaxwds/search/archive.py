"""Each run's non-dominated feasible designs, by rising cost and so by rising benefit.

A dominance test is one binary search, and almost every candidate fails it. The few that pass
wait in a short list, which is merged in now and then.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once, is_sequential, only_if
from hydraulics.kernels.rows import gather, running, total
from hydraulics.kernels.scattering import scattered
from jaxwds.scoring.requests import Rating

WAITING_ROOM = 512
_ACCEPTED_SHARE = 16  # seldom is more than one in so many candidates accepted
# The same design scores a little differently from a warm start, and must not replace itself.
_SAME_BENEFIT = {"float32": 2e-6, "float64": 1e-10}

# From places among each run's candidates to those designs.
DesignsAt = Callable[[Int[Array, "runs n"]], Int[Array, "runs n decisions"]]


class Entries(NamedTuple):
    """Unused slots have infinite cost and a benefit of minus infinity."""

    cost: Float[Any, "*runs slots"]
    benefit: Float[Any, "*runs slots"]
    design: Int[Any, "*runs slots decisions"]
    explored: Bool[Any, "*runs slots"]  # local search has scored its neighbours


class Archive(NamedTuple):
    front: Entries
    size: Int[Any, "*runs"]
    waiting: Entries
    waiting_count: Int[Any, "*runs"]
    admitted: Int[Any, "*runs"]  # how many designs ever entered the front
    least_violation: Float[Any, "*runs"]
    least_violating: Int[Any, "*runs decisions"]


def blank_entries(
    shape: tuple[int, ...], decisions: int, design_dtype: Any, precision: Any
) -> Entries:
    return Entries(
        np.full(shape, np.inf),
        np.full(shape, -np.inf, precision),
        np.zeros((*shape, decisions), design_dtype),
        np.zeros(shape, bool),
    )


def empty_archive(
    runs: int, capacity: int, decisions: int, design_dtype: Any, precision: str
) -> Archive:
    return Archive(
        front=blank_entries((runs, capacity), decisions, design_dtype, precision),
        size=np.zeros(runs, np.int32),
        waiting=blank_entries((runs, WAITING_ROOM), decisions, design_dtype, precision),
        waiting_count=np.zeros(runs, np.int32),
        admitted=np.zeros(runs, np.int64),
        least_violation=np.full(runs, np.inf, precision),
        least_violating=np.zeros((runs, decisions), design_dtype),
    )


def capacity_for(size: int, capacity: int) -> int:
    """Each capacity compiles the archive's kernels again, so there are few of them."""
    while size + WAITING_ROOM > capacity:
        capacity *= 4 if capacity < 2**14 else 2
    return capacity


def enlarged(archive: Archive, capacity: int) -> Archive:
    """On the host."""
    runs, slots, decisions = archive.front.design.shape
    blank = blank_entries(
        (runs, capacity - slots),
        decisions,
        archive.front.design.dtype,
        archive.front.benefit.dtype,
    )
    return archive._replace(
        front=Entries(*(np.concatenate(pair, 1) for pair in zip(archive.front, blank, strict=True)))
    )


def place_in(
    ordered: Float[Array, " slots"], values: Float[Array, " n"], side: str = "left"
) -> Int[Array, " n"]:
    """`searchsorted`, with one load a level."""
    precedes = lax.lt if side == "left" else lax.le
    values = values.astype(ordered.dtype)
    halves = []
    left = len(ordered)
    while left:
        halves.append(max(left // 2, 1))
        left -= halves[-1]

    def narrow(below: Array, half: Any) -> tuple[Array, None]:
        probe = gather(ordered, below + (half - 1))
        return below + half * precedes(probe, values).astype(jnp.int32), None

    first = jnp.zeros(len(values), jnp.int32)
    return lax.scan(narrow, first, np.array(halves, np.int32), unroll=not is_sequential())[0]


def improves(
    front: Entries, cost: Float[Array, " n"], benefit: Float[Array, " n"]
) -> Bool[Array, " n"]:
    """Whether each point beats the most beneficial design that costs no more."""
    holder = place_in(front.cost, cost, "right") - 1
    margin = jnp.where(front.cost[holder] == cost, _SAME_BENEFIT[benefit.dtype.name], 0).astype(
        benefit.dtype
    )
    return benefit > jnp.where(holder < 0, -jnp.inf, front.benefit[holder] + margin)


def benefit_at(front: Entries, cost: Float[Array, " n"]) -> Float[Array, " n"]:
    """The highest benefit that each cost already buys."""
    holder = place_in(front.cost, cost, "right") - 1
    return jnp.where(holder < 0, -jnp.inf, front.benefit[holder])


def tolerated_by(archive: Archive, scores: Rating) -> Float[Array, "runs n"]:
    """The most violation with which each candidate would still change the archive."""
    would_enter = jax.vmap(improves)(archive.front, scores.cost, scores.benefit)
    return jnp.where(would_enter, archive.least_violation[:, None], -1)


def offer(
    archive: Archive,
    scores: Rating,
    designs_at: DesignsAt,
    patience: Int[Array, " runs"] | int = WAITING_ROOM,
) -> Archive:
    """Take in each run's candidates, for all of which there must be room.

    A run merges once more than `patience` designs wait.
    """
    archive = _note_least_violating(archive, scores, designs_at)
    accepted = (scores.violation == 0) & jax.vmap(improves)(
        archive.front, scores.cost, scores.benefit
    )

    def admit(state: tuple[Archive, Array]) -> tuple[Archive, Array]:
        archive, left = _queue_up(*state, scores, designs_at)
        most = jnp.where(left.any(1), WAITING_ROOM - 1, patience)
        return settle(archive, archive.waiting_count > most), left

    def busy(state: tuple[Archive, Array]) -> Array:
        return state[1].any() | (state[0].waiting_count > patience).any()

    if not is_sequential():  # this is mostly all that there is to do, so the host looks once
        archive, accepted = _queue_up(archive, accepted, scores, designs_at)
    return lax.while_loop(busy, admit, (archive, accepted))[0]


def settle(archive: Archive, due: Bool[Array, " runs"]) -> Archive:
    """Merge the waiting designs of the runs that are due. A core takes one run at a time."""
    if not is_sequential():
        return jax.vmap(_merged_if)(due, archive)

    def merge_next(state: tuple[Archive, Array]) -> tuple[Archive, Array]:
        archive, due = state
        run = jnp.argmax(due).astype(jnp.int32)
        return _merge(archive, run), due & (jnp.arange(len(due)) != run)

    return lax.while_loop(lambda state: state[1].any(), merge_next, (archive, due))[0]


def merge_waiting(archive: Archive) -> Archive:
    return settle(archive, archive.waiting_count > 0)


def _note_least_violating(archive: Archive, scores: Rating, designs_at: DesignsAt) -> Archive:
    least = scores.violation.min(1)
    better = least < archive.least_violation

    def replace() -> Array:
        design = designs_at(scores.violation.argmin(1).astype(jnp.int32)[:, None])[:, 0]
        return jnp.where(better[:, None], design, archive.least_violating)

    return archive._replace(
        least_violation=jnp.minimum(least, archive.least_violation),
        least_violating=only_if(better.any(), replace, lambda: archive.least_violating),
    )


def _queue_up(
    archive: Archive, accepted: Bool[Array, "runs n"], scores: Rating, designs_at: DesignsAt
) -> tuple[Archive, Bool[Array, "runs n"]]:
    """Move the first few accepted candidates into the waiting lists, and return the rest."""
    at_once = min(max(accepted.shape[1] // _ACCEPTED_SHARE, 32), WAITING_ROOM, accepted.shape[1])
    rank = running(lax.add, accepted.astype(jnp.int32))
    moved = jnp.minimum(jnp.minimum(rank[:, -1], at_once), WAITING_ROOM - archive.waiting_count)
    run = jnp.arange(len(rank))[:, None]
    turn = jnp.arange(at_once, dtype=jnp.int32)
    places = jax.vmap(place_in, (0, None))(rank, turn + 1).clip(max=rank.shape[1] - 1)
    slot = jnp.where(
        turn[None] < moved[:, None], archive.waiting_count[:, None] + turn[None], WAITING_ROOM
    )
    points = scores.cost[run, places], scores.benefit[run, places]
    arrivals = Entries(*points, designs_at(places), jnp.zeros(places.shape, bool))
    waiting = jax.tree.map(
        lambda leaf, new: scattered(leaf, (run, slot), new), archive.waiting, arrivals
    )
    archive = archive._replace(waiting=waiting, waiting_count=archive.waiting_count + moved)
    return archive, accepted & (rank > moved[:, None])


def _merge(archive: Archive, run: Int[Array, ""]) -> Archive:
    """Merge one run's waiting designs, in place."""

    def own(leaf: Array) -> Array:
        return lax.dynamic_index_in_dim(leaf, run, keepdims=False)

    def with_own(leaf: Array, before: Array, after: Array) -> Array:
        return leaf if after is before else lax.dynamic_update_index_in_dim(leaf, after, run, 0)

    of_run = jax.tree.map(own, archive)
    return jax.tree.map(with_own, archive, of_run, _merged(of_run))


def _merged_if(is_due: Bool[Array, ""], of_run: Archive) -> Archive:
    return only_if(is_due, partial(_merged, of_run), lambda: of_run)


def _merged(of_run: Archive) -> Archive:
    """Each newcomer takes the place of a stretch of the run's front, perhaps an empty one."""
    front = of_run.front
    waiting = of_run.waiting
    capacity = len(front.cost)
    order = _cheapest_first(waiting)
    cost, lack = computed_once((gather(waiting.cost, order), -gather(waiting.benefit, order)))
    best_before = jnp.pad(running(lax.min, lack)[:-1], (1, 0), constant_values=jnp.inf)
    enters = (lack < best_before) & improves(front, cost, -lack)

    rising = jnp.where(jnp.isfinite(front.cost), front.benefit, jnp.inf)
    end = running(lax.max, jnp.where(enters, place_in(rising, -lack, "right"), 0))
    first = jnp.maximum(place_in(front.cost, cost), jnp.pad(end[:-1], (1, 0)))
    growth = computed_once(jnp.where(enters, 1 - (end - first), 0))
    grown = running(lax.add, growth)
    place = jnp.where(enters, first + grown - growth, capacity)
    shift = running(lax.add, scattered(jnp.zeros(capacity, jnp.int32), place, growth))
    source = computed_once(jnp.clip(jnp.arange(capacity, dtype=jnp.int32) - shift, 0, capacity - 1))
    merged = jax.tree.map(
        lambda old, new: scattered(gather(old, source), place, gather(new, order)),
        front,
        waiting,
    )
    size = of_run.size + grown[-1]
    return of_run._replace(
        front=_blanked(merged, jnp.arange(capacity, dtype=jnp.int32) >= size),
        size=size,
        waiting=_blanked(waiting, jnp.ones(WAITING_ROOM, bool)),
        waiting_count=jnp.zeros_like(of_run.waiting_count),
        admitted=of_run.admitted + enters.sum(),
    )


def _cheapest_first(waiting: Entries) -> Int[Array, " slots"]:
    """Of equal costs, the most beneficial. Each entry counts those that go before it."""
    turn = jnp.arange(WAITING_ROOM, dtype=jnp.int32)
    cost, benefit = computed_once(waiting[:2])
    is_earlier = (benefit[:, None] > benefit[None]) | (
        (benefit[:, None] == benefit[None]) & (turn[:, None] < turn[None])
    )
    is_earlier = (cost[:, None] < cost[None]) | ((cost[:, None] == cost[None]) & is_earlier)
    return scattered(jnp.zeros_like(turn), total(is_earlier.astype(jnp.int32)), turn)


def _blanked(entries: Entries, unused: Bool[Array, " slots"]) -> Entries:
    return entries._replace(
        cost=jnp.where(unused, jnp.inf, entries.cost),
        benefit=jnp.where(unused, -jnp.inf, entries.benefit),
    )
