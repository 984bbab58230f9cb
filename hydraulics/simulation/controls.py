"""Simple controls on the time and on a tank's level, and the statuses that they look at."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int

from hydraulics.elements.regulators import ACTIVE
from hydraulics.elements.tanks import NEVER, PerTank, seconds_to_reach
from hydraulics.kernels.rows import gather, smallest, summed
from hydraulics.operation import UNSET, Status
from hydraulics.planning.fittings import Commands
from hydraulics.planning.model import Model
from hydraulics.planning.timeline import Controls
from hydraulics.solver.newton import Iterate

_DAY = 86_400
_SAME_VOLUME = 1e-8  # m³


def statuses_of(model: Model, state: Iterate) -> Int[Array, "fittings batch"]:
    """As EPANET would report them."""
    kind, commands = model.fittings.kind[:, None], state.commands
    flow = state.flow[: len(kind)]
    is_limited = state.fitted_flow.astype(flow.dtype) != flow
    acts = (commands.setting != UNSET) & ~np.isin(kind, ("PIPE", "PUMP", "PRV", "PSV", "GPV"))
    acts &= (kind != "FCV") | is_limited
    if model.regulators is not None and state.valves is not None:
        active = (state.valves.status == ACTIVE).astype(jnp.float32)
        acts |= summed(model.regulators.to_fittings, active) > 0
    status = jnp.where(acts, jnp.int32(Status.ACTIVE), jnp.int32(Status.OPEN))
    status = jnp.where(is_limited & (flow == 0), jnp.int32(Status.BLOCKED), status)
    return jnp.where(commands.closed, jnp.int32(Status.CLOSED), status)


def time_of_day(time: Int[Array, "..."], start_of_day: int) -> Int[Array, "..."]:
    return lax.rem(time + start_of_day, jnp.int32(_DAY))


def fired(
    controls: Controls,
    time: Int[Array, " batch"],
    start_of_day: int,
    volume: PerTank,
    inflow: PerTank,
) -> Bool[Array, "controls batch"]:
    """A level counts as reached when the tank is within a second of it."""
    trigger, value = controls.trigger[:, None], controls.value
    beyond = summed(controls.tank, volume) - value
    slack = jnp.abs(summed(controls.tank, inflow)) + _SAME_VOLUME
    return (
        (trigger == "ALWAYS")
        | ((trigger == "TIME") & (time[None] == value))
        | ((trigger == "CLOCKTIME") & (time_of_day(time, start_of_day)[None] == value))
        | ((trigger == "BELOW") & (beyond <= slack))
        | ((trigger == "ABOVE") & (beyond >= -slack))
    )


def seconds_to_a_control(
    controls: Controls,
    time: Int[Array, " batch"],
    start_of_day: int,
    volume: PerTank,
    inflow: PerTank,
    commands: Commands,
    status: Int[Array, "fittings batch"],
) -> Int[Array, " batch"]:
    """Only a control that would change its link ends a step."""
    trigger, value, orders = controls.trigger[:, None], controls.value, controls.orders
    flow = summed(controls.tank, inflow)
    to_level = seconds_to_reach(jnp.asarray(value), summed(controls.tank, volume), flow)
    approaches = ((trigger == "ABOVE") & (flow > 0)) | ((trigger == "BELOW") & (flow < 0))
    is_daily = trigger == "CLOCKTIME"
    is_timed = np.isin(trigger, ("TIME", "CLOCKTIME"))
    now = jnp.where(is_daily, time_of_day(time, start_of_day)[None], time[None])
    to_time = (value * is_timed).astype(jnp.int32) - now
    to_time += jnp.where(is_daily & (to_time < 0), jnp.int32(_DAY), 0)
    seconds = jnp.where(is_timed & (to_time > 0), to_time, jnp.where(approaches, to_level, NEVER))
    setting = gather(commands.setting, orders.row)
    changes = gather(status, orders.row) != orders.status[:, None]
    changes |= setting != orders.setting[:, None].astype(setting.dtype)
    return smallest(jnp.where(changes, seconds, NEVER))
