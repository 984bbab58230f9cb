"""The plans of the cheapest design and the knee, where they are quick to work out."""

import math
from typing import Any

from jaxwds.plans.ordering import work_of_a_plan
from jaxwds.plans.plan import Plan, Standing, deferring, plan_of
from jaxwds.results.report.today import Fault
from jaxwds.results.result import Result

# In the unit of `Scorer.work`, which is about a nanosecond.
MOST_PLANNING_WORK = 3e10
_KNEE_WORK = 2e10


def plans_of(result: Result, faults: list[Fault]) -> dict[int, dict[str, Any] | None] | None:
    """The plans by row, with None for a slow one. A benchmark built all at once has none."""
    problem = result.problem
    urgent = deferring(problem, problem.as_drawn)[1]
    if problem.benchmark and len(urgent) == len(problem.decisions):
        return None
    plans: dict[int, dict[str, Any] | None] = {}
    for row, most in {result.choose(knee=True): _KNEE_WORK, 0: MOST_PLANNING_WORK}.items():
        design = result.designs[row]
        start, urgent = deferring(problem, design)
        is_quick = work_of_a_plan(problem, int((start != design).sum()), len(urgent)) <= most
        plans[row] = _shown(plan_of(problem, design), faults) if is_quick else None
    return plans


def _shown(plan: Plan, faults: list[Fault]) -> dict[str, Any]:
    """A plan for the page. A step's `turned` are today's faults that it mends or brings back."""
    problem = plan.problem
    steps = []
    failing = set(range(len(faults)))
    for decisions, _, after in plan.steps:
        names = set(after.failing)
        before = failing
        failing = {at for at, fault in enumerate(faults) if fault.remains or fault.name in names}
        works = [
            {
                "decision": index,
                "name": problem.decisions[index].name,
                "work": problem.decisions[index].summary(problem, int(after.design[index])),
                "cost": float(problem.cost_table[index, after.design[index]]),
                "reason": plan.reasons[index],
            }
            for index in decisions
        ]
        steps.append(_standing(after) | {"works": works, "turned": sorted(before ^ failing)})
    return {"today": plan.today and _standing(plan.today), "steps": steps}


def _standing(standing: Standing) -> dict[str, Any]:
    return {
        "capital": standing.capital,
        "failures": len(standing.failing),
        "failing": standing.faults_in_words,
        "objective": None if math.isnan(standing.objective) else standing.objective,
    }
