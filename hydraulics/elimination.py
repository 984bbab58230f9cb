"""Sparse symmetric systems, solved for a whole batch in rounds of independent pivots.

The matrix, its fill and the right-hand sides share one `[slots, batch]` array. Factorisation
and back-substitution are both made of one update: `target -= left * right / pivot`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.rows import computed_once, take

_MOST_UNROLLED_ROUNDS = 80  # longer plans run as a loop, so that compile time stays flat
_UPDATES_PER_LOOP_STEP = 256


@dataclass(frozen=True, eq=False)
class EliminationPlan:
    """Slots hold the right-hand sides column by column, the given entries, then the fill."""

    unknowns: int
    columns: int
    slots: int
    diagonal: Int[np.ndarray, " unknowns"]
    rounds: tuple[Int[np.ndarray, "4 updates"], ...]  # target, left, right, pivot


def plan_elimination(
    unknowns: int, entries: Sequence[tuple[int, int]], columns: int
) -> EliminationPlan:
    """Plan for a matrix with the given (row, column) entries of its upper triangle."""
    slot = {entry: unknowns * columns + place for place, entry in enumerate(entries)}
    neighbours: dict[int, set[int]] = {row: set() for row in range(unknowns)}
    for row, other in entries:
        if row != other:
            neighbours[row].add(other)
            neighbours[other].add(row)

    def at(row: int, other: int) -> int:
        return slot.setdefault((min(row, other), max(row, other)), unknowns * columns + len(slot))

    sides = range(0, unknowns * columns, max(unknowns, 1))
    forward: list[np.ndarray] = []
    eliminated: list[tuple[int, list[int]]] = []
    while neighbours:
        updates = []
        for pivot in _independent_pivots(neighbours):
            rest = sorted(neighbours.pop(pivot))
            edge, diagonal = {row: at(pivot, row) for row in rest}, at(pivot, pivot)
            updates += [
                (at(a, b), edge[a], edge[b], diagonal)
                for a, b in combinations_with_replacement(rest, 2)
            ]
            updates += [
                (side + row, edge[row], side + pivot, diagonal) for side in sides for row in rest
            ]
            for row in rest:
                neighbours[row].update(rest)
                neighbours[row] -= {row, pivot}
            eliminated.append((pivot, rest))
        if updates:
            forward.append(np.array(updates, np.int32).T)

    # An unknown is final one round after the last of those it depends on.
    final: dict[int, int] = {}
    backward: dict[int, list[tuple[int, int, int, int]]] = {}
    for pivot, rest in reversed(eliminated):
        final[pivot] = 1 + max((final[row] for row in rest), default=-1)
        for row in rest:
            backward.setdefault(final[row], []).extend(
                (side + pivot, side + row, at(pivot, row), at(row, row)) for side in sides
            )
    return EliminationPlan(
        unknowns=unknowns,
        columns=columns,
        slots=unknowns * columns + len(slot) + 1,  # padding writes to the last
        diagonal=np.array([at(row, row) for row in range(unknowns)], np.int32),
        rounds=(*forward, *(np.array(backward[level], np.int32).T for level in sorted(backward))),
    )


def _independent_pivots(neighbours: dict[int, set[int]]) -> list[int]:
    """Unknowns of nearly the lowest degree, no two of which are coupled."""
    lowest = min(map(len, neighbours.values()))
    limit = lowest + max(2, lowest // 2)
    pivots, blocked = [], set[int]()
    for _, row in sorted(
        (len(rest), row) for row, rest in neighbours.items() if len(rest) <= limit
    ):
        if row not in blocked:
            pivots.append(row)
            blocked |= neighbours[row]
    return pivots


def with_fill(
    plan: EliminationPlan, *parts: Float[Array, "_ batch"]
) -> Float[Array, "slots batch"]:
    """The working array, from the right-hand sides and the entries."""
    fill = plan.slots - sum(len(part) for part in parts)
    return jnp.concatenate([*parts, jnp.zeros((fill, parts[0].shape[1]), parts[0].dtype)])


def eliminate(
    plan: EliminationPlan, system: Float[Array, "slots batch"]
) -> Float[Array, "unknowns columns batch"]:
    if len(plan.rounds) <= _MOST_UNROLLED_ROUNDS:
        for updates in plan.rounds:
            system = _update(system, updates)
    else:
        system, _ = lax.scan(
            lambda s, updates: (_update(s, updates), None), system, _equal_steps(plan)
        )
    sides = system[: plan.unknowns * plan.columns].reshape(
        plan.columns, plan.unknowns, system.shape[1]
    )
    return (sides / take(system, plan.diagonal)[None]).swapaxes(0, 1)


def _update(
    system: Float[Array, "slots batch"], updates: Int[np.ndarray | Array, "4 updates"]
) -> Float[Array, "slots batch"]:
    target, left, right, pivot = updates
    if (
        isinstance(left, np.ndarray) and len(left) > 32
    ):  # divide once for each distinct left operand
        distinct, first, place = np.unique(left, return_index=True, return_inverse=True)
        ratio = take(computed_once(take(system, distinct) / take(system, pivot[first])), place)
    else:
        ratio = take(system, left) / take(system, pivot)
    numbers = lax.ScatterDimensionNumbers((1,), (0,), (0,))
    return lax.scatter_add(
        system, target[:, None], -ratio * take(system, right), numbers, mode="promise_in_bounds"
    )


def _equal_steps(plan: EliminationPlan) -> Int[np.ndarray, "steps 4 updates"]:
    mean = sum(updates.shape[1] for updates in plan.rounds) // len(plan.rounds)
    size = min(_UPDATES_PER_LOOP_STEP, max(8, mean // 4))
    idle = np.array([[plan.slots - 1], *[[plan.diagonal[0]]] * 3], np.int32)
    padded = [
        np.hstack([updates, idle.repeat(-updates.shape[1] % size, 1)]) for updates in plan.rounds
    ]
    return np.hstack(padded).reshape(4, -1, size).swapaxes(0, 1)
