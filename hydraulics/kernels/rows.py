"""Operations on the rows of `[rows, batch]` arrays, with indices known before tracing.

None of them adds into repeated indices at once, so a GPU repeats its results exactly.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike
from jaxtyping import Bool, Float, Int, Shaped

from hydraulics.kernels.devices import computed_once, is_sequential, is_wide
from hydraulics.planning.curves import Curves
from hydraulics.planning.sums import Pieces, Sums
from hydraulics.planning.sweep import Sweep

Rows = Float[Array, "rows batch"]
Linear = Callable[..., Rows]
Results = TypeVar("Results")

_FEWEST_FOR_BLOCKS, _ROWS_IN_A_BLOCK = 1000, 4
_FOLD_RADIX = 8
_MOST_UNROLLED = 8


def gather(
    array: Shaped[Array, "rows ..."], rows: Int[np.ndarray | Array, " n"]
) -> Shaped[Array, "n ..."]:
    numbers = lax.GatherDimensionNumbers(tuple(range(1, array.ndim)), (0,), (0,))
    indices = rows.astype(np.uint32)[:, None]
    return lax.gather(array, indices, numbers, (1, *array.shape[1:]), mode="promise_in_bounds")


def take(
    array: Shaped[Array, "rows ..."], rows: Int[np.ndarray | Array, " n"]
) -> Shaped[Array, "n ..."]:
    """`gather`, with a gradient that one kernel can hold."""
    if not len(rows):
        return array[:0]
    if not (isinstance(rows, np.ndarray) and jnp.issubdtype(array.dtype, jnp.floating)):
        return gather(array, rows)
    inputs = len(array)
    return linear(
        partial(gather, rows=rows),
        lambda slopes: summed(Sums.picking(rows, inputs).transposed, slopes),
    )(array)


def row_at(
    array: Shaped[Array, "rows ..."], row: Int[Array, ""], count: int = 1
) -> Shaped[Array, "count ..."]:
    start: tuple[Any, ...] = (row, *[np.zeros((), row.dtype)] * (array.ndim - 1))
    return lax.dynamic_slice(array, start, (count, *array.shape[1:]), allow_negative_indices=False)


def with_rows(
    array: Shaped[Array, "rows batch"], values: Shaped[Array, "n batch"], first: Array | int = 0
) -> Shaped[Array, "rows batch"]:
    """The array with some consecutive rows replaced."""
    start = (first, np.zeros((), first.dtype)) if isinstance(first, Array) else (first, 0)
    values = values.astype(array.dtype)
    return lax.dynamic_update_slice(array, values, start, allow_negative_indices=False)


def entries_at(table: Shaped[np.ndarray, "rows width"], row: Int[Array, ""]) -> list[Array]:
    """One row of a fixed table, as scalars."""
    entries = row_at(
        jnp.asarray(table.astype(np.uint32) if table.dtype.kind in "iu" else table), row
    )
    return [
        lax.squeeze(lax.slice_in_dim(entries, n, n + 1, axis=1), (0, 1))
        for n in range(entries.size)
    ]


def in_turn(count: Any, step: Callable[[Array, Any], Any], state: Any, first: Any = 0) -> Any:
    if isinstance(count, int) and not count:
        return state
    return lax.while_loop(
        lambda carried: carried[0] < count,
        lambda carried: (carried[0] + np.uint32(1), step(*carried)),
        (jnp.uint32(first), state),
    )[1]


def by_blocks(work: Callable[..., Results], given: tuple, spent: Results) -> Results:
    """`work(*given)`, where each row depends only on itself. It has no gradient.

    A core takes a few rows at a time, so that what lies between stays in its cache. The results
    are written over `spent` arrays.
    """
    rows = len(jax.tree.leaves(spent)[0])
    if not is_sequential() or rows < _FEWEST_FOR_BLOCKS:
        return work(*given)

    def next_block(block: Array, results: Results) -> Results:
        first = jnp.minimum(block * np.uint32(_ROWS_IN_A_BLOCK), np.uint32(rows - _ROWS_IN_A_BLOCK))
        parts = jax.tree.map(partial(row_at, row=first, count=_ROWS_IN_A_BLOCK), given)
        return jax.tree.map(partial(with_rows, first=first), results, work(*parts))

    return in_turn(-(-rows // _ROWS_IN_A_BLOCK), next_block, spent)


def column(values: Shaped[np.ndarray | Array, " rows"], like: Array) -> Float[Array, "rows ..."]:
    """One value a row, ready to broadcast against `like`. One for each design stays as it is."""
    if values.shape == like.shape and like.ndim > 1:
        return jnp.asarray(values.astype(like.dtype))
    shape = (len(values), *(1,) * (like.ndim - 1))
    return jnp.asarray(values.astype(like.dtype).reshape(shape))


def positive(values: Rows) -> Rows:
    return jnp.where(values > 0, values, 0)  # quicker than `maximum`, which also handles NaN


def clipped(values: Rows, least: Array, most: Array) -> Rows:
    """Quicker than `clip`, and NaN among the values stays."""
    raised = jnp.where(values < least, least, values)
    return jnp.where(raised > most, most, raised)


def linear(forward: Linear, transposed: Linear) -> Linear:
    """A linear map with its own transpose, where JAX's would need a scatter or a stored loop.

    Further arguments are constants of the map. A user's own program keeps JAX's, and with it
    forward derivatives.
    """
    if not (is_sequential() or is_wide()):
        return forward
    mapping = jax.custom_vjp(lambda *arguments: forward(*arguments))
    mapping.defvjp(
        lambda array, *constants: (forward(array, *constants), constants),
        lambda constants, slopes: (transposed(slopes, *constants), *[None] * len(constants)),
    )
    return mapping


def summed(sums: Sums, array: Float[Array, "inputs batch"]) -> Rows:
    return linear(partial(_summed, sums), partial(_summed, sums.transposed))(array)


def added(sums: Sums, array: Float[Array, "inputs batch"], onto: Rows) -> Rows:
    """`onto + summed(sums, array)`, with the terms read in the type of `onto`."""
    if not sums.matrix.nnz:
        return onto
    if not is_sequential() or sums.is_even:
        return onto + _summed(sums, array, onto.dtype)
    first, (target, index, weight) = sums.in_turn
    if len(first.source):
        onto = onto + _weighted(first, array, onto.dtype)
    places = np.vstack([target, index]).T
    weights = weight.T.astype(onto.dtype)

    def add_piece(piece: Array, onto: Rows) -> Rows:
        row, *sources = entries_at(places, piece)
        terms = [row_at(array, source).astype(onto.dtype) for source in sources]
        if not (weight == 1).all():
            terms = list(map(lax.mul, terms, entries_at(weights, piece)))
        return with_rows(onto, reduce(lax.add, terms, row_at(onto, row)), row)

    return in_turn(len(target), add_piece, onto)


def _summed(
    sums: Sums, array: Float[Array, "inputs batch"], dtype: DTypeLike | None = None
) -> Rows:
    zeros = jnp.zeros((len(sums), array.shape[1]), dtype or array.dtype)
    if not sums.matrix.nnz:
        return zeros
    if sums.is_even:
        return _weighted(sums.whole, array, zeros.dtype)
    if is_sequential():
        return added(sums, array, zeros)
    by_band = jnp.concatenate([_weighted(band, array, zeros.dtype) for band in sums.bands])
    return gather(by_band, np.argsort(np.concatenate([band.target for band in sums.bands])))


def _weighted(pieces: Pieces, array: Float[Array, "inputs batch"], dtype: DTypeLike) -> Rows:
    def terms(rows: Int[np.ndarray, " n"], weights: Float[np.ndarray, " n"]) -> Rows:
        taken = gather(array, rows).astype(dtype)
        return taken if (weights == 1).all() else taken * column(weights, taken)

    if len(pieces.source) <= _MOST_UNROLLED:
        return reduce(lax.add, map(terms, pieces.source, pieces.weight))
    every = terms(pieces.source.ravel(), pieces.weight.ravel())
    return every.reshape(*pieces.source.shape, -1).sum(0)


def highest_among(groups: Sums, array: Int[Array, "inputs batch"]) -> Int[Array, "groups batch"]:
    """The highest of each group's rows, which are not negative; 0 for an empty group."""
    index, used = groups.whole.source, groups.whole.weight.astype(array.dtype)

    def include(turn: Any, highest: Array) -> Array:
        rows = jnp.asarray(index)[turn]
        counted = jnp.asarray(used)[turn]
        return jnp.maximum(highest, gather(array, rows) * counted[:, None])

    start = jnp.zeros((len(groups), array.shape[1]), array.dtype)
    return lax.fori_loop(0, len(index), include, start, unroll=len(index) <= _MOST_UNROLLED)


