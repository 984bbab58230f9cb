"""Newton's method on loop flows, for a batch of designs along the last axis.

Flows start from ones that meet the demand and only ever change round loops, so continuity
holds throughout. A design stops when the head losses round every loop balance.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements import fittings, regulators
from hydraulics.elements.fittings import STALLED_FLOW
from hydraulics.elements.friction import (
    HAZEN_WILLIAMS,
    SHUT_SLOPE,
    Coefficients,
    friction_loss,
    start_slope,
    unless_shut,
)
from hydraulics.elements.plant import with_valve_settings
from hydraulics.elements.regulators import ACTIVE, CLOSED, ValveState
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.powers import rough_power
from hydraulics.kernels.rows import (
    Rows,
    added,
    anywhere,
    by_blocks,
    clipped,
    column,
    gather,
    largest,
    summed,
    with_rows,
)
from hydraulics.planning.fittings import Boundary, Commands
from hydraulics.planning.model import Model
from hydraulics.solver.linearised import correction
from hydraulics.units import HEAD_TOLERANCE

# Allowed imbalance round a loop: metres, plus a share of the largest loss for rounding.
TOLERANCE = {"float32": (1e-4, 2e-6), "float64": (1e-8, 1e-13)}
# The rounding of a larger loss, in m, would hide whether a link that has just shut should stay so.
_MOST_SHUT_LOSS = {"float32": 3e4, "float64": 1e12}
_ROUNDING_FLOOR = 1e-6  # m; the rounding of a shut link's flow may keep a loop this far out
_USUAL_COLD_STEPS = 6  # the slowest of 40,000 designs takes 5 to 9 on most benchmarks
_USUAL_WARM_STEPS = 3
_MOST_STEPS = 50
_MOST_STEPS_WITH_SWITCHES = 200
_STEPS_OF_FREE_SWITCHING = 12  # later, a valve changes status only once the flows have settled
_STEPS_BEFORE_GIVING_UP = 2
_SETTLED = 1e-2  # m
# Pumps side by side at their shut-off head share out their trickle only very slowly.
_CREEPING_STEPS, _CREEPING_TOLERANCE = 20, 1e-3  # m
FREE, SHUT, FREED = range(3)


class Iterate(NamedTuple):
    """Over the iterated rows. A fitting's `flow` is what it passes, without what is forced."""

    flow: Rows
    fitted_flow: Float[Array, "fittings batch"]  # with it, and in float64 where that is needed
    loss: Rows
    slope: Rows
    imbalance: Float[Array, "loops batch"]
    commands: Commands
    valves: ValveState | None
    latched: Int[Array, "fittings batch"]  # see `_latches`
    converged: Bool[Array, " batch"]
    steps: Int[Array, " batch"]


def most_steps(model: Model) -> int:
    return _MOST_STEPS_WITH_SWITCHES if model.needs_float64 else _MOST_STEPS


def is_pending(model: Model, state: Iterate) -> Bool[Array, " batch"]:
    return ~state.converged & (state.steps < most_steps(model))


def first_iterate(
    model: Model,
    links: Coefficients,
    boundary: Boundary,
    commands: Commands,
    flow: Rows,
    warm: bool,
) -> Iterate:
    """From flows that meet the demand: the tree's, or if `warm` those of a similar design."""
    dtype, batch = links.resistance.dtype, flow.shape[1]
    fine = jnp.float64 if model.needs_float64 else dtype
    commands = with_valve_settings(commands, links.plant)
    if model.pressure_controls is not None:
        commands = jax.tree.map(lambda part: jnp.broadcast_to(part, (len(part), batch)), commands)
    commands = Commands(jnp.asarray(commands.closed), jnp.asarray(commands.setting, fine))
    fitted_flow = flow[: len(model.fittings)].astype(fine)
    flow = flow.astype(dtype)
    valves = None
    if model.regulators is not None:
        valves = regulators.all_active(model.regulators, commands, flow)
    latched = jnp.full(fitted_flow.shape, FREE, jnp.int32)
    unmoved = jnp.zeros(batch, bool), jnp.zeros(batch, jnp.int32)
    state = Iterate(flow, fitted_flow, flow, flow, flow, commands, valves, latched, *unmoved)
    state = with_losses(model, links, boundary, state, start=not warm)
    is_plain = model.network.head_loss == "H-W" and links.minor is None and not len(model.fittings)
    return _refined_start(model, links, state) if is_plain and not warm else state


