"""The stage that tunes plant where runs are slow, here on a village whose runs are quick."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from helpers import plant_problem, power_cut, refusal

import jaxwds
from jaxwds.running.presets import settings_for
from jaxwds.scoring.passing import rate_with_arrivals
from jaxwds.scoring.screening import arrivals_of
from jaxwds.scoring.searching import tuning_scorer
from jaxwds.search.changes import changes_of
from jaxwds.search.stage import Setup
from jaxwds.search.stages.tuning import _state_at
from jaxwds.search.starts import starts_of
from jaxwds.search.tuning import Walker, leapt
from jaxwds.verification.auditing import audit
from jaxwds.verification.validation import validate

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

PHASE = 1536  # evaluations


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    return plant_problem(tmp_path_factory.mktemp("village"), extra=power_cut("any", 4))


def test_tuning_beats_the_model_as_drawn_and_goes_on_after_a_stop(village, tmp_path):
    settings = {"runs": 2, "tuning": True, "evaluations": 3 * PHASE}
    whole = jaxwds.optimise(village, **settings)
    assert whole.record["evaluations_by_stage"] == {"tuning": 3 * PHASE}
    with_generator = village.as_drawn.copy()
    with_generator[[one.is_standby for one in village.decisions]] = 1
    assert whole.cost[0] < 0.95 * jaxwds.evaluate(village, with_generator[None]).cost[0]
    assert len(whole.cost) > 1
    assert validate(village, whole.designs[:1]).passed
    part = jaxwds.optimise(village, out=tmp_path / "run", time_limit=1e-3, **settings)
    assert part.evaluations == PHASE
    np.testing.assert_array_equal(jaxwds.resume(tmp_path / "run").designs, whole.designs)


def test_cases_start_from_the_same_states_as_after_a_run_up(village):
    designs = np.stack([village.as_drawn, village.strongest])
    with jax.enable_x64(True):
        scorer = tuning_scorer(village, "float32")
        (passed,) = rate_with_arrivals(scorer, designs)[1]
        np.testing.assert_allclose(
            passed[0], arrivals_of(scorer, scorer.families[0], designs)[0], rtol=1e-3, atol=1e-3
        )


def test_the_audit_finds_water_that_is_too_old(tmp_path):
    problem = plant_problem(tmp_path, extra="max_mean_age = 1\nage_settles = false\n")
    (finding,) = audit(problem, problem.as_drawn[None])
    assert finding.strain > 1 and not finding.holds


def test_a_combination_holds_only_changes_that_gained(village):
    changes, design = changes_of(village), village.as_drawn
    loss = np.full(changes.shape, 0.1)
    gained = {index: (design[index] + 1) % village.option_counts[index] for index in (0, 2, 5)}
    loss[list(gained), list(gained.values())] = -0.1
    combined = changes.combined(design, loss, 20, np.random.default_rng(0))
    assert set(np.nonzero(combined != design)[1]) == set(gained)
    assert (combined != design).sum(1).max() == 3


def test_only_slow_problems_with_plant_are_tuned(village, tmp_path, monkeypatch):
    assert not settings_for(village, {}).tuning
    monkeypatch.setattr("jaxwds.running.presets._MOST_DEFAULT_WORK", 1e6)
    monkeypatch.setattr("jaxwds.running.presets._TINY_WORK", 1)
    monkeypatch.setattr("jaxwds.running.presets._FEWEST_TO_EVOLVE", 10**6)
    assert settings_for(village, {"runs": 2}).tuning
    assert not settings_for(village, {"islands": True}).tuning
    minutes = plant_problem(tmp_path, ("[units]", 'objective = "minutes_lost"\n[units]'))
    assert "cannot follow" in refusal(settings_for, minutes, {"tuning": True})


def test_a_stuck_walker_goes_through_every_work_in_turn(village):
    changes, tried = changes_of(village), []
    memory, lots = changes.nothing_known(), np.random.default_rng(0).random(changes.shape)
    priced = np.flatnonzero(np.ptp(village.cost_table, axis=1))
    for _ in priced:
        group, column = changes.longest_untried(memory, lots, 1)
        memory.age[:] += 1
        memory.age[group, column] = 0
        tried += group.tolist()
    assert sorted(tried) == priced.tolist()


@pytest.mark.parametrize("benefit", [0.0, 1.0])
def test_a_walker_leaps_only_to_a_work_that_has_shown_a_benefit_and_then_keeps_it(village, benefit):
    changes, design = changes_of(village), village.as_drawn
    tank = [type(one).__name__ for one in village.decisions].index("TankDecision")
    memory = changes.nothing_known()
    memory.effect[1, tank, 1] = benefit
    known = {"design": design, "cost": 1e6, "weight": 1.0, "memory": memory}
    walker = Walker(**dict.fromkeys(Walker._fields) | known)
    with jax.enable_x64(True):
        onward = leapt(tuning_scorer(village, "float32"), walker, np.random.default_rng(0))
    assert np.flatnonzero(onward.design != design).tolist() == [tank] * bool(benefit)
    promise = changes.promise(onward.design, 1e6, np.zeros(changes.shape) - 1, onward.memory.age)
    assert promise[tank].any() != bool(benefit)


@pytest.mark.parametrize(
    ("phase", "has_held", "starts_again"), [(7, False, False), (8, False, True), (8, True, False)]
)
def test_a_walker_that_never_held_sets_out_again_from_another_design(
    village, phase, has_held, starts_again
):
    setup = Setup(village, settings_for(village, {"tuning": True, "runs": 2}))
    outset = SimpleNamespace(setup=setup, number=0, before=None)
    no_front = SimpleNamespace(cost=[])
    with jax.enable_x64(True):
        first = _state_at(outset, no_front)
        before = first._replace(cheapest=first.cheapest._replace(has_held=has_held))
        outset.number, outset.before = phase, jax.tree.map(lambda part: np.stack([part]), before)
        outset.devices = SimpleNamespace(gather=lambda tree: tree)
        later = _state_at(outset, no_front)
    assert (later.cheapest.design != first.cheapest.design).any() == starts_again


def test_pipes_are_drawn_by_lot_where_no_trial_design_holds(village, monkeypatch):
    without_generator = np.zeros_like(village.as_drawn)[None]
    monkeypatch.setattr("jaxwds.search.starts.trial_designs", lambda _: without_generator)
    with jax.enable_x64(True):
        scorer = tuning_scorer(village, "float32")
        starts = starts_of(scorer, np.random.default_rng(0))
    first, last = jaxwds.evaluate(village, starts.design[[0, -1]], precision="float64").feasible
    assert first and not last
    np.testing.assert_array_equal(starts.design[-1:], without_generator)
