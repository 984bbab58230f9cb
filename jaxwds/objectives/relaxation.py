"""The objectives between the options, where they have gradients."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from hydraulics.newton import differentiable_steady_state, tree_flows
from hydraulics.rows import column, take
from jaxwds.objectives.scorer import (
    Hour,
    Scorer,
    Scores,
    look_up,
    objectives,
    over_loadings,
    worst_case,
)
from jaxwds.objectives.service import Demands


def relaxed_scores(scorer: Scorer, position: Float[Array, "decisions batch"]) -> Scores:
    """Diameter, roughness and price run linearly from one option to the next."""
    problem, dtype = scorer.problem, position.dtype
    last_step = column(np.maximum(problem.option_counts - 2, 0), position)
    lower = jnp.minimum(jnp.floor(lax.stop_gradient(position)), last_step)
    option, fraction = lower.astype(jnp.int32), position - lower

    def between(
        table: Float[np.ndarray, "rows options"], decision: np.ndarray
    ) -> Float[Array, "rows batch"]:
        if (table == table[:, :1]).all():
            return jnp.broadcast_to(column(table[:, 0], position), (len(table), position.shape[1]))
        rise, below = np.diff(table, axis=1, append=table[:, -1:]), take(option, decision)
        return look_up(table, below, dtype) + take(fraction, decision) * look_up(rise, below, dtype)

    diameter, roughness, built = (
        between(table, problem.decision_of_pipe)
        for table in (scorer.diameters, problem.pipe_table[1], 1.0 * (scorer.diameters > 0))
    )
    if (problem.pipe_table[1] == problem.pipe_table[1, :, :1]).all():
        roughness = roughness[:, :1]

    def one_hour(hour: Hour) -> Any:
        links = hour.model.coefficients(diameter, roughness)
        links = jax.tree.map(lambda values: values.astype(scorer.precision), links)

        def one_loading(demands: Demands) -> tuple[Array, Array, Array]:
            flow = tree_flows(hour.model, demands.tree_flow, links)
            solution = differentiable_steady_state(hour.model, links, flow)
            return (*objectives(hour, demands, diameter, solution, built), solution.converged)

        return over_loadings(one_loading, hour.demands)

    cost = between(problem.cost_table, np.arange(len(position))).sum(0) + problem.fixed_cost
    return worst_case(cost, [one_hour(hour) for hour in scorer.hours])