def on_secants(
    links: Coefficients, state: Iterate, resistance_then: Float[np.ndarray, " rows"]
) -> Iterate:
    """For a start from another design's flows.

    A changed pipe ends between its old flow and the one at which it has its old head loss. The
    secant between those two takes the place of its tangent.
    """
    ratio = column(resistance_then, state.flow) / links.resistance
    factor = 1 / HAZEN_WILLIAMS + (1 - 1 / HAZEN_WILLIAMS) * rough_power((ratio, 0.5))
    return state._replace(slope=state.slope * jnp.where(links.resistance > 0, factor, 1))


def iterate(
    model: Model, links: Coefficients, boundary: Boundary, state: Iterate, left: Array | int
) -> Iterate:
    """Step until no more than `left` designs are still to converge."""
    with jax.named_scope("newton"):
        return lax.while_loop(
            lambda state: is_pending(model, state).sum(dtype=jnp.int32) > left,
            lambda state: _step(model, links, boundary, state),
            state,
        )


def without_looking(
    model: Model, links: Coefficients, boundary: Boundary, state: Iterate, *, warm: bool
) -> Iterate:
    """Take the steps that the slowest design of a wide chunk nearly always needs.

    A GPU waits for the host after each step of `iterate`, but not in a loop of a fixed length.
    """
    steps = _USUAL_WARM_STEPS if warm else _USUAL_COLD_STEPS
    return lax.fori_loop(0, steps, lambda _, state: _step(model, links, boundary, state), state)


def with_losses(
    model: Model,
    links: Coefficients,
    boundary: Boundary,
    state: Iterate,
    *,
    start: bool = False,
    in_place: bool = False,
) -> Iterate:
    """Apply each link's law to its flow. At the `start`, every law is a straight line.

    `in_place` is quicker, but has no gradient.
    """
    flow, fitted, law = state.flow, len(model.fittings), model.network.head_loss
    if fitted:
        limits = flow_limits(model, links, boundary, state)
        if start:  # only a closed link is known to be shut
            is_open = limits.least < limits.most
            if boundary.demand is not None:
                is_open &= (np.arange(fitted) - model.fittings.valves.stop)[:, None] // len(
                    boundary.demand
                ) != 0
            limits = fittings.FlowRange(
                jnp.where(is_open, -np.inf, 0), jnp.where(is_open, np.inf, 0)
            )
        # Past its limit a link is exactly linear, so that one step lands on the right side of it.
        passed = computed_once(clipped(state.fitted_flow, limits.least, limits.most))
        forced = computed_once((state.fitted_flow - passed).astype(flow.dtype))
        passed = computed_once(passed.astype(flow.dtype))
        flow = computed_once(with_rows(flow, passed))
    if start:
        slope = computed_once(start_slope(law, links))
        loss = slope * flow
    elif in_place:
        pipes, spent = links._replace(plant=None), (state.loss, state.slope)
        loss, slope = computed_once(by_blocks(partial(friction_loss, law), (pipes, flow), spent))
    else:
        loss, slope = computed_once(friction_loss(law, links, flow))
    if fitted:
        in_fittings, steepness = fittings.own_loss(
            model.fittings, state.commands, boundary, limits, passed, links.plant, start=start
        )
        stiffness = _MOST_SHUT_LOSS[flow.dtype.name] / jnp.abs(forced)
        stiffness = jnp.where(stiffness > SHUT_SLOPE, SHUT_SLOPE, stiffness)
        in_fittings += stiffness * forced + boundary.extra_loss.astype(flow.dtype)
        if model.regulators is not None and state.valves is not None:
            in_fittings += summed(model.regulators.to_fittings, state.valves.extra_loss)
        is_shut = (forced != 0) | (limits.least == limits.most)
        steepness = jnp.where(is_shut, stiffness, slope[:fitted] + steepness)
        loss = with_rows(loss, computed_once(loss[:fitted] + in_fittings))
        slope = with_rows(slope, computed_once(steepness))
    loss = computed_once(loss)
    return state._replace(flow=flow, loss=loss, slope=slope, imbalance=imbalance_of(model, loss))


