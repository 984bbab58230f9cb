"""The minutes that a budget loses when it is spent on resilience, and when on those minutes."""

from collections.abc import Sequence

import numpy as np

from hydraulics import InputError
from jaxwds.results.result import Result
from jaxwds.scoring.evaluation import evaluate

HEADER = ["Budget", "Most resilient", "Best of that front", "Front of minutes", "Its resilience"]
_SAMPLED = 400  # designs, evenly spaced in resilience


def minutes_by_budget(
    resilient: Result, aimed: Result, budgets: Sequence[float]
) -> list[list[object]]:
    if aimed.problem.aim.name != "minutes_lost":
        raise InputError(f"{aimed.folder} is not a run for minutes_lost. Give that folder second.")
    evenly = np.linspace(resilient.resilience[0], resilient.resilience[-1], _SAMPLED)
    dearest = [resilient.choose(budget=budget) for budget in budgets]
    rows = np.union1d(np.searchsorted(resilient.resilience, evenly), dearest)
    minutes = evaluate(aimed.problem, resilient.designs[rows]).metrics["minutes_lost"]
    table: list[list[object]] = []
    for budget, last in zip(budgets, dearest, strict=True):
        within, row = minutes[rows <= last], aimed.choose(budget=budget)
        lost = within[-1], within.min(), aimed.metrics["minutes_lost"][row]
        table.append(
            [round(budget), *(f"{value:.2f}" for value in lost), f"{aimed.resilience[row]:.3f}"]
        )
    return table
