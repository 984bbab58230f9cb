"""The designs from which tuning may set out.

Single changes soon make a design that holds cheaper, but may never mend one that does not.
"""

import numpy as np
from jaxtyping import Bool

from jaxwds.problems.problem import Problem
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.passing import rate_with_arrivals
from jaxwds.scoring.scorer import Scorer
from jaxwds.search.changes import Population
from jaxwds.search.pool import Seeds, join, pick
from jaxwds.search.tuning import FIRST_PENALTY

_BY_LOT = 1024


def starts_of(scorer: Scorer, generator: np.random.Generator) -> Seeds:
    """The trial designs, best first. If none holds, designs with pipes by lot that do join them."""
    problem = scorer.problem
    designs = trial_designs(problem)
    rating = rate_with_arrivals(scorer, designs)[0]._replace(metrics=None)
    if not (rating.feasible & _has_its_generators(problem, designs)).any():
        by_lot = _with_pipes_by_lot(problem, generator)
        of_the_lots = rate_with_arrivals(scorer, by_lot)[0]._replace(metrics=None)
        designs = np.vstack([designs, by_lot[of_the_lots.feasible]])
        rating = join(rating, pick(of_the_lots, of_the_lots.feasible))
    loss = np.log(rating.cost + 1e-9) + FIRST_PENALTY * np.log1p(rating.violation)
    faults = ~rating.feasible, ~_has_its_generators(problem, designs), ~rating.converged
    return pick(Seeds(designs, rating.cost, rating.benefit), np.lexsort((loss, *faults)))


def _with_pipes_by_lot(problem: Problem, generator: np.random.Generator) -> Population:
    """The model as drawn with its generators, and with ever more of its pipes chosen by lot."""
    drawn = np.where(_is_standby(problem), problem.strongest, problem.as_drawn)
    is_pipe = np.array([decision.is_smooth for decision in problem.decisions])
    shape = _BY_LOT, len(drawn)
    is_by_lot = is_pipe & (generator.random(shape) < np.linspace(0, 1, _BY_LOT)[:, None])
    designs = np.where(is_by_lot, generator.integers(0, problem.option_counts, shape), drawn)
    return np.unique(designs.astype(problem.design_dtype), axis=0)


def _has_its_generators(problem: Problem, designs: Population) -> Bool[np.ndarray, " n"]:
    return (designs == problem.strongest)[:, _is_standby(problem)].all(1)


def _is_standby(problem: Problem) -> Bool[np.ndarray, " decisions"]:
    return np.array([decision.is_standby for decision in problem.decisions])
