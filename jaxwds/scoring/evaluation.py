"""The public evaluators: every loading, every case and every metric of any number of designs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.solver.batches import check_precision
from jaxwds.problems.problem import Problem
from jaxwds.scoring.dealing import Task, for_each_design
from jaxwds.scoring.neighbours import neighbour_exists, score_neighbours
from jaxwds.scoring.queue import Kernel, score_designs
from jaxwds.scoring.scorer import Rating, Scorer, scorer_for
from jaxwds.scoring.slack import violations_in
from jaxwds.scoring.surveys import totals_of

_OPTIONS_IN_A_CALL = 2**19
_FEWEST_IN_A_CALL = 512  # designs, so that a few slow ones can wait for a later chunk
_CASES_AT_ONCE = 2**22


class Scores(NamedTuple):
    """A design that did not converge has infinite violation and a resilience of minus infinity."""

    cost: Float[np.ndarray, "*designs"]
    resilience: Float[np.ndarray, "*designs"]
    violation: Float[np.ndarray, "*designs"]
    converged: Bool[np.ndarray, "*designs"]
    metrics: Mapping[str, Float[np.ndarray, "*designs"]]  # further figures, such as `energy_cost`

    @property
    def feasible(self) -> Bool[np.ndarray, "*designs"]:
        return self.violation == 0


def evaluate(
    problem: Problem, designs: Int[Any, "n decisions"], *, precision: str = "float32"
) -> Scores:
    """Score designs under every loading and in every case.

    Args:
        problem: From `load_problem` or `make_problem`.
        designs: One row for each design, with an option, counted from 0, for each decision.
        precision: "float32" or "float64". The capital cost is exact in either.

    Example:
        >>> evaluate(problem, [problem.as_drawn]).feasible
    """
    check_precision(precision)
    return _as_scores(rate_in_full(problem, problem.as_table(designs), precision))


def evaluate_neighbours(
    problem: Problem, designs: Int[Any, "n decisions"], *, precision: str = "float32"
) -> Scores:
    """Score every design that is one option away, starting from its parent's flows.

    Each array is `[n, decisions, 2]`: one option down, then one up. A step off the end of the
    options has infinite cost and violation, and is not converged.

    Args:
        problem: From `load_problem` or `make_problem`.
        designs: The parents, as for `evaluate`.
        precision: "float32" or "float64".
    """
    check_precision(precision)
    designs = problem.checked(designs)
    scorer = scorer_for(problem, precision)
    task = Task(_score_around, designs_in_a_row=2 * len(problem.decisions))
    rating = _widened(for_each_design(task, scorer, designs))
    exists = np.isfinite(rating.cost)
    if scorer.families or scorer.surveys:
        neighbours = _neighbours_where(designs, exists)
        _add_cases(scorer, rating, np.flatnonzero(exists), neighbours)
        _add_surveys(scorer, rating, np.flatnonzero(exists), neighbours)
    if precision == "float32" and (failed := ~rating.converged & exists).any():
        _retry(problem, rating, failed, _neighbours_where(designs, failed))
    return _as_scores(rating)


def rate(scorer: Scorer, designs: Int[np.ndarray, "n decisions"]) -> Rating:
    """Score designs under the loadings, but in none of the cases."""
    return _widened(for_each_design(rating_task(scorer.problem), scorer, designs))


def rating_task(problem: Problem) -> Task:
    most_rows = max(_OPTIONS_IN_A_CALL // len(problem.decisions), _FEWEST_IN_A_CALL)
    return Task(_score, most_rows=most_rows)


def rate_in_full(
    problem: Problem,
    designs: Int[np.ndarray, "n decisions"],
    precision: str = "float64",
    *,
    with_surveys: bool = True,
) -> Rating:
    """Score designs in every case. What float32 cannot solve is solved again in float64."""
    scorer = scorer_for(problem, precision)
    rating = rate(scorer, designs)
    if scorer.families:
        _add_cases(scorer, rating, np.arange(len(designs)), problem.checked(designs))
    if scorer.surveys and with_surveys:
        _add_surveys(scorer, rating, np.arange(len(designs)), problem.checked(designs))
    if precision == "float32" and not rating.converged.all():
        _retry(problem, rating, ~rating.converged, designs[~rating.converged])
    return rating


def _widened(rating: Rating) -> Rating:
    benefit = rating.benefit.astype(float, copy=False)
    return rating._replace(benefit=benefit, violation=rating.violation.astype(float, copy=False))


def _as_scores(rating: Rating) -> Scores:
    metrics = dict(rating.metrics or {})
    resilience = rating.benefit
    if "resilience" in metrics:
        resilience = np.where(rating.converged, metrics.pop("resilience"), -np.inf)
    return Scores(rating.cost, resilience, rating.violation, rating.converged, metrics)


def _neighbours_where(
    designs: Int[np.ndarray, "n decisions"], wanted: Bool[np.ndarray, "n decisions 2"]
) -> Int[np.ndarray, "m decisions"]:
    parent, decision, up = np.nonzero(wanted)
    neighbours = designs[parent]
    neighbours[np.arange(len(parent)), decision] = (
        designs[parent, decision].astype(int) + 2 * up - 1
    )
    return neighbours


def _add_cases(
    scorer: Scorer,
    rating: Rating,
    places: Int[np.ndarray, " n"],
    designs: Int[np.ndarray, "n decisions"],
) -> None:
    """Add the violations in all cases. `places` are those of the designs in the flat rating."""
    _, benefit, violation, converged = (field.reshape(-1) for field in rating[:4])
    for family in scorer.families:
        at_once = max(_CASES_AT_ONCE // len(family.cases), 1)
        for first in range(0, len(designs), at_once):
            rows = slice(first, first + at_once)
            in_cases, are_solved = violations_in(scorer, family, designs[rows])
            violation[places[rows]] += in_cases
            converged[places[rows]] &= are_solved
        violation[~converged] = np.inf
        benefit[~converged] = -np.inf


def _add_surveys(
    scorer: Scorer,
    rating: Rating,
    places: Int[np.ndarray, " n"],
    designs: Int[np.ndarray, "n decisions"],
) -> None:
    """Replace what is certain of each such metric by its value with every outage solved."""
    is_solved = rating.converged.reshape(-1)[places]
    for survey in scorer.surveys:
        assert survey.surveyed_for is not None and rating.metrics is not None
        values = rating.metrics[survey.surveyed_for.name].reshape(-1)
        values[places] = np.inf
        values[places[is_solved]] = totals_of(scorer, survey, designs[is_solved])
        if survey is scorer.aimed_survey:
            rating.benefit.reshape(-1)[places] = scorer.problem.aim.benefit(values[places])


def _retry(
    problem: Problem, rating: Rating, failed: np.ndarray, designs: Int[np.ndarray, "n decisions"]
) -> None:
    retried = rate_in_full(problem, designs)
    jax.tree.map(lambda known, fresh: known.__setitem__(failed, fresh), rating, retried)


def _score(kernel: Kernel, designs: Int[Array, "n decisions"], count: Int[Array, ""]) -> Rating:
    return score_designs(kernel, designs, jnp.arange(len(designs), dtype=jnp.int32), count)


def _score_around(
    kernel: Kernel, parents: Int[Array, "n decisions"], count: Int[Array, ""]
) -> Rating:
    is_given = (jnp.arange(len(parents)) < count)[:, None, None]
    wanted = neighbour_exists(kernel.scorer.problem, parents) & is_given
    return score_neighbours(kernel, parents, wanted)
