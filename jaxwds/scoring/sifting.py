"""The checks that a search spends only on designs that would matter if they passed them.

They are the outages that the objective sums over, the working sets of cases, and then the
days of a period after its first.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.compiling import lowered
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather, total
from hydraulics.kernels.scattering import scattered
from hydraulics.kernels.sharing import shared_by_content
from hydraulics.kernels.workers import dealt
from jaxwds.scoring.cases import Family, Supply, judge
from jaxwds.scoring.periods import Period
from jaxwds.scoring.queue import Kernel, in_chunks, kernels_for, packed, places_of, unpacked
from jaxwds.scoring.scorer import Rating, Scorer, violation_through
from jaxwds.scoring.screening import Columns, run_up, solved_in
from jaxwds.scoring.surveys import LEAST_SUPPLY, is_always_served, lowering_pressures, supply_in

PerDesign = Float[Array, " n"]

_DESIGNS_IN_A_CALL = 256
_MOST_AT_ONCE = 8  # cases of one design


class WorkingSet(NamedTuple):
    """The cases of one family that a search looks at, those that rule out most first."""

    order: Int[Any, " cases"]
    count: Int[Any, ""]


def sifted(
    kernel: Kernel,
    columns: Columns,
    scores: Rating,
    tolerated: PerDesign,
    working: tuple[WorkingSet, ...],
) -> Rating:
    """Add each design's further violations, until they pass what is `tolerated`."""
    violation = scores.violation
    for family, cases in zip(kernel.scorer.families, working, strict=False):
        violation = _in_cases(kernel, family, columns, violation, tolerated, cases)
    for period in kernel.scorer.sifted_periods:
        violation = _in_period(kernel, period, columns, violation, tolerated)
    return scores._replace(violation=violation)


def surveyed(
    kernel: Kernel, columns: Columns, scores: Rating, rival: PerDesign, working: WorkingSet
) -> Rating:
    """Take the outages' losses from each feasible design's benefit, until its `rival` wins."""
    survey, aim = kernel.scorer.aimed_survey, kernel.scorer.problem.aim
    assert survey is not None and survey.in_full is not None
    cases, in_full, is_feasible = survey.cases, survey.in_full, scores.violation == 0
    cut_off = jnp.asarray(cases.cut_off_shares, scores.benefit.dtype)

    def is_left(value: PerDesign) -> Bool[Array, " n"]:
        return is_feasible & (aim.benefit(value) >= rival)

    value = aim.from_benefit(jnp.where(is_feasible, scores.benefit, 0))
    order, count = places_of(is_left(value))
    arrivals = run_up(kernel, in_full, columns, order, count)

    def supply_at(place: Array, case: Array) -> Supply:
        return supply_in(solved_in(kernel, survey, columns, arrivals, place, computed_once(case)))

    starts = jnp.int32(cases.start_count)

    def with_normal(turns: Array, known: Array) -> Array:
        places = computed_once(gather(order, lax.div(turns, starts)))
        start = lax.rem(turns, starts)
        delivered = supply_at(places, (start + 1) * len(cases.places) - 1).delivered
        return scattered(known, computed_once(places * starts + start), delivered)

    normal = jnp.tile(jnp.asarray(cases.total_demands, value.dtype), len(value))  # at each start
    if not is_always_served(kernel.scorer, survey):
        normal = in_chunks(kernel, count * starts, with_normal, normal)

    def violation_at(place: Array, case: Array) -> Array:
        return judge(solved_in(kernel, in_full, columns, arrivals, place, case)).violation

    def loss_at(place: Array, case: Array) -> Array:
        delivered, worth = supply_at(place, case)
        usual = gather(normal, computed_once(place * starts + survey.start_of(case)))
        share = jnp.nan_to_num((usual - delivered) / jnp.maximum(usual, LEAST_SUPPLY), nan=1.0)
        return survey.weight * worth * jnp.maximum(share - gather(cut_off, case), 0)

    value = _case_by_case(kernel, working, value, is_left, violation_at, loss_at)
    return scores._replace(benefit=jnp.where(is_feasible, aim.benefit(value), scores.benefit))


def surveyed_benefits(
    scorer: Scorer, designs: Int[np.ndarray, "n decisions"], rating: Rating
) -> Float[np.ndarray, " n"]:
    """The benefits of rated designs as a search has them, with every outage that may matter."""
    if scorer.aimed_survey is None:
        return rating.benefit
    kernels = kernels_for(scorer)
    size = min(kernels[0].chunk, _DESIGNS_IN_A_CALL)

    def survey_from(call: Callable[..., Array], first: int) -> np.ndarray:
        rows = np.arange(first, first + _DESIGNS_IN_A_CALL)
        is_given = (rows < min(first + size, len(designs))) & rating.converged.take(
            rows, mode="clip"
        )
        benefit = rating.benefit.take(rows, mode="clip").astype(scorer.precision)
        found = call(designs.take(rows, 0, mode="clip").astype(dtype), benefit, is_given)
        return np.asarray(found)[: min(size, len(designs) - first)]

    dtype = scorer.problem.design_dtype
    parts = dealt(survey_from, list(map(_compiled_survey, kernels)), range(0, len(designs), size))
    return np.concatenate([np.zeros(0), *parts])