def fold(
    combine: Callable[[Array, Array], Array], array: Shaped[Array, "rows batch"]
) -> Shaped[Array, " batch"]:
    """Reduce over the rows in a fixed order; that of XLA's own reductions varies with the batch."""
    while len(array) > _FOLD_RADIX:
        size = len(array) // _FOLD_RADIX
        stored = computed_once(array)
        parts = [stored[part * size : (part + 1) * size] for part in range(_FOLD_RADIX)]
        array = computed_once(reduce(combine, parts))
        if rest := len(stored) % _FOLD_RADIX:
            array = jnp.concatenate([array, stored[-rest:]])
    stored = computed_once(array)
    return reduce(combine, (lax.index_in_dim(stored, row, 0, False) for row in range(len(stored))))


def _reduced(
    combine: Callable[[Array, Array], Array], array: Shaped[Array, "rows batch"]
) -> Shaped[Array, " batch"]:
    if len(array) <= _FOLD_RADIX or not is_sequential():
        return fold(combine, array)
    array, width = computed_once(array), 4
    whole, rest = divmod(len(array) - 1, width)

    def include(turn: Array, result: Array) -> Array:
        first = turn * np.uint32(width) + np.uint32(1 + rest)
        return reduce(combine, (row_at(array, first + np.uint32(n)) for n in range(width)), result)

    start = reduce(combine, (array[row : row + 1] for row in range(1 + rest)))
    return in_turn(whole, include, start)[0]


