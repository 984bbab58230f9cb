"""Operations on the rows of `[rows, batch]` arrays, with indices known before tracing.

A sum of row gathers fuses into one vector loop and, unlike a scatter-add, is reproducible on a GPU.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike
from jaxtyping import Float, Int, Shaped

Terms = Sequence[Sequence[tuple[int, int]]]  # for each output row: (input row, sign)

Arrays = TypeVar("Arrays")

_FOLD_RADIX = 12
_WIDTHS = (1, 2, 4, 8, 12, 16, 24, 32)


def take(
    array: Shaped[Array, "rows ..."], rows: Int[np.ndarray | Array, " n"]
) -> Shaped[Array, "n ..."]:
    numbers = lax.GatherDimensionNumbers(tuple(range(1, array.ndim)), (0,), (0,))
    indices = rows.astype(np.int32)[:, None]
    return lax.gather(array, indices, numbers, (1, *array.shape[1:]), mode="promise_in_bounds")


def column(values: Float[np.ndarray | Array, " rows"], like: Array) -> Float[Array, "rows ..."]:
    """One value a row, ready to broadcast against `like`."""
    return jnp.asarray(values, like.dtype).reshape(-1, *(1,) * (like.ndim - 1))


def computed_once(array: Arrays) -> Arrays:
    """Stop XLA from computing the array again inside each of its consumers."""
    return lax.optimization_barrier(array)


def fold(
    combine: Callable[[Array, Array], Array],
    term: Callable[[slice], Shaped[Array, "_ batch"]],
    rows: int,
) -> Shaped[Array, " batch"]:
    """Reduce `term(slice)` over all rows in a fixed order, without storing the terms.

    XLA's own CPU reductions are several times slower, and their order varies with the batch.
    """
    size = -(-rows // _FOLD_RADIX)
    whole = rows // size * size
    folded = reduce(combine, (term(slice(first, first + size)) for first in range(0, whole, size)))
    if whole < rows:
        folded = jnp.concatenate([folded, term(slice(whole, rows))])
    if len(folded) == 1:
        return folded[0]
    stored = computed_once(folded)
    return fold(combine, lambda part: stored[part], len(stored))


def total(array: Float[Array, "rows batch"]) -> Float[Array, " batch"]:
    """The sum of each column."""
    if not len(array):
        return jnp.zeros(array.shape[1], array.dtype)
    stored = computed_once(array)
    return fold(jnp.add, lambda part: stored[part], len(array))


def largest(array: Float[Array, "rows batch"]) -> Float[Array, " batch"]:
    """The largest magnitude in each column, or NaN. Comparing bits is quicker than floats."""
    if not len(array):
        return jnp.zeros(array.shape[1], array.dtype)
    integer = f"int{8 * array.dtype.itemsize}"
    bits = fold(
        jnp.maximum,
        lambda part: lax.bitcast_convert_type(jnp.abs(array[part]), integer),
        len(array),
    )
    return lax.bitcast_convert_type(bits, array.dtype)


def padded_width(terms: int) -> int:
    """The width that a sum of so many terms is padded to; 0 when it is too long to unroll."""
    return next((width for width in _WIDTHS if width >= terms), 0)


@dataclass(frozen=True, eq=False)
class SignedSums:
    """A sparse matrix of ±1, in blocks of rows that are padded to one width."""

    blocks: tuple[tuple[Int[np.ndarray, "width rows"], Int[np.ndarray, "width rows"]], ...]

    @classmethod
    def uniform(cls, terms: Terms) -> "SignedSums":
        """One block, for rows of about the same length."""
        return cls((_pad(terms),))

    @classmethod
    def banded(cls, terms: Terms) -> "SignedSums":
        """A block for each run of rows with one padded width, for rows sorted by length."""
        runs = groupby(terms, lambda row: padded_width(len(row)) or 1 << len(row).bit_length())
        return cls(tuple(_pad(list(run)) for _, run in runs))

    def __call__(
        self, array: Float[Array, "inputs ..."], dtype: DTypeLike | None = None
    ) -> Float[Array, "rows ..."]:
        """With `dtype`, terms are widened as they are read."""
        dtype = dtype or array.dtype
        return jnp.concatenate([_block_sum(array, dtype, *block) for block in self.blocks])


def _pad(terms: Terms) -> tuple[Int[np.ndarray, "width rows"], Int[np.ndarray, "width rows"]]:
    table = np.zeros((2, max([1, *map(len, terms)]), len(terms)), np.int32)
    for row, entries in enumerate(terms):
        if entries:
            table[0, :, row] = entries[0][0]  # padding reads a row that is already in cache
            table[:, : len(entries), row] = np.transpose(entries)
    return table[0], table[1]


def _block_sum(
    array: Float[Array, "inputs ..."],
    dtype: DTypeLike,
    index: Int[np.ndarray, "width rows"],
    sign: Int[np.ndarray, "width rows"],
) -> Float[Array, "rows ..."]:
    def terms(rows: Int[np.ndarray, " n"], signs: Int[np.ndarray, " n"]) -> Float[Array, "n ..."]:
        taken = take(array, rows).astype(dtype)
        return taken if (signs == 1).all() else taken * column(signs, taken)

    if padded_width(len(index)):
        return reduce(jnp.add, map(terms, index, sign))
    row, place = np.nonzero(sign.T)
    return jax.ops.segment_sum(
        terms(index[place, row], sign[place, row]), row, index.shape[1], indices_are_sorted=True
    )
