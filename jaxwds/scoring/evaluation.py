"""The public evaluators, which spread their designs over the cores or the cards."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from types import MappingProxyType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.compiling import lowered
from hydraulics.kernels.placement import is_card
from hydraulics.kernels.sharing import shared_by_content
from hydraulics.kernels.workers import dealt
from hydraulics.solver.batches import check_precision
from jaxwds.problems.problem import Problem
from jaxwds.scoring.neighbours import neighbour_exists, score_neighbours
from jaxwds.scoring.queue import Kernel, kernels_for, score_designs
from jaxwds.scoring.scorer import Rating, Scorer, scorer_for
from jaxwds.scoring.slack import violations_in
from jaxwds.scoring.surveys import totals_of

_OPTIONS_IN_A_CALL = 2**19
_FEWEST_CHUNKS_IN_A_CALL = 8
_VERDICTS_AT_ONCE = 2**22


class _Scores(NamedTuple):
    cost: Float[np.ndarray, "*designs"]
    resilience: Float[np.ndarray, "*designs"]
    violation: Float[np.ndarray, "*designs"]
    converged: Bool[np.ndarray, "*designs"]


class Scores(_Scores):
    """A design that did not converge has infinite violation and a resilience of minus infinity.

    It unpacks into four values. `metrics` holds any further figures, such as `energy_cost`.
    """

    metrics: Mapping[str, Float[np.ndarray, "*designs"]] = MappingProxyType({})

    @property
    def feasible(self) -> Bool[np.ndarray, "*designs"]:
        return self.violation == 0


def evaluate(
    problem: Problem, designs: Int[Any, "n decisions"], *, precision: str = "float32"
) -> Scores:
    """Score designs, given as 0-based options. The capital cost is exact in either precision."""
    check_precision(precision)
    return _as_scores(rate_in_full(problem, problem.as_table(designs), precision))


def evaluate_neighbours(
    problem: Problem, designs: Int[Any, "n decisions"], *, precision: str = "float32"
) -> Scores:
    """Score every design that is one option away, starting from its parent's flows.

    Each array is `[n, decisions, 2]`: one option down, then one up. A step off the end of the
    options has infinite cost and violation, and is not converged.
    """
    check_precision(precision)
    designs = problem.checked(designs)
    scorer = scorer_for(problem, precision)
    rating = _in_blocks(_score_around, scorer, designs, 2 * len(problem.decisions))
    exists = np.isfinite(rating.cost)
    if scorer.families or scorer.surveys:
        neighbours = np.flatnonzero(exists), _neighbours_where(designs, exists)
        _add_cases(scorer, rating, *neighbours)
        _add_surveys(scorer, rating, *neighbours)
    if precision == "float32" and (failed := ~rating.converged & exists).any():
        _retry(problem, rating, failed, _neighbours_where(designs, failed))
    return _as_scores(rating)


def rate(scorer: Scorer, designs: Int[np.ndarray, "n decisions"]) -> Rating:
    """Without the cases."""
    return _in_blocks(_score, scorer, designs, 1)


def rate_in_full(
    problem: Problem,
    designs: Int[np.ndarray, "n decisions"],
    precision: str = "float64",
    *,
    with_surveys: bool = True,
) -> Rating:
    """With every case. What float32 cannot solve is solved again in float64."""
    scorer = scorer_for(problem, precision)
    rating = rate(scorer, designs)
    if scorer.families:
        _add_cases(scorer, rating, np.arange(len(designs)), problem.checked(designs))
    if scorer.surveys and with_surveys:
        _add_surveys(scorer, rating, np.arange(len(designs)), problem.checked(designs))
    if precision == "float32" and not rating.converged.all():
        _retry(problem, rating, ~rating.converged, designs[~rating.converged])
    return rating


def _as_scores(rating: Rating) -> Scores:
    metrics = dict(rating.metrics or {})
    resilience = rating.benefit
    if "resilience" in metrics:
        resilience = np.where(rating.converged, metrics.pop("resilience"), -np.inf)
    scores = Scores(rating.cost, resilience, rating.violation, rating.converged)
    scores.metrics = metrics
    return scores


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
        at_once = max(_VERDICTS_AT_ONCE // len(family.cases), 1)
        for rows in (slice(first, first + at_once) for first in range(0, len(designs), at_once)):
            in_cases, are_solved = violations_in(scorer, family, designs[rows])
            violation[places[rows]] += in_cases
            converged[places[rows]] &= are_solved
        violation[~converged], benefit[~converged] = np.inf, -np.inf


def _add_surveys(
    scorer: Scorer,
    rating: Rating,
    places: Int[np.ndarray, " n"],
    designs: Int[np.ndarray, "n decisions"],
) -> None:
    """Replace what is certain of each such metric by its value with every outage solved."""
    benefit, converged = rating.benefit.reshape(-1), rating.converged.reshape(-1)
    for survey in scorer.surveys:
        assert survey.surveyed_for is not None and rating.metrics is not None
        is_solved, values = converged[places], rating.metrics[survey.surveyed_for.name].reshape(-1)
        values[places] = np.inf
        values[places[is_solved]] = totals_of(scorer, survey, designs[is_solved])
        if survey is scorer.aimed_survey:
            benefit[places] = scorer.problem.aim.benefit(values[places])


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


def compiled_rating(kernel: Kernel) -> Callable[..., Rating]:
    """What `rate` calls for each block of designs."""
    return _compiled(_score, kernel, _rows_in_a_call(kernel, 1))


def _rows_in_a_call(kernel: Kernel, each: int) -> int:
    """For rows of `each` designs. A core skips the chunks that a call lacks; a card takes one."""
    if is_card(kernel.device):
        return max(kernel.chunk // each, 1)
    chunks = _OPTIONS_IN_A_CALL // (len(kernel.scorer.problem.decisions) * kernel.chunk)
    return kernel.chunk * (max(chunks, _FEWEST_CHUNKS_IN_A_CALL) if each == 1 else 1)


def _in_blocks(
    score: Callable[..., Rating], scorer: Scorer, designs: Int[np.ndarray, "n decisions"], each: int
) -> Rating:
    """Every call has one shape, and each thread takes the next block when it is free.

    The threads also check and pack their designs, while a card works for the others.
    """
    kernels = kernels_for(scorer, len(designs) * each)
    capacity = _rows_in_a_call(kernels[0], each)
    share = max(-(-len(designs) // len(kernels)), 1)
    size = min(capacity, max(share, kernels[0].chunk // each))
    shape = (len(designs),) if each == 1 else (*designs.shape, 2)
    metrics = {name: np.empty(shape) for name in scorer.reported} or None
    rating = Rating(
        np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape, bool), metrics
    )
    fields = jax.tree.leaves(rating)

    def fill_in(call: Callable[..., Rating], first: int) -> None:
        block = scorer.problem.checked(designs[first : first + size], first)
        count = len(block)
        padded = block if count == capacity else np.pad(block, ((0, capacity - count), (0, 0)))
        results = jax.device_get(jax.tree.leaves(call(padded, np.int32(count))))
        for field, found in zip(fields, results, strict=True):
            field[first : first + count] = found[:count]

    scorer.problem.checked(designs[:size])  # most faults show before anything compiles
    firsts = range(0, len(designs), size)
    calls = [_compiled(score, one, capacity) for one in kernels[: max(len(firsts), 1)]]
    dealt(fill_in, calls, firsts)
    return rating


@lru_cache(maxsize=32)
@shared_by_content
def _compiled(score: Callable[..., Rating], kernel: Kernel, capacity: int) -> Callable[..., Rating]:
    problem = kernel.scorer.problem
    designs = jax.ShapeDtypeStruct((capacity, len(problem.decisions)), problem.design_dtype)
    return lowered(partial(score, kernel), kernel.device, designs, np.int32(0)).compile()
