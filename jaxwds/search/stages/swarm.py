"""The particle swarm of section 4."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, UInt32

from hydraulics.kernels.devices import computed_once, only_if
from jaxwds.scoring.requests import Designs, Rating, as_options
from jaxwds.search.archive import WAITING_ROOM, Archive
from jaxwds.search.leaders import Grid, cell_bounds, choose_leaders, grid_for
from jaxwds.search.mutation import Mutation, mutate, mutation_probability
from jaxwds.search.randomness import Key, derive, keys_for, uniform, uniform_pair
from jaxwds.search.stage import UNLIMITED, Context, Phase, Setup, Stage, Start, Tally

_LARGEST_FRESH_ARCHIVE = 1024
_WAITING_SHARE = 256
_ITERATIONS_BETWEEN_SCREENINGS = 30


class FlightRules(NamedTuple):
    inertia: float
    cognitive: float
    social: float
    draw_per_variable: bool
    shared_leader: bool
    leader_iterations: int
    mutation: Mutation
    grid: Grid


class Swarm(NamedTuple):
    position: Float[Any, "*runs particles decisions"]
    velocity: Float[Any, "*runs particles decisions"]
    best_position: Float[Any, "*runs particles decisions"]
    best: Rating
    leader: Float[Any, "*runs #particles decisions"]


class Flight(NamedTuple):
    swarm: Swarm
    key: UInt32[Any, "runs 2"]
    iteration: Int[Any, " runs"]
    bounds: Int[Any, "runs bounds"]  # of the grid's cells in the archive
    admitted: Int[Any, " runs"]  # by the archive when those were found


def _scatter(setup: Setup, run: int, generator: np.random.Generator) -> Swarm:
    """One run's particles, at rest at random positions."""
    problem = setup.problem
    settings = setup.settings
    shape = (settings.particles, len(problem.decisions))
    position = (generator.random(shape) * (problem.option_counts - 1)).astype(np.float32)
    worst = np.full(settings.particles, np.inf, settings.precision)
    best = Rating(worst.astype(float), -worst, worst, np.zeros(settings.particles, bool))
    leader = position[:1] if settings.leader == "shared" else position
    return Swarm(position, np.zeros_like(position), position, best, leader)


def new_velocity(key: Key, rules: FlightRules, swarm: Swarm) -> Float[Array, "particles decisions"]:
    """Eq. 3."""
    particles, decisions = swarm.position.shape
    r1, r2 = uniform_pair(key, (particles, decisions if rules.draw_per_variable else 1))
    return (
        rules.inertia * swarm.velocity
        + rules.cognitive * r1 * (swarm.best_position - swarm.position)
        + rules.social * r2 * (swarm.leader - swarm.position)
    )


def move(
    key: Key,
    swarm: Swarm,
    iteration: Int[Array, ""],
    rules: FlightRules,
    highest: Float[Array, " decisions"],
) -> Swarm:
    """A particle stops at a wall and turns round. Iteration 0 scores the starting positions."""
    started = iteration > 0
    velocity = computed_once(
        new_velocity(derive(key, 0), rules, swarm) * started.astype(jnp.float32)
    )
    free = swarm.position + velocity
    position = jnp.where(free < 0, 0, jnp.where(free > highest[None], highest[None], free))
    mutated = mutate(
        derive(key, 1), position, highest, mutation_probability(rules.mutation, iteration) * started
    )
    return swarm._replace(
        position=computed_once(mutated), velocity=jnp.where(position != free, -velocity, velocity)
    )


def dominates(first: Rating, second: Rating) -> Bool[Array, "..."]:
    """Feasible beats infeasible, and less violation beats more."""
    no_worse = (first.cost <= second.cost) & (first.benefit >= second.benefit)
    better = (first.cost < second.cost) | (first.benefit > second.benefit)
    return jnp.where(
        first.feasible & second.feasible, no_worse & better, first.violation < second.violation
    )


def remember_best(key: Key, swarm: Swarm, scores: Rating) -> Swarm:
    """The dominant one of a particle's best and present positions, or else either by chance."""
    heads = uniform(derive(key, 2), scores.cost.shape) < 0.5
    replace = dominates(scores, swarm.best) | (~dominates(swarm.best, scores) & heads)
    mask = computed_once(replace.astype(jnp.int32))[:, None]
    return swarm._replace(
        best_position=jnp.where(mask > 0, swarm.position, swarm.best_position),
        best=jax.tree.map(partial(jnp.where, replace), scores, swarm.best),
    )


