"""The objectives between the options, where they have gradients."""

from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from hydraulics.kernels.devices import computed_once, is_sequential
from hydraulics.kernels.rows import gather
from hydraulics.kernels.scattering import scattered
from jaxwds.problems.choice import RelaxedChoice
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.cases import judge, shortfalls_in
from jaxwds.scoring.instants import score_hour
from jaxwds.scoring.queue import Kernel, in_chunks
from jaxwds.scoring.representative_hours import (
    RepresentativeHours,
    relaxed_period,
    representative_hours,
)
from jaxwds.scoring.scorer import Rating, Scorer, rating_of, scorer_for
from jaxwds.scoring.screening import arrivals_of
from jaxwds.scoring.surveys import searched_term

_MOST_WATCHED = 64


class Weights(NamedTuple):
    """Of the sum whose slope is taken."""

    log_cost: Float[Array, "*n"]
    benefit: Float[Array, "*n"]
    violation: Float[Array, "*n"]


class Slopes(NamedTuple):
    slope: Float[Array, "*n decisions"]  # zero without a steady state
    violation: Float[Array, "*n"]
    margin: Float[Array, "*n watched"] | None = None  # in each case; minus its violation, if any


class Guides(NamedTuple):
    """What gradients take as given, from the run of one design."""

    hours: tuple[RepresentativeHours, ...]  # for each period
    arrivals: tuple[Float[np.ndarray, "starts values"] | None, ...]  # for each family


@lru_cache(maxsize=8)
def guides_of(scorer: Scorer) -> Guides:
    """Call it before slopes are traced, since it runs kernels of its own."""
    problem = scorer.problem
    designs = trial_designs(problem)
    arrivals = []
    for family in scorer.screened:
        table = arrivals_of(scorer, family.in_full or family, designs)
        arrivals.append(None if table is None else table[np.argmax(table[:, -1, 0])])
    periods = scorer_for(problem, scorer.precision).periods
    hours = tuple(representative_hours(problem, period, designs) for period in periods)
    return Guides(hours, tuple(arrivals))


def watched_slots(scorer: Scorer) -> list[slice]:
    """A slope looks at some cases of each family, which take these slots."""
    counts = [min(len(family.searched), _MOST_WATCHED) for family in scorer.screened]
    return [slice(*bounds) for bounds in pairwise(accumulate(counts, initial=0))]


def score_slopes(
    kernel: Kernel,
    position: Float[Array, "n decisions"],
    weights: Weights,
    watched: Int[Array, "n watched"],
    order: Int[Array, " n"],
    count: Int[Array, ""],
) -> Slopes:
    """At the first `count` places in `order`, a chunk at a time."""
    scorer = kernel.scorer
    cases = [watched[:, slots] for slots in watched_slots(scorer)]
    in_cases = [
        _in_cases(kernel, number, position, chosen, order, count)
        for number, chosen in enumerate(cases)
    ]
    surveyed = jnp.zeros(len(position), jnp.float32)
    if scorer.aimed_survey:
        surveyed = jnp.maximum(-in_cases[-1][1], 0).sum(1)

    def weighted_sum(
        position: Float[Array, "decisions batch"], surveyed: Array, by: Weights
    ) -> tuple[Array, Array]:
        scores = relaxed_rating(scorer, position, surveyed)
        value = (
            by.log_cost * jnp.log(scores.cost + 1e-9)
            - by.benefit * jnp.maximum(scores.benefit, -1)
            + by.violation * scores.violation
        )
        return jnp.where(scores.converged, value, 0).sum(), scores.violation.astype(jnp.float32)

    gradient = jax.grad(weighted_sum, (0, 1), has_aux=True)

    def note(turns: Array, known: Slopes) -> Slopes:
        places = order[turns]
        by = Weights(*(part[places] for part in weights))
        (slope, per_loss), violation = gradient(position[places].T, surveyed[places], by)
        slope = slope.T
        if scorer.aimed_survey:
            slope += per_loss[:, None] * in_cases[-1][0][places]
        fresh = Slopes(jnp.where(jnp.isfinite(slope), slope, 0), violation)
        return jax.tree.map(lambda old, new: scattered(old, places, new), known, fresh)

    nothing = Slopes(jnp.zeros_like(position), jnp.zeros(len(position), jnp.float32))
    if len(position) <= kernel.chunk and not is_sequential():  # no look by the host
        slopes = note(jnp.minimum(jnp.arange(kernel.chunk), jnp.maximum(count - 1, 0)), nothing)
    else:
        slopes = in_chunks(kernel, count, note, nothing)
    for slope, margin in in_cases[: len(scorer.families)]:
        violation = slopes.violation + jnp.where(margin < 0, -margin, 0).sum(1)
        slopes = Slopes(slopes.slope + weights.violation[:, None] * slope, violation)
    return slopes._replace(margin=jnp.hstack([margin for _, margin in in_cases]) if cases else None)


