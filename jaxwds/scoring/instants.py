"""Score loadings at a single instant."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from hydraulics.elements.friction import link_coefficients
from hydraulics.kernels.devices import CPU_LANES
from hydraulics.planning.model import Model, build_model
from hydraulics.solver.instant import differentiable_steady_state, steady_state, tree_flows
from hydraulics.solver.steady import solve_pipes
from jaxwds.problems.choice import Choice
from jaxwds.problems.observing import Step
from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.judges import Judges, Outcome, violation_of

_LARGE, _FEW_CHOSEN = 200, 0.15  # looped links, and a share of them
_WARM_SOLVE = 0.6


@dataclass(frozen=True, eq=False)
class Hour:
    """Loadings of one network at one hour, with limits of the same kinds. They share a kernel."""

    model: Model
    loadings: tuple[Loading, ...]
    each: "_Stacked"
    resistance_as_drawn: Float[np.ndarray, " rows"] | None = None  # if it starts from those flows

    @property
    def solves(self) -> float:
        """How many solves from a cold start a design takes."""
        return len(self.loadings) * (1 if self.resistance_as_drawn is None else _WARM_SOLVE)


class _Stacked(NamedTuple):
    demand: Float[Any, "*loadings junctions 1"]
    tree_flow: Float[Any, "*loadings rows"]
    first_flow: Float[Any, "*loadings rows"]
    judges: Judges


def plan_hours(problem: Problem, loadings: Sequence[Loading]) -> list[Hour]:
    """Of loadings that have one network."""
    draws = np.any([loading.demand > 0 for loading in loadings], 0)
    pairs = problem.pairs_under(*loadings)
    model = build_model(loadings[0].network, *problem.lacking, draws=draws, pairs=pairs)
    alike: dict[Any, dict[Loading, _Stacked]] = defaultdict(dict)
    for loading in loadings:
        flow = model.tree_flow(loading.demand)
        planned = _Stacked(loading.demand[:, None], flow, flow, Judges.of(problem, loading, model))
        alike[jax.tree.structure(planned)][loading] = planned
    return [
        Hour(model, tuple(group), jax.tree.map(lambda *parts: np.stack(parts), *group.values()))
        for group in alike.values()
    ]


def starting_as_drawn(problem: Problem, hour: Hour) -> Hour:
    """Where few pipes of a large network are chosen, every design's flows are near the model's."""
    model = hour.model
    chosen = np.flatnonzero(np.ptp(problem.tables[:2], axis=2).any(0))
    is_few = np.isin(model.link[: model.iterated], chosen).sum() < _FEW_CHOSEN * model.iterated
    is_plain = not (model.may_shut or len(model.fittings.outflows.junction))
    if not (is_few and is_plain and problem.start_as_drawn and model.iterated >= _LARGE):
        return hour
    built = problem.parameters(np.tile(problem.as_drawn, (CPU_LANES, 1)))  # as the report has it
    states = [
        solve_pipes(model.network, built, loading.demand, problem.lacking, "float64")
        for loading in hour.loadings
    ]
    if not all(state.converged[0] for state in states):
        return hour
    links = link_coefficients(model, built.diameter[:1].T, built.roughness[:1].T)
    each = hour.each._replace(
        first_flow=model.flow_by_row(np.vstack([state.flow[0] for state in states]))
    )
    return replace(hour, each=each, resistance_as_drawn=links.resistance[:, 0])


def score_hour(
    hour: Hour,
    choice: Choice,
    start: Float[Array, "loadings rows batch"] | None = None,
    stragglers: Array | int = 0,
) -> tuple[Outcome, Float[Array, "loadings rows batch"]]:
    """The outcomes and the flows. `start` holds the flows of similar designs."""
    model = hour.model
    links = choice.links(model)
    drawn = hour.resistance_as_drawn if start is None else None

    def one_loading(case: tuple[_Stacked, Array | None]) -> tuple[Outcome, Array]:
        (demand, tree_flow, first_flow, judges), warm = case
        conditions = model.boundary_for(demand), model.fittings.commands
        if choice.is_relaxed:
            flow = tree_flows(tree_flow, links)
            solution = differentiable_steady_state(model, links, flow, conditions)
        else:
            solution = steady_state(
                model,
                links,
                tree_flows(first_flow, links) if warm is None else warm,
                warm=warm is not None or drawn is not None,
                stragglers=stragglers,
                conditions=conditions,
                resistance_then=drawn,
            )
        heads = model.network.source_head[:, None]
        step = Step(model, choice.built, solution, demand, heads, conditions[0].extra_loss)
        notes = judges.note(judges.start(model, choice), step)
        margins = judges.margins_at(step)
        excess = violation_of(margins.values())
        outcome = judges.outcome(model, choice, notes, excess, solution.converged, margins)
        return outcome, solution.flow

    if len(hour.loadings) > 1:
        return lax.map(one_loading, (hour.each, start))
    # A single loading stays a constant that the compiler can fold.
    found = one_loading(jax.tree.map(lambda leaf: leaf[0], (hour.each, start)))
    return jax.tree.map(lambda leaf: leaf[None], found)
