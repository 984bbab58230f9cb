import shutil
import warnings
from functools import partial

import jax
import numpy as np
import pytest
from helpers import CASES, DATA, TOWN, changed, pumped_problem, random_designs, refusal

import hydraulics
import jaxwds
from hydraulics.errors import InputWarning
from hydraulics.kernels.compiling import lowered
from jaxwds.limits.tanks import excused_tanks, tank_levels
from jaxwds.scoring.extremes import breaches_of
from jaxwds.scoring.scorer import score_chunk, scorer_for
from jaxwds.verification.validation import through_the_day, validate

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

PATTERN = ("[END]", "[PATTERNS]\n1 .4 .4 1 1.3 1 .6\n[TIMES]\nPattern Timestep 4\n[END]")
LARGER_TANK = ("1500    100", "400 150"), ("9    12 ", "9    25 ")
EVERY_DESIGN = np.indices([7] * 4).reshape(4, -1).T


def town_under(folder, loading, *changes):
    (folder / "town.inp").write_text(changed(TOWN, PATTERN, *LARGER_TANK, *changes))
    text = changed((DATA / "town.toml").read_text(), ("min_pressure = 30", "min_pressure = 20"))
    (folder / "town.toml").write_text(f"{text}\n[[loadings]]\n{loading}\n")
    return jaxwds.load_problem(folder / "town.toml")


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return town_under(tmp_path_factory.mktemp("day"), "hours = 24")


def test_a_days_scores_agree_with_epanet_running_the_export(day):
    designs = random_designs(day, 150)
    agreement = validate(day, designs)
    assert agreement.passed and 10 < agreement.feasible < 140, agreement
    assert agreement.resilience < 1e-5 and agreement.tank_margin >= 0
    single, double = (jaxwds.evaluate(day, designs, precision=p) for p in ("float32", "float64"))
    np.testing.assert_array_equal(single.feasible, double.feasible)
    kept = double.feasible
    np.testing.assert_allclose(single.resilience[kept], double.resilience[kept], atol=1e-4)


def test_the_tank_rule_rejects_designs_that_live_off_the_tank(day):
    designs = random_designs(day, 150)
    found = breaches_of(day, designs)
    only_tanks = [own for own in found if own and all("tank" in b.where for b in own)]
    assert any("last level" in own[0].text for own in only_tanks)
    assert [not own for own in found] == jaxwds.evaluate(day, designs).feasible.tolist()


def test_the_tank_rule_follows_the_model_as_drawn_and_the_file(day, tmp_path):
    drawn = hydraulics.simulate(day.original).level[-1, 0]
    limits = tank_levels(day, day.loadings[0])
    assert limits.last[0] == pytest.approx(min(drawn, 5) - 0.05 * 8)
    own = town_under(tmp_path, "hours = 24\ntank_rule = { tolerance = 0.25, reserve = 0.5 }")
    floor, last, _ = tank_levels(own, own.loadings[0])
    assert (floor[0], last[0]) == pytest.approx((5, min(drawn, 5) - 2))
    for rule in ("false", '{ exempt = ["Tower"] }'):
        free = town_under(tmp_path, f"hours = 24\ntank_rule = {rule}")
        assert np.isinf(tank_levels(free, free.loadings[0])[:2]).all()
    higher = "50    5 ", "70    1.5 "
    drained = town_under(tmp_path, "hours = 24", higher)
    assert np.isfinite(tank_levels(drained, drained.loadings[0]).floor[0])
    excusing = town_under(tmp_path, "hours = 24\ntank_rule = { excuse_as_drawn = true }", higher)
    assert "Tower" in excused_tanks(excusing)[0] and not excused_tanks(day)


def test_scoring_a_longer_day_keeps_no_more_arrays(tmp_path):
    def floats_kept(hours):
        scorer = scorer_for(town_under(tmp_path, f"hours = {hours}\ntank_rule = false"), "float32")
        with jax.enable_x64(True):
            traced = jax.make_jaxpr(partial(score_chunk, scorer))(np.zeros((8, 64), np.int32))
        shapes = [value.aval.shape for step in traced.eqns for value in step.outvars]
        return sum(np.prod(shape) for shape in shapes if shape[-1:] == (64,))

    assert floats_kept(24) == floats_kept(2400) > 0


