"""A design's works in order, with the state of the network after each."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from hydraulics import InputError
from hydraulics.errors import list_some
from jaxwds.plans.faults import faults_of
from jaxwds.plans.ordering import Design, in_order
from jaxwds.plans.reasons import reasons_for
from jaxwds.problems.problem import Problem
from jaxwds.scoring.evaluation import evaluate

MOST_NAMED = 8


class Standing(NamedTuple):
    """The network at some point of a plan."""

    design: Design
    capital: float  # spent so far
    failing: list[str]  # junctions, tanks, pipes, fires and outages; the worst first
    objective: float  # NaN where it has no meaning

    @property
    def faults_in_words(self) -> str:
        return list_some(self.failing, MOST_NAMED)


class PlanStep(NamedTuple):
    """One decision's work. Only the first step may hold several: all that cannot wait."""

    decisions: tuple[int, ...]
    cost: float
    after: Standing


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    today: Standing | None  # unless some pipes have to be laid first
    steps: list[PlanStep]
    reasons: dict[int, str]  # by decision

    def years(self, yearly_budget: float) -> list[int]:
        """The year, from 1, in which each step is paid for. Unspent money carries over."""
        if not (isinstance(yearly_budget, Real) and 0 < yearly_budget < math.inf):
            raise InputError(f"The yearly budget is {yearly_budget!r}. Give a number above zero.")
        return [max(math.ceil(step.after.capital / yearly_budget - 1e-9), 1) for step in self.steps]

    def within(self, budget: float) -> Standing | None:
        """The network after the first works that the money pays for."""
        paid = [step.after for step in self.steps if step.after.capital <= budget * (1 + 1e-12)]
        return paid[-1] if paid else self.today

    def rows(self, yearly_budget: float | None = None) -> list[list[Any]]:
        """A line for each decision's work, under a header."""
        problem = self.problem
        years = self.years(yearly_budget) if yearly_budget is not None else [""] * len(self.steps)
        costs = in_currency(problem, "Cost"), in_currency(problem, "Cost so far")
        rows: list[list[Any]] = [[
            "Order", "Year", "Decision", "Work", *costs, f"{problem.aim.heading} after it",
            "Failures after it", "Still failing", "Reason",
        ]]  # fmt: skip
        for done, (decisions, _, after) in enumerate(self.steps):
            objective = "" if math.isnan(after.objective) else float(f"{after.objective:.6g}")
            standing = round(after.capital, 2), objective, len(after.failing), after.faults_in_words
            for index in decisions:
                decision = problem.decisions[index]
                option = int(after.design[index])
                work = decision.name, decision.summary(problem, option)
                cost = round(float(problem.cost_table[index, option]), 2)
                rows.append([done + 1, years[done], *work, cost, *standing, self.reasons[index]])
        return rows


def in_currency(problem: Problem, heading: str) -> str:
    return f"{heading} ({problem.currency})" if problem.currency else heading


def plan_of(problem: Problem, design: Int[np.ndarray, " decisions"]) -> Plan:
    return _plan(problem, tuple(design.tolist()))


def deferring(problem: Problem, design: Design) -> tuple[Design, tuple[int, ...]]:
    """The design with every work deferred that can wait, and the decisions that cannot."""
    options = [decision.deferred(problem.network) for decision in problem.decisions]
    start = [chosen if idle is None else idle for chosen, idle in zip(design, options, strict=True)]
    urgent = tuple(index for index, idle in enumerate(options) if idle is None)
    return np.array(start, design.dtype), urgent


@lru_cache(maxsize=4)
def _plan(problem: Problem, options: tuple[int, ...]) -> Plan:
    design = np.array(options, problem.design_dtype)
    start, urgent = deferring(problem, design)
    order = in_order(problem, start, design)
    states = np.tile(start, (len(order) + 1, 1))
    for done, decision in enumerate(order, 1):
        states[done:, decision] = design[decision]
    first, *later = _standings(problem, states)
    steps = [PlanStep(urgent, first.capital, first)] if urgent else []
    for decision, before, after in zip(order, [first, *later], later, strict=False):
        steps.append(PlanStep((decision,), after.capital - before.capital, after))
    return Plan(problem, None if urgent else first, steps, reasons_for(problem, design, start))


def _standings(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> list[Standing]:
    scores = evaluate(problem, designs, precision="float64")
    faults = faults_of(problem, designs)
    objective = scores.metrics.get(problem.aim.name)
    if objective is None:  # the index of a network that fails says nothing
        objective = np.where(scores.feasible, scores.resilience, np.nan)
    objective = np.where(np.isfinite(objective), objective, np.nan)
    capital = problem.capital_of(designs)
    return [
        Standing(design, float(capital[row]), faults.failing(row), float(objective[row]))
        for row, design in enumerate(designs)
    ]
