import re

import numpy as np
import pytest
from helpers import ROOT, benchmark_file, points_of, steps_from

import jaxwds
from studies.scaling import street_grid

pytestmark = pytest.mark.long

RENEWAL = """format_version = 1
network = "grid.inp"
units = { diameter = "mm", length = "m", pressure = "m", flow = "L/s" }
catalogues.main = { diameter = [150, 200, 250, 300], price = [50, 70, 90, 110] }
decisions = [{ pattern = "*", actions = ["leave", "size"] }]
limits = { min_pressure = 20 }
loadings = [{ name = "usual" }, { name = "fire", each_fire = { pattern = "*", flow = 15 } }]
"""


def test_the_default_search_finds_the_enumerated_front():
    benchmark_file("TLN.inp")
    problem, true = jaxwds.load_problem("TLN"), jaxwds.load_result(ROOT / "runs" / "best" / "TLN")
    assert true.evaluations == problem.option_counts.prod()
    np.testing.assert_allclose(
        points_of(jaxwds.optimise(problem, evaluations=4_800_000)), points_of(true), rtol=1e-9
    )


@pytest.mark.unoptimised
def test_a_town_with_fires_is_renewed_on_the_real_schedule(tmp_path):
    """No design within one step of the cheapest is cheaper and holds, and EPANET agrees."""
    (tmp_path / "grid.inp").write_text(re.sub(r" (150|200) 120", " 100 120", street_grid(130).text))
    (tmp_path / "grid.toml").write_text(RENEWAL)
    problem = jaxwds.load_problem(tmp_path / "grid.toml")
    assert len(problem.decisions) > 100 and len(problem.cases[0]) == 100
    result = jaxwds.optimise(problem, runs=2, evaluations=250_000, gradient=False)
    by_stage = result.record["evaluations_by_stage"]
    assert by_stage["improve"] and by_stage["islands"] and by_stage["variation"]
    assert 0 < result.cost[0] < 0.5 * problem.capital_of(np.ones(len(problem.decisions), int))
    around = jaxwds.evaluate(problem, steps_from(problem, result.designs[0]), precision="float64")
    assert not (around.feasible & (around.cost < result.cost[0])).any()
    assert jaxwds.validate(result, designs=1).passed
