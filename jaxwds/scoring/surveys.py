"""Solve the outages that a metric sums over: all of them for a report, and few for a search."""

from functools import lru_cache

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather
from hydraulics.kernels.scattering import scattered
from jaxwds.problems.problem import Cases
from jaxwds.scoring.cases import Family, Shortfalls, Supply, judge
from jaxwds.scoring.dealing import Task, in_blocks
from jaxwds.scoring.queue import Columns, Kernel, columns_of, in_chunks, places_of
from jaxwds.scoring.scorer import Rating, Scorer, scorer_for
from jaxwds.scoring.screening import measured_in, run_up, solved_in
from jaxwds.scoring.sifting import WorkingSet, case_by_case

_CASES_AT_ONCE = 2**22


def supply_in(found: Shortfalls) -> Supply:
    """Without a steady state, what is delivered is NaN."""
    assert found.supply is not None
    return found.supply._replace(
        delivered=jnp.where(found.converged, found.supply.delivered, jnp.nan)
    )


def surveyed(
    scorer: Scorer,
    survey: Family,
    designs: Int[np.ndarray, "n decisions"],
    cases: Int[np.ndarray, " cases"] | None = None,
) -> Supply:
    """By default every outage, `[n, cases]`. What float32 cannot solve is solved in float64."""
    cases = np.arange(len(survey.cases)) if cases is None else cases
    supply = measured_in(supply_in, scorer, survey, designs, cases)
    supply = Supply._make(part.astype(float) for part in supply)
    if scorer.precision == "float32" and (failed := np.isnan(supply.delivered).any(1)).any():
        columns = np.flatnonzero(np.isnan(supply.delivered).any(0))
        exact = scorer_for(scorer.problem, "float64")
        again = measured_in(supply_in, exact, survey, designs[failed], cases[columns])
        supply.delivered[np.ix_(failed, columns)] = again.delivered
    return supply


def parts_of(supply: Supply, survey: Family) -> Float[np.ndarray, "... cases"]:
    """What each outage adds. Losses count from the last case of its hour, with nothing shut."""
    assert survey.surveyed_for is not None
    places = len(survey.cases.places)
    usual = supply.delivered[..., places - 1 :: places].repeat(places, -1)
    return survey.surveyed_for.term(supply.worth, supply.delivered, usual)


