"""New designs from good ones: recombination, short steps, and jumps of whole districts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather
from hydraulics.kernels.scattering import scattered
from jaxwds.search.randomness import Key, below, bits, derive, uniform
from jaxwds.search.stage import Setup, Tally

# How often each move is made.
MOVES = {
    "crossover": 0.1,  # each pipe from the parent or a design nearby on the front
    "difference": 0.3,  # add the difference of two nearby designs
    "graft": 0.2,  # a district from a donor
    "steps": 0.2,  # a few pipes one option up or down
    "jump": 0.05,  # a short stretch to any one option
    "shift": 0.075,  # a district one option up or down
    "level": 0.075,  # a district to one option, which benefit rewards
}
_NARROW = jnp.int16


class Relatives(NamedTuple):
    """For each child: its parent, two designs near it on the front, and one from further afield."""

    parent: Int[Array, "n decisions"]
    near: Int[Array, "n decisions"]
    other: Int[Array, "n decisions"]
    donor: Int[Array, "n decisions"]


def draws_of(key: Key, kinds: int, count: int) -> Float[Array, "kinds count"]:
    return computed_once(uniform(key, (kinds, count)))


def signed_reach(
    draws: Float[Array, "..."], furthest: Float[Array, ""] | float
) -> Int[Array, "..."]:
    """Offsets of either sign from 1 to `furthest`, as likely in each octave as in the next."""
    reach = jnp.floor(jnp.exp(jnp.log1p(jnp.float32(furthest)) * jnp.abs(2 * draws - 1)))
    return computed_once((jnp.sign(draws - 0.5) * reach).astype(jnp.int32))


def designs_in(
    table: Int[Array, "rows decisions"], rows: Int[Array, " n"]
) -> Int[Array, "n decisions"]:
    return gather(table, computed_once(rows))


def children_of(
    setup: Setup, tally: Tally, choose_families: Callable[..., Relatives], *arguments: Any
) -> Int[Array, "runs n decisions"]:
    """`choose_families` takes a key and one run's row of the arguments."""

    def of_one_run(key: Key, *own: Any) -> Array:
        family = choose_families(derive(key, 2), *own)
        return vary(key, family, setup.districts, setup.problem.option_counts)

    return jax.vmap(of_one_run)(tally.step_keys, *arguments)


def vary(
    key: Key,
    family: Relatives,
    districts: Int[np.ndarray, "districts decisions"],
    option_counts: Int[np.ndarray, " decisions"],
) -> Int[Array, "n decisions"]:
    """One child for each family. `districts` holds the order in which each district grows."""
    count, decisions = family.parent.shape
    kind, place, extent, sense, level, pick, *steps = draws_of(derive(key, 0), 10, count)
    thresholds = np.cumsum(list(MOVES.values()), dtype=np.float32)[:-1]
    move = computed_once(sum((kind > threshold).astype(jnp.int32) for threshold in thresholds))
    made = {name: move == number for number, name in enumerate(MOVES)}
    district = computed_once(below(place, len(districts)))
    widest = jnp.select(
        [made["graft"], made["difference"], made["jump"]],
        [min(decisions, 250), min(4 * decisions, 1000), 4],
        12,
    )
    size = jnp.floor(jnp.exp(jnp.log(widest.astype(jnp.float32)) * extent)).astype(jnp.int32) + (
        made["graft"] | made["shift"] | made["level"]
    )
    size = jnp.where(made["crossover"] | (size > 250), 256, size)
    up = computed_once(jnp.where(sense < 0.5, -1, 1).astype(jnp.int32))

    # A jump goes to the smallest option half the time: good designs starve some pipes.
    seed = jnp.asarray(districts.argmin(1), jnp.int32)[district]
    present = family.parent[jnp.arange(count), seed].astype(jnp.int32)
    jump = jnp.where(sense < 0.5, 0, below(level, jnp.asarray(option_counts, jnp.int32)[seed]))
    target = jnp.where(made["jump"], jump, present + up * (level < 0.3))

    # Every move is one formula: inside the district, weights * relatives + offset are added.
    parent, near, other, donor = (member.astype(_NARROW) for member in computed_once(family))
    coin = (bits(derive(key, 1), (count, decisions)) >> 31).astype(_NARROW)
    change = (
        _per_child(made["crossover"]) * coin * (near - parent)
        + _per_child(made["difference"]) * (near - other)
        + _per_child(made["graft"]) * (donor - parent)
        + _per_child(made["jump"] | made["level"]) * (_per_child(target) - parent)
        + _per_child(made["shift"] * up)
    )
    turns = computed_once(gather(jnp.asarray(districts), district)).astype(_NARROW)
    moved = parent + jnp.where(turns < _per_child(size), change, 0)
    highest = jnp.asarray(option_counts - 1, _NARROW)[None]
    child = computed_once(jnp.clip(moved, 0, highest).astype(family.parent.dtype))

    # Other moves sometimes take steps too, and a copy of a relative always does.
    several = 1 + below(pick * jnp.sqrt(pick), 4)
    few = (pick < 0.25) * (1 + (pick < 0.1))
    taken = jnp.where(made["steps"] | _is_copy(child, family), several, few)
    return _stepped(child, jnp.stack(steps), computed_once(taken), up, option_counts)


def _per_child(values: Any) -> Int[Array, "n 1"]:
    return computed_once(values.astype(_NARROW))[:, None]


def _is_copy(child: Int[Array, "n decisions"], family: Relatives) -> Bool[Array, " n"]:
    """Counts the differences from three relatives in the bits of one number.

    XLA vectorises this product, but not a reduction over so short an axis.
    """
    shifts = (0, 10, 20)
    relatives = (family.parent, family.near, family.donor)
    flags = [
        (child != other).astype(jnp.int32) << at
        for other, at in zip(relatives, shifts, strict=True)
    ]
    counts = (flags[0] | flags[1] | flags[2]) @ jnp.ones(child.shape[1], jnp.int32)
    first, second, third = ((counts >> at) & 1023 == 0 for at in shifts)
    return first | second | third


def _stepped(
    child: Int[Array, "n decisions"],
    draws: Float[Array, "turns n"],
    taken: Int[Array, " n"],
    up: Int[Array, " n"],
    option_counts: Int[np.ndarray, " decisions"],
) -> Int[Array, "n decisions"]:
    """Steps alternate in sign, which keeps the cost close. The first turns round at an end."""
    turn = np.arange(len(draws), dtype=np.int32)[:, None]
    decision = computed_once(below(draws, child.shape[1]))
    rows = jnp.broadcast_to(jnp.arange(len(child), dtype=jnp.int32)[None], decision.shape)
    present = child.at[rows, decision].get(mode="promise_in_bounds").astype(jnp.int32)
    highest = jnp.asarray(option_counts - 1, jnp.int32).at[decision].get(mode="promise_in_bounds")
    present, highest = computed_once((present, highest))
    sense = (
        jnp.where(present[0] == 0, 1, jnp.where(present[0] == highest[0], -1, up))[None]
        * (-1) ** turn
    )
    option = computed_once(jnp.clip(present + sense, 0, highest).astype(child.dtype))
    is_earlier = (turn[:, None] > turn[None]) & (decision[:, None] == decision[None])
    is_taken = (turn < taken[None]) & ~is_earlier.any(1)  # a GPU writes repeats in any order
    return scattered(child, (rows, jnp.where(is_taken, decision, child.shape[1])), option)
