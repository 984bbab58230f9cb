"""What a stage may ask to have scored. Every stage's request of one kind shares one solver."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import only_if
from hydraulics.kernels.rows import running
from jaxwds.scoring.neighbours import neighbour_exists, neighbours_at, score_neighbours
from jaxwds.scoring.queue import (
    Columns,
    Kernel,
    columns_of,
    packed,
    places_of,
    score_designs,
)
from jaxwds.scoring.relaxation import Slopes, Weights, score_slopes
from jaxwds.scoring.scorer import Rating

__all__ = [
    "Designs", "Neighbourhoods", "Rating", "Relaxed", "Request", "Slopes", "Weights", "as_options",
    "evaluations_for_a_slope", "neighbour_exists", "places_of",
]  # fmt: skip

Allowance = Int[Array, " runs"]

_CASES_FOR_AN_EVALUATION = 16


def evaluations_for_a_slope(cases: int) -> int:
    """A forward and an adjoint solve, and as many more as take the time of its cases."""
    return 2 * (1 + cases // _CASES_FOR_AN_EVALUATION)


class Designs(NamedTuple):
    design: Int[Any, "runs n decisions"]
    wanted: Bool[Any, "runs n"]
    patience: Int[Any, " runs"]  # how many may wait to be merged into the archive

    @classmethod
    def of(cls, design: Array, wanted: Any = True, patience: Any = 2**30) -> "Designs":
        """With one shape and type whatever is given, so that nothing compiles twice."""
        each = jnp.broadcast_to(jnp.asarray(patience).astype(jnp.int32), len(design))
        return cls(design, jnp.broadcast_to(wanted, design.shape[:2]), each)

    @property
    def most_evaluations(self) -> int:
        return self.wanted.shape[1]

    def paid_from(self, allowance: Allowance) -> tuple["Designs", Allowance]:
        paid = _affordable(self.wanted, allowance)
        return self._replace(wanted=paid), paid.sum(1)

    def answer(self, kernel: Kernel) -> Rating:
        rows = self.design.reshape(-1, self.design.shape[2])
        return _by_run(score_designs(kernel, rows, *places_of(self.wanted.ravel())), self.wanted)

    def columns(self) -> Columns:
        return columns_of(lax.collapse(self.design, 0, 2))

    def designs_at(self, places: Int[Array, "runs m"]) -> Int[Array, "runs m decisions"]:
        return jax.vmap(lambda own, rows: own[rows])(self.design, places)


class Neighbourhoods(NamedTuple):
    """Each neighbour starts from the flows of its parent, whose solve counts too."""

    parent: Int[Array, "runs n decisions"]
    wanted: Bool[Array, "runs n decisions 2"]

    @property
    def most_evaluations(self) -> int:
        return self.parent.shape[1] * (2 * self.parent.shape[2] + 1)

    def paid_from(self, allowance: Allowance) -> tuple["Neighbourhoods", Allowance]:
        wanted = self.wanted.reshape(*self.parent.shape[:2], -1)
        solves = jnp.concatenate([wanted.any(2, keepdims=True), wanted], 2)
        paid = _affordable(solves.reshape(len(solves), -1), allowance)
        neighbours = paid.reshape(solves.shape)[:, :, 1:]
        return self._replace(wanted=neighbours.reshape(self.wanted.shape)), paid.sum(1)

    def answer(self, kernel: Kernel) -> Rating:
        parents, wanted = (part.reshape(-1, *part.shape[2:]) for part in self)
        scores = score_neighbours(kernel, parents, wanted)
        return jax.tree.map(lambda field: field.reshape(len(self.parent), -1), scores)

    def columns(self) -> Columns:
        parents = lax.collapse(self.parent, 0, 2)
        return partial(neighbours_at, parents, words=packed(parents))

    def designs_at(self, places: Int[Array, "runs m"]) -> Int[Array, "runs m decisions"]:
        def build(parents: Array, places: Array) -> Array:
            return neighbours_at(parents, places, packed(parents)).T.astype(parents.dtype)

        return jax.vmap(build)(self.parent, places)


class Relaxed(NamedTuple):
    """Positions between the options, for the slope of a weighted sum. They are no designs."""

    position: Float[Array, "runs n decisions"]
    weights: Weights
    wanted: Bool[Array, "runs n"]
    watched: Int[Array, "runs n watched"]  # cases

    @property
    def most_evaluations(self) -> int:
        return evaluations_for_a_slope(self.watched.shape[2]) * self.wanted.shape[1]

    def paid_from(self, allowance: Allowance) -> tuple["Relaxed", Allowance]:
        each = evaluations_for_a_slope(self.watched.shape[2])
        paid = _affordable(self.wanted, allowance // each)
        return self._replace(wanted=paid), each * paid.sum(1)

    def answer(self, kernel: Kernel) -> Slopes:
        position, weights, wanted, watched = jax.tree.map(lambda own: lax.collapse(own, 0, 2), self)
        slopes = score_slopes(kernel, position, weights, watched, *places_of(wanted))
        return _by_run(slopes, self.wanted)


Request = Designs | Neighbourhoods | Relaxed


def as_options(position: Array, dtype: Any) -> Array:
    """The nearest integers to positions that are not negative. Adding 2^23 rounds in one step."""
    return lax.bitcast_convert_type(position + jnp.float32(2**23), jnp.int32).astype(dtype)


def _affordable(wanted: Bool[Array, "runs n"], allowance: Allowance) -> Bool[Array, "runs n"]:
    def cut() -> Array:
        return wanted & (running(lax.add, wanted.astype(jnp.int32)) <= allowance[:, None])

    return only_if((allowance < wanted.shape[1]).any(), cut, lambda: wanted)


def _by_run(results: Any, wanted: Bool[Array, "runs n"]) -> Any:
    return jax.tree.map(lambda field: field.reshape(*wanted.shape, *field.shape[1:]), results)
