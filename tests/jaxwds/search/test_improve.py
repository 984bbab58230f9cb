import itertools

import jax
import numpy as np
import pytest
from helpers import TOWN_RUN, plant_problem, power_cut, steps_from, true_front

import jaxwds
from jaxwds.running.checkpoints import FORMAT_VERSION, Checkpoint
from jaxwds.running.presets import settings_for
from jaxwds.running.search import Search
from jaxwds.scoring.evaluator import Evaluator
from jaxwds.scoring.screening import arrivals_of
from jaxwds.search.changes import changes_of
from jaxwds.search.combining import Effects, by_lot, by_programme
from jaxwds.verification.validation import validate

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    return plant_problem(tmp_path_factory.mktemp("village"), extra=power_cut("any", 4))


def random_effects(seed):
    generator = np.random.default_rng(seed)
    cost = generator.normal(0, 1e-3, 10)
    effect = 300 * cost[:, None] * generator.uniform(0, 2, (10, 30))
    return Effects(np.eye(5, dtype=bool).repeat(2, 0), cost, effect, generator.uniform(0.5, 1, 30))


@pytest.mark.parametrize("seed", range(5))
def test_the_programme_saves_as_much_as_trying_every_set(seed):
    alters, cost, effect, margin = effects = random_effects(seed)
    sets = np.array(list(itertools.product([0, 1], repeat=10)))
    allowed = sets[((sets @ alters).max(1) <= 1) & (sets.sum(1) <= 3)]
    best = (allowed @ cost + 5 * np.maximum(-(margin + allowed @ effect).min(1), 0)).min()
    chosen = by_programme(effects, 3).chosen
    assert len(chosen) <= 3 and alters[chosen].sum(0).max() <= 1
    assert (margin + effect[chosen].sum(0)).min() > -1e-3
    assert cost[chosen].sum() <= 0.98 * best < 0


@pytest.mark.parametrize("seed", range(5))
def test_sets_by_lot_gain_within_the_limits_and_change_a_decision_once(seed):
    alters, cost, effect, margin = effects = random_effects(seed)
    sets = by_lot(effects, effects.losses(1e3), 1e3, 20, np.random.default_rng(seed)).astype(int)
    assert (sets @ cost < 0).all() and (sets @ alters).max() == 1
    assert (margin + sets @ effect).min() > -1e-4


def test_changes_that_gained_are_measured_again_and_barred_ones_never(town):
    changes = changes_of(town)
    design = np.ones(8, np.uint8)
    moved = np.array([0, *design[1:]], np.uint8)
    memory = changes.after_a_move(changes.nothing_known(), moved, design, barred_for=2)
    memory.loss[3, 3] = -0.1
    draws = [changes.chosen(design, memory, 1e6, 4, np.random.default_rng(n)) for n in range(20)]
    assert not any(0 in group for group, _ in draws)
    assert sum((3, 3) in zip(*draw, strict=True) for draw in draws) >= 15


def test_sensitivities_are_the_differences_of_scores(town):
    design = np.full(8, 2, np.uint8)
    changed = steps_from(town, design)
    with jax.enable_x64(True):
        found = Evaluator(town, "float32").sensitivities(design, changed, of_benefit=True)
    scores = jaxwds.evaluate(town, np.vstack([changed, design]), precision="float64")
    np.testing.assert_allclose(found.cost, scores.cost[:-1] - scores.cost[-1])
    gain = scores.resilience[:-1] - scores.resilience[-1]
    np.testing.assert_allclose(found.benefit, gain, atol=1e-5)
    lack = np.maximum(-(found.margin + found.effect), 0).sum(1)
    np.testing.assert_allclose(lack, scores.violation[:-1], atol=1e-3)
    assert lack.any() and not lack.all()


def test_improving_alone_finds_the_cheapest_design_however_often_it_resumes(town, cheap_rounds):
    settings = settings_for(town, TOWN_RUN | {"tuning": True, "evaluations": 100_000})
    ends = []
    with jax.enable_x64(True):
        for is_resumed in (False, True):
            search = Search(town, settings)
            while not search.finished:
                search.advance(1e9)
                if is_resumed:
                    search = Search(town, settings, Checkpoint(FORMAT_VERSION, search.snapshot()))
            ends.append(search.snapshot())
    np.testing.assert_equal(*ends)
    assert search.points()[0, 0] == true_front(town)[0, 0]
    assert sum(search.position.spent["improve"]) > 0.8 * settings.evaluations


def test_it_improves_plant_and_epanet_agrees(village):
    result = jaxwds.optimise(village, runs=2, tuning=True, evaluations=5000)
    is_generator = [type(one).__name__ == "GeneratorDecision" for one in village.decisions]
    with_generator = np.where(is_generator, 1, village.as_drawn)
    assert result.cost[0] < 0.95 * jaxwds.evaluate(village, with_generator[None]).cost[0]
    assert len(result.cost) > 1
    assert validate(village, result.designs[:1]).passed


def test_cases_start_from_the_same_states_as_after_a_run_up(village):
    designs = np.stack([village.as_drawn, village.strongest])
    with jax.enable_x64(True):
        evaluator = Evaluator(village, "float32")
        (passed,) = evaluator.score(designs).measured.arrivals
        apart = arrivals_of(evaluator.scorer, evaluator.scorer.families[0], designs)
    np.testing.assert_allclose(passed[0], apart[0], rtol=1e-3, atol=1e-3)
