"""The steady state of a whole network: the iterated rows, the branches and the heads."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from hydraulics.elements import fittings, regulators
from hydraulics.elements.friction import IMPOSSIBLE_LOSS, SHUT_SLOPE, Coefficients, friction_loss
from hydraulics.kernels.devices import computed_once, is_wide
from hydraulics.kernels.linear import corner_of, substitute
from hydraulics.kernels.rows import Rows, largest, linear, sum_down, summed, with_rows
from hydraulics.planning.fittings import Boundary, Commands
from hydraulics.planning.model import Model
from hydraulics.solver import newton
from hydraulics.solver.linearised import eliminated_system
from hydraulics.solver.newton import Iterate

Conditions = tuple[Boundary, Commands]  # in place of those at the network's hour


class Solution(NamedTuple):
    flow: Rows
    loss: Rows
    drop: Float[Array, "junctions batch"]  # below `Model.static_head`
    converged: Bool[Array, " batch"]
    last: Iterate
    friction: Rows  # the size of the loss in each pipe that carries water


def tree_flows(tree_flow: Float[Any, " rows"], links: Coefficients) -> Rows:
    """The flows from which a batch starts cold."""
    flow = jnp.asarray(tree_flow, links.resistance.dtype)
    return jnp.broadcast_to(flow[:, None], links.resistance.shape)


def steady_state(
    model: Model,
    links: Coefficients,
    flow: Rows,
    *,
    warm: bool = False,
    stragglers: Array | int = 0,
    conditions: Conditions | None = None,
    resistance_then: Float[np.ndarray, " rows"] | None = None,
) -> Solution:
    """Solve from flows that meet the demand: the tree's, or if `warm` those of a similar design.

    `resistance_then` is that design's.
    The solve ends when no more than `stragglers` designs are still to converge.
    """
    looped = iterated_part(model, links)
    (boundary, commands) = conditions or _own(model)
    state = newton.first_iterate(model, looped, boundary, commands, flow[: model.iterated], warm)
    if resistance_then is not None:
        state = newton.on_secants(looped, state, resistance_then[: model.iterated])
    if model.iterated and is_wide():
        state = newton.without_looking(model, looped, boundary, state, warm=warm)
    if model.iterated:
        state = newton.iterate(model, looped, boundary, state, stragglers)
    return completed(model, links, state, flow[model.iterated :])


def iterated_part(model: Model, links: Coefficients) -> Coefficients:
    return computed_once(links.of_rows(slice(model.iterated))._replace(plant=None))._replace(
        plant=links.plant
    )


def completed(model: Model, links: Coefficients, state: Iterate, branch_flow: Rows) -> Solution:
    flow, loss = _with_branches(model, links, state, branch_flow)
    forced = largest(state.fitted_flow.astype(flow.dtype) - state.flow[: len(model.fittings)])
    if links.shut is not None:
        forced = jnp.maximum(forced, largest(flow * links.shut))
    converged = (state.converged | (not model.iterated)) & (forced < IMPOSSIBLE_LOSS / SHUT_SLOPE)
    if model.fittings.has_fixed_power.any():
        converged &= fittings.within_law(model.fittings, state.commands, flow, links.plant)
    drop = computed_once(sum_down(model.sweep, loss))
    return Solution(flow, loss, drop, converged, state, _friction(model, links, flow))


def differentiable_steady_state(
    model: Model, links: Coefficients, flow: Rows, conditions: Conditions | None = None
) -> Solution:
    """A steady state with first derivatives in `links`, by the implicit function theorem.

    At the solution a further Newton step has no length, and its derivative is the solution's.
    """
    solved = steady_state(model, lax.stop_gradient(links), flow, conditions=conditions)
    looped = iterated_part(model, links)
    state = newton.with_losses(model, looped, (conditions or _own(model))[0], solved.last)
    if model.plan.unknowns or model.regulators is not None:
        state = _with_further_step(model, state, solved.last)
    flow, loss = _with_branches(model, links, state, flow[model.iterated :])
    return solved._replace(
        flow=flow,
        loss=loss,
        drop=sum_down(model.sweep, loss),
        friction=_friction(model, links, flow),
    )


def _friction(model: Model, links: Coefficients, flow: Rows) -> Rows:
    """The compiler drops this where nothing reads it."""
    size = jnp.abs(friction_loss(model.network.head_loss, links, flow)[0])
    return size if links.shut is None else jnp.where(links.shut > 0, 0, size)


def _own(model: Model) -> Conditions:
    return model.fittings.boundary, model.fittings.commands


def _with_branches(
    model: Model, links: Coefficients, state: Iterate, branch_flow: Rows
) -> tuple[Rows, Rows]:
    if not len(branch_flow):
        return state.flow, state.loss
    branches = links.of_rows(slice(model.iterated, None))
    branch_loss = friction_loss(model.network.head_loss, branches, branch_flow)[0]
    parts = computed_once(((state.flow, branch_flow), (state.loss, branch_loss)))
    return computed_once((jnp.concatenate(parts[0]), jnp.concatenate(parts[1])))


def _with_further_step(model: Model, state: Iterate, solved: Iterate) -> Iterate:
    """Only the derivatives of `state`'s losses move it, since their values are `solved`'s."""
    dtype = jnp.float64 if model.factorises_in_float64 else state.flow.dtype
    slope, valves = solved.slope.astype(dtype), model.regulators

    def solve(side: Rows, slope: Rows) -> Rows:
        return substitute(model.plan, eliminated_system(model, slope, side))

    def flow_change(loss: Rows) -> Rows:
        loop_change = linear(solve, solve)(summed(model.loop_sums, loss), solved.slope)
        return -summed(model.loop_sums.transposed, loop_change)

    pushed = (state.loss - lax.stop_gradient(state.loss)).astype(dtype)
    change = flow_change(pushed)
    if valves is not None and solved.valves is not None:
        unloaded = eliminated_system(model, solved.slope, jnp.zeros_like(solved.imbalance))
        excess = summed(valves.gauges.per_loss, (pushed + slope * change)[: model.watched])
        acting = solved.valves.status == regulators.ACTIVE
        extra = regulators.extra_loss_change(
            valves, acting, excess, corner_of(model.plan, unloaded)
        )
        pushed = with_rows(
            pushed, pushed[: len(model.fittings)] + summed(valves.to_fittings, extra)
        )
        change = flow_change(pushed)
    return solved._replace(
        flow=solved.flow + change.astype(solved.flow.dtype),
        loss=solved.loss + (pushed + slope * change).astype(solved.loss.dtype),
    )
