"""The mutation schedules of Fig. 6, and the mutation itself."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxwds.search.randomness import Key, below, uniform


class Mutation(NamedTuple):
    schedule: str
    probability: float
    start: int
    length: int
    period: int


def mutation_probability(mutation: Mutation, iteration: Int[Array, "..."]) -> Float[Array, "..."]:
    since = iteration - mutation.start
    active = {
        "none": jnp.zeros_like(since, bool),
        "constant": jnp.ones_like(since, bool),
        "pulse": (since >= 0) & (since < mutation.length),
        "periodic": (since >= 0) & (since % mutation.period < mutation.length),
    }[mutation.schedule]
    return jnp.where(active, jnp.float32(mutation.probability), 0)


def mutate(
    key: Key,
    position: Float[Array, "particles decisions"],
    highest: Float[Array, " decisions"],
    probability: Float[Array, ""],
) -> Float[Array, "particles decisions"]:
    """With the given probability, a particle has one variable set to any of its options."""
    chance, which, value = uniform(key, (3, len(position), 1))
    variable = jnp.where(chance < probability, below(which, len(highest)), -1)
    return jnp.where(
        jnp.arange(len(highest), dtype=jnp.int32)[None] == variable,
        jnp.floor(value * (highest[None] + 1)),
        position,
    )
