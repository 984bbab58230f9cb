"""Deal any number of rows to compiled kernels, in blocks of one shape, on every core or card."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from hydraulics.kernels.compiling import lowered
from hydraulics.kernels.placement import is_card
from hydraulics.kernels.sharing import shared_by_content
from hydraulics.kernels.workers import dealt
from jaxwds.scoring.queue import Kernel, kernels_for
from jaxwds.scoring.scorer import Scorer


class Task(NamedTuple):
    """What is done to each block: `function(kernel, *constants, block, count)`.

    The block and the results are arrays, or tuples of them, with a row for each item. Only the
    first `count` rows matter.
    """

    function: Callable[..., Any]
    constants: tuple[Any, ...] = ()
    most_rows: int = 0  # in a call on a core, if the function goes through several chunks
    designs_in_a_row: int = 1

    def capacity(self, kernel: Kernel) -> int:
        """The rows of a block."""
        if is_card(kernel.device):
            return max(kernel.chunk // self.designs_in_a_row, 1)
        return kernel.chunk * max(self.most_rows // kernel.chunk, 1)


def in_blocks(task: Task, scorer: Scorer, count: int, rows_at: Callable[[slice], Any]) -> Any:
    """The task's results for `count` rows. Each thread takes the next block when it is free.

    The threads also fetch their rows, with `rows_at`, so a card works while others prepare.
    """
    kernels = kernels_for(scorer, count * task.designs_in_a_row)
    capacity = task.capacity(kernels[0])
    share = -(-count // len(kernels))
    size = min(capacity, max(share, kernels[0].chunk // task.designs_in_a_row, 1))
    firsts = range(0, count, size)
    like = rows_at(slice(0, size))  # most faults show before anything compiles
    calls = [compiled_task(task, kernel, like) for kernel in kernels[: max(len(firsts), 1)]]
    results = jax.tree.map(
        lambda part: np.empty((count, *part.shape[1:]), part.dtype), calls[0].out_info
    )

    def fill_in(call: jax.stages.Compiled, first: int) -> None:
        given = min(size, count - first)
        block = jax.tree.map(partial(_padded, capacity), rows_at(slice(first, first + given)))
        found = jax.device_get(call(block, np.int32(given)))
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(found), strict=True):
            whole[first : first + given] = part[:given]

    dealt(fill_in, calls, firsts)
    return results


def for_each_design(task: Task, scorer: Scorer, designs: np.ndarray) -> Any:
    """The results of a task whose rows are designs."""

    def checked(rows: slice) -> np.ndarray:
        return scorer.problem.checked(designs[rows], rows.start)

    return in_blocks(task, scorer, len(designs), checked)


def compiled_task(task: Task, kernel: Kernel, like: Any) -> jax.stages.Compiled:
    """The task's program on one device, for rows `like` these."""
    leaves, structure = jax.tree.flatten(like)
    shapes = tuple(((task.capacity(kernel), *leaf.shape[1:]), leaf.dtype.str) for leaf in leaves)
    return _compiled(task.function, (kernel, *task.constants), _interned(structure), shapes)


@lru_cache(maxsize=64)
@shared_by_content
def _compiled(
    function: Callable[..., Any], constants: tuple[Any, ...], structure: Any, shapes: tuple
) -> jax.stages.Compiled:
    block = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*shape) for shape in shapes])
    return lowered(partial(function, *constants), constants[0].device, block, np.int32(0)).compile()


@lru_cache
def _interned(structure: Any) -> Any:
    """One object for equal structures, since `shared_by_content` knows them by identity."""
    return structure


def _padded(capacity: int, rows: np.ndarray) -> np.ndarray:
    if len(rows) == capacity:
        return rows
    return rows.take(np.arange(capacity), axis=0, mode="clip")
