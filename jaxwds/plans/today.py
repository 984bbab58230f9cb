"""The model as drawn: with its own sizes, schedules and demand, and then after growth."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hydraulics.solver.batches import placeholders
from jaxwds.limits.pressure import customers_below
from jaxwds.plans.faults import faults_of
from jaxwds.plans.ordering import Design
from jaxwds.problems.problem import Problem
from jaxwds.reading.problem_file import variant_of, without_choices
from jaxwds.scoring.evaluation import evaluate
from jaxwds.scoring.extremes import extremes_of

_OF_GROWTH = ("growth", "demand_multiplier", "demand")


class Drawn(NamedTuple):
    """A problem in which one design is just the user's model."""

    problem: Problem
    design: Design

    def figures(self) -> dict[str, float]:
        """The cost and, if there is a steady state, each metric."""
        scores = evaluate(self.problem, self.design[None], precision="float64")
        solved = {"resilience": scores.resilience, **scores.metrics} if scores.converged[0] else {}
        return {name: float(values[0]) for name, values in ({"cost": scores.cost} | solved).items()}

    def failing(self) -> list[str]:
        """What breaks a limit, the worst first, and the customers whom only an exception spares."""
        names = faults_of(self.problem, self.design[None]).failing(0)
        loading = self.problem.usual_loading
        found = extremes_of(self.problem, loading, self.design[None])
        names += [f"junction {name}" for name in customers_below(loading, found)]
        return list(dict.fromkeys(names))


class Baseline(NamedTuple):
    today: Drawn
    grown: Drawn | None  # under the problem's own demands, if they are other than today's
    occasion: str  # what to call those


@lru_cache(maxsize=4)
def baseline_of(problem: Problem) -> Baseline | None:
    """The model today and after growth; None if it has no real diameters."""
    if placeholders(problem.original):
        return None
    drawn = _as_it_is(problem)
    blocks = problem.definition.get("loadings", [])
    stated = {key for block in blocks for key in _OF_GROWTH if key in block}
    loadings = *problem.loadings, *(cases.loading for cases in problem.cases)
    if not (stated and any(loading.changes.alters_demand for loading in loadings)):
        return Baseline(drawn, None, "")
    own = [{key: block[key] for key in block if key not in _OF_GROWTH} for block in blocks]
    today = Drawn(variant_of(drawn.problem, loadings=own), drawn.design)
    return Baseline(today, drawn, "after growth" if "growth" in stated else "at the design demand")


def exists(problem: Problem) -> bool:
    """Whether the model is of a network that stands, and has no pipe still to be paid for."""
    return bool(problem.capital_of(problem.as_drawn) <= problem.fixed_cost)


def inexact(problem: Problem) -> list[str]:
    """The decisions that have no option for just what the model has."""
    nearest = zip(problem.decisions, problem.as_drawn.tolist(), strict=True)
    return [one.name for one, option in nearest if not one.is_as_drawn(problem.network, option)]


def _as_it_is(problem: Problem) -> Drawn:
    """The model as drawn. What is not on offer is priced at the nearest options."""
    if not inexact(problem):
        return Drawn(problem, problem.as_drawn)
    capital = float(problem.capital_of(problem.as_drawn))
    fixed = variant_of(problem, **without_choices(problem), fixed_cost=capital)
    return Drawn(fixed, np.zeros(1, fixed.design_dtype))