@lru_cache(maxsize=8)
@shared_by_content
def _compiled_survey(kernel: Kernel) -> Callable[..., Array]:
    scorer = kernel.scorer
    assert scorer.aimed_survey is not None
    cases = lowering_pressures(scorer.aimed_survey).astype(np.int32)
    working = WorkingSet(jnp.asarray(np.append(cases, np.int32(0))), np.int32(len(cases)))

    def survey_block(designs: Array, benefit: Array, is_given: Array) -> Array:
        columns = partial(unpacked, packed(designs), like=designs)
        scores = Rating(None, benefit, 1.0 - is_given, None)
        return surveyed(kernel, columns, scores, jnp.full_like(benefit, -jnp.inf), working).benefit

    problem, count = scorer.problem, _DESIGNS_IN_A_CALL
    designs = np.zeros((count, len(problem.decisions)), problem.design_dtype)
    shapes = designs, np.zeros(count, scorer.precision), np.zeros(count, bool)
    return lowered(survey_block, kernel.device, *shapes).compile()


def _is_left(violation: PerDesign, tolerated: PerDesign) -> Bool[Array, " n"]:
    return (violation <= tolerated) & jnp.isfinite(violation)


def _in_cases(
    kernel: Kernel,
    family: Family,
    columns: Columns,
    violation: PerDesign,
    tolerated: PerDesign,
    working: WorkingSet,
) -> PerDesign:
    order, count = places_of(_is_left(violation, tolerated) & (working.count > 0))
    arrivals = run_up(kernel, family, columns, order, count)

    def violation_at(place: Array, case: Array) -> Array:
        return judge(solved_in(kernel, family, columns, arrivals, place, case)).violation

    is_left = partial(_is_left, tolerated=tolerated)
    return _case_by_case(kernel, working, violation, is_left, violation_at)


def _case_by_case(
    kernel: Kernel,
    working: WorkingSet,
    so_far: PerDesign,
    is_left: Callable[[PerDesign], Bool[Array, " n"]],
    term_at: Callable[[Array, Array], Array],
    exact_term_at: Callable[[Array, Array], Array] | None = None,
) -> PerDesign:
    """Add a term for each case in turn to each design's sum, for as long as that design is left.

    With `exact_term_at`, the first function only finds the terms that are not zero.
    """
    designs = jnp.int32(len(so_far))

    def next_cases(state: tuple[Array, Array]) -> tuple[Array, Array]:
        done, sums = state
        group = jnp.minimum(jnp.clip(done, 1, _MOST_AT_ONCE), working.count - done)
        places, left = places_of(is_left(sums))

        def note(pairs: Array, found: Array) -> Array:
            turn = lax.rem(pairs, group)
            place = gather(places, lax.div(pairs, group))
            term = term_at(place, computed_once(gather(working.order, done + turn)))
            return scattered(found, (turn, place), term)

        nothing = jnp.zeros((_MOST_AT_ONCE, len(sums)), sums.dtype)
        terms = in_chunks(kernel, left * group, note, nothing)
        if exact_term_at is None:
            return done + group, sums + total(terms)
        doubtful, count = places_of(terms.ravel() > 0)

        def note_exactly(turns: Array, found: Array) -> Array:
            pairs = computed_once(gather(doubtful, turns))
            turn, place = computed_once((lax.div(pairs, designs), lax.rem(pairs, designs)))
            term = exact_term_at(place, computed_once(gather(working.order, done + turn)))
            return scattered(found, (turn, place), term)

        return done + group, sums + total(in_chunks(kernel, count, note_exactly, nothing))

    def goes_on(state: tuple[Array, Array]) -> Array:
        return (state[0] < working.count) & is_left(state[1]).any()

    return lax.while_loop(goes_on, next_cases, (jnp.int32(0), so_far))[1]


def _in_period(
    kernel: Kernel, period: Period, columns: Columns, violation: PerDesign, tolerated: PerDesign
) -> PerDesign:
    order, count = places_of(_is_left(violation, tolerated))
    march = partial(violation_through, kernel.scorer, period)

    def note(turns: Array, found: Array) -> Array:
        places = computed_once(gather(order, turns))
        fresh = march(columns(places), computed_once(gather(tolerated, places)))
        return scattered(found, places, fresh)

    return violation + in_chunks(kernel, count, note, jnp.zeros_like(violation))