def next_due(iteration: int, start: int, switch: int, early_period: int, late_period: int) -> int:
    """The first iteration after this one on the two-stage schedule of local searches."""
    early = start + max(0, (iteration - start) // early_period + 1) * early_period
    if early <= switch:
        return early
    return switch + max(1, (iteration - switch) // late_period + 1) * late_period


def flight_in(state: Any) -> Flight | None:
    """A local search holds the swarm that waits for it."""
    flight = getattr(state, "flight", state)
    return flight if isinstance(flight, Flight) else None


def flight_of(setup: Setup, swarm: Swarm, iteration: int) -> Flight:
    """On the host."""
    runs = setup.settings.runs
    grid = _rules(setup).grid
    bounds = np.zeros((runs, len(grid.cost_lines) + len(grid.benefit_lines) + 2), np.int32)
    keys = keys_for(setup.settings.seed, (0,), runs)
    return Flight(swarm, keys, np.full(runs, iteration), bounds, np.full(runs, -1))


def start(context: Context) -> Start[Flight]:
    """Fly on until the next local search is due, and come back after it."""
    setup = context.setup
    settings = setup.settings
    if (flight := flight_in(context.before)) is None:
        iteration = 0
        flight = flight_of(setup, context.each_run(partial(_scatter, setup)), iteration)
    else:
        iteration = int(context.devices.gather(flight.iteration).max())
    last = settings.iterations or UNLIMITED
    due = UNLIMITED
    if settings.local_search and context.allowance.any():
        due = next_due(
            iteration, settings.local_search_start, settings.local_search_switch,
            settings.local_search_early_period, settings.local_search_late_period,
        )  # fmt: skip
    if (
        setup.problem.cases
        and context.allowance.any()
        and min(due, last) - iteration > _ITERATIONS_BETWEEN_SCREENINGS
    ):
        return Start(flight, _ITERATIONS_BETWEEN_SCREENINGS, then=[context.phase])
    if due == UNLIMITED or due > last:
        return Start(flight, last - iteration)
    local_search = context.phase._replace(stage="local_search", size=due)
    return Start(flight, due - iteration, then=[local_search, context.phase])


def ask(setup: Setup, flight: Flight, archive: Archive, tally: Tally) -> tuple[Flight, Designs]:
    rules = _rules(setup)
    highest = jnp.asarray(setup.problem.option_counts - 1, jnp.float32)
    keys = jax.vmap(derive)(flight.key, flight.iteration)
    swarm = jax.vmap(partial(move, rules=rules, highest=highest))(
        keys, flight.swarm, flight.iteration
    )
    # Only an election looks at the archive. A large one may lag by a fraction of a percent.
    lag = jnp.where(archive.size > _LARGEST_FRESH_ARCHIVE, archive.size // _WAITING_SHARE, 0)
    patience = jnp.where(_is_election(rules, flight), lag, WAITING_ROOM)
    designs = as_options(swarm.position, setup.problem.design_dtype)
    return flight._replace(swarm=swarm), Designs.of(designs, patience=patience)


def tell(setup: Setup, flight: Flight, archive: Archive, request: Any, scores: Rating) -> Flight:
    rules = _rules(setup)
    keys = jax.vmap(derive)(flight.key, flight.iteration)
    swarm = jax.vmap(remember_best)(keys, flight.swarm, scores)

    def elect() -> tuple[Array, Array, Array]:
        bounds = only_if(
            (archive.admitted != flight.admitted).any(),
            lambda: jax.vmap(partial(cell_bounds, rules.grid))(archive),
            lambda: flight.bounds,
        )
        choose = jax.vmap(partial(choose_leaders, count=swarm.leader.shape[1]))
        leader = choose(jax.vmap(derive, (0, None))(keys, 3), archive, bounds)
        return leader.astype(jnp.float32), bounds, archive.admitted

    unchanged = swarm.leader, flight.bounds, flight.admitted
    leader, *seen = only_if(_is_election(rules, flight).any(), elect, lambda: unchanged)
    return Flight(swarm._replace(leader=leader), flight.key, flight.iteration + 1, *seen)


def _is_election(rules: FlightRules, flight: Flight) -> Bool[Array, " runs"]:
    return flight.iteration % (rules.leader_iterations if rules.shared_leader else 1) == 0


def _rules(setup: Setup) -> FlightRules:
    settings = setup.settings
    return FlightRules(
        inertia=settings.inertia,
        cognitive=settings.cognitive,
        social=settings.social,
        draw_per_variable=settings.draws == "variable",
        shared_leader=settings.leader == "shared",
        leader_iterations=settings.leader_iterations,
        mutation=Mutation(
            settings.mutation,
            settings.mutation_probability,
            settings.mutation_start,
            settings.mutation_length,
            settings.mutation_period,
        ),
        grid=grid_for(*setup.cost_range, settings.grid_cells),
    )


STAGE = Stage(
    "swarm",
    start,
    state=Flight,
    ask=ask,
    tell=tell,
    is_used=lambda setup: not setup.settings.tuning,
    plan=lambda setup, evaluations: [Phase("swarm", max(evaluations, setup.settings.runs))],
)