def totals_of(
    scorer: Scorer, survey: Family, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, " n"]:
    at_once = max(_CASES_AT_ONCE // len(survey.cases), 1)
    blocks = np.split(designs, range(at_once, len(designs), at_once))
    supplies = (surveyed(scorer, survey, block) for block in blocks)
    return np.concatenate([parts_of(supply, survey).sum(1) for supply in supplies])


def worst_first(
    scorer: Scorer, survey: Family, designs: Int[np.ndarray, "n decisions"]
) -> Int[np.ndarray, " cases"]:
    """The outages that a search has to solve, by what low pressure loses in them."""
    assert survey.surveyed_for is not None
    cases = lowering_pressures(survey)
    places = len(survey.cases.places)
    unbroken = np.arange(places - 1, len(survey.cases), places)
    delivered, worth = surveyed(scorer, survey, designs, np.append(cases, unbroken))
    usual = delivered[:, len(cases) + cases // places]
    certain = survey.cases.cut_off_shares[cases]
    own = np.s_[:, : len(cases)]
    loss = survey.surveyed_for.term(worth[own], delivered[own], usual, certain)
    share = loss / (1 + loss.sum(1, keepdims=True))
    return cases[np.argsort(-share.mean(0), kind="stable")]


def searched_term(survey: Family, supply: Supply, usual: Array, case: Array) -> Array:
    """What a searched outage adds to the certain part of the metric."""
    assert survey.surveyed_for is not None
    certain = gather(jnp.asarray(survey.cases.cut_off_shares, supply.worth.dtype), case)
    return survey.weight * survey.surveyed_for.term(supply.worth, supply.delivered, usual, certain)


def with_outages(
    kernel: Kernel,
    columns: Columns,
    scores: Rating,
    least_benefit: Float[Array, " n"],
    working: WorkingSet,
) -> Rating:
    """Take the outages from each feasible design's benefit, until that is below the least."""
    survey = kernel.scorer.aimed_survey
    assert survey is not None and survey.in_full is not None
    aim = kernel.scorer.problem.aim
    cases = survey.cases
    in_full = survey.in_full
    is_feasible = scores.violation == 0

    def is_left(value: Float[Array, " n"]) -> Bool[Array, " n"]:
        return is_feasible & (aim.benefit(value) >= least_benefit)

    value = aim.from_benefit(jnp.where(is_feasible, scores.benefit, 0))
    order, count = places_of(is_left(value))
    arrivals = run_up(kernel, in_full, columns, order, count)
    starts = jnp.int32(cases.start_count)

    def supply_at(place: Array, case: Array) -> Supply:
        return supply_in(solved_in(kernel, survey, columns, arrivals, place, computed_once(case)))

    def note_usual(turns: Array, known: Array) -> Array:
        places = computed_once(gather(order, lax.div(turns, starts)))
        start = lax.rem(turns, starts)
        delivered = supply_at(places, (start + 1) * len(cases.places) - 1).delivered
        return scattered(known, computed_once(places * starts + start), delivered)

    usual = jnp.tile(jnp.asarray(cases.total_demands, value.dtype), len(value))  # at each start
    if not _is_always_served(kernel.scorer, survey):
        usual = in_chunks(kernel, count * starts, note_usual, usual)

    def violation_at(place: Array, case: Array) -> Array:
        return judge(solved_in(kernel, in_full, columns, arrivals, place, case)).violation

    def term_at(place: Array, case: Array) -> Array:
        own = gather(usual, computed_once(place * starts + survey.start_of(case)))
        return searched_term(survey, supply_at(place, case), own, case)

    value = case_by_case(kernel, working, value, is_left, violation_at, term_at)
    return scores._replace(benefit=jnp.where(is_feasible, aim.benefit(value), scores.benefit))


def surveyed_benefits(
    scorer: Scorer, designs: Int[np.ndarray, "n decisions"], rating: Rating
) -> Float[np.ndarray, " n"]:
    """The benefits of rated designs as a search has them, with every outage that may matter."""
    if scorer.aimed_survey is None:
        return rating.benefit
    columns = scorer.problem.checked(designs), rating.benefit.astype(scorer.precision)

    def rows_at(rows: slice) -> tuple[np.ndarray, ...]:
        return tuple(part[rows] for part in (*columns, rating.converged))

    return in_blocks(Task(_benefits), scorer, len(designs), rows_at).astype(float)


def _benefits(kernel: Kernel, block: tuple[Array, Array, Array], count: Array) -> Array:
    designs, benefit, converged = block
    assert kernel.scorer.aimed_survey is not None
    cases = lowering_pressures(kernel.scorer.aimed_survey)
    working = WorkingSet(jnp.asarray(np.append(cases, 0), jnp.int32), np.int32(len(cases)))
    is_wanted = converged & (jnp.arange(len(designs)) < count)
    scores = Rating(None, benefit, 1.0 - is_wanted, None)
    least = jnp.full_like(benefit, -jnp.inf)
    return with_outages(kernel, columns_of(designs), scores, least, working).benefit


def lowering_pressures(survey: Family) -> Int[np.ndarray, " cases"]:
    """Of the cases that a search looks at, those that it has to solve."""
    places = survey.searched % len(survey.cases.places)
    return survey.searched[_may_lower_pressures(survey.cases)[places]]


@lru_cache(maxsize=8)
def _may_lower_pressures(cases: Cases) -> Bool[np.ndarray, " places"]:
    """An outage that only takes a branch off the network loses just that branch's demand."""
    network = cases.loading.network
    demand = cases.loading.demand

    def matters(shut: np.ndarray, isolated: np.ndarray) -> bool:
        ends = np.union1d(network.start[shut], network.end[shut])
        return len(np.setdiff1d(ends, isolated)) > 1 or bool((demand[isolated] < 0).any())

    return np.array(list(map(matters, cases.shut, cases.isolated)))


def _is_always_served(scorer: Scorer, survey: Family) -> bool:
    """Whether a feasible design delivers the whole demand while nothing is shut."""
    loading = survey.cases.loading
    law = survey.model.network.pressure_demand
    assert law is not None
    is_like_usual = (
        bool(scorer.problem.usual_loading.hours)
        or loading.hour == scorer.problem.usual_loading.hour
    )
    least = scorer.problem.usual_loading.min_pressure[loading.demand > 0]
    return is_like_usual and bool((least >= law.required - 1e-9).all())
