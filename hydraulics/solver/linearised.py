"""Solve the linearised network for the changes in its loop flows."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import Bool, Float

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.linear import System, corner_of, eliminate, substitute
from hydraulics.kernels.rows import Rows, added, gather, summed, with_rows
from hydraulics.kernels.scattering import scattered
from hydraulics.planning.elimination import EliminationPlan
from hydraulics.planning.jacobian import Jacobian, Split
from hydraulics.planning.model import Model

PerLoop = Float[Array, "loops batch"]
PerValve = Float[Array, "valves batch"]
Regulate = Callable[[Float[Array, "valves columns batch"]], PerValve]  # from the system's corner


class Correction(NamedTuple):
    loops: PerLoop
    watched: Float[Array, "watched batch"] | None  # in float64 where that is needed
    extra_loss: PerValve | None


def correction(
    model: Model,
    slope: Rows,
    imbalance: PerLoop,
    moving: Bool[Array, " batch"],
    regulate: Regulate | None,
) -> Correction:
    """Zero for a design that is not `moving`."""
    side = jnp.where(moving[None], imbalance, 0)
    if slope.dtype == jnp.float32 and model.split is not None:
        return _in_two_precisions(model.split, slope, side, moving, regulate)
    solved, extra = _solved(model.plan, eliminated_system(model, slope, side), regulate)
    change = jnp.where(moving[None], -solved, 0)
    watched = None
    if len(model.fittings):
        watched = computed_once(summed(model.watched_sums, computed_once(change)))
    return Correction(computed_once(change.astype(slope.dtype)), watched, extra)


def eliminated_system(model: Model, slope: Rows, side: PerLoop) -> System:
    dtype = jnp.float64 if model.factorises_in_float64 else slope.dtype
    return _eliminated(model.jacobian, slope, side, dtype)


def _in_two_precisions(
    split: Split,
    slope: Rows,
    side: PerLoop,
    moving: Bool[Array, " batch"],
    regulate: Regulate | None,
) -> Correction:
    first = _eliminated(split.first, slope, side, slope.dtype)
    last = added(split.stiff_sums, slope, gather(first, split.handed).astype(jnp.float64))
    exact, extra = _solved(split.last, eliminate(split.last, computed_once(last)), regulate)
    given = computed_once(exact.astype(slope.dtype))
    first = scattered(first, split.loops, given)
    change = computed_once(jnp.where(moving[None], -substitute(split.first.plan, first), 0))
    exact = computed_once(jnp.where(moving[None], -exact, 0))
    watched = summed(split.watched_by_first, change).astype(jnp.float64)
    return Correction(change, computed_once(added(split.watched_by_last, exact, watched)), extra)


def _eliminated(jacobian: Jacobian, slope: Rows, side: PerLoop, dtype: DTypeLike) -> System:
    plan, slope_sums, constants = jacobian
    system = jnp.broadcast_to(jnp.asarray(constants[:, None], dtype), (plan.slots, slope.shape[1]))
    system = with_rows(added(slope_sums, slope, system), side)
    return eliminate(plan, computed_once(system))


def _solved(
    plan: EliminationPlan, system: System, regulate: Regulate | None
) -> tuple[PerLoop, PerValve | None]:
    if regulate is None:
        return substitute(plan, system), None
    extra = computed_once(regulate(corner_of(plan, system)))
    return substitute(plan, system, -extra), extra
