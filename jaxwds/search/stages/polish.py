"""Score the neighbours of unexplored designs, each run in its own stretch of the shared front."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from jaxwds.search.archive import Archive
from jaxwds.search.pool import shared_out
from jaxwds.search.requests import Designs
from jaxwds.search.stage import Outset, Setup, Stage, Start, Tally

_MOST_STEPS = 256


class Parents(NamedTuple):
    design: Int[Any, "*runs slots decisions"]
    listed: Int[Any, "*runs"]


def start(outset: Outset) -> Start[Parents]:
    archive, anchors = shared_out(outset.archive)
    front, width = archive.front, outset.setup.width
    neighbours = 2 * front.design.shape[2]
    slots = -(-_MOST_STEPS * width // neighbours)

    def choose(run: int, generator: np.random.Generator) -> Parents:
        is_own = (front.cost[run] >= anchors[run, 0]) & (front.cost[run] < anchors[run, -1])
        unexplored = generator.permutation(np.flatnonzero(is_own & ~front.explored[run]))
        chosen = unexplored[: min(outset.allowance[run] // neighbours, slots)]
        front.explored[run, chosen] = True
        padded = np.pad(chosen, (0, slots - len(chosen)))
        return Parents(front.design[run, padded], np.int32(len(chosen)))

    parents = outset.each_run(choose)
    steps = -(-int(parents.listed.max()) * neighbours // width)
    return Start(parents, steps, archive)


def ask(setup: Setup, parents: Parents, archive: Archive, tally: Tally) -> tuple[Parents, Designs]:
    problem = setup.problem
    decisions = len(problem.decisions)
    counts = jnp.asarray(problem.option_counts, jnp.int32)

    def neighbours(of_run: Parents, step: Int[Any, ""]) -> tuple[Any, Any]:
        number = step.astype(jnp.int32) * setup.width + jnp.arange(setup.width, dtype=jnp.int32)
        parent, move = jnp.divmod(number, 2 * decisions)
        decision = move >> 1
        option = of_run.design[parent, decision].astype(jnp.int32) + 2 * (move & 1) - 1
        exists = (parent < of_run.listed) & (option >= 0) & (option < counts[decision])
        moved = jnp.arange(decisions, dtype=jnp.int32)[None] == decision[:, None]
        return jnp.where(
            moved, option.astype(of_run.design.dtype)[:, None], of_run.design[parent]
        ), exists

    return parents, Designs.of(*jax.vmap(neighbours)(parents, tally.step))


STAGE = Stage("polish", Parents, start, ask, counts_as="local_search")
