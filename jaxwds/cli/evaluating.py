"""The command that scores given designs, or the model as it is."""

import sys
from argparse import Namespace

import numpy as np
from jaxtyping import Int

from hydraulics.errors import InputError, list_some
from hydraulics.solver.batches import placeholders
from jaxwds.cli.problems import problem_from
from jaxwds.export.tables import read_designs
from jaxwds.limits.pressure import checked_pressure
from jaxwds.limits.tanks import excused_tanks
from jaxwds.problems.problem import Problem
from jaxwds.reading.problem_file import variant_of, without_choices
from jaxwds.scoring import evaluation
from jaxwds.scoring.extremes import breaches_of, extremes_of

_MOST_BREACHES = 20


def evaluate(arguments: Namespace) -> None:
    problem = problem_from(arguments)
    if arguments.designs or arguments.options:
        _print_scores(problem, _designs_from(arguments, problem))
        return
    options = problem.as_drawn.tolist()
    nearest = zip(problem.decisions, options, strict=True)
    if odd := [one.name for one, at in nearest if not one.is_as_drawn(problem.network, at)]:
        problem, options = _as_it_is(problem, odd), [0]
    _print_scores(problem, design := problem.checked(np.array([options])))
    _print_least_pressures(problem, design)


def _print_scores(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> None:
    scores = evaluation.evaluate(problem, designs, precision="float64")
    breaches = iter(breaches_of(problem, designs[~scores.feasible]))
    for note in excused_tanks(problem):
        print(note, file=sys.stderr)
    for row, (cost, resilience, violation, converged) in enumerate(zip(*scores, strict=True)):
        broken = next(breaches) if violation else []
        further = [one.text(scores.metrics[one.name][row]) for one in problem.further_metrics]
        verdict = ", ".join([*further, f"resilience {resilience:.6f}, "]) + (
            f"infeasible: limits broken: {len(broken)}" if violation else "feasible"
        )
        print(
            f"Design {row}: cost {cost:,.2f}, "
            f"{verdict if converged else 'infeasible: the network has no steady state'}"
        )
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
        if len(words) != len(problem.decisions) or not all(
            word.isdecimal() and len(word) < 9 for word in words
        ):
            raise InputError(
                f"--options '{text}' is not {len(problem.decisions)} whole numbers. Give "
                "one for each decision."
            )
        given.append(np.array([words], int))
    return problem.checked(np.vstack(given))


def _as_it_is(problem: Problem, odd: list[str]) -> Problem:
    """The problem with nothing to choose, for a model with sizes that the catalogue lacks."""
    if placeholders(problem.original):
        raise InputError(
            f"The model's own diameter for '{odd[0]}' is a placeholder. Give the designs to "
            "score, as a CSV file like front.csv or with --options."
        )
    print(
        f"No option is just what the model has for {list_some(odd)}. It is solved as it is, and "
        "priced at the nearest options."
        if problem.tables.has_plant
        else f"The catalogue lacks the model's own size for {list_some(odd)}. The model is solved "
        "as it is, and priced at the nearest sizes."
    )
    capital = float(problem.capital_of(problem.as_drawn))
    return variant_of(problem, **without_choices(problem), fixed_cost=capital)
