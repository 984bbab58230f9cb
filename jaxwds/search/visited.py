"""The set of designs that a local search has scored: the tree of Fig. 4, as a hash table."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int, UInt64

from hydraulics.kernels.scattering import scattered
from jaxwds.scoring.requests import places_of

EMPTY = np.uint64(2**64 - 1)
# An entry is the top of a hash and, to settle who came first, its place in a slice of the batch.
_PLACE_BITS = 8
_SLICE = 2**_PLACE_BITS


def hash_weights(decisions: int) -> UInt64[np.ndarray, " decisions"]:
    return np.random.default_rng(0).integers(0, 2**64, decisions, np.uint64)


def design_hashes(designs: Int[Array, "n decisions"]) -> UInt64[Array, " n"]:
    return (designs.astype(jnp.uint64) * hash_weights(designs.shape[1])[None]).sum(1)


def neighbour_hashes(parents: Int[Array, "n decisions"]) -> UInt64[Array, "n decisions 2"]:
    """The hash is linear, so a neighbour's is one addition away from its parent's."""
    weights = hash_weights(parents.shape[1])
    return design_hashes(parents)[:, None, None] + np.stack([-weights, weights], 1)[None]


def visit(
    tables: UInt64[Array, "runs slots"],
    hashes: UInt64[Array, "runs n"],
    wanted: Bool[Array, "runs n"],
) -> tuple[UInt64[Array, "runs slots"], Bool[Array, "runs n"]]:
    """Enter each run's wanted hashes, and tell which were new; of equal ones, the first is.

    The number of slots is a power of two, and there must be room.
    """
    order, count = places_of(wanted.ravel())
    order = jnp.pad(order, (0, _SLICE))

    def visit_slice(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        places = lax.dynamic_slice(order, (index * _SLICE,), (_SLICE,))
        run = places // hashes.shape[1]
        tables, new = _enter(
            state[0], run, hashes.ravel()[places], index * _SLICE + jnp.arange(_SLICE) < count
        )
        return tables, scattered(state[1], jnp.where(new, places, wanted.size), True)

    tables, new = lax.fori_loop(
        jnp.int32(0), -(-count // _SLICE), visit_slice, (tables, jnp.zeros(wanted.size, bool))
    )
    return tables, new.reshape(wanted.shape)


def _enter(
    tables: UInt64[Array, "runs slots"],
    run: Int[Array, " n"],
    hashes: UInt64[Array, " n"],
    searching: Bool[Array, " n"],
) -> tuple[UInt64[Array, "runs slots"], Bool[Array, " n"]]:
    """Double hashing, for a slice of hashes at once."""
    name = hashes >> _PLACE_BITS
    entry = name << _PLACE_BITS | jnp.arange(_SLICE, dtype=jnp.uint64)
    stride = name.astype(jnp.int32) | 1
    mask = tables.shape[1] - 1

    def probe(
        state: tuple[Array, Array, Array, Array, Array],
    ) -> tuple[Array, Array, Array, Array, Array]:
        tables, slot, vacant, searching, new = state
        tables = scattered(tables, (run, jnp.where(vacant, slot, mask + 1)), entry, "min")
        holder = tables[run, slot]
        onward = (slot + stride) & mask
        searching &= holder >> _PLACE_BITS != name
        vacant_next = searching & (tables[run, onward] == EMPTY)
        return tables, onward, vacant_next, searching, new | (vacant & (holder == entry))

    slot = (name >> 32).astype(jnp.int32) & mask
    start = (
        tables,
        slot,
        searching & (tables[run, slot] == EMPTY),
        searching,
        jnp.zeros_like(searching),
    )
    tables, *_, new = lax.while_loop(lambda state: state[3].any(), probe, start)
    return tables, new


def empty_tables(like: Int[Array, " runs"], slots: int) -> UInt64[Array, "runs slots"]:
    """On the device that holds `like`."""
    return jnp.broadcast_to(like.astype(jnp.uint64)[:, None] | EMPTY, (len(like), slots))


def rehashed(tables: UInt64[Array, "runs slots"], slots: int) -> UInt64[Array, "runs more"]:
    return visit(jnp.full((len(tables), slots), EMPTY), tables, tables != EMPTY)[0]
