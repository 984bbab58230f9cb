"""Cases that are not solved, because a bound shows that they hold."""

import numpy as np
import pytest
from helpers import pumped_problem

import hydraulics
import jaxwds
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network
from jaxwds.drafting.template import example_catalogue
from jaxwds.reading.problem_file import variant_of
from jaxwds.scoring import slack
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import arrivals_of, verdicts
from studies.scaling import street_grid
from studies.sweep import wntr_networks

pytestmark = pytest.mark.unoptimised

EVERY = {"pattern": "*"}
FIRES = {"each_fire": EVERY | {"flow": 80, "min_pressure": 20}}


def near_the_drawn(problem, count):
    generator = np.random.default_rng(0)
    shift = generator.integers(-2, 3, (count, 1))
    steps = shift + generator.integers(-1, 2, (count, len(problem.decisions)))
    return problem.checked(np.clip(problem.as_drawn + steps, 0, problem.option_counts - 1))


def sized(network, *loadings):
    problem = jaxwds.make_problem(network, example_catalogue(network), min_pressure=0)
    limits = {"min_pressure": 14, "only_where_demand": True}
    units = problem.definition["units"] | {"flow": "L/s", "pressure": "m"}
    return variant_of(problem, units=units, limits=limits, loadings=list(loadings))


@pytest.fixture(scope="module")
def grid():
    return sized(build_network(street_grid(40, 1.5, 0)), FIRES, {"each_outage": EVERY})


@pytest.fixture(scope="module")
def leaky():
    """The grid with emitters, and with a constant-power pump from a well."""
    well = "[RESERVOIRS]\nWell 0\n[PUMPS]\nLift Well J12 POWER 40\n"
    emitters = "[EMITTERS]\n" + "".join(f"J{junction} 2\n" for junction in range(1, 25, 3))
    model = Document("leaky.inp", street_grid(40, 1.5, 0).text + well + emitters)
    return sized(build_network(model), FIRES, {"each_outage": EVERY})


@pytest.fixture(scope="module")
def net3():
    """With pumps and tanks, as a run from time 0 leaves them."""
    fires = {"hour": 5, "each_fire": EVERY | {"flow": 100}}
    return sized(hydraulics.read_network(wntr_networks() / "Net3.inp"), {"hours": 24}, fires)


@pytest.mark.parametrize(
    ("name", "number"), [("grid", 0), ("grid", 1), ("leaky", 0), ("leaky", 1), ("net3", 0)]
)
def test_the_bounds_spare_many_solves_but_none_of_a_case_that_fails(request, name, number):
    problem = request.getfixturevalue(name)
    scorer, designs = scorer_for(problem, "float32"), near_the_drawn(problem, 128)
    family = scorer.families[number]
    arrivals = arrivals_of(scorer, family, designs)
    fails = verdicts(scorer, family, designs, arrivals=arrivals).violation > 0
    is_spared = slack.surely_holding(scorer, family, designs, arrivals)
    assert slack.has_bounds(family)
    assert 0.02 < fails.mean() < 0.9
    assert is_spared.sum() > 0.2 * (~fails).sum()
    assert not (is_spared & fails).any()


def test_many_designs_at_once_get_the_scores_of_a_few(grid):
    designs = near_the_drawn(grid, 128)
    together, apart = (jaxwds.evaluate(grid, some) for some in (designs, designs[:100]))
    np.testing.assert_array_equal(together.violation[:100], apart.violation)
    assert apart.feasible.any()
    assert not apart.feasible.all()


def test_a_valve_that_regulates_or_a_limit_on_velocity_leaves_every_case_to_be_solved(tmp_path):
    fires = {"each_fire": EVERY | {"flow": 5}}
    with_a_prv = variant_of(pumped_problem(tmp_path, hours=0), loadings=[fires])
    with_a_limit = sized(build_network(street_grid(40, 1.5, 0)), fires | {"max_gradient": 5})
    for problem in (with_a_prv, with_a_limit):
        assert not slack.has_bounds(scorer_for(problem, "float32").families[0])
