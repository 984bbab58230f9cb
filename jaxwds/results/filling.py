"""Fill the gaps of a thin front with designs between its neighbours.

A search that ranks by the first day loses part of its front when the whole period is scored. These
designs are ranked by the whole period from the start.
"""

import numpy as np
from jaxtyping import Int

from jaxwds.problems.problem import Problem
from jaxwds.results.result import Result, merged_with, verified
from jaxwds.scoring.scorer import scorer_for
from jaxwds.search.pool import length_along

FULL_FRONT = 125  # designs; as many as EPANET always checks
_IN_A_ROUND = 256
_SHARE_OF_THE_SEARCH = 0.03  # of its evaluations, at most
_MOST_WORK = 2.5e10  # in the unit of `Scorer.work`


def filled(result: Result, seed: int) -> Result:
    """Each new design is solved in float64 and in every case, like those of the front."""
    problem, generator = result.problem, np.random.default_rng(seed)
    for _ in range(most_blends(problem, result.evaluations) // _IN_A_ROUND):
        if not 1 < len(result.cost) < FULL_FRONT:
            break
        blends = np.unique(_between_neighbours(result, generator), axis=0)
        found = verified(problem, blends, result.record, result.history, result.folder)
        before, result = result, merged_with(result, found)
        if np.array_equal(before.designs, result.designs):
            break
    return result


def most_blends(problem: Problem, evaluations: int) -> int:
    """How many designs may be tried after a search of so many evaluations."""
    scorer = scorer_for(problem, "float64")
    affordable = _MOST_WORK / (scorer.work_alone + scorer.work_to_report)
    return int(min(_SHARE_OF_THE_SEARCH * evaluations, affordable))


def _between_neighbours(
    front: Result, generator: np.random.Generator
) -> Int[np.ndarray, "n decisions"]:
    """Wide gaps get the most. Each takes from one to all of its neighbour's other options."""
    places = (np.arange(_IN_A_ROUND) + generator.random(_IN_A_ROUND)) / _IN_A_ROUND
    gap = np.searchsorted(length_along(front)[1:-1], places)
    side = generator.integers(2, size=_IN_A_ROUND)
    base, donor = front.designs[gap + side], front.designs[gap + 1 - side]
    differences = (base != donor).sum(1, keepdims=True)
    share = differences ** -generator.random(differences.shape)
    return np.where(generator.random(base.shape) < share, donor, base)
