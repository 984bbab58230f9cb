"""Newton's method on loop flows, for a batch of designs along the last axis.

Flows start from ones that meet the demand and only ever change round loops, so continuity
holds throughout. A design stops when the head losses round every loop balance.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics import regulators
from hydraulics.elimination import eliminate, with_fill
from hydraulics.friction import HAZEN_WILLIAMS, Coefficients, friction_loss, start_slope
from hydraulics.model import Model
from hydraulics.powers import rough_power
from hydraulics.pumps import pump_loss, within_law
from hydraulics.regulators import HELD, IMPOSSIBLE_LOSS, SHUT_SLOPE, ValveState, ValveStep
from hydraulics.rows import column, computed_once, largest

# Allowed imbalance round a loop: metres, plus a share of the largest loss for rounding.
TOLERANCE = {"float32": (1e-4, 2e-6), "float64": (1e-8, 1e-13)}
_MOST_STEPS = 50
_MOST_STEPS_WITH_SWITCHES = 200
_STEPS_OF_FREE_SWITCHING = 12  # later, a valve changes status only once the flows have settled
_SETTLED = 1e-2  # m
Rows = Float[Array, "rows batch"]


class Solution(NamedTuple):
    flow: Rows
    loss: Rows
    drop: Float[Array, "junctions batch"]  # below `Model.static_head`
    converged: Bool[Array, " batch"]
    valves: ValveState | None
    steps: Int[Array, ""]


class _Iterate(NamedTuple):
    flow: Rows
    loss: Rows
    slope: Rows
    imbalance: Float[Array, "loops batch"]
    valves: ValveState | None
    converged: Bool[Array, " batch"]
    steps: Int[Array, ""]


def working_dtype(model: Model, precision: str) -> np.dtype:
    """Of flows, head losses and linear algebra. Friction is computed in `precision`."""
    return np.dtype("float64" if model.needs_float64 else precision)


def tree_flows(model: Model, tree_flow: Float[Any, " rows"], links: Coefficients) -> Rows:
    """The flows from which a batch starts cold."""
    flow = jnp.asarray(tree_flow, working_dtype(model, links.resistance.dtype.name))
    return jnp.broadcast_to(flow[:, None], links.resistance.shape)


def steady_state(
    model: Model,
    links: Coefficients,
    flow: Rows,
    *,
    warm: bool = False,
    stragglers: Array | int = 0,
) -> Solution:
    """Solve from flows that meet the demand: the tree's, or if `warm` those of a similar design.

    The solve ends when no more than `stragglers` designs are still to converge.
    """
    looped, branches = slice(0, model.iterated), slice(model.iterated, len(flow))
    if model.iterated:
        final = _iterate(model, _part(links, looped), flow[looped], warm, stragglers)
    else:
        empty = flow[looped]
        final = _Iterate(empty, empty, empty, empty, None, jnp.isfinite(flow[0]), jnp.int32(0))
    loss, _ = link_loss(model, _part(links, branches), flow[branches], branches.start)
    flow, loss = jnp.concatenate([final.flow, flow[branches]]), jnp.concatenate([final.loss, loss])
    converged = final.converged
    if (blocked := _blocked_flow(model, links, flow, 0)) is not None:
        converged &= largest(blocked) * SHUT_SLOPE < IMPOSSIBLE_LOSS
    if model.pumps is not None:
        converged &= within_law(model.pumps, flow[model.pump_rows])
    if final.valves is not None:
        converged &= largest(final.valves.extra_loss) < IMPOSSIBLE_LOSS
    return Solution(flow, loss, _head_drop(model, loss), converged, final.valves, final.steps)


def differentiable_steady_state(model: Model, links: Coefficients, flow: Rows) -> Solution:
    """A steady state with first derivatives in `links`, by the implicit function theorem.

    At the solution a further Newton step has no length, and its derivative is the solution's.
    """
    solved = steady_state(model, lax.stop_gradient(links), flow)
    flow, looped = solved.flow, slice(0, model.iterated)
    loss, slope = link_loss(model, links, flow, 0)
    if model.iterated:
        loss = _with_valves(model, loss, solved.valves)
        imbalance = _imbalance(model, loss[looped])
        slope = lax.stop_gradient(slope[looped])
        change, valve_step = newton_step(
            model, flow[looped], loss[looped], slope, imbalance, solved.valves
        )
        flow = flow.at[looped].add(change)
        loss = loss.at[looped].add(slope * change)
        loss = _with_valves(model, loss, valve_step)
    return solved._replace(flow=flow, loss=loss, drop=_head_drop(model, loss))


def link_loss(model: Model, links: Coefficients, flow: Rows, first: int) -> tuple[Rows, Rows]:
    """Head loss and its slope in the rows from `first` on."""
    dtype = links.resistance.dtype
    blocked = _blocked_flow(model, links, flow, first)
    # Past its limit a link is exactly linear, so that one step lands on the right side of it.
    passed = flow if blocked is None else flow - blocked
    loss, slope = friction_loss(model.network.head_loss, links, passed.astype(dtype))
    loss, slope = _with_pumps(model, loss.astype(flow.dtype), slope, passed, first, start=False)
    if blocked is None:
        return loss, slope
    is_blocked = jnp.abs(jnp.sign(blocked.astype(dtype)))
    if links.shut is not None:
        is_blocked += links.shut * (1 - is_blocked)
    return loss + SHUT_SLOPE * blocked, slope * (1 - is_blocked) + SHUT_SLOPE * is_blocked


def newton_step(
    model: Model,
    flow: Rows,
    loss: Rows,
    slope: Rows,
    imbalance: Float[Array, "loops batch"],
    valves: ValveState | None = None,
) -> tuple[Rows, ValveStep | None]:
    """The changes of flow, and of the valves' losses, that solve the linearised network."""
    plan, batch = model.plan, flow.shape[1]
    sides = [imbalance]
    if model.regulators is not None:
        unit_losses = column(model.regulators.in_loops.ravel(), flow)
        sides.append(jnp.broadcast_to(unit_losses, (len(unit_losses), batch)))
    if plan.unknowns:
        entries = model.matrix_sums(slope, flow.dtype)
        loop_flow = -eliminate(plan, with_fill(plan, *sides, entries))
    else:
        loop_flow = jnp.zeros((1, plan.columns, batch), flow.dtype)
    loop_change, step = loop_flow[:, 0], None
    if model.regulators is not None and valves is not None:
        loop_flow = computed_once(loop_flow)
        step = regulators.valve_step(model.regulators, valves, flow, loss, slope, loop_flow)
        loop_change = loop_flow[:, 0] + sum(
            loop_flow[:, 1 + valve] * extra[None] for valve, extra in enumerate(step.extra_loss)
        )
    return model.row_sums(computed_once(loop_change)), step


