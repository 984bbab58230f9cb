"""Islands that each keep one design for each band of cost.

A coarse front evolves quickly, and separate islands settle in different basins. The cheapest
bands lie below the feasible region, and hold the least-violating designs that lead into it.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxwds.objectives.queue import Kernel
from jaxwds.search.archive import Archive, offer
from jaxwds.search.randomness import Key, derive, uniform
from jaxwds.search.stepping import Tally, among, repeat, score_runs
from jaxwds.search.variation import Family, is_new, signed_reach, vary

_BELOW_ANY_RESILIENCE = -4.0


class Islands(NamedTuple):
    """Slot `island * bands + band`.

    A band that nothing has reached borrows a design, with no merit.
    """

    design: Int[Any, "*runs slots decisions"]
    cost: Float[Any, "*runs slots"]
    merit: Float[Any, "*runs slots"]
    edges: Float[Any, "*runs slots"]  # the cost at which each band ends; infinite from the last on
    bands: Int[Any, "*runs"]


def merit_of(resilience: Float[Any, "..."], violation: Float[Any, "..."]) -> Float[Any, "..."]:
    """Feasible designs rank by resilience, and below them the others by violation."""
    return violation.__array_namespace__().where(
        violation == 0, resilience, _BELOW_ANY_RESILIENCE - violation
    )


def choose_families(key: Key, islands: Islands) -> Family:
    """Every slot has a child. Relatives come from nearby bands of its own island."""
    slot, bands = jnp.arange(len(islands.merit), dtype=jnp.int32), islands.bands
    first, band = slot - slot % bands, slot % bands
    near, other, donor = signed_reach(uniform(key, (3, len(slot))), bands.astype(jnp.float32) / 4)
    other = near + jnp.where(jnp.abs(other) < 3, other, jnp.sign(other))

    def relative(offset: Array) -> Array:
        wanted = jnp.abs(band + offset)
        return islands.design[first + jnp.minimum(wanted, 2 * (bands - 1) - wanted)]

    return Family(islands.design, relative(near), relative(other), relative(donor))


def settle_children(
    islands: Islands,
    children: Int[Array, "slots decisions"],
    cost: Float[Array, " slots"],
    merit: Float[Array, " slots"],
) -> Islands:
    """The best child in each band of each island takes it, if it is no worse than the holder."""
    child = jnp.arange(len(merit), dtype=jnp.int32)
    band = jnp.minimum(jnp.searchsorted(islands.edges, cost), islands.bands - 1)
    slot = child - child % islands.bands + band
    best = islands.merit.at[slot].max(merit)
    winner = (
        jnp.full_like(child, -1)
        .at[slot]
        .max(jnp.where((merit == best[slot]) & jnp.isfinite(merit), child, -1))
    )
    return islands._replace(
        design=jnp.where((winner >= 0)[:, None], children[winner], islands.design),
        cost=jnp.where(winner >= 0, cost[winner], islands.cost),
        merit=best,
    )


def evolve(
    kernel: Kernel,
    districts: Int[np.ndarray, "districts decisions"],
    islands: Islands,
    archive: Archive,
    tally: Tally,
    until: Int[Array, " runs"],
) -> tuple[Islands, Archive, Tally]:
    breed = partial(vary, districts=districts, option_counts=kernel.scorer.problem.option_counts)

    def generation(
        islands: Islands, archive: Archive, tally: Tally
    ) -> tuple[Islands, Archive, Tally]:
        families = jax.vmap(choose_families)(
            jax.vmap(derive, (0, None))(tally.step_keys, 2), islands
        )
        children = jax.vmap(breed)(tally.step_keys, families)
        scores, tally = score_runs(kernel, children, tally, is_new(children, families))
        islands = jax.vmap(settle_children)(
            islands, children, scores.cost, merit_of(scores.resilience, scores.violation)
        )
        return islands, offer(archive, scores, among(children)), tally

    return repeat(generation, islands, archive, tally, until)