def total(array: Rows) -> Float[Array, " batch"]:
    """The sum of each column."""
    if not len(array):
        return jnp.zeros(array.shape[1], array.dtype)
    shape = array.shape
    return linear(partial(_reduced, lax.add), lambda slope: jnp.broadcast_to(slope, shape))(array)


def largest(array: Rows) -> Float[Array, " batch"]:
    """The largest magnitude in each column, or NaN. Comparing bits is quicker than floats."""
    if not len(array):
        return jnp.zeros(array.shape[1], array.dtype)

    def bits(values: Array) -> Array:
        return lax.bitcast_convert_type(jnp.abs(values), f"int{8 * array.dtype.itemsize}")

    def larger(first: Array, second: Array) -> Array:
        return lax.bitcast_convert_type(jnp.maximum(bits(first), bits(second)), array.dtype)

    return jnp.abs(_reduced(larger, array))


def lesser(first: Array, second: Array) -> Array:
    """The minimum, without the test for NaN."""
    return jnp.where(second < first, second, first)


def smallest(array: Shaped[Array, "rows batch"]) -> Shaped[Array, " batch"]:
    return _reduced(lesser, array)


def place_of_smallest(array: Rows) -> tuple[Float[Array, " batch"], Int[Array, " batch"]]:
    """Each column's smallest value, and the first row that has it."""
    least = smallest(array := computed_once(array))
    row = np.arange(len(array), dtype=np.int32)
    return least, smallest(jnp.where(array == least[None], row[:, None], np.int32(len(array) - 1)))


def anywhere(array: Bool[Array, "rows batch"]) -> Bool[Array, " batch"]:
    if not len(array):
        return jnp.zeros(array.shape[1], bool)
    return _reduced(lax.bitwise_or, array.astype(jnp.int32)) > 0


def running(combine: Callable[..., Array], values: Shaped[Array, "... n"]) -> Array:
    """The running sum, maximum or minimum along the last axis."""
    if not is_sequential():
        values = lax.optimization_barrier(values)  # XLA would take seconds to fold a constant
        return {lax.add: lax.cumsum, lax.max: lax.cummax, lax.min: lax.cummin}[combine](
            values, values.ndim - 1
        )

    def include(turn: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        so_far = combine(
            carried[0],
            lax.dynamic_slice_in_dim(carried[1], turn, 1, -1, allow_negative_indices=False),
        )
        return so_far, lax.dynamic_update_slice_in_dim(
            carried[1], so_far, turn, -1, allow_negative_indices=False
        )

    values = computed_once(values)
    return in_turn(values.shape[-1], include, (values[..., :1], values), 1)[1]


def sum_down(sweep: Sweep, loss: Rows) -> Float[Array, "junctions batch"]:
    """Each junction's sum over the rows between it and its source."""
    along = linear(partial(_along, sweep, down=True), partial(_along, sweep, down=False))
    return along(summed(sweep.entering, loss))


def sum_up(sweep: Sweep, demand: Float[Array, "junctions batch"]) -> Rows:
    """The flows that meet the demand through the tree alone."""
    return summed(sweep.entering.transposed, _along(sweep, demand, down=False))


def _along(sweep: Sweep, values: Rows, *, down: bool) -> Rows:
    if not is_sequential():
        for leap in sweep.leaps:
            values = summed(leap if down else leap.transposed, computed_once(values))
        return values
    pairs = sweep.descents if down else sweep.descents[::-1, ::-1]

    def add(turn: Array, values: Rows) -> Rows:
        target, source = entries_at(pairs, turn)
        return with_rows(values, row_at(values, target) + row_at(values, source), target)

    return in_turn(len(pairs), add, values)


def on_curves(curves: Curves, x: Float[Array, "curves batch"]) -> tuple[Rows, Rows]:
    """Each curve's value and slope."""
    knots, changes = (
        jnp.asarray(part if part.ndim == 3 else part[:, :, None], x.dtype) for part in curves[2:]
    )

    def bend(knot: Any, line: tuple[Rows, Rows]) -> tuple[Rows, Rows]:
        beyond = x - knots[knot]
        steeper = jnp.where(beyond > 0, changes[knot], 0)
        return line[0] + steeper * beyond, line[1] + steeper

    slope = jnp.broadcast_to(column(curves.slope, x), x.shape)
    line = (column(curves.offset, x) + slope * x, slope)
    if not len(knots):
        return line
    return lax.fori_loop(0, len(knots), bend, line, unroll=len(knots) <= 2)
