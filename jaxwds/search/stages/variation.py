"""Variation on the archive itself, which fills in and sharpens the whole front."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from hydraulics.kernels.devices import computed_once
from jaxwds.scoring.requests import Designs
from jaxwds.search.archive import WAITING_ROOM, Archive, place_in
from jaxwds.search.moves import Relatives, children_of, designs_in, draws_of, signed_reach
from jaxwds.search.pool import shared_out
from jaxwds.search.randomness import Key, below
from jaxwds.search.stage import Context, Phase, Setup, Stage, Start, Tally

DONORS = 512
_CHILDREN_BETWEEN_MERGES = 2048


class Stretch(NamedTuple):
    """The part of the shared front that one run works on, and designs of other basins."""

    anchors: Float[Any, "*runs anchors"]  # rising costs, evenly spaced along the front
    donors: Int[Any, "*runs donors decisions"]


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    epochs = setup.epochs_in(evaluations)
    return [Phase("variation", evaluations // epochs) for _ in range(epochs)]


def start(context: Context) -> Start[Stretch]:
    archive, anchors = shared_out(context.archive)
    is_empty = archive.size == 0  # such a run breeds from its least-violating design
    archive.front.design[is_empty, 0] = archive.least_violating[is_empty]
    order = np.argsort(context.seeds.cost, kind="stable")
    donors = context.seeds.design[order] if len(order) else archive.least_violating

    def stretch(run: int, generator: np.random.Generator) -> Stretch:
        first, last = np.searchsorted(context.seeds.cost[order], anchors[run, [0, -1]])
        margin = len(order) // 16 + 1
        chosen = generator.integers(max(first - margin, 0), min(last + margin, len(donors)), DONORS)
        return Stretch(anchors[run], donors[chosen])

    return Start(context.each_run(stretch), archive=archive)


def ask(setup: Setup, stretch: Stretch, archive: Archive, tally: Tally) -> tuple[Stretch, Designs]:
    choose = partial(choose_families, children=setup.width)
    is_due = tally.step % max(_CHILDREN_BETWEEN_MERGES // setup.width, 1) == 0
    patience = jnp.where(is_due, jnp.minimum(archive.size // 32, WAITING_ROOM), WAITING_ROOM)
    return stretch, Designs.of(
        children_of(setup, tally, choose, stretch, archive), patience=patience
    )


def choose_families(key: Key, stretch: Stretch, archive: Archive, children: int) -> Relatives:
    """Half the parents are spread evenly along the front, and half evenly over its designs."""
    bounds = place_in(archive.front.cost, stretch.anchors)
    segment, member, near, other, donor, foreign = draws_of(key, 6, children)
    index = below(segment, len(bounds) - 1)
    by_length = bounds[index] + below(member, bounds[index + 1] - bounds[index])
    by_number = bounds[0] + below(member, bounds[-1] - bounds[0])
    parent = computed_once(jnp.where(np.arange(children) % 2 == 0, by_length, by_number))
    furthest = jnp.maximum(archive.size / 16, 8).astype(jnp.float32)
    mate = parent + signed_reach(near, furthest)

    def at(place: Array) -> Array:
        return designs_in(
            archive.front.design, jnp.clip(place, 0, jnp.maximum(archive.size - 1, 0))
        )

    stranger = designs_in(stretch.donors, below(donor, len(stretch.donors)))
    distant = computed_once(at(parent + signed_reach(donor, 4 * furthest)))
    is_foreign = computed_once((foreign < 0.5).astype(jnp.int32))[:, None] > 0
    graft = jnp.where(is_foreign, computed_once(stranger), distant)
    own = jnp.where(archive.size > 0, computed_once(at(parent)), archive.least_violating[None])
    return Relatives(own, at(mate), at(mate + signed_reach(other, 16.0)), graft)


STAGE = Stage(
    "variation",
    start,
    state=Stretch,
    ask=ask,
    is_used=lambda setup: setup.settings.variation,
    plan=plan,
)
