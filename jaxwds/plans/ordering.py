"""Order a design's works: first those that mend most for their cost, then those that gain most.

Each round solves every remaining work alone. Where that is quick, a round takes one work.
Otherwise it takes several, as if their effects added up.
"""

import numpy as np
from jaxtyping import Float, Int

from jaxwds.plans.faults import faults_of
from jaxwds.problems.problem import Problem
from jaxwds.scoring.evaluation import rate_in_full
from jaxwds.scoring.scorer import options_for_a_search, scorer_for
from jaxwds.scoring.surveys import surveyed_benefits

Design = Int[np.ndarray, " decisions"]

_ORDERING_WORK = 1e10  # in the unit of `Scorer.work`
_FEWEST_ROUNDS = 3
_HOST_WORK = 4  # times that of scoring, for a run whose extremes are kept
_LEAST_CHUNK = 64  # designs; fewer take as long


def work_of_a_design(problem: Problem) -> float:
    """The work of scoring a design and listing what fails in it."""
    scorer = scorer_for(problem, "float64")
    return scorer.work_alone + scorer.work_to_report + _work_of_faults(problem)


def work_of_a_plan(problem: Problem, works: int, urgent: int = 0) -> float:
    """The work of ordering some works, and of solving each for its step and for its reason."""
    rounds, in_a_round = _rounds_for(problem, works)
    return (2 * works + urgent) * work_of_a_design(problem) + min(rounds, works) * in_a_round


def _rounds_for(problem: Problem, works: int) -> tuple[int, float]:
    """How many rounds are affordable, and the work of each."""
    in_a_round = (works / 2 + _LEAST_CHUNK) * _work_of_faults(problem)
    return max(int(_ORDERING_WORK / in_a_round), _FEWEST_ROUNDS), in_a_round


def _work_of_faults(problem: Problem) -> float:
    scorer = scorer_for(problem, "float64")
    return _HOST_WORK * scorer.work_alone + scorer.work_in_all_cases


def with_each(
    state: Design, target: Design, decisions: list[int]
) -> Int[np.ndarray, "n decisions"]:
    """The state with each of the decisions in turn as the target has it."""
    designs = np.tile(state, (len(decisions), 1))
    designs[np.arange(len(decisions)), decisions] = target[decisions]
    return designs


def in_order(problem: Problem, start: Design, target: Design) -> list[int]:
    """The decisions in which the target differs from the start, in the order of building."""
    state = start.copy()
    order: list[int] = []
    left = np.flatnonzero(start != target).tolist()
    rounds = _rounds_for(problem, len(left))[0]
    holds = False
    while len(left) > 1:
        most = -(-len(left) // max(rounds, 1))
        designs = np.vstack([with_each(state, target, left), state])
        cost = np.maximum(problem.capital_of(designs[:-1]) - problem.capital_of(state), 1e-9)
        if not holds:
            deficit = faults_of(problem, designs).deficit
            holds = not deficit[-1].any()
        chosen = _gaining(problem, designs, cost, most) if holds else _mending(deficit, cost, most)
        taken = [left[index] for index in chosen]
        state[taken] = target[taken]
        order += taken
        left = [decision for decision in left if decision not in taken]
        rounds -= 1
    return order + left


def _mending(
    deficit: Float[np.ndarray, "works_and_state items"],
    cost: Float[np.ndarray, " works"],
    most: int,
) -> list[int]:
    """Choose works by the items that they mend or, where none mends one, by how much they ease."""
    deficit = np.log1p(deficit[:, deficit.any(0)])
    change = deficit[:-1] - deficit[-1]
    expected = deficit[-1]
    chosen: list[int] = []
    while len(chosen) < most and expected.any():
        after = np.maximum(expected + change, 0)
        mended = (expected > 0).sum() - (after > 0).sum(1)
        eased = expected.sum() - after.sum(1)
        mended[chosen] = 0
        eased[chosen] = -np.inf
        if chosen and eased.max() <= 0:
            break
        worth = mended + 1e-6 * eased if mended.max() > 0 else eased
        chosen.append(int(np.argmax(np.where(worth > 0, worth / cost, worth))))
        expected = after[chosen[-1]]
    return chosen


def _gaining(
    problem: Problem,
    designs: Int[np.ndarray, "works_and_state decisions"],
    cost: Float[np.ndarray, " works"],
    most: int,
) -> list[int]:
    """Choose works by their gain for their cost. Those that alone break a limit come last."""
    rating = rate_in_full(problem, designs, with_surveys=False)
    as_searched = scorer_for(problem, "float32", options_for_a_search(problem))
    benefit = surveyed_benefits(as_searched, designs, rating)
    gain = np.nan_to_num(benefit[:-1] - benefit[-1], neginf=-1)
    worth = np.where(gain > 0, gain / cost, gain)
    return np.lexsort((-worth, rating.violation[:-1] > 0))[:most].tolist()
