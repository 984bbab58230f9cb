"""Whole neighbourhoods: every design that is one option away from a parent.

Neighbour `(parent, decision, up)` is numbered by its place in a `[parents, decisions, 2]` array,
and is only built when its chunk goes to the solver.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt32

from hydraulics.kernels.devices import is_sequential
from hydraulics.kernels.rows import take
from jaxwds.problems.problem import Problem
from jaxwds.scoring.queue import Kernel, packed, places_of, score_queue, unpacked
from jaxwds.scoring.scorer import Flows, Rating, score_chunk


def neighbour_exists(
    problem: Problem, parents: Int[Array, "*parents decisions"]
) -> Bool[Array, "*parents decisions 2"]:
    last = jnp.broadcast_to(jnp.asarray(problem.option_counts - 1, parents.dtype), parents.shape)
    return jnp.stack([parents > 0, parents < last], -1)


def neighbours_at(
    parents: Int[Array, "parents decisions"],
    places: Int[Array, " n"],
    words: UInt32[Array, "parents words"],
) -> Int[Array, "decisions n"]:
    """`words` are the packed parents."""
    decisions = parents.shape[1]
    parent = lax.div(places, jnp.int32(2 * decisions))
    move = lax.rem(places, jnp.int32(2 * decisions))
    moved = jnp.arange(decisions, dtype=jnp.int32)[:, None] == (move >> 1)[None]
    return unpacked(words, parent, parents) + jnp.where(moved, (2 * (move & 1) - 1)[None], 0)


def score_neighbours(
    kernel: Kernel,
    parents: Int[Array, "parents decisions"],
    wanted: Bool[Array, "parents decisions 2"],
) -> Rating:
    """Solve the parents, then each wanted neighbour to full convergence from its parent's flows."""
    chunk = kernel.chunk if is_sequential() else min(kernel.chunk, len(parents))
    padded = jnp.pad(parents, ((0, -len(parents) % chunk), (0, 0))).reshape(
        -1, chunk, parents.shape[1]
    )
    solved = lax.map(lambda part: _flows_by_design(kernel, part), padded)
    flows = [flow.reshape(-1, *flow.shape[2:]) for flow in solved]
    words = packed(parents)

    def fetch(places: Int[Array, " n"]) -> tuple[Int[Array, "decisions n"], Flows]:
        parent = lax.div(places, jnp.int32(2 * parents.shape[1]))
        return neighbours_at(parents, places, words), tuple(
            take(flow, parent).transpose(1, 2, 0) for flow in flows
        )

    scores = score_queue(kernel, fetch, *places_of(wanted.ravel()))
    scores = jax.tree.map(lambda field: field.reshape(wanted.shape), scores)
    if (problem := kernel.scorer.problem).has_operating_cost:
        return scores
    return scores._replace(cost=jnp.where(wanted, _neighbour_costs(problem, parents), jnp.inf))


def _neighbour_costs(
    problem: Problem, parents: Int[Array, "parents decisions"]
) -> Float[Array, "parents decisions 2"]:
    """One exact addition each. The compiler then drops the full sum from the queue."""
    table = jnp.pad(problem.whole_costs.table, ((0, 0), (1, 1)))
    down, same, up = (
        table[jnp.arange(len(table))[None], parents.astype(jnp.int32) + step] for step in range(3)
    )
    rest = same.sum(1, keepdims=True) - same + problem.whole_costs.fixed
    return jnp.stack([rest + down, rest + up], -1) / problem.whole_costs.per_currency


def _flows_by_design(kernel: Kernel, parents: Int[Array, "n decisions"]) -> list[Array]:
    """A parent that did not converge hands on the tree's flows instead of its own."""
    scores, flows = score_chunk(kernel.scorer, parents.T)
    return [
        jnp.where(
            scores.converged[:, None, None],
            flow.transpose(2, 0, 1),
            hour.each.tree_flow.astype(flow.dtype)[None],
        )
        for hour, flow in zip(kernel.scorer.hours, flows, strict=True)
    ]
