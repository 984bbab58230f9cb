"""The minutes that a budget loses when it is spent on resilience, and when on those minutes."""

from argparse import Namespace

import numpy as np

from hydraulics import InputError
from jaxwds.cli.printing import print_table
from jaxwds.results.result import load_result
from jaxwds.scoring.evaluation import evaluate

_HEADER = ["Budget", "Most resilient", "Best of that front", "Front of minutes", "Its resilience"]
_SAMPLED = 400  # designs, evenly spaced in resilience


def minutes(arguments: Namespace) -> None:
    resilient = load_result(arguments.resilience)
    aimed = load_result(arguments.minutes)
    if aimed.problem.aim.name != "minutes_lost":
        raise InputError(f"{aimed.folder} is not a run for minutes_lost. Give that folder second.")
    evenly = np.linspace(resilient.resilience[0], resilient.resilience[-1], _SAMPLED)
    dearest = [resilient.choose(budget=budget) for budget in arguments.budgets]
    rows = np.union1d(np.searchsorted(resilient.resilience, evenly), dearest)
    lost = evaluate(aimed.problem, resilient.designs[rows]).metrics["minutes_lost"]
    table = []
    for budget, last in zip(arguments.budgets, dearest, strict=True):
        affordable = lost[rows <= last]
        row = aimed.choose(budget=budget)
        figures = affordable[-1], affordable.min(), aimed.metrics["minutes_lost"][row]
        cells = [f"{value:.2f}" for value in figures]
        table.append([round(budget), *cells, f"{aimed.resilience[row]:.3f}"])
    print_table(_HEADER, table)
