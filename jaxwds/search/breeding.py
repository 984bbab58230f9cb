"""Variation on the archive itself, which fills in and sharpens the whole front."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxwds.objectives.queue import Kernel
from jaxwds.search.archive import Archive, offer
from jaxwds.search.randomness import Key, below, derive, uniform
from jaxwds.search.stepping import Tally, among, repeat, score_runs
from jaxwds.search.variation import Family, is_new, signed_reach, vary

CHILDREN = 512


class Stretch(NamedTuple):
    """The part of the shared front that one run works on, and designs of other basins."""

    anchors: Float[Any, "*runs anchors"]  # rising costs, evenly spaced along the front
    donors: Int[Any, "*runs donors decisions"]


def choose_families(key: Key, stretch: Stretch, archive: Archive) -> Family:
    """Half the parents are spread evenly along the front, and half evenly over its designs."""
    bounds = jnp.searchsorted(archive.front.cost, stretch.anchors)
    segment, member, near, other, donor, foreign = uniform(key, (6, CHILDREN))
    index = below(segment, len(bounds) - 1)
    by_length = bounds[index] + below(member, bounds[index + 1] - bounds[index])
    parent = jnp.where(
        jnp.arange(CHILDREN) % 2 == 0, by_length, bounds[0] + below(member, bounds[-1] - bounds[0])
    )
    furthest = jnp.maximum(archive.size / 16, 8).astype(jnp.float32)
    mate = parent + signed_reach(near, furthest)

    def at(place: Array) -> Array:
        design = archive.front.design[jnp.clip(place, 0, archive.size - 1)]
        return jnp.where(archive.size > 0, design, archive.least_violating[None])

    stranger = stretch.donors[below(donor, len(stretch.donors))]
    graft = jnp.where(
        (foreign < 0.5)[:, None], stranger, at(parent + signed_reach(donor, 4 * furthest))
    )
    return Family(at(parent), at(mate), at(mate + signed_reach(other, 16.0)), graft)


def breed(
    kernel: Kernel,
    districts: Int[np.ndarray, "districts decisions"],
    stretch: Stretch,
    archive: Archive,
    tally: Tally,
    until: Int[Array, " runs"],
) -> tuple[Stretch, Archive, Tally]:
    make = partial(vary, districts=districts, option_counts=kernel.scorer.problem.option_counts)

    def generation(
        stretch: Stretch, archive: Archive, tally: Tally
    ) -> tuple[Stretch, Archive, Tally]:
        families = jax.vmap(choose_families)(
            jax.vmap(derive, (0, None))(tally.step_keys, 2), stretch, archive
        )
        children = jax.vmap(make)(tally.step_keys, families)
        patience = jnp.where(
            (tally.allowance > 0) & (tally.step % 4 == 0), archive.size // 32, 2**30
        )
        scores, tally = score_runs(kernel, children, tally, is_new(children, families))
        return stretch, offer(archive, scores, among(children), patience), tally

    return repeat(generation, stretch, archive, tally, until)
