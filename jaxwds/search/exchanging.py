"""Make a design cheaper by many changes at once.

Every step of one decision is solved, and so are grafts from other designs. An integer programme
then takes the set of them that saves most.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse.csgraph import connected_components

from jaxwds.problems.problem import Problem
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.searching import comparing_scorer, first_day_scorer
from jaxwds.scoring.sifting import surveyed_benefits
from jaxwds.scoring.tightest import margins_around
from jaxwds.search.programme import Changes, best_changes
from jaxwds.search.stage import Setup

Population = Int[np.ndarray, "n decisions"]

_MOST_FOR_LONG_STEPS = 500  # decisions
_PRICE_OF_A_METRE = 5.0  # of violation, as a multiple of the cost
_METRES_IN_BENEFIT = 10.0


def most_solves(problem: Problem) -> int:
    return len(_steps(problem)) * len(problem.decisions) + _most_grafts(problem) + 1


class Exchange(NamedTuple):
    """Designs that were solved, of which the last is the one that the others differ from."""

    designs: Population
    cost: Float[np.ndarray, " n"]  # without what no design can save
    margins: Float[np.ndarray, "n limits"]

    @property
    def cheapest_feasible(self) -> Int[np.ndarray, " decisions"]:
        return self.designs[np.where((self.margins >= 0).all(1), self.cost, np.inf).argmin()]

    def made(self, most: int) -> Int[np.ndarray, " decisions"]:
        """The design with up to so many of the changes. This needs no device."""
        designs, cost, margins = self
        design, onward = designs[-1], designs[-1].copy()
        solved = np.flatnonzero(np.isfinite(margins[:-1]).all(1))
        if len(solved) and margins.size and np.isfinite(margins[-1]).all():
            rise = (cost[solved] - cost[-1]) / (_PRICE_OF_A_METRE * max(cost.mean(), 1e-9))
            changes = Changes(designs[solved] != design, rise, margins[solved] - margins[-1])
            for changed in designs[solved[best_changes(changes, margins[-1], most)]]:
                onward = np.where(changed != design, changed, onward)
        return onward


def measured(
    setup: Setup, donors: Population, design: Int[np.ndarray, " decisions"], floor: float
) -> Exchange:
    """Solve the changes to a design. Its benefit must stay at the `floor`."""
    problem, scorer = setup.problem, setup.scorer
    designs = np.vstack(
        [stepped(problem, design, _steps(problem)), _grafted(setup, design, donors), design]
    )
    margins = margins_around(scorer, designs)
    cost = problem.capital_of(designs)
    if floor > -np.inf or problem.has_operating_cost:
        rating = rate(comparing_scorer(problem), designs)
        cost = rating.cost
    if floor > -np.inf:
        benefit = surveyed_benefits(first_day_scorer(problem, "float32"), designs, rating)
        margins = np.column_stack([margins, _METRES_IN_BENEFIT * (benefit - floor)])
    return Exchange(designs, cost - problem.fixed_cost, margins)


def stepped(
    problem: Problem, design: Int[np.ndarray, " decisions"], steps: list[int]
) -> Population:
    """The design with one decision at a time moved by each of so many options."""
    options = design[:, None] + np.array(steps)
    decision, step = np.nonzero((options >= 0) & (options < problem.option_counts[:, None]))
    designs = np.tile(design, (len(decision), 1))
    designs[np.arange(len(decision)), decision] = options[decision, step]
    return designs


def _grafted(setup: Setup, design: Int[np.ndarray, " decisions"], donors: Population) -> Population:
    """Each takes from a donor one connected group of the decisions in which the two differ."""
    grafts = {}
    for donor in donors:
        differing = np.flatnonzero(donor != design)
        group = connected_components(setup.adjacency[differing][:, differing], directed=False)[1]
        for members in (differing[group == own] for own in np.flatnonzero(np.bincount(group) > 1)):
            graft = design.copy()
            graft[members] = donor[members]
            grafts[graft.tobytes()] = graft
    return np.array([design, *grafts.values()])[1 : 1 + _most_grafts(setup.problem)]


def _most_grafts(problem: Problem) -> int:
    return min(2 * len(problem.decisions), 800)


def _steps(problem: Problem) -> list[int]:
    return [-2, -1, 1, 2] if len(problem.decisions) <= _MOST_FOR_LONG_STEPS else [-1, 1]
