"""A GPU's form of every kernel, run by a CPU device that stands in for a card."""

import jax
import numpy as np
import pytest
from helpers import (
    PUMPED,
    benchmark_file,
    changed,
    plant_problem,
    power_cut,
    pumped_problem,
    random_designs,
    town_problem,
)

import hydraulics
import jaxwds
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network
from hydraulics.kernels import compiling, placement
from hydraulics.kernels.placement import preferring
from hydraulics.simulation import age
from jaxwds.problems.data import BENCHMARKS, WITHOUT_2014_FRONT
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.scorer import scorer_for
from studies.expected import differences_on

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

CASES = """
[[loadings]]
name = "fires"
min_pressure = 20
max_velocity = false
each_fire = { pattern = "*", flow = 12 }
[[loadings]]
name = "outages"
min_pressure = 10
max_velocity = false
each_outage = { pattern = "*", exclude = ["P1"] }
"""
FULL = 32  # designs, which fill the stand-in


@pytest.fixture
def widened(monkeypatch):
    """The functions that have been lowered in the wide form."""
    monkeypatch.setattr(placement, "_STAND_IN_LANES", FULL)
    functions, as_wide_kernels = [], compiling.as_wide_kernels
    monkeypatch.setattr(
        compiling, "as_wide_kernels", lambda one: functions.append(one) or as_wide_kernels(one)
    )
    return functions


@pytest.mark.parametrize("name", [one for one in BENCHMARKS if one not in WITHOUT_2014_FRONT])
def test_every_expected_row(name):
    benchmark_file(f"expected/{name}.csv")
    with preferring("wide"):
        found = differences_on(name)
    assert found.device == "wide form" and found.are_tolerable, found


PROBLEMS = {  # with the kernels that each needs
    "a week with controls": (lambda folder: pumped_problem(folder, hours=168), 1),
    "fires and outages": (lambda folder: town_problem(folder, extra=CASES), 3),
    "minutes lost": (
        lambda folder: town_problem(folder, ('name = "Town"', 'objective = "minutes_lost"')),
        2,
    ),
    "plant and age": (
        lambda folder: plant_problem(
            folder, extra="max_mean_age = 9\nage_settles = false\n" + power_cut(7, 2)
        ),
        1,
    ),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_scores_are_those_of_the_cores(kind, tmp_path, widened):
    make, kernels = PROBLEMS[kind]
    problem = make(tmp_path)
    designs = np.vstack([random_designs(problem, 2 * FULL), trial_designs(problem)])
    expected = jaxwds.evaluate(problem, designs)
    assert not widened
    with preferring("wide"), jax.default_device(jax.devices()[-1]):
        scores = jaxwds.evaluate(problem, designs)
    assert len(widened) >= kernels
    holds = expected.feasible
    assert 0 < holds.sum() < len(designs)
    np.testing.assert_array_equal(scores.feasible, holds)
    np.testing.assert_allclose(scores.violation, expected.violation, rtol=1e-3, atol=1e-2)
    np.testing.assert_allclose(scores.cost[holds], expected.cost[holds], rtol=1e-4)
    np.testing.assert_allclose(scores.resilience[holds], expected.resilience[holds], atol=1e-4)
    for name, values in expected.metrics.items():
        np.testing.assert_allclose(scores.metrics[name][holds], values[holds], rtol=1e-3)


def test_a_few_designs_go_to_the_cores_and_any_more_to_one_shape_on_the_card(tmp_path, widened):
    problem = town_problem(tmp_path, ("min_pressure = 30", "min_pressure = 29"))
    with preferring("wide"):
        jaxwds.evaluate(problem, random_designs(problem, FULL // 2 - 1))
        assert not widened
        for count in (FULL // 2, FULL, 10 * FULL + 1):
            jaxwds.evaluate(problem, random_designs(problem, count))
    assert len(widened) == 1


def test_designs_whose_pivots_round_to_zero_converge():
    fossolo = jaxwds.load_problem("FOS")
    generator = np.random.default_rng(0)
    is_largest = generator.random((8192, len(fossolo.decisions))) < generator.random((8192, 1))
    with preferring("wide"):
        rating = rate(scorer_for(fossolo, "float32"), is_largest * (fossolo.option_counts - 1))
    assert rating.converged.all()


@pytest.mark.parametrize("length", [2, 0.2])
def test_water_age_reaches_the_end_of_a_long_chain_of_short_pipes(length, widened, monkeypatch):
    pipes, flow, diameter = 600, 1e-3, 0.2
    lines = ["[RESERVOIRS]", "N0 50", "[JUNCTIONS]"]
    lines += [f"N{n} 0 {1e3 * flow * (n == pipes)}" for n in range(1, pipes + 1)]
    lines += ["[PIPES]", *(f"P{n} N{n} N{n + 1} {length} 200 120" for n in range(pipes))]
    network = build_network(Document("chain.inp", "\n".join([*lines, "[OPTIONS]", "Units LPS"])))
    monkeypatch.setattr(placement, "_STAND_IN_LANES", 1)
    with preferring("wide"):
        day = hydraulics.simulate(network, hours=24, age=True)
    assert widened
    hours = pipes * length * np.pi / 4 * diameter**2 / flow / 3600
    assert day.age[-1, -1] == pytest.approx(hours, rel=0.01)


def test_ages_that_do_not_settle_leave_a_design_unconverged(monkeypatch):
    network = build_network(Document("capped.inp", changed(PUMPED, ("A village", "A hamlet"))))
    monkeypatch.setattr(age, "_MOST_SWEEPS", -len(network.node_ids))  # leaves one, for the tank
    assert not hydraulics.simulate(network, hours=3, age=True).converged
