"""The search sees each decision's options with doing nothing next to doing little."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from jaxtyping import Int

from jaxwds.problems.problem import Problem


@lru_cache(maxsize=8)
def in_search_order(problem: Problem) -> tuple[Problem, Int[np.ndarray, "decisions options"]]:
    """The problem as a search sees it, and each option's original number."""
    numbers = np.arange(problem.option_counts.max(), dtype=problem.design_dtype)
    original = np.tile(numbers, (len(problem.decisions), 1))
    decisions = []
    for row, decision in enumerate(problem.decisions):
        order = decision.search_order()
        original[row, : len(order)] = order
        options = tuple(decision.options[index] for index in order)
        decisions.append(replace(decision, options=options))
    is_unchanged = tuple(decisions) == problem.decisions
    return problem if is_unchanged else replace(problem, decisions=tuple(decisions)), original
