import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxwds.scoring.scorer import Rating
from jaxwds.search.mutation import Mutation, mutate, mutation_probability
from jaxwds.search.randomness import derive, uniform, uniform_pair
from jaxwds.search.stages.swarm import FlightRules, Swarm, move, new_velocity, remember_best

pytestmark = pytest.mark.unoptimised

KEY = jnp.array([7, 11], jnp.uint32)
RULES = FlightRules(0.4, 2.0, 2.0, True, True, 10, Mutation("none", 0, 0, 1, 1), None)


def filled(value, particles=4000):
    return jnp.full((particles, 2), value, jnp.float32)


def scored(cost, benefit, violation):
    return Rating(*(jnp.full(4000, value) for value in (cost, benefit, violation, True)))


def test_random_numbers_are_uniform_and_unrelated():
    draws = np.array([uniform(derive(KEY, 0), (50_000,)), *uniform_pair(derive(KEY, 1), (50_000,))])
    assert all(stats.kstest(row, "uniform").pvalue > 1e-3 for row in draws)
    assert np.abs(np.corrcoef([*draws, np.roll(draws[0], 1)]) - np.eye(4)).max() < 0.02


@pytest.mark.parametrize("per_variable", [False, True])
def test_equation_3(per_variable):
    r1, r2 = uniform_pair(KEY, (4000, 2 if per_variable else 1))
    rules = RULES._replace(draw_per_variable=per_variable)
    velocity = new_velocity(KEY, rules, Swarm(filled(2), filled(1), filled(5), None, filled(1, 1)))
    expected = filled(0.4 * 1) + 2 * r1 * (5 - 2) + 2 * r2 * (1 - 2)
    np.testing.assert_allclose(velocity, expected, atol=1e-5)


def test_a_particle_stops_at_a_wall_and_turns_round():
    swarm = move(
        KEY,
        Swarm(filled(2), filled(5), filled(2), None, filled(2, 1)),
        jnp.int32(1),
        RULES,
        jnp.array([3.0, 9.0]),
    )
    assert (swarm.position[0].tolist(), swarm.velocity[0].tolist()) == ([3, 4], [-2, 2])


@pytest.mark.parametrize(
    ("new", "best", "share"),
    [
        ((1, 0.6, 0), (2, 0.5, 0), 1),
        ((2, 0.5, 0), (1, 0.6, 0), 0),
        ((2, 0.6, 0), (1, 0.5, 0), 0.5),
        ((9, 0.1, 0), (1, 0.9, 1), 1),
        ((1, 0.9, 2), (9, 0.1, 1), 0),
    ],
)
def test_the_personal_best_rule(new, best, share):
    swarm = remember_best(KEY, Swarm(filled(1), None, filled(0), scored(*best), None), scored(*new))
    assert float(swarm.best_position.mean()) == pytest.approx(share, abs=0.03 * (0 < share < 1))


@pytest.mark.parametrize(
    ("schedule", "active"),
    [("none", []), ("constant", list(range(12))), ("pulse", [3, 4]), ("periodic", [3, 4, 8, 9])],
)
def test_the_mutation_schedules(schedule, active):
    assert (
        np.flatnonzero(
            mutation_probability(Mutation(schedule, 0.5, 3, 2, 5), jnp.arange(12))
        ).tolist()
        == active
    )


def test_a_mutation_redraws_one_variable():
    changed = np.asarray(mutate(KEY, filled(-1), jnp.array([3.0, 9.0]), jnp.float32(0.25)))
    assert (changed >= 0).sum(1).max() == 1
    np.testing.assert_allclose((changed >= 0).mean(0), 0.125, atol=0.02)
    np.testing.assert_allclose(changed.max(0), [3, 9], rtol=0.02)
