"""Score one chunk of designs: look up their pipes, solve every loading, apply the objectives."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.batching import bytes_per_design
from hydraulics.friction import Coefficients
from hydraulics.model import Model, build_model
from hydraulics.network import ABSENT_BELOW
from hydraulics.newton import Solution, steady_state, tree_flows, working_dtype
from hydraulics.rows import computed_once, take, total
from jaxwds.objectives.service import (
    Demands,
    Service,
    demands_of,
    plan_service,
    resilience,
    violation,
)
from jaxwds.problems.problem import Problem

_MOST_SELECTED_OPTIONS = 32


class Scores(NamedTuple):
    """A design that did not converge has infinite violation and a resilience of minus infinity."""

    cost: Float[Any, "*designs"]
    resilience: Float[Any, "*designs"]
    violation: Float[Any, "*designs"]
    converged: Bool[Any, "*designs"]

    @property
    def feasible(self) -> Bool[Any, "*designs"]:
        return self.violation == 0


Flows = tuple[Float[Array, "loadings rows batch"], ...]  # one array for each hour


@dataclass(frozen=True, eq=False)
class Hour:
    """The loadings at one hour, which share link statuses and so one plan."""

    model: Model
    service: Service
    demands: Demands  # stacked over the loadings
    links: Coefficients  # [rows, options]
    pipe_of_row: Int[np.ndarray, " rows"]


@dataclass(frozen=True, eq=False)
class Scorer:
    problem: Problem
    precision: str
    hours: tuple[Hour, ...]
    diameters: Float[np.ndarray, "pipes options"]
    # Costs are whole numbers of a small unit, so their sums are exact in any order.
    cost_units: Float[np.ndarray, "decisions options"]
    fixed_units: int
    units_per_currency: float

    @property
    def design_bytes(self) -> int:
        return max(
            bytes_per_design(h.model, working_dtype(h.model, self.precision).itemsize)
            for h in self.hours
        )

    @property
    def work(self) -> int:
        """About how many nanoseconds of one core a design takes. Sizes the blocks of a search."""
        return sum(
            len(hour.demands.drawn)
            * (4 if working_dtype(hour.model, self.precision).itemsize == 8 else 1)
            * (
                20 * len(hour.model.link)
                + 4 * sum(updates.shape[1] for updates in hour.model.plan.rounds)
            )
            for hour in self.hours
        )


@lru_cache(maxsize=8)
def scorer_for(problem: Problem, precision: str) -> Scorer:
    dearest = problem.cost_table.max(1).sum() + problem.fixed_cost
    units_per_currency = 10.0 ** min(6, math.floor(math.log10(2**53 / max(dearest, 1))))
    diameters = problem.pipe_table[0]
    return Scorer(
        problem=problem,
        precision=precision,
        hours=_plan_hours(problem),
        diameters=np.where(diameters < ABSENT_BELOW, 0, diameters),
        cost_units=np.round(problem.cost_table * units_per_currency),
        fixed_units=round(problem.fixed_cost * units_per_currency),
        units_per_currency=units_per_currency,
    )


@lru_cache(maxsize=8)
def _plan_hours(problem: Problem) -> tuple[Hour, ...]:
    absent, hours = problem.pipe_table[0] < ABSENT_BELOW, []
    for network in dict.fromkeys(loading.network for loading in problem.loadings):
        loadings = [loading for loading in problem.loadings if loading.network is network]
        model = build_model(network, absent.any(1), absent.all(1))
        hours.append(
            Hour(
                model=model,
                service=plan_service(problem, model, loadings),
                demands=Demands(
                    *map(
                        np.stack,
                        zip(*(demands_of(model, loading) for loading in loadings), strict=True),
                    )
                ),
                links=model.coefficients(*problem.pipe_table),
                pipe_of_row=np.where(model.link < len(network.pipe_ids), model.link, 0),
            )
        )
    return tuple(hours)


def score_chunk(
    scorer: Scorer,
    designs: Int[Array, "decisions batch"],
    start: Flows | None = None,
    stragglers: Array | int = 0,
) -> tuple[Scores, Flows]:
    """Needs float64 enabled. `start` holds the flows of similar designs to start from."""
    designs = computed_once(designs.astype(jnp.int32))
    options = take(designs, scorer.problem.decision_of_pipe)
    diameter = computed_once(look_up(scorer.diameters, options, scorer.precision))
    results, flows = [], []
    for index, hour in enumerate(scorer.hours):
        by_row = take(designs, scorer.problem.decision_of_pipe[hour.pipe_of_row])
        links = jax.tree.map(partial(look_up, option=by_row, dtype=scorer.precision), hour.links)
        links = jax.tree.map(computed_once, links)

        def one_loading(
            case: tuple[Demands, Array | None], hour: Hour = hour, links: Coefficients = links
        ) -> Any:
            demands, flow = case
            warm = flow is not None
            if flow is None:
                flow = tree_flows(hour.model, demands.tree_flow, links)
            solution = steady_state(hour.model, links, flow, warm=warm, stragglers=stragglers)
            return (
                *objectives(hour, demands, diameter, solution),
                solution.converged,
            ), solution.flow

        result, flow = over_loadings(
            one_loading, (hour.demands, None if start is None else start[index])
        )
        results.append(result)
        flows.append(flow)
    return worst_case(cost_of(scorer, designs), results), tuple(flows)


def worst_case(cost: Float[Array, " batch"], hours: list[tuple[Array, Array, Array]]) -> Scores:
    """Over all loadings: the lowest resilience and the sum of the violations."""
    resiliences, violations, settled = (jnp.concatenate(part) for part in zip(*hours, strict=True))
    converged = (settled & jnp.isfinite(resiliences) & jnp.isfinite(violations)).all(0)
    return Scores(
        cost=cost,
        resilience=jnp.where(converged, resiliences.min(0), -jnp.inf),
        violation=jnp.where(converged, violations.sum(0), jnp.inf),
        converged=converged,
    )


def objectives(
    hour: Hour,
    demands: Demands,
    diameter: Float[Array, "pipes batch"],
    solution: Solution,
    built: Float[Array, "pipes batch"] | None = None,
) -> tuple[Float[Array, " batch"], Float[Array, " batch"]]:
    """Resilience and violation under one loading."""
    drop, flow, loss = (
        array.astype(diameter.dtype) for array in (solution.drop, solution.flow, solution.loss)
    )
    drop = computed_once(drop)
    return (
        resilience(hour.service, demands, diameter, drop, flow, loss, built),
        violation(hour.service, demands, take(diameter, hour.pipe_of_row), drop, flow),
    )


def over_loadings(function: Any, stacked: Any) -> Any:
    """`lax.map`, but a single loading stays a constant that the compiler can fold."""
    if len(jax.tree.leaves(stacked)[0]) > 1:
        return lax.map(function, stacked)
    return jax.tree.map(
        lambda leaf: leaf[None], function(jax.tree.map(lambda leaf: leaf[0], stacked))
    )


def cost_of(scorer: Scorer, designs: Int[Array, "decisions batch"]) -> Float[Array, " batch"]:
    return (
        total(look_up(scorer.cost_units, designs, "float64")) + scorer.fixed_units
    ) / scorer.units_per_currency


def look_up(
    table: Float[np.ndarray, "rows options"], option: Int[Array, "rows batch"], dtype: Any
) -> Float[Array, "rows batch"]:
    """`table[row, option]`.

    A tree of selects on the option's bits vectorises; a gather does not.
    """
    table = table.astype(dtype)
    if table.shape[1] > _MOST_SELECTED_OPTIONS:
        return jnp.take_along_axis(jnp.asarray(table), option, 1, mode="promise_in_bounds")
    level = [lax.broadcast_in_dim(values, option.shape, (0,)) for values in table.T]
    bit = 1
    while len(level) > 1:
        odd = (option & bit) != 0
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [lax.select(odd, high, low) for low, high in pairs] + level[len(level) // 2 * 2 :]
        bit *= 2
    return level[0]