def flow_limits(
    model: Model, links: Coefficients, boundary: Boundary, state: Iterate
) -> fittings.FlowRange:
    fitted = len(model.fittings)
    shut = jnp.zeros((fitted, 1), bool) if links.shut is None else links.shut[:fitted] > 0
    if links.plant is not None and links.plant.is_missing is not None:
        shut |= links.plant.is_missing
    if has_latches(model, boundary):
        shut |= state.latched == SHUT
    if model.regulators is not None and state.valves is not None:
        closed = (state.valves.status == CLOSED).astype(state.flow.dtype)
        shut |= summed(model.regulators.to_fittings, closed) > 0
    limits = fittings.limits_of(model.fittings, state.commands, boundary, shut)
    if links.plant is not None and links.plant.leak_scale is not None:
        limits = limits._replace(most=jnp.where(links.plant.leak_scale > 0, limits.most, 0))
    return computed_once(limits)


def imbalance_of(model: Model, loss: Rows) -> Float[Array, "loops batch"]:
    return computed_once(summed(model.loop_sums, loss) - column(model.loop_drive, loss))


def _step(model: Model, links: Coefficients, boundary: Boundary, old: Iterate) -> Iterate:
    # A design that is done stands still, so that its result does not depend on its batch.
    moving = computed_once(is_pending(model, old))
    state, is_steady = _moved(model, old, moving)
    state = with_losses(model, links, boundary, state, in_place=True)
    absolute, relative = TOLERANCE[state.loss.dtype.name]
    error = largest(state.imbalance)
    if model.regulators is not None and state.valves is not None:
        excess = regulators.excess_of(model.regulators, state.commands, state.loss[: model.watched])
        error = jnp.maximum(error, largest(jnp.where(state.valves.status == ACTIVE, excess, 0)))
    converged = is_steady & (error < absolute + relative * largest(state.loss))
    if model.needs_float64 and absolute < _ROUNDING_FLOOR:
        has_stalled = (error < _ROUNDING_FLOOR) & (2 * error > largest(old.imbalance))
        converged |= is_steady & has_stalled
    if len(model.network.pumps) > 1:
        creeps = (old.steps >= _CREEPING_STEPS) & (2 * error > largest(old.imbalance))
        converged |= is_steady & creeps & (error < _CREEPING_TOLERANCE)
    if (controls := model.pressure_controls) is not None:
        reached = regulators.excess_at(controls.gauges, state.loss[: model.watched])
        given = (reached >= -HEAD_TOLERANCE) & (moving & converged)[None]
        if model.network.epanet == "2.2" and model.network.pumps:
            given &= ~fittings.keeps_speed(model.fittings, controls.orders, state.commands)
        commands = fittings.obey(controls.orders, given, state.commands)
        changes = jax.tree.map(jnp.not_equal, commands, state.commands)
        converged &= ~anywhere(changes.closed | changes.setting)
        state = state._replace(commands=commands)
    if has_latches(model, boundary):
        latched = _latches(model, boundary, state)
        if links.plant is not None and links.plant.is_replaced is not None:
            latched = jnp.where(links.plant.is_replaced, FREE, latched)  # a new curve needs none
        latched = jnp.where((moving & converged)[None], latched, state.latched)
        converged &= ~anywhere(latched != state.latched)
        state = state._replace(latched=latched)
    # Nothing comes back from NaN, so such a design has used up its steps.
    steps = jnp.where(jnp.isnan(error), most_steps(model), old.steps + 1)
    return state._replace(
        converged=jnp.where(moving, converged, old.converged),
        steps=jnp.where(moving, steps, old.steps),
    )


