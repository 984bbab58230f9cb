"""The default search against itself without one stage, and against pymoo's NSGA-II."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxwds.optimising import optimise
from jaxwds.problems.problem import Problem
from jaxwds.results.comparison import Points, hypervolumes, missed, reference_for

_POPULATION = 200


def searched(problem: Problem, evaluations: int, seed: int, without: str | None = None) -> Points:
    changes: dict[str, Any] = {without: False} if without else {}
    result = optimise(problem, evaluations=evaluations, seed=seed, **changes)
    return np.column_stack([result.cost, result.resilience])


def nsga2(problem: Problem, evaluations: int, seed: int) -> Points:
    """pymoo's usual set-up for integers. Every design that it ever scores counts for its front."""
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


def standings(problem: Problem, fronts: dict[str, list[Points]]) -> Iterator[list[str]]:
    """For each contestant, over its seeds: hypervolume (mean and range), 2014 points missed,
    cheapest.
    """
    reference = reference_for(problem)
    volumes = iter(hypervolumes([front for seeds in fronts.values() for front in seeds]))
    for name, seeds in fronts.items():
        of_seeds = [next(volumes) for _ in seeds]
        misses = (
            ""
            if reference is None
            else f"{np.mean([missed(reference, front).sum() for front in seeds]):.1f}"
        )
        cheapest = np.mean([front[:, 0].min(initial=np.inf) for front in seeds])
        yield [
            problem.name,
            name,
            f"{np.mean(of_seeds):.5f} ({min(of_seeds):.5f} to {max(of_seeds):.5f})",
            misses,
            f"{cheapest:,.0f}",
        ]
