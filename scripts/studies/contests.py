"""The default search against itself without one stage, and against pymoo's NSGA-II."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxwds.cli.printing import print_table
from jaxwds.optimising import optimise
from jaxwds.problems.problem import Problem
from jaxwds.reading.problem_file import load_problem
from jaxwds.results.comparison import Points, hypervolumes, missed, reference_for

_POPULATION = 200


def ablation(arguments: Namespace) -> None:
    problem = load_problem(arguments.network)
    fronts = {}
    for stage in (None, *arguments.without):
        name = f"without {stage.replace('_', ' ')}" if stage else "all stages"
        seeds = range(arguments.seeds)
        fronts[name] = [our_front(problem, arguments.evaluations, seed, stage) for seed in seeds]
    _print_standings(problem, fronts)


def nsga2(arguments: Namespace) -> None:
    problem = load_problem(arguments.network)
    seeds = range(arguments.seeds)
    fronts = {
        "jaxwds": [our_front(problem, arguments.evaluations, seed) for seed in seeds],
        "NSGA-II": [nsga2_front(problem, arguments.evaluations, seed) for seed in seeds],
    }
    _print_standings(problem, fronts)


def our_front(problem: Problem, evaluations: int, seed: int, without: str | None = None) -> Points:
    changes: dict[str, Any] = {without: False} if without else {}
    result = optimise(problem, evaluations=evaluations, seed=seed, **changes)
    return np.column_stack([result.cost, result.resilience])


def nsga2_front(problem: Problem, evaluations: int, seed: int) -> Points:
    """Search with pymoo's usual set-up for integers. Every design that it scores counts."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize

    from jaxwds.pymoo import PymooProblem

    adapter = PymooProblem(problem)
    whole = {"eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    algorithm = NSGA2(
        _POPULATION,
        IntegerRandomSampling(),
        crossover=SBX(prob=0.9, **whole),
        mutation=PM(prob=1.0, **whole),
    )
    minimize(adapter, algorithm, ("n_eval", evaluations), seed=seed)
    result = adapter.result()
    return np.column_stack([result.cost, result.resilience])


def _print_standings(problem: Problem, fronts: dict[str, list[Points]]) -> None:
    """Print each search's means over its seeds, with the range of its hypervolume."""
    reference = reference_for(problem)
    all_volumes = iter(hypervolumes([front for seeds in fronts.values() for front in seeds]))
    rows = []
    for name, seeds in fronts.items():
        volumes = [next(all_volumes) for _ in seeds]
        volume = f"{np.mean(volumes):.5f} ({min(volumes):.5f} to {max(volumes):.5f})"
        misses = ""
        if reference is not None:
            misses = f"{np.mean([missed(reference, front).sum() for front in seeds]):.1f}"
        cheapest = np.mean([front[:, 0].min(initial=np.inf) for front in seeds])
        rows.append([problem.name, name, volume, misses, f"{cheapest:,.0f}"])
    print_table(["Network", "Search", "Hypervolume", "2014 points missed", "Cheapest"], rows)
