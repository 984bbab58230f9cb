"""The objectives between the options, where they have gradients."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from hydraulics.kernels.devices import computed_once, for_device, is_sequential
from hydraulics.kernels.rows import gather
from jaxwds.problems.choice import RelaxedChoice
from jaxwds.scoring.cases import judge, shortfalls_in
from jaxwds.scoring.instants import score_hour
from jaxwds.scoring.queue import Kernel, in_chunks
from jaxwds.scoring.representative_hours import relaxed_period
from jaxwds.scoring.scorer import Rating, Scorer, rating_of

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


def watched_slots(scorer: Scorer) -> list[slice]:
    """A slope looks at some cases of each family, which take these slots."""
    counts = [min(len(family.cases), _MOST_WATCHED) for family in scorer.families]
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

    def weighted_sum(position: Float[Array, "decisions batch"], by: Weights) -> tuple[Array, Array]:
        scores = relaxed_rating(kernel.scorer, position)
        value = (
            by.log_cost * jnp.log(scores.cost + 1e-9)
            - by.benefit * jnp.maximum(scores.benefit, -1)
            + by.violation * scores.violation
        )
        return jnp.where(scores.converged, value, 0).sum(), scores.violation.astype(jnp.float32)

    gradient = for_device(jax.grad(weighted_sum, has_aux=True), kernel.device)

    def note(turns: Array, known: Slopes) -> Slopes:
        places = order[turns]
        slope, violation = gradient(
            position[places].T, Weights(*(part[places] for part in weights))
        )
        fresh = Slopes(jnp.where(jnp.isfinite(slope), slope, 0).T, violation)
        return jax.tree.map(lambda old, new: old.at[places].set(new), known, fresh)

    nothing = Slopes(jnp.zeros_like(position), jnp.zeros(len(position), jnp.float32))
    if len(position) <= kernel.chunk and not is_sequential():  # no look by the host
        slopes = note(jnp.minimum(jnp.arange(kernel.chunk), jnp.maximum(count - 1, 0)), nothing)
    else:
        slopes = in_chunks(kernel, count, note, nothing)
    margins = []
    for number, slots in enumerate(watched_slots(kernel.scorer)):
        slope, margin = _in_cases(kernel, number, position, watched[:, slots], order, count)
        violation = slopes.violation + jnp.where(margin < 0, -margin, 0).sum(1)
        slopes = Slopes(slopes.slope + weights.violation[:, None] * slope, violation)
        margins.append(margin)
    return slopes._replace(margin=jnp.hstack(margins) if margins else None)


def _in_cases(
    kernel: Kernel,
    number: int,
    position: Float[Array, "n decisions"],
    watched: Int[Array, "n slots"],
    order: Int[Array, " n"],
    count: Int[Array, ""],
) -> tuple[Float[Array, "n decisions"], Float[Array, "n slots"]]:
    """The slope of the summed violation, and each case's margin, in the family of that number."""
    scorer, slots = kernel.scorer, watched.shape[1]
    family = scorer.families[number]
    arrivals = scorer.guides.arrivals[number] if scorer.guides else None

    def violation(position: Float[Array, "decisions batch"], case: Array) -> tuple[Array, Array]:
        choice = RelaxedChoice(scorer.problem, position.astype(scorer.precision))
        arrival = None
        if arrivals is not None:
            arrival = computed_once(gather(jnp.asarray(arrivals), family.start_of(case)).T)
        found = judge(shortfalls_in(family, choice, case, arrival))
        excess = jnp.where(found.converged, found.violation, 1)
        return excess.sum(), jnp.where(excess > 0, -excess, found.margin).astype(jnp.float32)

    gradient = for_device(jax.grad(violation, has_aux=True), kernel.device)
    at_once = max(kernel.chunk // slots, 1)

    def note(turns: Array, known: tuple[Array, Array]) -> tuple[Array, Array]:
        places = order[turns]
        lanes = computed_once(jnp.repeat(position[places].T, slots, 1))
        slope, margin = gradient(lanes, computed_once(watched[places].ravel()))
        slope = computed_once(jnp.where(jnp.isfinite(slope), slope, 0)).reshape(-1, at_once, slots)
        fresh = computed_once(slope.sum(2)).T, margin.reshape(at_once, slots)
        return jax.tree.map(lambda old, new: old.at[places].set(new), known, fresh)

    nothing = jnp.zeros_like(position), jnp.zeros(watched.shape, jnp.float32)
    return in_chunks(kernel._replace(chunk=at_once), count, note, nothing)


def relaxed_rating(scorer: Scorer, position: Float[Array, "decisions batch"]) -> Rating:
    choice = RelaxedChoice(scorer.problem, position.astype(scorer.precision))
    outcomes = [score_hour(hour, choice)[0] for hour in scorer.hours]
    for number, period in enumerate(scorer.periods):
        assert scorer.guides is not None
        outcomes.append(relaxed_period(period, scorer.guides.hours[number], choice))
    return rating_of(choice, outcomes)
