"""Tanks, which advance by explicit Euler steps as in EPANET."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from hydraulics.kernels.rows import Rows, on_curves, smallest, summed
from hydraulics.planning.fittings import Boundary
from hydraulics.planning.timeline import Tanks
from hydraulics.units import CUBIC_FOOT, HEAD_TOLERANCE

PerTank = Float[Array, "tanks batch"]

NEVER = 2**30  # s
_NO_FLOW = 1e-6 * CUBIC_FOOT


def levels_of(tanks: Tanks, volume: PerTank) -> PerTank:
    return on_curves(tanks.levels, volume)[0]


def filled(
    tanks: Tanks, volume: PerTank, inflow: PerTank, seconds: Int[Array, " batch"]
) -> PerTank:
    """A tank that is within a second of full counts as full."""
    volume = volume + inflow * seconds[None]
    drained = jnp.where(volume - inflow <= tanks.least_volume, tanks.least_volume, volume)
    return jnp.where(volume + inflow >= tanks.most_volume, tanks.most_volume, drained)


def boundary_at(tanks: Tanks, level: PerTank, one_way: np.ndarray, extra_loss: Rows) -> Boundary:
    """A full tank takes no water, and an empty one gives none."""
    full = ((level >= tanks.highest - HEAD_TOLERANCE) & ~tanks.overflows).astype(extra_loss.dtype)
    empty = (level <= tanks.lowest + HEAD_TOLERANCE).astype(extra_loss.dtype)
    draining = summed(tanks.at_start, empty) - summed(tanks.at_end, empty)
    stopped = jnp.where(tanks.may_seep, 0, draining)
    return Boundary(
        blocks_forward=(summed(tanks.at_end, full) > 0) | (stopped > 0),
        blocks_reverse=(summed(tanks.at_start, full) > 0) | (stopped < 0) | one_way,
        extra_loss=extra_loss,
        draining=draining - stopped if tanks.may_seep.any() else None,
    )


def seconds_to_reach(
    target: Float[Array, "n batch"],
    volume: Float[Array, "n batch"],
    inflow: Float[Array, "n batch"],
) -> Int[Array, "n batch"]:
    """`NEVER` for a volume that stands still, moves away, or is there within half a second."""
    moves = jnp.abs(inflow) > _NO_FLOW
    seconds = jnp.floor((target - volume) / jnp.where(moves, inflow, 1) + 0.5)
    return jnp.where(moves & (seconds > 0) & (seconds < NEVER), seconds, NEVER).astype(jnp.int32)


def seconds_to_a_limit(tanks: Tanks, volume: PerTank, inflow: PerTank) -> Int[Array, " batch"]:
    limit = jnp.where(inflow > 0, tanks.most_volume, tanks.least_volume)
    return smallest(seconds_to_reach(limit, volume, inflow))
