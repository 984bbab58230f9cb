"""The command that scores given designs, or the model as it is."""

import sys
from argparse import Namespace

import numpy as np
from jaxtyping import Int

from hydraulics.errors import InputError, list_some
from hydraulics.solver.batches import placeholders
from jaxwds.cli.printing import exact_figures
from jaxwds.cli.problems import problem_from
from jaxwds.export.tables import read_designs
from jaxwds.limits.pressure import checked_pressure
from jaxwds.limits.tanks import excused_tanks
from jaxwds.plans.today import Drawn, baseline_of, inexact
from jaxwds.problems.examples import AT_EXAMPLE_PRICES
from jaxwds.problems.problem import Problem
from jaxwds.problems.remaining import remaining_faults
from jaxwds.scoring import evaluation
from jaxwds.scoring.extremes import breaches_of, extremes_of
from jaxwds.search.pool import pick

_MOST_BREACHES = 20


def evaluate(arguments: Namespace) -> None:
    problem = problem_from(arguments)
    if arguments.designs or arguments.options:
        _print_scores(problem, _designs_from(arguments, problem))
        return
    if (baseline := baseline_of(problem)) is None:
        raise InputError(
            f"The model's own diameter for '{placeholders(problem.original)[0]}' is a placeholder. "
            "Give the designs to score, as a CSV file like front.csv or with --options."
        )
    if unmatched := inexact(problem):
        print(
            f"No option is just what the model has for {list_some(unmatched)}. It is solved as it "
            "is, and priced at the nearest options."
        )
    if baseline.grown is not None:
        print("Today, with the model's own demand:")
    _print_as_drawn(baseline.today)
    if baseline.grown is not None:
        print(f"{baseline.occasion.capitalize()}:")
        _print_as_drawn(baseline.grown)


def _print_as_drawn(drawn: Drawn) -> None:
    _print_scores(drawn.problem, drawn.design[None])
    _print_least_pressures(drawn.problem, drawn.design[None])
    if remaining := remaining_faults(drawn.problem):
        print(remaining)


def _print_scores(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> None:
    scores = evaluation.evaluate(problem, designs, precision="float64")
    breaches = iter(breaches_of(problem, designs[~scores.feasible]))
    for note in excused_tanks(problem):
        print(note, file=sys.stderr)
    for row in range(len(designs)):
        broken = next(breaches) if scores.violation[row] else []
        cost = f"cost {scores.cost[row]:,.2f}"
        if problem.has_example_prices:
            cost += f" {AT_EXAMPLE_PRICES}"
        if scores.converged[row]:
            figures = pick({**scores.metrics, "resilience": scores.resilience}, row)
            verdict = "feasible"
            if scores.violation[row]:
                verdict = f"infeasible: limits broken: {len(broken)}"
            print(f"Design {row}: {', '.join([cost, *exact_figures(problem, figures), verdict])}")
        else:
            print(f"Design {row}: {cost}, infeasible: the network has no steady state")
        for breach in broken[:_MOST_BREACHES]:
            print(f"  {breach}")
        if rest := broken[_MOST_BREACHES:]:
            print("  and by less: " + ", ".join(dict.fromkeys(breach.where for breach in rest)))


def _print_least_pressures(problem: Problem, design: Int[np.ndarray, "1 decisions"]) -> None:
    for loading in problem.loadings:
        found = extremes_of(problem, loading, design)
        pressure = checked_pressure(loading, found)[0] / problem.units.si("pressure")
        if found.converged[0] and np.isfinite(pressure.min()):
            print(
                f"The least pressure ({loading.name}) is {pressure.min():.1f} "
                f"{problem.units.pressure}, at {loading.network.junction_ids[pressure.argmin()]}."
            )


def _designs_from(arguments: Namespace, problem: Problem) -> Int[np.ndarray, "n decisions"]:
    given = [read_designs(arguments.designs, problem)] if arguments.designs else []
    for text in arguments.options or []:
        words = text.replace(",", " ").split()
        are_whole = all(word.isdecimal() and len(word) < 9 for word in words)
        if len(words) != len(problem.decisions) or not are_whole:
            raise InputError(
                f"--options '{text}' is not {len(problem.decisions)} whole numbers. Give "
                "one for each decision."
            )
        given.append(np.array([words], int))
    return problem.checked(np.vstack(given))
