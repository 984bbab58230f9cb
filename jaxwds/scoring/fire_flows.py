"""The largest fire flow that each hydrant gives, found for a chunk of hydrants in one kernel.

The share of its spare pressure that the worst junction loses is nearly a power of the flow. So
secants are taken in logarithms, and a step that leaves the bracket halves it instead.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements.friction import Coefficients
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, place_of_smallest, sum_up, with_rows
from hydraulics.planning.model import Model
from hydraulics.solver.events import Events, disturbance_by
from hydraulics.solver.instant import steady_state

MOST_FIRE_FLOW = 2.0  # m³/s
_FIRST_FIRE_FLOW = 0.05
_TOLERANCE = 2e-4  # of the pressure to spare, or of the flow
_LEAST_LOG_FLOW = -30.0
_FREE_TRIALS = 8  # later, every other one halves the bracket
# So many close the widest bracket, and no search is cut short.
_HALVINGS = int(np.ceil(np.log2((np.log(MOST_FIRE_FLOW) - _LEAST_LOG_FLOW) / _TOLERANCE)))
_MOST_TRIALS = _FREE_TRIALS + 2 * _HALVINGS + 1
_LONGEST_LEAP = float(np.log(8))
_USUAL_EXPONENT = 1.7

PerHydrant = Float[Array, " batch"]


class Normal(NamedTuple):
    """The design without a fire."""

    flow: Float[Any, "rows 1"]
    drop: Float[Any, "junctions 1"]
    # The share of its spare pressure that a metre is, where a junction is or is not the hydrant.
    at_hydrant: Float[Any, "junctions 1"]
    elsewhere: Float[Any, "junctions 1"]


class Available(NamedTuple):
    flow: Float[Any, " batch"]
    limiting: Int[Any, " batch"]  # the junction that reaches its minimum first
    tried: Float[Any, "batch trials"]  # flows, and then zeros
    was_solved: Bool[Any, " batch"]  # in every trial


class _Bracket(NamedTuple):
    """In the logarithm of the flow."""

    next: PerHydrant
    below: PerHydrant
    above: PerHydrant
    last: PerHydrant
    last_excess: PerHydrant  # the logarithm of the share that it used
    is_open: Bool[Array, " batch"]


def available_flows(
    model: Model,
    demand: Float[np.ndarray, " junctions"],
    links: Coefficients,
    hydrant: Int[Array, " batch"],
    normal: Normal,
) -> Available:
    """Each trial starts from the last one's change of flows, scaled to its own fire."""
    dtype = links.resistance.dtype
    at_hydrant = disturbance_by(model, Events(hydrant)).at_hydrant
    down_the_tree = computed_once(sum_up(model.sweep, computed_once(at_hydrant.astype(dtype))))

    def trial(state: tuple[Array, _Bracket, Rows, Available]) -> tuple:
        number, bracket, response, found = state
        fire = computed_once(jnp.exp(bracket.next))
        drawn = demand.astype(dtype)[:, None] + jnp.where(at_hydrant, fire[None], 0)
        conditions = model.boundary_for(drawn), model.fittings.commands
        start = computed_once(normal.flow + response * fire[None])
        solution = steady_state(model, links, start, warm=True, conditions=conditions)
        per_metre = jnp.where(at_hydrant, normal.at_hydrant, normal.elsewhere)
        gained, junction = place_of_smallest((normal.drop - solution.drop) * per_metre)
        is_solved = computed_once(solution.converged & jnp.isfinite(gained))
        response = jnp.where(
            is_solved[None], (solution.flow - normal.flow) / fire[None], down_the_tree
        )
        narrowed = _narrowed(bracket, jnp.where(is_solved, -gained, jnp.inf), number)
        found = Available(
            None,
            jnp.where(bracket.is_open, junction, found.limiting),
            with_rows(found.tried, (fire * bracket.is_open)[None], number),
            found.was_solved & (is_solved | ~bracket.is_open),
        )
        bracket = jax.tree.map(
            lambda new, old: jnp.where(bracket.is_open, new, old), narrowed, bracket
        )
        return number + 1, bracket, response, found

    def goes_on(state: tuple[Array, _Bracket, Rows, Available]) -> Array:
        return (state[0] < _MOST_TRIALS) & state[1].is_open.any()

    values = np.log(_FIRST_FIRE_FLOW), _LEAST_LOG_FLOW, np.inf, np.nan, np.nan
    first = _Bracket._make([*(jnp.full(hydrant.shape, one, dtype) for one in values), hydrant >= 0])
    blank = Available(None, hydrant, jnp.zeros((_MOST_TRIALS, len(hydrant)), dtype), hydrant >= 0)
    _, bracket, _, found = lax.while_loop(
        goes_on, trial, (jnp.int32(0), first, down_the_tree, blank)
    )
    return found._replace(flow=jnp.exp(bracket.below), tried=found.tried.T)


def _narrowed(old: _Bracket, share_used: PerHydrant, trial: Array) -> _Bracket:
    tried = old.next
    most = float(np.log(MOST_FIRE_FLOW))
    excess = computed_once(jnp.log(jnp.clip(share_used, 1e-9, 1e9)))
    below = jnp.where(excess < _TOLERANCE, tried, old.below)
    above = jnp.where(excess > 0, tried, old.above)
    slope = (excess - old.last_excess) / (tried - old.last)
    step = -excess / jnp.where(slope > 0.1, slope, _USUAL_EXPONENT)
    onward = jnp.minimum(tried + jnp.clip(step, -_LONGEST_LEAP, _LONGEST_LEAP), most)
    top = jnp.minimum(above, most)
    is_taken = (onward > below) & (onward < above) & ((trial < _FREE_TRIALS) | (trial % 2 == 0))
    is_open = (jnp.abs(excess) >= _TOLERANCE) & (top - below >= _TOLERANCE)
    onward = jnp.where(is_open, jnp.where(is_taken, onward, (below + top) / 2), below)
    return computed_once(_Bracket(onward, below, above, tried, excess, is_open))
