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

from hydraulics.rows import SignedSums, column, computed_once, take
from hydraulics.units import CUBIC_FOOT, FOOT

# m per m³/s through a closed link, as in EPANET, and the same number in either precision.
SHUT_SLOPE = float(np.float32(1e8 * FOOT / CUBIC_FOOT))
IMPOSSIBLE_LOSS = 1e4  # m across a shut link or a valve: demand is being forced through it
# A powerless valve is open, unable to hold its setting. A held one keeps its loss for a step.
OPEN, ACTIVE, CLOSED, POWERLESS, HELD = range(5)
_HEAD_TOLERANCE = 0.0005 * FOOT
_FLOW_TOLERANCE = 0.0001 * CUBIC_FOOT
_GIVE = 1e-10  # m of pressure per m of loss; keeps a valve that cannot act from being singular


@dataclass(frozen=True, eq=False)
class Regulators:
    """A valve's excess is how far its pressure lies on the side of the setting that it prevents."""

    rows: Int[np.ndarray, " valves"]
    static_excess: Float[np.ndarray, " valves"]
    in_loops: Float[np.ndarray, "valves loops"]
    watched: Int[np.ndarray, " watched"]  # `rows`, then those between the sources and the valves
    watched_sums: SignedSums  # loops to watched rows
    excess_per_loss: Float[np.ndarray, "valves watched"]


class ValveState(NamedTuple):
    status: Int[Array, "valves batch"]
    extra_loss: Float[Array, "valves batch"]


class ValveStep(NamedTuple):
    extra_loss: Float[Array, "valves batch"]  # its change
    excess: Float[Array, "valves batch"]  # after the step, in the linearised network


def all_active(valves: Regulators, like: Float[Array, "links batch"]) -> ValveState:
    zeros = jnp.zeros_like(like[: len(valves.rows)])
    return ValveState(zeros.astype(jnp.int32) + ACTIVE, zeros)


def _excess(
    valves: Regulators, loss: Float[Array, "watched batch"]
) -> Float[Array, "valves batch"]:
    return column(valves.static_excess, loss) + _weigh(valves, loss)


def _weigh(valves: Regulators, loss: Float[Array, "watched ..."]) -> Float[Array, "valves ..."]:
    weights = jnp.asarray(valves.excess_per_loss, loss.dtype)
    return jnp.tensordot(weights, loss, 1, precision="highest")


def valve_step(
    valves: Regulators,
    state: ValveState,
    flow: Float[Array, "links batch"],
    loss: Float[Array, "links batch"],
    slope: Float[Array, "links batch"],
    loop_flow: Float[Array, "loops columns batch"],
) -> ValveStep:
    """The change of extra loss that satisfies every valve's status in the linearised network.

    `loop_flow` holds a step with the valves held, then the response to a metre of loss in each.
    """
    count, dtype = len(valves.rows), flow.dtype
    moved = valves.watched_sums(loop_flow.reshape(len(loop_flow), -1))
    moved = computed_once(moved).reshape(-1, *loop_flow.shape[1:])
    moved_loss = take(slope, valves.watched).astype(dtype)[:, None] * moved
    over = _excess(valves, take(loss, valves.watched) + moved_loss[:, 0])
    direct = jnp.asarray(valves.excess_per_loss[:, :count], dtype)[:, :, None]
    over_per_metre = _weigh(valves, moved_loss[:, 1:]) + direct

    own = jnp.eye(count, dtype=dtype)[:, :, None]
    active, closed = state.status == ACTIVE, state.status == CLOSED
    matrix = jnp.select(
        [active[:, None], closed[:, None]],
        [over_per_metre - _GIVE * own, own - SHUT_SLOPE * moved[:count, 1:]],
        own,
    )
    mismatch = jnp.select(
        [active, closed, state.status == HELD],
        [
            over - _GIVE * state.extra_loss,
            state.extra_loss - SHUT_SLOPE * (take(flow, valves.rows) + moved[:count, 0]),
            0,
        ],
        state.extra_loss,
    )
    if count == 1:
        extra = -mismatch / matrix[0]
    else:
        extra = -jnp.linalg.solve(matrix.transpose(2, 0, 1), mismatch.T[:, :, None])[:, :, 0].T
    extra = computed_once(extra)
    return ValveStep(extra, over + (over_per_metre * extra[None]).sum(1))


def next_status(
    valves: Regulators,
    state: ValveState,
    flow: Float[Array, "links batch"],
    over: Float[Array, "valves batch"],
    settled: Bool[Array, " batch"],
) -> Int[Array, "valves batch"]:
    """EPANET's rules, which are the same for both kinds of valve in terms of the excess."""
    status, extra_loss = state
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
    over = _excess(valves, take(loss, valves.watched))
    error = jnp.abs(over - _GIVE * state.extra_loss)
    return ((state.status != ACTIVE) | (error <= tolerance[None])).all(0)
