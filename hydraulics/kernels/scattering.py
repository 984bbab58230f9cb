"""Write values at places that are only known at run time.

Some releases of XLA cannot hold a scatter in one CPU kernel, so there it is a loop of our own.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from hydraulics.kernels.devices import is_sequential
from hydraulics.kernels.rows import in_turn, row_at

_COMBINE = {"set": lambda old, new: new, "max": lax.max, "min": lax.min}


def scattered(array: Array, places: Any, values: Any, combine: str = "set") -> Array:
    """`array.at[places].set(values)`, or `.max` or `.min`. A place past the end is dropped.

    `places` holds the indices along the first axis, or is a tuple for the first few. None may be
    negative. With "set", repeated places need equal values, since a GPU writes in any order.
    """
    places = places if isinstance(places, tuple) else (places,)
    if not is_sequential():
        return getattr(array.at[places], combine)(values, mode="drop")
    shape = np.broadcast_shapes(*map(np.shape, places))
    window = array.shape[len(places) :]
    flat_places = [jnp.broadcast_to(axis, shape).astype(jnp.uint32).ravel() for axis in places]
    values = jnp.broadcast_to(jnp.asarray(values, array.dtype), shape + window)
    return _writer(combine)(array, flat_places, values.reshape(-1, *window))


@cache
def _writer(combine: str) -> Callable[[Array, list[Array], Array], Array]:
    """Under `vmap` the batch is one more index, since JAX would make a scatter of the loop."""

    @custom_vmap
    def write(array: Array, places: list[Array], values: Array) -> Array:
        window = (1,) * len(places) + values.shape[1:]

        def write_one(turn: Array, array: Array) -> Array:
            place = [lax.squeeze(row_at(axis, turn), (0,)) for axis in places]
            start: list[Any] = place + [np.uint32(0)] * (values.ndim - 1)
            is_inside = reduce(lax.bitwise_and, map(lax.lt, place, map(np.uint32, array.shape)))
            old = lax.dynamic_slice(array, start, window)
            new = _COMBINE[combine](old, row_at(values, turn).reshape(window))
            return lax.dynamic_update_slice(array, lax.select(is_inside, new, old), start)

        return in_turn(len(values), write_one, array)

    @write.def_vmap
    def write_batch(size: int, is_batched: Any, *arguments: Any) -> tuple[Array, bool]:
        def batched(has_batch: bool, leaf: Array) -> Array:
            return leaf if has_batch else lax.broadcast(leaf, (size,))

        array, places, values = jax.tree.map(batched, tuple(is_batched), arguments)
        member = np.arange(size, dtype=np.uint32)[:, None]
        return scattered(array, (member, *places), values, combine), True

    return write