def _iterate(
    model: Model,
    links: Coefficients,
    flow: Rows,
    warm: bool,
    stragglers: Array | int,
) -> _Iterate:
    absolute, relative = TOLERANCE[links.resistance.dtype.name]
    most_steps = _MOST_STEPS_WITH_SWITCHES if model.needs_float64 else _MOST_STEPS

    def step(old: _Iterate) -> _Iterate:
        # A converged design stands still, so that its result does not depend on its batch.
        moving = computed_once((~old.converged).astype(old.flow.dtype))[None]
        valves = old.valves
        if valves is not None:
            valves = valves._replace(status=jnp.where(old.converged[None], HELD, valves.status))
        change, valve_step = newton_step(
            model, old.flow, old.loss, old.slope, old.imbalance * moving, valves
        )
        flow = computed_once(old.flow + change)
        if old.valves is not None and valve_step is not None:
            valves = ValveState(old.valves.status, old.valves.extra_loss + valve_step.extra_loss)
        loss, slope = link_loss(model, links, flow, 0)
        loss = _with_valves(model, loss, valves)
        imbalance = _imbalance(model, loss)
        tolerance = absolute + relative * largest(loss)
        worst = largest(imbalance)
        converged = worst < tolerance
        if model.regulators is not None and valves is not None and valve_step is not None:
            settled = worst < _SETTLED
            may_switch = ~old.converged & ((old.steps < _STEPS_OF_FREE_SWITCHING) | settled)
            status = regulators.next_status(
                model.regulators, valves, flow, valve_step.excess, settled
            )
            converged &= (status == valves.status).all(0)
            converged &= regulators.holds_setting(model.regulators, valves, loss, tolerance)
            valves = valves._replace(status=jnp.where(may_switch[None], status, valves.status))
        return _Iterate(
            flow, loss, slope, imbalance, valves, converged | old.converged, old.steps + 1
        )

    loss, slope = link_loss(model, links, flow, 0) if warm else _linear_start(model, links, flow)
    if (
        not warm
        and model.network.head_loss == "H-W"
        and links.minor is None
        and not model.needs_float64
    ):
        flow, loss, slope = _refined_start(model, links, flow, loss, slope)
    valves = None if model.regulators is None else regulators.all_active(model.regulators, flow)
    start = _Iterate(
        flow,
        loss,
        slope,
        _imbalance(model, loss),
        valves,
        jnp.zeros_like(flow[0], bool),
        jnp.int32(0),
    )
    return lax.while_loop(
        lambda state: (
            ((~state.converged).sum(dtype=jnp.int32) > stragglers) & (state.steps < most_steps)
        ),
        step,
        start,
    )


