"""Score any number of designs in one compiled call, chunk by chunk."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int, UInt32

from hydraulics.kernels.devices import computed_once, is_sequential
from hydraulics.kernels.placement import core_chunk, is_card, most_on_a_card, workers_for
from hydraulics.kernels.rows import running, take
from hydraulics.kernels.scattering import scattered
from jaxwds.scoring.scorer import Flows, Rating, Scorer, score_chunk

Columns = Callable[[Int[Array, " chunk"]], Int[Array, "decisions chunk"]]  # designs, by place
# From places in the queue to those designs and, perhaps, flows to start them from.
Fetch = Callable[[Int[Array, " chunk"]], tuple[Int[Array, "decisions chunk"], Flows | None]]

_STRAGGLER_SHARE = 0.12


class Kernel(NamedTuple):
    """A scorer, and how many designs it takes at once on the device at hand."""

    scorer: Scorer
    chunk: int
    device: jax.Device


def kernels_for(scorer: Scorer, designs: int = 0) -> list[Kernel]:
    """One for each thread that should score so many designs; by default the host's cores."""
    devices, chunk = workers_for(designs, scorer.design_bytes)
    return [Kernel(scorer, chunk, device) for device in devices]


def kernel_for_steps(scorer: Scorer, device: jax.Device, designs: int) -> Kernel:
    """For a search with so many designs in a step, which a card takes in equal chunks.

    On a core the chunk is fixed, since rounding varies with it.
    """
    if not is_card(device):
        return Kernel(scorer, core_chunk(scorer.design_bytes), device)
    chunks = -(-designs // most_on_a_card(scorer.design_bytes, device))
    return Kernel(scorer, -(-designs // chunks), device)


def score_queue(
    kernel: Kernel, fetch: Fetch, order: Int[Array, " capacity"], count: Int[Array, ""]
) -> Rating:
    """Score the first `count` places in `order`. Places that are not scored come back unconverged.

    A few designs in each chunk need a step or two more than the rest. They go to the back of
    the queue and start again there, which is cheaper than stepping the whole chunk for them.
    """
    capacity = len(order)
    chunk = kernel.chunk
    lanes = jnp.arange(chunk, dtype=jnp.int32)
    count = jnp.asarray(count, jnp.int32)

    def score_next(state: tuple[Array, Array, Array, Rating]) -> tuple[Array, Array, Array, Rating]:
        head, tail, queue, scores = state
        window = computed_once(lax.dynamic_slice(queue, (head,), (chunk,)))
        places = computed_once(jnp.where(head + lanes < tail, window, window[0]))
        may_defer = (head + chunk <= count) & (head + chunk < tail)
        stragglers = jnp.where(may_defer, int(chunk * _STRAGGLER_SHARE), 0).astype(jnp.int32)
        fresh, _ = score_chunk(kernel.scorer, *fetch(places), stragglers)
        scores = jax.tree.map(lambda known, new: scattered(known, places, new), scores, fresh)
        deferred = ~fresh.converged & may_defer
        rank = running(lax.add, deferred.astype(jnp.int32))
        queue = scattered(queue, jnp.where(deferred, tail + rank - 1, len(queue)), places)
        return head + chunk, tail + rank[-1], queue, scores

    queue = jnp.pad(order.astype(jnp.int32), (0, capacity + chunk))
    start = (jnp.int32(0), count, queue, unscored(kernel.scorer, (capacity,)))
    if capacity <= chunk and not is_sequential():  # one trip, with no look by the host
        return jax.tree.map(partial(jnp.where, count > 0), score_next(start)[3], start[3])
    return lax.while_loop(lambda state: state[0] < state[1], score_next, start)[3]


def score_designs(
    kernel: Kernel,
    designs: Int[Array, "n decisions"],
    order: Int[Array, " n"],
    count: Int[Array, ""],
) -> Rating:
    columns = columns_of(designs)
    return score_queue(kernel, lambda places: (columns(places), None), order, count)


def columns_of(designs: Int[Array, "n decisions"]) -> Columns:
    return partial(unpacked, packed(designs), like=designs)


def in_chunks(kernel: Kernel, count: Array, note: Callable[[Array, Any], Any], notes: Any) -> Any:
    """Call `note` with the numbers below `count`. The last chunk repeats the last."""
    lanes = jnp.arange(kernel.chunk, dtype=jnp.int32)

    def next_chunk(turn: Array, notes: Any) -> Any:
        return note(computed_once(jnp.minimum(turn * kernel.chunk + lanes, count - 1)), notes)

    return lax.fori_loop(jnp.int32(0), -(-count // kernel.chunk), next_chunk, notes)


def packed(designs: Int[Array, "n decisions"]) -> UInt32[Array, "n words"]:
    """Turning designs on their side goes element by element, so it pays to move whole words."""
    per_word = 4 // designs.dtype.itemsize
    padded = computed_once(jnp.pad(designs, ((0, 0), (0, -designs.shape[1] % per_word))))
    return computed_once(
        lax.bitcast_convert_type(padded.reshape(len(designs), -1, per_word), jnp.uint32)
    )


def unpacked(
    words: UInt32[Array, "n words"], places: Int[Array, " chunk"], like: Int[Array, "n decisions"]
) -> Int[Array, "decisions chunk"]:
    bits = 8 * like.dtype.itemsize
    decision = np.arange(like.shape[1])
    word, place = np.divmod(decision, 32 // bits)
    turned = take(computed_once(take(words, places).T), word)
    return ((turned >> (place * bits).astype(np.uint32)[:, None]) & np.uint32(2**bits - 1)).astype(
        jnp.int32
    )


def unscored(scorer: Scorer, shape: tuple[int, ...]) -> Rating:
    worst = jnp.full(shape, jnp.inf, scorer.precision)
    dearest = worst.astype(jnp.float64)
    metrics = dict.fromkeys(scorer.reported, dearest * jnp.nan)
    return Rating(dearest, -worst, worst, jnp.zeros(shape, bool), metrics or None)


def places_of(wanted: Bool[Array, " n"]) -> tuple[Int[Array, " n"], Int[Array, ""]]:
    """The places that are true, in order and followed by zeros, and their number."""
    rank = running(lax.add, wanted.astype(jnp.int32))
    places = jnp.arange(len(wanted), dtype=jnp.int32)
    turn = jnp.where(wanted, rank - 1, len(wanted))
    return scattered(jnp.zeros_like(places), turn, places), rank[-1]
