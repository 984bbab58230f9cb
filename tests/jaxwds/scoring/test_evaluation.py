import subprocess
import sys

import numpy as np
import pytest
from helpers import random_designs, refusal, town_problem

import hydraulics
import jaxwds
from jaxwds.limits.velocity import velocities
from jaxwds.scoring.extremes import states_of
from jaxwds.scoring.scorer import scorer_for
from jaxwds.verification.validation import validate
from studies.sweep import wntr_networks


@pytest.mark.parametrize("name", ["town", "renewal"])
def test_scores_agree_with_epanet(name, request):
    problem = request.getfixturevalue(name)
    designs = random_designs(problem, 300)
    agreement = validate(problem, designs)
    assert agreement.passed and 0 < agreement.feasible < 300, agreement
    single, double = (
        jaxwds.evaluate(problem, designs),
        jaxwds.evaluate(problem, designs, precision="float64"),
    )
    np.testing.assert_array_equal(single.cost, double.cost)
    np.testing.assert_array_equal(single.feasible, double.feasible)
    np.testing.assert_allclose(
        single.resilience[double.feasible], double.resilience[double.feasible], atol=1e-5
    )


def test_a_design_that_cuts_off_demand_is_flagged_and_never_nan(renewal):
    scores = jaxwds.evaluate(renewal, [[4, 4, 3, 0, 0, 0], [4, 4, 3, 4, 4, 2]])
    assert scores.converged.tolist() == scores.feasible.tolist() == [False, True]
    assert (scores.violation[0], scores.resilience[0]) == (np.inf, -np.inf)


def test_a_score_does_not_depend_on_the_batch(town):
    designs = random_designs(town, 600_001)
    whole = jaxwds.evaluate(town, designs)
    np.testing.assert_array_equal(whole.cost, town.cost_table[np.arange(8), designs].sum(1))
    for rows in (slice(0), slice(1), slice(None, None, -997)):
        for part, field in zip(jaxwds.evaluate(town, designs[rows])[:4], whole[:4], strict=True):
            np.testing.assert_array_equal(part, field[rows])


@pytest.mark.parametrize("name", ["town", "renewal"])
def test_neighbours_score_as_they_do_from_a_cold_start(name, request):
    problem = request.getfixturevalue(name)
    parents = random_designs(problem, 40)
    scores = jaxwds.evaluate_neighbours(problem, parents)
    steps = np.eye(len(problem.decisions), dtype=int)[:, None] * np.array([-1, 1])[:, None]
    neighbours = parents[:, None, None] + steps
    exists = ((neighbours >= 0) & (neighbours < problem.option_counts)).all(-1)
    cold = jaxwds.evaluate(problem, neighbours[exists], precision="float64")
    assert np.isinf(scores.cost[~exists]).all() and not scores.converged[~exists].any()
    np.testing.assert_array_equal(scores.cost[exists], cold.cost)
    np.testing.assert_array_equal(scores.feasible[exists], cold.feasible)
    np.testing.assert_allclose(
        scores.resilience[exists][cold.feasible], cold.resilience[cold.feasible], atol=1e-5
    )


def test_importing_changes_no_jax_setting_and_help_needs_no_jax():
    code = """
import sys, jaxwds.cli.main
jaxwds.cli.main.build_parser().format_help()
assert "jax" not in sys.modules and "numpy" not in sys.modules
import jax
before = dict(jax.config.values)
[getattr(jaxwds, name) for name in jaxwds.__all__]
assert all(jax.config.values[name] == value for name, value in before.items())
assert "wntr" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_few_chosen_pipes_of_a_town_start_from_its_flows_and_score_the_same(tmp_path):
    network = hydraulics.read_network(wntr_networks() / "ky4.inp")
    change = 'pattern = "P[1-8]"', f"pipes = {list(network.pipe_ids[::40])}"
    problem = town_problem(
        tmp_path, change, model=network.document.text, extra="[[loadings]]\nhour = 0"
    )
    assert scorer_for(problem, "float32").hours[0].resistance_as_drawn is not None
    designs = random_designs(problem, 64)
    state = states_of(problem, problem.loadings[0], designs)
    lack = np.maximum(30 + network.elevation - state.head, 0).sum(1)
    speed = velocities(problem.network, problem.parameters(designs).diameter, state.flow)
    expected = lack + np.maximum(speed - 2.5, 0).sum(1)
    np.testing.assert_allclose(jaxwds.evaluate(problem, designs).violation, expected, rtol=1e-3)


def test_a_bad_option_far_down_many_designs_is_named_by_its_row(town):
    designs = random_designs(town, 200_000)
    designs[190_001, 2] = 4
    assert "Design 190001 has option 4 for 'P3'" in refusal(jaxwds.evaluate, town, designs)
