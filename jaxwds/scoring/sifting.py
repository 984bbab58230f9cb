"""The checks that a search spends only on designs that would matter if they passed them.

They are the working sets of cases, and then the days of a period after its first.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once, for_device
from hydraulics.kernels.rows import gather, total
from jaxwds.scoring.cases import Family, judge
from jaxwds.scoring.periods import Period
from jaxwds.scoring.queue import Kernel, in_chunks, places_of
from jaxwds.scoring.scorer import Rating, violation_through
from jaxwds.scoring.screening import Columns, run_up, solved_in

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
    for family, cases in zip(kernel.scorer.families, working, strict=True):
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

    def next_cases(state: tuple[Array, Array]) -> tuple[Array, Array]:
        done, violation = state
        group = jnp.minimum(jnp.clip(done, 1, _MOST_AT_ONCE), working.count - done)
        places, left = places_of(_is_left(violation, tolerated))

        def note(pairs: Array, found: Array) -> Array:
            turn = lax.rem(pairs, group)
            place = gather(places, lax.div(pairs, group))
            case = computed_once(gather(working.order, done + turn))
            verdict = judge(solved_in(kernel, family, columns, arrivals, place, case))
            return found.at[turn, place].set(verdict.violation, mode="promise_in_bounds")

        nothing = jnp.zeros((_MOST_AT_ONCE, len(violation)), violation.dtype)
        return done + group, violation + total(in_chunks(kernel, left * group, note, nothing))

    def goes_on(state: tuple[Array, Array]) -> Array:
        return (state[0] < working.count) & _is_left(state[1], tolerated).any()

    return lax.while_loop(goes_on, next_cases, (jnp.int32(0), violation))[1]


def _in_period(
    kernel: Kernel, period: Period, columns: Columns, violation: PerDesign, tolerated: PerDesign
) -> PerDesign:
    order, count = places_of(_is_left(violation, tolerated))
    march = for_device(partial(violation_through, kernel.scorer, period), kernel.device)

    def note(turns: Array, found: Array) -> Array:
        places = computed_once(gather(order, turns))
        fresh = march(columns(places), computed_once(gather(tolerated, places)))
        return found.at[places].set(fresh, mode="promise_in_bounds")

    return violation + in_chunks(kernel, count, note, jnp.zeros_like(violation))