def test_an_instant_takes_tank_levels_and_statuses(tmp_path):
    problem = town_under(tmp_path, 'hour = 13\ntank_levels = { Tower = 2 }\nstatus.P5 = "closed"')
    assert problem.network.source_head[1] == 52 and problem.network.closed[4]
    agreement = validate(problem, random_designs(problem, 100))
    assert agreement.passed and agreement.feasible, agreement


@pytest.mark.parametrize(
    ("loading", "words"),
    [
        ("hours = 24\nhour = 3", "Remove one of the two"),
        ("hour = 0\ntank_rule = false", "Add hours = 24"),
        ("tank_levels = { Tower = 12 }", "Give 1 to 9 m"),
        ("tank_levels = { Towr = 2 }", "Did you mean 'Tower'"),
        ("hours = 24\ntank_rule = { tolerance = 5 }", "such as 0.05"),
    ],
)
def test_a_loading_that_cannot_be_meant_is_refused(loading, words, tmp_path):
    assert words in refusal(town_under, tmp_path, loading)


def test_an_instant_warns_of_the_tank_and_the_peak_and_validation_tries_its_day(tmp_path):
    with pytest.warns(InputWarning) as caught:
        problem = town_under(tmp_path, "hour = 0")
    tank, peak = (str(warning.message) for warning in caught)
    assert "Tower" in tank and "peaks at hour 12, at 3.25 times" in peak
    narrow, wide = through_the_day(problem, np.array([[0] * 8, [3] * 8]))
    assert narrow and not wide


def test_the_one_line_command_sizes_for_every_hour_unless_told_otherwise(cli, tmp_path):
    model = shutil.copy(CASES / "night_at_hour0.inp", tmp_path)
    run = ["run", "--network", model, "--catalogue", CASES / "prices.csv", "--min-pressure", 20]
    status, output = cli(*run, "--exhaustive", "--out", tmp_path / "day")
    assert status == 0 and "as drawn" in output and "Warning" not in output
    assert cli("export", tmp_path / "day", "--out", tmp_path / "cheapest.inp")[0] == 0
    built = hydraulics.read_network(tmp_path / "cheapest.inp")
    assert 20 <= (hydraulics.simulate(built).head - built.elevation).min() < 30
    assert cli("validate", tmp_path / "day")[1].endswith("\nPassed.\n")
    assert "peaks at hour 7" in cli("evaluate", *run[1:], "--hour", 0)[1]


def test_an_exempt_junction_cannot_take_the_resilience_out_of_its_range():
    with warnings.catch_warnings(action="error"):
        problem = jaxwds.load_problem(CASES / "exempt.toml")
    scores = jaxwds.evaluate(problem, EVERY_DESIGN, precision="float64")
    resilience = scores.resilience[scores.feasible]
    assert len(resilience) > 100 and 0 <= resilience.min() < resilience.max() < 1
    assert validate(problem, EVERY_DESIGN[scores.feasible][::20]).passed


def test_no_front_is_worse_than_the_model_as_drawn(day):
    result = jaxwds.optimise(day, preset="paper", runs=2, evaluations=2)
    drawn = result.record["as_drawn"]
    assert drawn["feasible"] and drawn["cost"] == 244_317.5
    assert result.resilience[result.choose(budget=drawn["cost"])] >= drawn["resilience"]


def test_the_memory_of_scoring_a_period_does_not_grow_with_its_steps(tmp_path):
    def bytes_for(hours):
        problem = pumped_problem(tmp_path, hours=hours)
        designs = np.zeros((len(problem.decisions), 64), np.int32)
        score = partial(score_chunk, scorer_for(problem, "float32"))
        return (
            lowered(score, jax.devices()[0], designs).compile().memory_analysis().temp_size_in_bytes
        )

    assert 0 < bytes_for(2400) < 1.1 * bytes_for(24)
