"""Why each work is in a design: what fails, or what is lost, without it."""

import numpy as np
from jaxtyping import Int

from hydraulics.errors import list_some
from jaxwds.plans.faults import faults_of
from jaxwds.plans.ordering import Design, with_each
from jaxwds.problems.metric import Metric
from jaxwds.problems.problem import Problem
from jaxwds.scoring.evaluation import Scores, evaluate

_MOST_NAMED = 3
_NOTICEABLE = 1e-7  # of a metric


def reasons_for(problem: Problem, design: Design, start: Design) -> dict[int, str]:
    """The reason for each decision: against `start` if it can wait, or else a cheaper option."""
    instead = np.where(start != design, start, _next_cheaper(problem, design))
    tried = np.flatnonzero(instead != design).tolist()
    designs = np.vstack([with_each(design, instead, tried), design])
    scores = evaluate(problem, designs, precision="float64")
    failing = np.flatnonzero(~scores.feasible).tolist()
    faults = faults_of(problem, designs[failing]) if failing else None
    reasons = dict.fromkeys(range(len(design)), "No option costs less.")
    for row, decision in enumerate(tried):
        label = problem.decisions[decision].item(problem, instead[decision])
        opening = "Without it" if start[decision] != design[decision] else f"With {label} instead"
        if faults and row in failing and (names := faults.failing(failing.index(row))):
            verb = "these fail" if len(names) > 1 else "this fails"
            outcome = f"{verb}: {list_some(names, _MOST_NAMED)}"
        else:
            outcome = _losses(problem, scores, row) or "the design would hold and be no worse"
        reasons[decision] = f"{opening}, {outcome}."
    return reasons


def _next_cheaper(problem: Problem, design: Design) -> Int[np.ndarray, " decisions"]:
    """Each decision's next cheaper option, or its own where none is cheaper."""
    table = problem.cost_table
    is_cheaper = table < table[np.arange(len(design)), design][:, None]
    return np.where(is_cheaper.any(1), np.where(is_cheaper, table, -1).argmax(1), design)


def _losses(problem: Problem, scores: Scores, row: int) -> str:
    """How that row is worse than the last, in the objective and in operating costs."""
    figures = {"resilience": scores.resilience, **scores.metrics}
    operating = [one for one in problem.further_metrics if one.is_cost and one.name != "capital"]

    def loss_in(metric: Metric) -> str:
        rise = figures[metric.name][row] - figures[metric.name][-1]
        loss = rise if metric.is_cost or metric.is_lowered else -rise
        if loss <= _NOTICEABLE * abs(figures[metric.name][-1]):
            return ""
        rounded = np.format_float_positional(loss, 2, fractional=False, trim="-")
        amount = f"{loss:,.0f}" if loss >= 100 else rounded
        if metric.is_cost:
            money = f"{amount} {problem.currency}".rstrip()
            return f"the {metric.title.lower()} would cost {money} more"
        return f"the {metric.heading.lower()} would be {amount} {'higher' if rise > 0 else 'lower'}"

    return ", and ".join(filter(None, map(loss_in, [problem.aim, *operating])))
