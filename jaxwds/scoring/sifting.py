"""The checks that a search spends only on designs that would matter if they passed them.

They are the working sets of cases, and then the days of a period after its first.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather, total
from hydraulics.kernels.scattering import scattered
from jaxwds.scoring.cases import Family, judge
from jaxwds.scoring.periods import Period
from jaxwds.scoring.queue import (
    Columns,
    Kernel,
    in_chunks,
    places_of,
)
from jaxwds.scoring.scorer import Rating, violation_through
from jaxwds.scoring.screening import run_up, solved_in

PerDesign = Float[Array, " n"]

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
    return case_by_case(kernel, working, violation, is_left, violation_at)


def case_by_case(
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