def _in_cases(
    kernel: Kernel,
    number: int,
    position: Float[Array, "n decisions"],
    watched: Int[Array, "n slots"],
    order: Int[Array, " n"],
    count: Int[Array, ""],
) -> tuple[Float[Array, "n decisions"], Float[Array, "n slots"]]:
    """The slope of the summed violation, and each case's margin, in the family of that number.

    In a survey, its loss stands for the violation.
    """
    scorer = kernel.scorer
    slots = watched.shape[1]
    family = scorer.screened[number]
    arrivals = guides_of(scorer).arrivals[number]

    def violation(position: Float[Array, "decisions batch"], case: Array) -> tuple[Array, Array]:
        choice = RelaxedChoice(scorer.problem, position.astype(scorer.precision))
        if family.weight > 1:
            case = computed_once(gather(jnp.asarray(family.searched, jnp.int32), case))
        arrival = None
        if arrivals is not None:
            arrival = computed_once(gather(jnp.asarray(arrivals), family.start_of(case)).T)
        shortfalls = shortfalls_in(family, choice, case, arrival)
        if shortfalls.supply is not None:
            demands = jnp.asarray(family.cases.total_demands, choice.dtype)
            usual = gather(demands, family.start_of(case))
            loss = searched_term(family, shortfalls.supply, usual, case)
            loss = jnp.where(shortfalls.converged, loss, 0)
            return loss.sum(), -loss.astype(jnp.float32)
        found = judge(shortfalls)
        excess = jnp.where(found.converged, found.violation, 1)
        return excess.sum(), jnp.where(excess > 0, -excess, found.margin).astype(jnp.float32)

    gradient = jax.grad(violation, has_aux=True)
    at_once = max(kernel.chunk // slots, 1)

    def note(turns: Array, known: tuple[Array, Array]) -> tuple[Array, Array]:
        places = order[turns]
        lanes = computed_once(jnp.repeat(position[places].T, slots, 1))
        slope, margin = gradient(lanes, computed_once(watched[places].ravel()))
        slope = computed_once(jnp.where(jnp.isfinite(slope), slope, 0)).reshape(-1, at_once, slots)
        fresh = computed_once(slope.sum(2)).T, margin.reshape(at_once, slots)
        return jax.tree.map(lambda old, new: scattered(old, places, new), known, fresh)

    nothing = jnp.zeros_like(position), jnp.zeros(watched.shape, jnp.float32)
    return in_chunks(kernel._replace(chunk=at_once), count, note, nothing)


def relaxed_rating(
    scorer: Scorer, position: Float[Array, "decisions batch"], surveyed: Array | float = 0.0
) -> Rating:
    choice = RelaxedChoice(scorer.problem, position.astype(scorer.precision))
    outcomes = [score_hour(hour, choice)[0] for hour in scorer.hours]
    for period, hours in zip(scorer.periods, guides_of(scorer).hours, strict=True):
        outcomes.append(relaxed_period(period, hours, choice))
    return rating_of(choice, outcomes, surveyed=surveyed)
