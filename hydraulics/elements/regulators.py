"""Pressure-reducing and pressure-sustaining valves, whose status each design decides.

An active valve's extra head loss is one more unknown, which holds its pressure. A closed one is
shut like any other link.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.elements.friction import IMPOSSIBLE_LOSS
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.linear import solve_dense
from hydraulics.kernels.rows import Rows, anywhere, column, gather, summed
from hydraulics.operation import UNSET
from hydraulics.planning.fittings import Commands
from hydraulics.planning.model import Gauges, Regulators
from hydraulics.units import CUBIC_FOOT, HEAD_TOLERANCE

OPEN, ACTIVE, CLOSED, POWERLESS = range(4)  # a powerless valve is open, and cannot hold its setting
_FLOW_TOLERANCE = 0.0001 * CUBIC_FOOT
_GIVE = 1e-10  # m of pressure per m of loss; keeps a valve that cannot act from being singular
PerValve = Float[Array, "valves batch"]


class ValveState(NamedTuple):
    status: Int[Array, "valves batch"]
    extra_loss: PerValve


def all_active(valves: Regulators, commands: Commands, like: Rows) -> ValveState:
    zeros = jnp.zeros((len(valves.rows), like.shape[1]), like.dtype)
    status = jnp.where(is_held(valves, commands), OPEN, jnp.full(zeros.shape, ACTIVE, jnp.int32))
    return ValveState(status, zeros)


def excess_at(gauges: Gauges, loss: Float[Array, "watched batch"]) -> Float[Array, "gauges batch"]:
    return column(gauges.static, loss) + summed(gauges.per_loss, loss)


def excess_of(valves: Regulators, commands: Commands, loss: Float[Array, "watched batch"]) -> Array:
    """How far each valve's pressure lies on the side of the setting that it prevents."""
    setting = gather(jnp.asarray(commands.setting), valves.rows).astype(loss.dtype)
    return excess_at(valves.gauges, loss) - column(valves.sense, loss) * setting


def is_held(valves: Regulators, commands: Commands) -> Bool[Array, "valves #batch"]:
    """A valve that is held open or closed does not regulate."""
    return gather(jnp.asarray(commands.closed | (commands.setting == UNSET)), valves.rows)


def extra_loss_change(
    valves: Regulators,
    acting: Bool[Array, "valves batch"],
    excess: PerValve,
    corner: Float[Array, "valves columns batch"],
) -> PerValve:
    """The change that brings each acting valve to its setting in the linearised network.

    `corner` holds what a step with the valves held does to the excesses through the loop flows,
    then what a metre of loss in each valve does.
    """
    identity = np.eye(len(valves.rows))
    direct = valves.gauges.per_loss.matrix[:, valves.rows].toarray() - _GIVE * identity
    per_metre = corner[:, 1:] + direct[:, :, None].astype(corner.dtype)
    matrix = jnp.where(acting[:, None], per_metre, identity[:, :, None].astype(corner.dtype))
    side = jnp.where(acting, -(excess + corner[:, 0]), 0)
    return solve_dense(computed_once(jnp.concatenate(computed_once([side[:, None], matrix]), 1)))


def next_state(
    state: ValveState,
    flow: PerValve,
    excess: PerValve,
    across: PerValve,
    is_held: Bool[Array, "valves #batch"],
    may_switch: Bool[Array, " batch"],
    may_give_up: Bool[Array, " batch"],
) -> tuple[ValveState, Bool[Array, " batch"]]:
    """By EPANET's rules, which are the same for both kinds of valve in terms of the excess.

    `across` is the head loss over each valve. Also tells whether all valves could stay as they are.
    """
    old, extra_loss = state
    slack = excess < -HEAD_TOLERANCE
    reopens = (old == CLOSED) & slack & (across > HEAD_TOLERANCE)
    changes = [
        (is_held, OPEN),
        (reopens & (excess + across > 0), ACTIVE),
        (reopens, OPEN),
        ((old != CLOSED) & (flow < -_FLOW_TOLERANCE), CLOSED),
        ((old == ACTIVE) & (extra_loss < -HEAD_TOLERANCE), OPEN),
        ((old == OPEN) & (excess > HEAD_TOLERANCE), ACTIVE),
        ((old == POWERLESS) & slack, OPEN),
    ]
    status = old
    for condition, changed in reversed(changes):
        status = jnp.where(condition, changed, status)
    # Of two valves in a row, one may seem powerless only until the other has opened.
    switching = anywhere(status != old)
    futile = jnp.abs(extra_loss) > IMPOSSIBLE_LOSS
    status = jnp.where(futile & (may_give_up & ~switching)[None], POWERLESS, status)
    status = jnp.where(may_switch[None] | futile, status, old)  # a futile one never settles
    kept = jnp.where((status == ACTIVE) & ~futile, extra_loss, 0)
    return ValveState(status, kept), ~(switching | anywhere(futile))
