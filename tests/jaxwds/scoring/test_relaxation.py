"""What steers the search on large networks: gradients, and the hours that stand for a day."""

import jax
import numpy as np
import pytest
from helpers import pumped_problem

import jaxwds
from hydraulics.kernels.compiling import compiled
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.queue import kernels_for
from jaxwds.scoring.relaxation import Weights, guides_of, relaxed_rating, score_slopes
from jaxwds.scoring.representative_hours import MOST_MOMENTS, representative_hours
from jaxwds.scoring.scorer import scorer_for

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

ENERGY = "[energy]\nfactor = 20"
FIRES = '[[loadings]]\nhour = 7\n[loadings.each_fire]\njunctions = ["C", "D"]\nflow = 25'
POSITIONS = np.array([[2.3, 1.4, 1.6, 0.5, 2.2], [0.1, 0.2, 0.3, 0.25, 0.15]])  # the second fails


def ratings(scorer, positions):
    with jax.enable_x64(True):
        return jax.device_get(compiled(lambda at: relaxed_rating(scorer, at))(positions.T))


@pytest.mark.parametrize(
    ("extra", "hours"), [(ENERGY, None), (ENERGY, 24), (FIRES, 24)], ids=["instant", "day", "fires"]
)
def test_slopes_with_a_pump_and_a_valve_match_finite_differences(tmp_path, extra, hours):
    scorer = scorer_for(pumped_problem(tmp_path, extra, hours=hours), "float64")
    guides_of(scorer)
    step = 1e-3
    shifts = np.vstack([np.zeros(5), step * np.eye(5), -step * np.eye(5)])
    positions = (POSITIONS[:, None] + shifts).reshape(-1, 5).astype(np.float32)
    count = len(positions)
    weights = Weights(*np.array([[1.0], [2.0], [0.03]], np.float32).repeat(count, 1))
    watched = np.tile(np.arange(2, dtype=np.int32), (count, 1))
    kernel = kernels_for(scorer)[0]
    with jax.enable_x64(True):
        slopes = compiled(lambda *given: score_slopes(kernel, *given))
        found = slopes(
            positions, weights, watched, np.arange(count, dtype=np.int32), np.int32(count)
        )
    rating = ratings(scorer, positions.astype(float))
    value = (
        np.log(rating.cost)
        - 2 * np.maximum(rating.benefit, -1)
        + 0.03 * np.asarray(found.violation, float)
    )
    value = value.reshape(2, 11)
    differences = (value[:, 1:6] - value[:, 6:]) / (2 * step)
    assert np.asarray(found.violation)[11] > 1 or not hours
    np.testing.assert_allclose(np.asarray(found.slope)[::11], differences, rtol=0.02, atol=2e-3)


def test_at_whole_options_the_relaxation_of_an_instant_is_the_real_score(tmp_path):
    problem = pumped_problem(tmp_path, ENERGY, hours=None)
    designs = np.array([[2, 1, 1, 0, 2], [4, 4, 0, 3, 1]])
    relaxed = ratings(scorer_for(problem, "float64"), designs.astype(float))
    np.testing.assert_allclose(
        relaxed[:3], jaxwds.evaluate(problem, designs, precision="float64")[:3]
    )


@pytest.fixture(scope="module")
def priced_day(tmp_path_factory):
    return pumped_problem(tmp_path_factory.mktemp("day"), ENERGY)


def test_the_representative_hours_hold_the_peak_and_the_pump_both_on_and_off(priced_day):
    period = scorer_for(priced_day, "float64").periods[0]
    chosen = representative_hours(priced_day, period, trial_designs(priced_day)).each
    pumped = chosen.flow[:, period.model.fittings.pumps]
    assert len(chosen.time) <= MOST_MOMENTS
    assert chosen.seconds.sum() == pytest.approx(86_400)
    assert pumped.min() == 0 < pumped.max()
    assert ((chosen.time >= 18 * 3600) & (chosen.time < 21 * 3600)).any()


def test_the_representative_hours_stand_for_the_day(priced_day):
    scorer, drawn = scorer_for(priced_day, "float64"), priced_day.as_drawn
    guides_of(scorer)
    wider = drawn + np.array([2, 0, 0, 0, 0])
    relaxed = ratings(scorer, np.array([drawn, wider], float))
    real = jaxwds.evaluate(priced_day, [drawn], precision="float64")
    energy = relaxed.cost - priced_day.capital_of(np.array([drawn, wider]))
    assert relaxed.benefit[0] == pytest.approx(real.resilience[0], abs=0.05)
    assert energy[0] == pytest.approx(real.metrics["energy_cost"][0], rel=0.25)
    assert energy[1] < energy[0]  # though the pump then moves more water