def _refined_start(
    model: Model, links: Coefficients, flow: Rows, loss: Rows, slope: Rows
) -> tuple[Rows, Rows, Rows]:
    """Solve the linear network, then give each pipe the secant that belongs to its head loss.

    This needs no exact power, and gets closer than a Newton step, which overshoots in narrow pipes.
    """
    change, _ = newton_step(model, flow, loss, slope, _imbalance(model, loss))
    flow = computed_once(flow + change)
    secant = (
        rough_power((links.resistance, 1 / HAZEN_WILLIAMS), (slope * flow, 1 - 1 / HAZEN_WILLIAMS))
        + 1e-3 * slope
    )
    slope = computed_once(
        secant if links.shut is None else jnp.where(links.shut > 0, SHUT_SLOPE, secant)
    )
    return flow, slope * flow, slope


def _linear_start(model: Model, links: Coefficients, flow: Rows) -> tuple[Rows, Rows]:
    slope = start_slope(model.network.head_loss, links)
    slope = computed_once(
        slope if links.shut is None else jnp.where(links.shut > 0, SHUT_SLOPE, slope)
    )
    return _with_pumps(model, slope * flow, slope, flow, 0, start=True)


def _with_pumps(
    model: Model, loss: Rows, slope: Rows, flow: Rows, first: int, *, start: bool
) -> tuple[Rows, Rows]:
    """Overwrite the pumps' rows with their law, or at the start with its tangent."""
    rows = model.pump_rows - first
    here = (rows >= 0) & (rows < len(flow))
    if model.pumps is None or not here.any():
        return loss, slope
    pumped = flow[np.where(here, rows, 0)]
    point = (
        jnp.broadcast_to(column(model.pumps.start_flow, flow), pumped.shape) if start else pumped
    )
    lift, steepness = pump_loss(model.pumps, point)
    lift += steepness * (pumped - point)
    return (
        loss.at[rows[here]].set(lift[here]),
        slope.at[rows[here]].set(steepness[here].astype(slope.dtype)),
    )


def _with_valves(model: Model, loss: Rows, valves: ValveState | ValveStep | None) -> Rows:
    if model.regulators is None or valves is None:
        return loss
    return loss.at[model.regulators.rows].add(valves.extra_loss)


def _blocked_flow(model: Model, links: Coefficients, flow: Rows, first: int) -> Rows | None:
    """The flow beyond what each link passes. Products vectorise here, where selects do not."""
    least, most = model.flow_limits[:, first : first + len(flow)]
    if links.shut is None and not np.isfinite([least, most]).any():
        return None
    passed = flow
    if np.isfinite(least).any():
        passed = jnp.maximum(passed, column(least, flow))
    if np.isfinite(most).any():
        passed = jnp.minimum(passed, column(most, flow))
    return flow - (passed if links.shut is None else passed * (1 - links.shut))


def _imbalance(model: Model, loss: Rows) -> Float[Array, "loops batch"]:
    if not model.plan.unknowns:
        return loss[:0]
    return model.loop_sums(loss) - column(model.loop_drive, loss)


def _head_drop(model: Model, loss: Rows) -> Float[Array, "junctions batch"]:
    for leap in model.sweep:
        loss = leap(computed_once(loss))
    return loss


def _part(links: Coefficients, rows: slice) -> Coefficients:
    return jax.tree.map(lambda values: values[rows], links)