def has_latches(model: Model, boundary: Boundary) -> bool:
    pumps = model.fittings.has_fixed_power | (model.fittings.highest_lift > 0)
    return boundary.draining is not None or bool(pumps.any())


def _latches(model: Model, boundary: Boundary, state: Iterate) -> Int[Array, "fittings batch"]:
    """The links that a converged state shows to be shut, where no law of their flow could.

    A constant-power pump with nowhere to pump stalls, and a link stops draining an empty tank. A
    pump shuts if it must lift more than its curve's first point, but is freed if it then need not.
    """
    fitted, latched = model.fittings, state.latched
    flow = state.flow[: len(fitted)]
    lift = boundary.extra_loss - state.loss[: len(fitted)]
    is_running = ~state.commands.closed & (flow > 0)
    shuts = fitted.has_fixed_power[:, None] & (
        (latched == SHUT) | (is_running & (flow < STALLED_FLOW))
    )
    if boundary.draining is not None:
        shuts |= boundary.draining * -lift > HEAD_TOLERANCE
    status = jnp.where(shuts, jnp.int32(SHUT), FREE)
    if not fitted.highest_lift.any():
        return status
    is_too_high = lift > state.commands.setting**2 * fitted.highest_lift[:, None] + HEAD_TOLERANCE
    tried = jnp.where(latched == FREE, jnp.where(is_running & is_too_high, SHUT, latched), FREED)
    tried = jnp.where((latched == SHUT) & is_too_high, SHUT, tried)
    return jnp.where(fitted.highest_lift[:, None] > 0, tried, status)


def _moved(
    model: Model, old: Iterate, moving: Bool[Array, " batch"]
) -> tuple[Iterate, Bool[Array, " batch"]]:
    """Solve the linearised network. Also tells whether every valve keeps its status."""
    valves, state, regulate = model.regulators, old.valves, None
    if valves is not None and state is not None:
        excess = regulators.excess_of(valves, old.commands, old.loss[: model.watched])
        acting = (state.status == ACTIVE) & ~regulators.is_held(valves, old.commands) & moving[None]
        regulate = partial(regulators.extra_loss_change, valves, acting, excess)
    in_loops, change, extra = correction(model, old.slope, old.imbalance, moving, regulate)
    new = old._replace(flow=computed_once(added(model.loop_sums.transposed, in_loops, old.flow)))
    fitted = len(model.fittings)
    if change is not None:
        new = new._replace(fitted_flow=old.fitted_flow + change[:fitted])
    if valves is None or state is None or extra is None or change is None:
        return new, jnp.ones_like(moving)
    loss = old.loss[: model.watched] + old.slope[: model.watched] * change
    loss = computed_once(with_rows(loss, loss[:fitted] + summed(valves.to_fittings, extra)))
    is_settled = largest(old.imbalance) < _SETTLED
    state, is_steady = regulators.next_state(
        state._replace(extra_loss=(state.extra_loss + extra).astype(old.loss.dtype)),
        flow=gather(new.fitted_flow, valves.rows),
        excess=regulators.excess_of(valves, old.commands, loss),
        across=gather(loss, valves.rows),
        is_held=regulators.is_held(valves, old.commands),
        may_switch=moving & ((old.steps < _STEPS_OF_FREE_SWITCHING) | is_settled),
        may_give_up=old.steps >= _STEPS_BEFORE_GIVING_UP,
    )
    return new._replace(valves=state), is_steady


def _refined_start(model: Model, links: Coefficients, state: Iterate) -> Iterate:
    """Solve the linear network, then give each pipe the secant that belongs to its head loss.

    This needs no exact power, and gets closer than a Newton step, which overshoots in narrow pipes.
    """
    flow = _moved(model, state, ~state.converged)[0].flow
    secant = rough_power(
        (links.resistance, 1 / HAZEN_WILLIAMS), (state.slope * flow, 1 - 1 / HAZEN_WILLIAMS)
    )
    slope = computed_once(unless_shut(links, secant + 1e-3 * state.slope))
    loss = computed_once(slope * flow)
    return state._replace(flow=flow, loss=loss, slope=slope, imbalance=imbalance_of(model, loss))
