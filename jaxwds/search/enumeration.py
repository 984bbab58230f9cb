"""Score every design of a small problem, which gives its true front."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from jaxwds.objectives.queue import Kernel
from jaxwds.problems.problem import Problem
from jaxwds.search.archive import Archive, offer
from jaxwds.search.stepping import Tally, among, repeat, score_runs

_SMALLEST_BATCH = 2048


def enumerate_designs(
    kernel: Kernel,
    first: Int[Array, " runs"],
    archive: Archive,
    tally: Tally,
    until: Int[Array, " runs"],
) -> tuple[Int[Array, " runs"], Archive, Tally]:
    """Each run counts on from design number `first`, which is a multiple of `batch_size`."""
    problem = kernel.scorer.problem
    counts, batch = problem.option_counts, batch_size(problem)
    place_value = np.cumprod([1, *counts[:-1]])
    # Within a batch only the leading decisions vary, so their options are a fixed table.
    leading = (np.arange(batch)[:, None] // place_value % counts).astype(problem.design_dtype)

    def next_batch(first: Array, archive: Archive, tally: Tally) -> tuple[Array, Archive, Tally]:
        trailing = (first[:, None] // place_value[None] % counts[None]).astype(problem.design_dtype)
        designs = jnp.asarray(leading)[None] + trailing[:, None]
        scores, tally = score_runs(kernel, designs, tally)
        return first + batch, offer(archive, scores, among(designs)), tally

    return repeat(next_batch, first, archive, tally, until)


def batch_size(problem: Problem) -> int:
    """The number of designs that the first few decisions make."""
    size = 1
    for count in problem.option_counts.tolist():
        size *= count if size < _SMALLEST_BATCH else 1
    return size
