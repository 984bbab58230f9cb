"""Carry out an `EliminationPlan` on a batch of systems."""

from functools import partial, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.kernels.devices import computed_once, is_sequential
from hydraulics.kernels.rows import entries_at, gather, in_turn, row_at, with_rows
from hydraulics.planning.elimination import EliminationPlan, Level

System = Float[Array, "slots batch"]

_MOST_UNROLLED = 4
_MOST_APPENDED_LEVELS = 4  # more take XLA too long to compile


def eliminate(plan: EliminationPlan, system: System) -> System:
    if not is_sequential():
        return _by_levels(plan.levels[0], system, plan.diagonal)
    pieces, runs, _ = plan.sequential

    def finish_run(run: Array, system: System) -> System:
        first, end, pivot = entries_at(runs, run)
        system = (
            in_turn(end, partial(_take_piece, pieces), system, first) if len(pieces) else system
        )
        # Rounding can leave a tiny pivot negative. Its size still gives a usable step.
        return with_rows(system, 1 / jnp.abs(row_at(system, pivot)), pivot)

    return in_turn(len(runs), finish_run, system)


def corner_of(plan: EliminationPlan, eliminated: System) -> Float[Array, "border columns batch"]:
    """-C A⁻¹ b, then -C A⁻¹ B."""
    shape = (plan.border, plan.border + 1, eliminated.shape[1])
    return eliminated[plan.unknowns : plan.unknowns + shape[0] * shape[1]].reshape(shape)


def substitute(
    plan: EliminationPlan, eliminated: System, taken: Float[Array, "border batch"] | None = None
) -> Float[Array, "unknowns batch"]:
    """A⁻¹ (b - B taken)."""
    system = eliminated
    if plan.border:
        corner = jnp.zeros_like(corner_of(plan, system))
        corner = corner if taken is None else corner + taken[:, None]
        system = with_rows(system, corner.reshape(-1, system.shape[1]), plan.unknowns)
    if not is_sequential():
        system = _by_levels(plan.levels[1], system, plan.diagonal)
        return system[: plan.unknowns] / gather(system, plan.diagonal)
    pieces = plan.sequential.backward
    system = in_turn(len(pieces), partial(_take_piece, pieces), system)
    return system[: plan.unknowns] * gather(system, plan.diagonal)


def solve_dense(augmented: Float[Array, "n columns batch"]) -> Float[Array, "n batch"]:
    """Gauss-Jordan without pivoting. The right-hand side is the first column."""
    count = len(augmented)

    def clear_column(turn: Any, rows: Array) -> Array:
        pivot_row = lax.dynamic_index_in_dim(rows, turn, 0)
        pivot_row = computed_once(pivot_row / lax.dynamic_index_in_dim(pivot_row, turn + 1, 1))
        cleared = rows - lax.dynamic_index_in_dim(rows, turn + 1, 1) * pivot_row
        return computed_once(
            jnp.where((jnp.arange(count) == turn)[:, None, None], pivot_row, cleared)
        )

    return lax.fori_loop(0, count, clear_column, augmented, unroll=count <= _MOST_UNROLLED)[:, 0]


def _take_piece(pieces: Int[np.ndarray, "pieces _"], piece: Array, system: System) -> System:
    slots = entries_at(pieces, piece)
    target, *factors = (row_at(system, slot) for slot in slots)
    products = (reduce(lax.mul, factors[first : first + 3]) for first in range(0, len(factors), 3))
    return with_rows(system, computed_once(reduce(lax.sub, products, target)), slots[0])


def _by_levels(levels: list[Level], system: System, pivots: Int[np.ndarray, " n"]) -> System:
    """A level's results are appended, which takes one kernel where writing them back takes two."""
    for first in range(0, len(levels), _MOST_APPENDED_LEVELS):
        parts, place = [system], np.arange(len(system))
        for level in levels[first : first + _MOST_APPENDED_LEVELS]:
            known = jnp.concatenate(parts)
            left, right, pivot = (
                gather(known, place[slots].ravel()).reshape(*slots.shape, -1)
                for slots in level.terms
            )
            given = gather(known, place[level.target])
            finished = given - (left * right / pivot).sum(0)
            if (is_pivot := np.isin(level.target, pivots)).any():
                # Rounding can leave a tiny one negative or zero. Its size gives a usable step.
                size = jnp.maximum(jnp.abs(finished), jnp.finfo(given.dtype).eps * given)
                finished = jnp.where(is_pivot[:, None], size, finished)
            place[level.target] = len(known) + np.arange(len(finished))
            parts.append(lax.optimization_barrier(finished))
        system = gather(jnp.concatenate(parts), place)
    return system
