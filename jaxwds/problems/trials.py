"""Simple designs to try before any search.

Hydraulics are not monotone: the widest pipes may drain a tank or run a pump off its curve where
moderate ones hold. So whether a limit can be met is asked of all these.
"""

import numpy as np
from jaxtyping import Float, Int

from jaxwds.problems.problem import Problem

_MOST_SIZES = 24
_STEPS_UP = (1, 2, 3)


def trial_designs(problem: Problem) -> Int[np.ndarray, "n decisions"]:
    """The model as drawn; with no pipe below each size; and with every pipe a few sizes up.

    Then the same pipes with every generator, a second pump beside each, and the tanks kept full.
    """
    drawn = problem.as_drawn
    decision = np.arange(len(drawn))
    bore = np.array([_bores(problem, index) for index in range(len(drawn))])

    def narrowest_of_at_least(least: np.ndarray) -> np.ndarray:
        reaches = bore >= np.minimum(least, bore.max(1))[:, None] * (1 - 1e-6)
        return np.where(reaches, bore, np.inf).argmin(1)

    laid = set().union(*(choice.sizes() for choice in problem.decisions))
    designs = [drawn]
    for size in sorted(laid)[:: max(-(-len(laid) // _MOST_SIZES), 1)]:
        is_narrower = bore[decision, drawn] < size * (1 - 1e-6)
        widened = narrowest_of_at_least(np.full(len(bore), size))
        designs.append(np.where(is_narrower, widened, drawn))
    larger = drawn
    for _ in _STEPS_UP:
        larger = narrowest_of_at_least(bore[decision, larger] * 1.01)
        designs.append(larger)
    is_safeguard = np.array([choice.is_safeguard for choice in problem.decisions])
    designs += [np.where(is_safeguard, problem.strongest, design) for design in designs]
    every = np.array([*designs, problem.strongest], problem.design_dtype)
    return every[np.sort(np.unique(every, axis=0, return_index=True)[1])]


def _bores(problem: Problem, index: int) -> Float[np.ndarray, " options"]:
    """A decision that sizes no passage stays as drawn."""
    decision = problem.decisions[index]
    bores = decision.bores(problem.network)
    stays = 1.0 * (np.arange(len(decision.options)) == problem.as_drawn[index])
    return problem.padded(stays if bores is None else bores)
