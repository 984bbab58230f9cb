"""Seeds from gradient descent on the relaxed problem, for many trade-offs and starts at once.

A start first moves freely. Its pipes are then rounded one after another, while the rest make up
for it. Last, while it is infeasible, the pipe that helps most for its price takes one step.
A phase's size is its number of steps.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once, only_if
from jaxwds.problems.problem import Problem
from jaxwds.scoring.requests import Relaxed, Slopes, Weights, evaluations_for_a_slope
from jaxwds.search.archive import Archive
from jaxwds.search.pool import Seeds, entries_of, refilled, untried
from jaxwds.search.stage import Context, Phase, Setup, Stage, Start, Tally

_FEWEST_STEPS, _MOST_STEPS = 100, 312
_DECISIONS_FOR_A_STEP = 5  # a large network gains more from long descents than from many
_REPAIR_STEPS = 12
_FREE_SHARE = 2 / 3  # of the other steps
_SCOUTING_SHARE = 3  # one in so many slots
_FEWEST_STARTS = 4  # in a run
_STEERED_REACH = 0.9  # of the front's designs; the last ones buy little for much
_WEIGHTS = (0.002, 30.0)  # benefit that is worth a rise of one in log cost
_CHEAPEST_WEIGHT, _CHEAPEST_SHARE = 1000.0, 0.25  # of the starts
_STEERED_WEIGHT, _COST_LEEWAY = 0.5, 0.03  # at the cost aimed at; the log cost that raises it by e
_PENALTIES = (2e-4, 3.0)
_TOLERATED = (200.0, 0.3)  # metres of violation, from the first free step to the last
_PENALTY_GROWTH = 14.0  # in its logarithm, over a descent that is never within that
_ADAM = optax.scale_by_adam(b1=0.8, b2=0.95, eps=1e-6)


class Descents(NamedTuple):
    position: Float[Any, "*runs starts decisions"]
    momentum: Float[Any, "*runs starts decisions"]
    variance: Float[Any, "*runs starts decisions"]
    rounded_at: Int[Any, "*runs starts decisions"]  # the step from which each pipe is whole
    weight: Float[Any, "*runs starts"]
    penalty: Float[Any, "*runs starts"]  # for a metre of violation
    used: Bool[Any, "*runs starts"]  # a small budget pays for only some
    watched: Int[Any, "*runs starts slots"]  # cases
    step: Int[Any, "*runs"]
    repair_from: Int[Any, "*runs"]


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    """Waves that fill the batch. Too few evaluations for that pay for one with fewer starts."""
    each = evaluations_for_a_slope(_slots(setup))
    in_a_step = each * setup.batch
    waves = max(1, -(-(evaluations // in_a_step) // _MOST_STEPS))
    affordable = evaluations // (setup.settings.runs * each * _FEWEST_STARTS)
    needed = min(len(setup.problem.decisions) // _DECISIONS_FOR_A_STEP, affordable, _MOST_STEPS)
    fewest = _MOST_STEPS if setup.evaluator.case_slots else max(needed, _FEWEST_STEPS)
    steps = max(evaluations // in_a_step // waves, fewest)
    starts = min(evaluations // (setup.settings.runs * (each * steps + 1)), setup.width)
    if starts < min(_FEWEST_STARTS, setup.width):
        return []
    seeds = starts * setup.settings.runs
    return [Phase("gradient", each * steps * seeds, steps), Phase("seeds", seeds)] * waves


def start(context: Context) -> Start[Descents]:
    """Scatter the descents. They differ in their mean size and in how uneven they are."""
    context.setup.evaluator.prepare_slopes()
    problem = context.setup.problem
    width = context.setup.width
    steps = context.phase.size
    slots = _slots(context.setup)
    each = evaluations_for_a_slope(slots)
    starts = min(int(context.allowance.min()) // (each * steps), width)
    shape = (width, len(problem.decisions))
    repair_from = steps - _REPAIR_STEPS

    def scatter(run: int, generator: np.random.Generator) -> Descents:
        level = generator.uniform(0.2, 0.9, (width, 1))
        noise = generator.uniform(0.05, 0.5, (width, 1)) * generator.standard_normal(shape)
        position = (np.clip(level + noise, 0, 1) * (problem.option_counts - 1)).astype(np.float32)
        position = np.where(_smooth(problem), position, problem.as_drawn).astype(np.float32)
        fraction = np.minimum((np.arange(width) + generator.random(width)) / starts, 1)
        along = fraction / (1 - _CHEAPEST_SHARE * (2 if problem.cases else 1))
        weight = _WEIGHTS[0] * (_WEIGHTS[1] / _WEIGHTS[0]) ** along.clip(max=1)
        return Descents(
            position=position,
            momentum=np.zeros_like(position),
            variance=np.zeros_like(position),
            rounded_at=generator.integers(
                int(_FREE_SHARE * repair_from), repair_from, shape, np.int16
            ),
            weight=np.where(along > 1, _CHEAPEST_WEIGHT, weight).astype(np.float32),
            penalty=np.full(width, _PENALTIES[0], np.float32),
            used=np.arange(width) < starts,
            watched=np.tile(_first_cases(context.setup, slots), (width, 1)),
            step=np.int32(0),
            repair_from=np.int32(repair_from),
        )

    pooled = None
    if context.setup.evaluator.sums_over_cases:
        pooled = refilled(
            context.archive, [entries_of(context.archive)] * context.setup.settings.runs
        )
    return Start(context.each_run(scatter) if starts else None, steps, pooled)


def ask(setup: Setup, state: Descents, archive: Archive, tally: Tally) -> tuple[Descents, Relaxed]:
    """The slope of each start's penalised objective or, during repair, of its violation."""
    weight = _steered(setup, state, archive) if setup.evaluator.sums_over_cases else state.weight
    scale = (state.step < state.repair_from)[:, None] / (1 + weight)
    weights = Weights(scale * weight, scale, state.penalty)
    return state, Relaxed(state.position, weights, state.used, state.watched)


