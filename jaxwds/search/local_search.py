"""The unit local search of section 3, and the partial one of section 6.

A unit step lists all its parents first, so a parent that a sibling's neighbour displaces from the
archive is still searched. It then scores their neighbourhoods, a batch of parents at a time.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt64

from jaxwds.objectives.neighbours import neighbour_exists, neighbours_at, score_neighbours
from jaxwds.objectives.queue import Kernel, packed, places_of
from jaxwds.objectives.scorer import Scores
from jaxwds.problems.problem import Problem
from jaxwds.search.archive import Archive, Entries, offer, settle
from jaxwds.search.randomness import Key, uniform
from jaxwds.search.stepping import Tally, affordable
from jaxwds.search.visited import design_hashes, neighbour_hashes, visit


class Parents(NamedTuple):
    design: Int[Any, "*runs slots decisions"]
    listed: Int[Any, "*runs"]


def next_due(iteration: int, start: int, switch: int, early_period: int, late_period: int) -> int:
    """The first iteration after this one on the two-stage schedule."""
    early = start + max(0, (iteration - start) // early_period + 1) * early_period
    if early <= switch:
        return early
    return switch + max(1, (iteration - switch) // late_period + 1) * late_period


def merge_waiting(archive: Archive) -> Archive:
    return settle(archive, archive.waiting_count > 0)


def list_parents(
    archive: Archive,
    keys: Key,
    afresh: Bool[Array, " runs"],
    span: Float[Array, "runs 2"],
    live: Bool[Array, " runs"],
    most: int,
    slots: int,
) -> tuple[Archive, Parents]:
    """The unexplored designs with a cost in `span`, or `most` of them at random, now marked
    explored.
    """

    def choose(
        front: Entries, key: Key, afresh: Array, span: Array, live: Array
    ) -> tuple[Array, Parents]:
        explored = front.explored & ~afresh
        chosen = live & ~explored & (front.cost >= span[0]) & (front.cost < span[1])
        if 0 < most < len(chosen):
            _, lucky = lax.top_k(jnp.where(chosen, uniform(key, chosen.shape), -1), most)
            chosen &= jnp.zeros_like(chosen).at[lucky].set(True)
        places, count = places_of(chosen)
        return explored | chosen, Parents(front.design[jnp.resize(places, (slots,))], count)

    explored, parents = jax.vmap(choose)(archive.front, keys, afresh, span, live)
    return archive._replace(front=archive.front._replace(explored=explored)), parents


def unvisited_neighbours(
    problem: Problem,
    batch: int,
    visited: UInt64[Array, "runs slots"],
    parents: Parents,
    first: Int[Array, " runs"],
    tally: Tally,
) -> tuple[
    UInt64[Array, "runs slots"],
    Int[Array, "runs batch decisions"],
    Bool[Array, "runs batch decisions 2"],
    Tally,
]:
    """The next batch of parents, and those of their neighbours that are new and paid for."""

    designs = jax.vmap(lambda own, first: lax.dynamic_slice_in_dim(own, first, batch))(
        parents.design, first
    )
    listed = first[:, None] + jnp.arange(batch)[None] < parents.listed[:, None]
    wanted = neighbour_exists(problem, designs) & listed[:, :, None, None]
    visited, new = visit(
        visited,
        jax.vmap(neighbour_hashes)(designs).reshape(len(first), -1),
        wanted.reshape(len(first), -1),
    )
    # A parent is solved again for its flows, and that counts as an evaluation too.
    new = new.reshape(len(new), batch, -1)
    solves = jnp.concatenate([new.any(2, keepdims=True), new], 2)
    paid = affordable(solves.reshape(len(new), -1), tally)
    wanted = paid.reshape(solves.shape)[:, :, 1:].reshape(*designs.shape, 2)
    return visited, designs, wanted, tally._replace(allowance=tally.allowance - paid.sum(1))


def visit_parents(
    visited: UInt64[Array, "runs slots"], parents: Parents
) -> UInt64[Array, "runs slots"]:
    listed = jnp.arange(parents.design.shape[1])[None] < parents.listed[:, None]
    return visit(visited, jax.vmap(design_hashes)(parents.design), listed)[0]


def score_neighbourhoods(
    kernel: Kernel,
    designs: Int[Array, "runs batch decisions"],
    wanted: Bool[Array, "runs batch decisions 2"],
) -> Scores:
    """All runs' neighbourhoods in one queue, with the kernel of `evaluate_neighbours`."""
    scores = score_neighbours(
        kernel, designs.reshape(-1, designs.shape[2]), wanted.reshape(-1, *wanted.shape[2:])
    )
    return jax.tree.map(lambda field: field.reshape(len(designs), -1), scores)


def offer_neighbours(
    archive: Archive, designs: Int[Array, "runs batch decisions"], scores: Scores
) -> Archive:
    build = jax.vmap(
        lambda parents, places: neighbours_at(parents, places, packed(parents)).T.astype(
            parents.dtype
        )
    )
    return offer(archive, scores, lambda places: build(designs, places))
