"""Pressure-reducing and pressure-sustaining valves, whose status each design decides.

A valve's extra head loss is one more unknown. It is zero when the valve is open, holds the
pressure when it is active, and stops the flow when it is closed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.rows import column, take
from hydraulics.units import CUBIC_FOOT, FOOT

SHUT_SLOPE = 1e8 * FOOT / CUBIC_FOOT  # m per m³/s through a closed link, as in EPANET
IMPOSSIBLE_LOSS = 1e4  # m across a shut link or a valve: demand is being forced through it
OPEN, ACTIVE, CLOSED, POWERLESS = range(4)  # the last is open, unable to hold its setting
_HEAD_TOLERANCE = 0.0005 * FOOT
_FLOW_TOLERANCE = 0.0001 * CUBIC_FOOT
_GIVE = 1e-10  # m of pressure per m of loss; keeps a valve that cannot act from being singular


@dataclass(frozen=True, eq=False)
class Regulators:
    """A valve's excess is how far its pressure lies on the side of the setting that it prevents."""

    rows: Int[np.ndarray, " valves"]
    static_excess: Float[np.ndarray, " valves"]
    excess_per_loss: Float[np.ndarray, "valves links"]
    in_loops: Float[np.ndarray, "valves loops"]


class ValveState(NamedTuple):
    status: Int[Array, "valves batch"]
    extra_loss: Float[Array, "valves batch"]


def all_active(valves: Regulators, like: Float[Array, "links batch"]) -> ValveState:
    zeros = jnp.zeros_like(like[: len(valves.rows)])
    return ValveState(zeros.astype(jnp.int32) + ACTIVE, zeros)


def excess(valves: Regulators, loss: Float[Array, "links batch"]) -> Float[Array, "valves batch"]:
    return column(valves.static_excess, loss) + _weigh(valves, loss)


def _weigh(valves: Regulators, loss: Float[Array, "links ..."]) -> Float[Array, "valves ..."]:
    """Only the links between the sources and the valves matter."""
    (used,) = np.nonzero(valves.excess_per_loss.any(0))
    weights = jnp.asarray(valves.excess_per_loss[:, used], loss.dtype)
    return jnp.tensordot(weights, take(loss, used), 1, precision="highest")


def extra_loss_step(
    valves: Regulators,
    state: ValveState,
    flow: Float[Array, "links batch"],
    loss: Float[Array, "links batch"],
    slope: Float[Array, "links batch"],
    response: Float[Array, "links valves batch"],
) -> Float[Array, "valves batch"]:
    """The change of extra loss that satisfies every valve's status in the linearised network.

    `flow` and `loss` follow a step with the valves held; `response` is flow per metre of extra
    loss.
    """
    own = jnp.eye(len(valves.rows), dtype=flow.dtype)[:, :, None]
    direct = jnp.asarray(valves.excess_per_loss[:, valves.rows], flow.dtype)[:, :, None]
    active, closed = state.status == ACTIVE, state.status == CLOSED
    matrix = jnp.select(
        [active[:, None], closed[:, None]],
        [
            _weigh(valves, slope[:, None] * response) + direct - _GIVE * own,
            own - SHUT_SLOPE * response[valves.rows],
        ],
        own,
    )
    mismatch = jnp.select(
        [active, closed],
        [
            excess(valves, loss) - _GIVE * state.extra_loss,
            state.extra_loss - SHUT_SLOPE * flow[valves.rows],
        ],
        state.extra_loss,
    )
    return -jnp.linalg.solve(matrix.transpose(2, 0, 1), mismatch.T[:, :, None])[:, :, 0].T


def next_status(
    valves: Regulators,
    state: ValveState,
    flow: Float[Array, "links batch"],
    loss: Float[Array, "links batch"],
    settled: Bool[Array, " batch"],
) -> Int[Array, "valves batch"]:
    """EPANET's rules, which are the same for both kinds of valve in terms of the excess."""
    over, (status, extra_loss) = excess(valves, loss), state
    reopens = (status == CLOSED) & (over < -_HEAD_TOLERANCE) & (extra_loss > _HEAD_TOLERANCE)
    changes = [
        (reopens & (over + extra_loss > 0), ACTIVE),
        (reopens, OPEN),
        ((status != CLOSED) & (flow[valves.rows] < -_FLOW_TOLERANCE), CLOSED),
        ((status == ACTIVE) & (extra_loss < -_HEAD_TOLERANCE), OPEN),
        (
            (status == ACTIVE)
            & (extra_loss > jnp.where(settled, IMPOSSIBLE_LOSS, 1 / _GIVE)[None]),
            POWERLESS,
        ),
        ((status == OPEN) & (over > _HEAD_TOLERANCE), ACTIVE),
    ]
    for condition, changed in reversed(changes):
        status = jnp.where(condition, changed, status)
    return status


def holds_setting(
    valves: Regulators,
    state: ValveState,
    loss: Float[Array, "links batch"],
    tolerance: Float[Array, " batch"],
) -> Bool[Array, " batch"]:
    error = jnp.abs(excess(valves, loss) - _GIVE * state.extra_loss)
    return ((state.status != ACTIVE) | (error <= tolerance[None])).all(0)