def tell(setup: Setup, state: Descents, archive: Archive, request: Any, found: Slopes) -> Descents:
    highest = jnp.asarray(setup.problem.option_counts - 1, jnp.float32)[None]
    if not (is_smooth := _smooth(setup.problem)).all():
        found = found._replace(slope=jnp.where(is_smooth[None, None], found.slope, 0))
    moved = jax.vmap(_adam_step, (0, 0, None))(state, found.slope, highest)
    position = only_if(
        (state.step < state.repair_from).any(),
        lambda: moved.position,
        lambda: _repaired(setup.problem, moved.position, found, highest),
    )
    return moved._replace(
        position=position,
        penalty=_next_penalty(state, found),
        watched=_watched_next(setup, state, found),
        step=state.step + 1,
    )


def harvest(setup: Setup, state: Descents) -> Seeds:
    return untried(state.position[state.used].round().astype(setup.problem.design_dtype))


def _smooth(problem: Problem) -> Bool[np.ndarray, " decisions"]:
    """Which decisions have slopes. The others stay as drawn."""
    return np.array([decision.is_smooth for decision in problem.decisions])


def _steered(setup: Setup, state: Descents, archive: Archive) -> Float[Array, "runs starts"]:
    """Weights that hold each start near one cost of its run's front.

    A sum over outages gives a front with hollows, in which no fixed weight has its minimum.
    """
    along = jnp.log(state.weight / _WEIGHTS[0]) / np.log(_WEIGHTS[1] / _WEIGHTS[0])
    last = jnp.maximum(archive.size[:, None] - 1, 0)

    def cost_at(share: Any) -> Array:
        return (
            jnp.take_along_axis(archive.front.cost, (share * last).astype(jnp.int32).clip(min=0), 1)
            + 1
        )

    evenly = cost_at(0) * (cost_at(_STEERED_REACH) / cost_at(0)) ** (1 - along)
    target = jnp.where(np.arange(along.shape[1]) % 2 == 0, evenly, cost_at(1 - along))
    table = jnp.asarray(setup.problem.cost_table, jnp.float32)
    decision = np.arange(len(table))
    option = state.position.astype(jnp.int32)
    lower = table.at[decision, option].get(mode="clip")
    upper = table.at[decision, option + 1].get(mode="clip")
    capital = computed_once(lower + (upper - lower) * (state.position - option)).sum(-1)
    cost = capital + setup.problem.fixed_cost + setup.evaluator.operating_cost
    excess = jnp.log((cost + 1) / target) / _COST_LEEWAY
    weight = _STEERED_WEIGHT * jnp.exp(jnp.clip(excess, -7, 7)).astype(jnp.float32)
    is_steered = (archive.size[:, None] > 1) & (state.weight < _CHEAPEST_WEIGHT)
    return jnp.where(is_steered, weight, state.weight)


