"""The checks that a search spends only on designs that would matter if they passed them.

They are the outages that the objective sums over, the working sets of cases, and then the
days of a period after its first.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once, for_device
from hydraulics.kernels.rows import gather, total
from jaxwds.scoring.cases import Family, Supply, judge
from jaxwds.scoring.periods import Period
from jaxwds.scoring.queue import Kernel, in_chunks, places_of
from jaxwds.scoring.scorer import Rating, violation_through
from jaxwds.scoring.screening import Columns, run_up, solved_in
from jaxwds.scoring.surveys import is_always_served, supply_in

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


def surveyed(
    kernel: Kernel, columns: Columns, scores: Rating, rival: PerDesign, working: WorkingSet
) -> Rating:
    """Take the outages' losses from each feasible design's benefit, until its `rival` wins."""
    survey, aim = kernel.scorer.aimed_survey, kernel.scorer.problem.aim
    assert survey is not None
    cases, is_feasible = survey.cases, scores.violation == 0
    cut_off = jnp.asarray(cases.cut_off_shares, scores.benefit.dtype)

    def is_left(value: PerDesign) -> Bool[Array, " n"]:
        return is_feasible & (aim.benefit(value) >= rival)

    value = aim.from_benefit(jnp.where(is_feasible, scores.benefit, 0))
    order, count = places_of(is_left(value))
    arrivals = run_up(kernel, survey, columns, order, count)

    def supply_at(place: Array, case: Array) -> Supply:
        return supply_in(solved_in(kernel, survey, columns, arrivals, place, computed_once(case)))

    def with_normal(turns: Array, known: Array) -> Array:
        places = computed_once(gather(order, turns))
        delivered = supply_at(places, jnp.full_like(places, len(cases) - 1)).delivered
        return known.at[places].set(delivered, mode="promise_in_bounds")

    normal = jnp.full_like(value, cases.loading.demand.clip(min=0).sum())
    if not is_always_served(kernel.scorer, survey):
        normal = in_chunks(kernel, count, with_normal, normal)

    def loss_at(place: Array, case: Array) -> Array:
        delivered, worth = supply_at(place, case)
        share = jnp.nan_to_num(1 - delivered / gather(normal, place), nan=1.0)
        return worth * jnp.maximum(share - gather(cut_off, case), 0)

    value = _case_by_case(kernel, working, value, is_left, loss_at)
    return scores._replace(benefit=jnp.where(is_feasible, aim.benefit(value), scores.benefit))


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
) -> PerDesign:
    """Add a term for each case in turn to each design's sum, for as long as that design is left."""

    def next_cases(state: tuple[Array, Array]) -> tuple[Array, Array]:
        done, sums = state
        group = jnp.minimum(jnp.clip(done, 1, _MOST_AT_ONCE), working.count - done)
        places, left = places_of(is_left(sums))

        def note(pairs: Array, found: Array) -> Array:
            turn = lax.rem(pairs, group)
            place = gather(places, lax.div(pairs, group))
            term = term_at(place, computed_once(gather(working.order, done + turn)))
            return found.at[turn, place].set(term, mode="promise_in_bounds")

        nothing = jnp.zeros((_MOST_AT_ONCE, len(sums)), sums.dtype)
        return done + group, sums + total(in_chunks(kernel, left * group, note, nothing))

    def goes_on(state: tuple[Array, Array]) -> Array:
        return (state[0] < working.count) & is_left(state[1]).any()

    return lax.while_loop(goes_on, next_cases, (jnp.int32(0), so_far))[1]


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
