"""What every stage shares: an allowance of evaluations, and many steps in one compiled call."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int, UInt32

from jaxwds.objectives.queue import Kernel, places_of, score_designs
from jaxwds.objectives.scorer import Scores
from jaxwds.search.archive import Archive, DesignsAt
from jaxwds.search.randomness import derive

State = TypeVar("State")


class Tally(NamedTuple):
    """Where each run stands in the present phase."""

    key: UInt32[Any, "runs 2"]
    step: Int[Any, " runs"]
    allowance: Int[Any, " runs"]  # evaluations left

    @property
    def step_keys(self) -> UInt32[Array, "runs 2"]:
        return jax.vmap(derive)(self.key, self.step)

    def spend(self, evaluations: Int[Array, " runs"]) -> "Tally":
        return Tally(self.key, self.step + (self.allowance > 0), self.allowance - evaluations)


Step = Callable[[State, Archive, Tally], tuple[State, Archive, Tally]]


def repeat(
    step: Step[State], state: State, archive: Archive, tally: Tally, until: Int[Array, " runs"]
) -> tuple[State, Archive, Tally]:
    """Step until every run has reached step `until` or spent its allowance.

    A run without allowance stands still, so how steps are split into calls changes nothing.
    """
    return lax.while_loop(
        lambda carried: ((carried[2].allowance > 0) & (carried[2].step < until)).any(),
        lambda carried: step(*carried),
        (state, archive, tally),
    )


def affordable(wanted: Bool[Array, "runs n"], tally: Tally) -> Bool[Array, "runs n"]:
    return wanted & (jnp.cumsum(wanted, 1, dtype=jnp.int32) <= tally.allowance[:, None])


def score_runs(
    kernel: Kernel,
    designs: Int[Array, "runs n decisions"],
    tally: Tally,
    wanted: Bool[Array, "runs n"] | None = None,
) -> tuple[Scores, Tally]:
    """Score, in one queue, those of all runs' designs that their allowances pay for."""
    if wanted is None:
        wanted = jnp.arange(designs.shape[1])[None] < tally.allowance[:, None]
    else:
        wanted = affordable(wanted, tally)
    scores = score_designs(
        kernel, designs.reshape(-1, designs.shape[2]), *places_of(wanted.ravel())
    )
    return jax.tree.map(lambda field: field.reshape(wanted.shape), scores), tally.spend(
        wanted.sum(1)
    )


def among(designs: Int[Array, "runs n decisions"]) -> DesignsAt:
    return lambda places: jax.vmap(lambda own, chosen: own[chosen])(designs, places)


def as_options(position: Array, dtype: Any) -> Array:
    """The nearest integers to positions that are not negative. Adding 2^23 rounds in one step."""
    return lax.bitcast_convert_type(position + jnp.float32(2**23), jnp.int32).astype(dtype)