def _next_penalty(state: Descents, found: Slopes) -> Float[Array, "runs starts"]:
    """Adjust each penalty to the least that holds its start near the limits. More would zigzag."""
    tolerated = _TOLERATED[0] * (_TOLERATED[1] / _TOLERATED[0]) ** _progress(state)
    growth = (_PENALTY_GROWTH / state.repair_from.astype(jnp.float32))[:, None]
    change = jnp.exp(jnp.where(found.violation > tolerated[:, None], growth, -growth))
    return jnp.clip(state.penalty * change, *_PENALTIES)


def _slots(setup: Setup) -> int:
    """The cases that a descent watches: at least one, since a checkpoint holds no empty array."""
    return max((slots.stop for slots, _ in setup.evaluator.case_slots), default=1)


def _first_cases(setup: Setup, slots: int) -> Int[np.ndarray, " slots"]:
    cases = np.zeros(slots, np.int32)
    for part, count in setup.evaluator.case_slots:
        cases[part] = np.linspace(0, count - 1, part.stop - part.start).round()
    return cases


def _watched_next(setup: Setup, state: Descents, found: Slopes) -> Int[Array, "runs starts slots"]:
    """Each start keeps its tightest cases, and its other slots go through all cases in turn."""
    parts = []
    for part, count in setup.evaluator.case_slots:
        assert found.margin is not None
        case = state.watched[..., part]
        margin = found.margin[..., part]
        slot = np.arange(part.stop - part.start)
        if len(slot) < count:
            is_earlier = (slot < slot[:, None])[None, None]
            is_repeat = ((case[..., None] == case[..., None, :]) & is_earlier).any(-1)
            margin = computed_once(jnp.where(is_repeat, jnp.inf, margin))
            mine = margin[..., None]
            other = margin[..., None, :]
            slacker = ((other > mine) | ((other == mine) & is_earlier)).sum(-1, dtype=jnp.int32)
            scouts = len(slot) // _SCOUTING_SHARE
            # Scouts are far apart in the list, and so mostly in the network.
            turn = slacker * -(-count // scouts) + state.step[:, None, None]
            case = jnp.where(slacker < scouts, turn % count, case)
        parts.append(case)
    return jnp.concatenate(parts, -1) if parts else state.watched


def _progress(state: Descents) -> Float[Array, "*runs"]:
    """Through the free steps, from 0 to 1."""
    free_steps = _FREE_SHARE * state.repair_from.astype(jnp.float32)
    return jnp.minimum(state.step.astype(jnp.float32) / free_steps, 1)


def _adam_step(
    state: Descents, slope: Float[Array, "starts decisions"], highest: Float[Array, "1 decisions"]
) -> Descents:
    # Constraints make the slope's size jump.
    scaled = slope / (jnp.linalg.norm(slope, axis=-1, keepdims=True) + 1e-20)
    moments = optax.ScaleByAdamState(state.step, state.momentum, state.variance)
    direction, moments = _ADAM.update(scaled, moments)
    decay = optax.cosine_decay_schedule(0.08, 1, alpha=0.06)(_progress(state))
    rate = decay.astype(jnp.float32) * (highest + 1)
    moved = jnp.clip(state.position - rate * direction.astype(jnp.float32), 0, highest)
    position = jnp.where(state.rounded_at <= state.step, jnp.round(state.position), moved)
    return state._replace(position=position, momentum=moments.mu, variance=moments.nu)


def _repaired(
    problem: Problem,
    position: Float[Array, "runs starts decisions"],
    found: Slopes,
    highest: Float[Array, "1 decisions"],
) -> Float[Array, "runs starts decisions"]:
    sense = -jnp.sign(found.slope)
    possible = (position + sense >= 0) & (position + sense <= highest[None])
    dearness = jnp.asarray(np.ptp(problem.cost_table, axis=1) + 1e-9, jnp.float32)
    best = jnp.argmax(possible * jnp.abs(found.slope) / dearness[None, None], -1)
    chosen = (
        jax.nn.one_hot(best, len(dearness), dtype=bool)
        & possible
        & (found.violation > 0)[..., None]
    )
    return position + chosen * sense


STAGE = Stage(
    "gradient",
    start,
    state=Descents,
    ask=ask,
    tell=tell,
    harvest=harvest,
    weight=0.3,
    is_used=lambda setup: setup.settings.gradient and bool(_smooth(setup.problem).any()),
    plan=plan,
)
