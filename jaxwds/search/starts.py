"""The designs from which tuning may set out.

Single changes soon make a design that holds cheaper, but may never mend one that does not.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from jaxwds.problems.problem import Problem
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.passing import rate_with_arrivals
from jaxwds.scoring.scorer import Rating, Scorer
from jaxwds.scoring.screening import verdicts
from jaxwds.search.changes import Population
from jaxwds.search.pool import Seeds, join, pick
from jaxwds.search.tuning import FIRST_PENALTY

_BY_LOT, _MOST_IN_CASES = 1024, 128  # designs


class _Tried(NamedTuple):
    designs: Population
    rating: Rating  # without the cases
    holds_in_cases: Bool[np.ndarray, " n"]


def starts_of(scorer: Scorer, generator: np.random.Generator) -> Seeds:
    """The trial designs, best first. If none holds, designs with pipes by lot may join them."""
    problem = scorer.problem
    tried = _tried(scorer, trial_designs(problem))
    if not tried.holds_in_cases.any():
        by_lot = _tried(scorer, _with_pipes_by_lot(problem, generator))
        tried = join(tried, pick(by_lot, by_lot.rating.feasible))
    designs, rating, holds_in_cases = tried
    loss = np.log(rating.cost + 1e-9) + FIRST_PENALTY * np.log1p(rating.violation)
    lacks_standby = (designs != problem.strongest)[:, _is_standby(problem)].any(1)
    order = np.lexsort((loss, ~rating.feasible, lacks_standby, ~rating.converged, ~holds_in_cases))
    return pick(Seeds(designs, rating.cost, rating.benefit), order)


def _tried(scorer: Scorer, designs: Population) -> _Tried:
    rating, arrivals = rate_with_arrivals(scorer, designs)
    holding = np.flatnonzero(rating.feasible)[:_MOST_IN_CASES]
    for family, passed in zip(scorer.families, arrivals, strict=True):
        if len(holding):
            table = None if passed is None else passed[holding]
            found = verdicts(scorer, family, designs[holding], arrivals=table)
            holding = holding[~found.violation.any(1)]
    return _Tried(designs, rating._replace(metrics=None), np.isin(np.arange(len(designs)), holding))


def _with_pipes_by_lot(problem: Problem, generator: np.random.Generator) -> Population:
    """The model as drawn with its generators, and with ever more of its pipes chosen by lot."""
    drawn = np.where(_is_standby(problem), problem.strongest, problem.as_drawn)
    is_pipe = np.array([decision.is_smooth for decision in problem.decisions])
    shape = _BY_LOT, len(drawn)
    is_by_lot = is_pipe & (generator.random(shape) < np.linspace(0, 1, _BY_LOT)[:, None])
    designs = np.where(is_by_lot, generator.integers(0, problem.option_counts, shape), drawn)
    return generator.permutation(np.unique(designs.astype(problem.design_dtype), axis=0))


def _is_standby(problem: Problem) -> Bool[np.ndarray, " decisions"]:
    return np.array([decision.is_standby for decision in problem.decisions])
