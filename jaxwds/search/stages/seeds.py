"""Score the seeds that have not been tried, and at the opening the model as drawn."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.requests import Designs, Rating
from jaxwds.search.archive import Archive
from jaxwds.search.pool import Seeds, join, merit_of, pick, untried
from jaxwds.search.stage import Context, Phase, Setup, Stage, Start, Tally

_AS_DRAWN = 1  # the size of a phase that adds those seeds


class Trial(NamedTuple):
    seeds: Seeds
    used: Bool[Any, "runs n"]


def start(context: Context) -> Start[Trial]:
    setup = context.setup
    seeds = context.seeds
    if context.phase.size == _AS_DRAWN:
        seeds = join(untried(_around_the_drawn(context)), seeds)
    waiting = np.flatnonzero(np.isnan(seeds.merit))
    if not context.allowance.any():
        return Start(None, seeds=pick(seeds, ~np.isnan(seeds.merit)))
    rest = pick(seeds, np.delete(np.arange(len(seeds.cost)), waiting[: setup.batch]))
    again = [context.phase._replace(size=0)] if len(waiting) > setup.batch else []
    return Start(_dealt(setup, pick(seeds, waiting)), 1, seeds=rest, then=again)


def _dealt(setup: Setup, seeds: Seeds) -> Trial:
    """Deal seeds to the runs in turn, as many as fit a step."""
    turn = np.arange(setup.batch).reshape(-1, setup.settings.runs).T
    padded = join(seeds, untried(setup.problem.as_drawn[None]))
    return Trial(pick(padded, np.minimum(turn, len(seeds.cost))), turn < len(seeds.cost))


def ask(setup: Setup, state: Trial, archive: Archive, tally: Tally) -> tuple[Trial, Designs]:
    return state, Designs.of(state.seeds.design, state.used)


def tell(setup: Setup, state: Trial, archive: Archive, request: Any, scores: Rating) -> Trial:
    merit = merit_of(scores.benefit, scores.violation).astype(state.seeds.merit.dtype)
    return Trial(Seeds(state.seeds.design, scores.cost, merit), scores.converged)


def merit_to_beat(setup: Setup, state: Any, scores: Rating) -> Float[Array, "runs n"]:
    return jnp.full_like(scores.violation, -jnp.inf)


def harvest(setup: Setup, state: Trial) -> Seeds:
    return pick(state.seeds, state.used)


def _around_the_drawn(context: Context) -> Int[np.ndarray, "n decisions"]:
    """The trial designs, and then the model as drawn with ever more pipes larger or smaller."""
    problem = context.setup.problem
    width = context.setup.width

    def shifted(run: int, generator: np.random.Generator) -> np.ndarray:
        shift = np.linspace(0, 3.2, width) ** 2 * (-1) ** np.arange(width)
        steps = np.floor(shift[:, None] + generator.random((width, len(problem.decisions))))
        return np.clip(problem.as_drawn + steps, 0, problem.option_counts - 1)

    by_turn = context.each_run(shifted).swapaxes(0, 1)
    designs = np.vstack([trial_designs(problem), by_turn.reshape(-1, len(problem.decisions))])
    return designs[: context.setup.batch].astype(problem.design_dtype)


STAGE = Stage(
    "seeds",
    start,
    state=Trial,
    ask=ask,
    tell=tell,
    merit_to_beat=merit_to_beat,
    harvest=harvest,
    is_used=lambda setup: setup.problem.start_as_drawn,
    plan=lambda setup, evaluations: [Phase("seeds", setup.batch // 2, _AS_DRAWN)],
)
