"""Solve a few designs on the host's side, and name the limits that they break."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from hydraulics import State
from hydraulics.parameters import Parameters
from hydraulics.simulation.day import Course, Extremes
from hydraulics.solver.steady import solve_pipes
from jaxwds.problems.as_drawn import drawn_extremes, extremes_at, simulator_of
from jaxwds.problems.limit import AsDrawn, Margins, Observed
from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts

_DAYS_AT_ONCE = 64


class Breach(NamedTuple):
    margin: float  # SI
    where: str
    text: str

    def __str__(self) -> str:
        return f"{self.where}: {self.text}"


def states_of(
    problem: Problem,
    loading: Loading,
    designs: Int[np.ndarray, "n decisions"],
    precision: str = "float64",
) -> State:
    built = problem.parameters(designs)
    return solve_pipes(loading.network, built, loading.demand, problem.lacking, precision)


def courses_of(
    problem: Problem,
    loading: Loading,
    designs: Int[np.ndarray, "n decisions"],
    *,
    with_age: bool = False,
) -> Iterator[Course]:
    """A few designs at a time, since each has a state for every reporting time."""
    simulator = simulator_of(problem, loading, with_age=with_age)
    for first in range(0, max(len(designs), 1), _DAYS_AT_ONCE):
        yield simulator(problem.parameters(designs[first : first + _DAYS_AT_ONCE]))


def extremes_of(
    problem: Problem, loading: Loading, designs: Int[np.ndarray, "n decisions"]
) -> Extremes:
    if loading.operation is None:
        return extremes_at(loading.network, loading.demand, states_of(problem, loading, designs))
    parts = (course.extremes for course in courses_of(problem, loading, designs))
    return jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


def margins_of(
    problem: Problem,
    loading: Loading,
    built: Parameters,
    found: Extremes,
    as_drawn: AsDrawn | None = None,
) -> Margins:
    """To every limit of the loading. By default the model as drawn is solved by us."""
    observed = Observed(
        problem, loading, built, found, as_drawn or partial(drawn_extremes, problem)
    )
    return {name: one for limit in loading.limits for name, one in limit.margins(observed).items()}


def side_by_side(margins: Margins) -> Float[np.ndarray, "n bounds"]:
    return np.hstack([margin.spare * margin.weight for margin in margins.values()])


def breaches_in(margins: Margins, row: int, occasion: str) -> list[Breach]:
    found = []
    for margin in margins.values():
        side = "below the minimum" if margin.is_lower else "above the maximum"
        unit, scale = margin.unit
        for place in np.flatnonzero(margin.spare[row] < 0):
            bound = margin.bound[place] / scale
            lack = -margin.spare[row, place] / scale
            value = bound - lack if margin.is_lower else bound + lack
            text = f"{margin.quantity} {value:,.3f} {unit} is {lack:.4g} {unit} {side} of {bound:g}"
            if occasion:
                text += f" ({occasion})"
            where = f"{margin.element} {margin.ids[place]}"
            found.append(Breach(margin.spare[row, place], where, " ".join(text.split())))
    return found


def breaches_of(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> list[list[Breach]]:
    """For each design, the limits that it breaks, the worst first."""
    found = case_breaches_of(problem, designs)
    for loading in problem.loadings if len(designs) else ():
        extremes = extremes_of(problem, loading, designs)
        margins = margins_of(problem, loading, problem.parameters(designs), extremes)
        name = loading.name if len(problem.loadings) > 1 else ""
        for row, breaches in enumerate(found):
            # Where an empty tank cuts demand off, the heads mean nothing but the levels do.
            breaches += [
                breach
                for breach in breaches_in(margins, row, name)
                if extremes.converged[row] or breach.where.startswith("tank")
            ]
    return [sorted(breaches) for breaches in found]


def case_breaches_of(
    problem: Problem, designs: Int[np.ndarray, "n decisions"]
) -> list[list[Breach]]:
    """One for each fire or outage that a design fails."""
    found: list[list[Breach]] = [[] for _ in designs]
    scorer = scorer_for(problem, "float64")
    units = problem.units
    for family in scorer.families if len(designs) else ():
        cases = family.cases
        verdict = verdicts(scorer, family, problem.checked(designs))
        for row, case in np.argwhere(verdict.violation > 0):
            margin = verdict.margin[row, case]
            junction = verdict.tightest[row, case]
            lack = f"{-margin / units.si('pressure'):.4g} {units.pressure}"
            text = f"junction {problem.network.junction_ids[junction]} is {lack} below its minimum"
            if not verdict.converged[row, case]:
                text = "the network has no steady state"
            elif margin >= 0:
                margin = -verdict.violation[row, case]
                text = "a maximum is exceeded"
            found[row].append(Breach(margin, cases.name_of(case), f"{text} ({cases.loading.name})"))
    return found
