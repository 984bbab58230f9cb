"""Designs that only look feasible from the tanks and pumps of hour 0. Right values are EPANET's."""

import shutil

import numpy as np
import pytest
from helpers import VERDICTS, changed, refusal
from plain_epanet import run_file

import jaxwds
from jaxwds.export.named_scenarios import named_scenario
from jaxwds.limits.pressure import checked_pressure
from jaxwds.limits.tanks import excused_tanks
from jaxwds.scoring.extremes import extremes_of
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts
from jaxwds.verification.validation import validate

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]


def problem_of(name, folder=None, *replacements, model=()):
    """With `replacements` in its problem file, and those of `model` in its network."""
    if folder is None:
        return jaxwds.load_problem(VERDICTS / f"{name}.toml")
    shutil.copy(VERDICTS / "prices.csv", folder)
    for suffix, changes in ((".toml", replacements), (".inp", model)):
        text = changed((VERDICTS / name).with_suffix(suffix).read_text(), *changes)
        (folder / name).with_suffix(suffix).write_text(text)
    return jaxwds.load_problem(folder / f"{name}.toml")


def margins_of(problem, design):
    scorer = scorer_for(problem, "float64")
    return verdicts(scorer, scorer.families[0], problem.checked([design])).margin[0]


def exported(problem, design, loading, case, ids):
    return run_file(named_scenario(problem, np.array(design), loading, case).content, ids)


@pytest.mark.parametrize(
    ("name", "design", "case", "junction", "minimum", "pressure"),
    [
        ("fire_tank_level", [4], "B", "B", 14, 13.04),
        ("fire_pump_state", [0, 0], "B", "A", 0, -297.42),
        ("rule_report_step", [3], "B", "B", 14, 12.84),
        ("pda_fire", [0, 0], "B", "B", 14, 5.27),
        ("parallel_outage", [8], "P1_dup", "A", 14, -291.57),
        ("excused_backup", [0], "P1", "A", 14, -79.72),
    ],
)
def test_a_case_fails_as_its_exported_file_does(name, design, case, junction, minimum, pressure):
    problem = problem_of(name)
    cases = problem.cases[0]
    number = [cases.id_of(own) for own in range(len(cases))].index(case)
    assert minimum + margins_of(problem, design)[number] == pytest.approx(pressure, abs=0.02)
    run = exported(problem, design, cases.loading.name, case, [junction])
    assert run.pressure[junction][-1] == pytest.approx(pressure, abs=0.02)
    assert run.hours[-1] == cases.loading.hour


def test_a_control_that_one_fire_trips_is_not_carried_into_the_next():
    problem = problem_of("fire_latch")
    assert 14 + margins_of(problem, [3])[1] == pytest.approx(28.438, abs=1e-3)
    assert validate(problem, np.array([[3]])).passed


def test_a_fire_of_some_hours_at_any_hour_draws_the_tank_down(tmp_path):
    problem = problem_of(
        "fire_tank_level", tmp_path, ('hour = "peak"', 'hour = "any"\nduration = 1.5')
    )
    margins = margins_of(problem, [5])
    assert len(margins) == 24 and margins[0] > 0
    for hour in (0, 7, int(margins.argmin())):
        run = exported(problem, [5], "fire", f"B@{hour}", ["B"])
        burning = run.hours >= hour
        assert run.hours[-1] == hour + 1.5
        assert run.demand["B"][burning].min() > 32 > run.demand["B"][~burning].max(initial=0)
        if margins[hour] > -np.inf:
            assert 14 + margins[hour] == pytest.approx(run.pressure["B"][burning].min(), abs=0.01)
        else:
            assert run.pressure["B"][burning].min() < 0
    worst = named_scenario(problem, np.array([5]), "fire", "B").remark
    assert f"fire at B at hour {margins.argmin()}." in worst


FIRES = """[loadings.each_fire]  # one fire at a time, on top of the demand
pattern = "*"
with_demand = true
flow = 25"""


@pytest.mark.parametrize(
    "incident",
    [
        'hour = 1\nduration = 3\nstatus = { PU = "closed" }',
        'hour = "peak"\nfire_flow = { junction = "B", flow = 5 }\ngrowth = 1.2',
    ],
)
def test_a_single_incident_starts_from_the_day_too(tmp_path, incident):
    changes = ('hour = "peak"', incident), (FIRES, "")
    problem = problem_of("fire_pump_state", tmp_path, *changes)
    loading, design = problem.loadings[1], np.array([[0, 2]])
    run = exported(problem, design[0], "fire", None, ["B", "T"])
    counted = run.hours >= loading.hour
    ours = checked_pressure(loading, extremes_of(problem, loading, design))[0, 1]
    assert ours == pytest.approx(run.pressure["B"][counted].min(), abs=0.01)
    assert run.pressure["T"][counted][0] > 2.3  # it starts at 2
    assert validate(problem, design).passed


def test_an_outage_of_a_controlled_pipe_lasts_and_stops_only_what_it_cuts_off(tmp_path):
    outages = 'duration = 2\neach_outage = { pipes = ["P1", "P3"] }'
    fires = 'each_fire = { junctions = ["B"], flow = 32 }'
    problem = problem_of("rule_report_step", tmp_path, (fires, outages), ('"peak"', "9"))
    run = exported(problem, [3], "fire", "P1", ["B"])
    assert run.pressure["B"][run.hours < 9].min() > 55
    assert 14 + margins_of(problem, [3])[0] == pytest.approx(run.pressure["B"][-1], abs=0.01)
    assert run.pressure["B"][run.hours >= 9].max() < 30  # though the rule would open P1 again
    run = exported(problem, [3], "fire", "P3", ["B"])
    assert run.demand["B"].tolist() == pytest.approx([5] * 6 + [10] * 3 + [0] * 3)
    assert validate(problem, np.array([[3]])).passed


def test_without_a_day_tanks_keep_their_levels_and_the_problem_says_so(tmp_path):
    with pytest.warns(UserWarning) as caught:
        problem = problem_of("fire_tank_level", tmp_path, ("hours = 24", "hour = 0"))
    assert any("tanks keep their initial levels" in str(own.message) for own in caught)
    assert 14 + margins_of(problem, [4])[0] == pytest.approx(22.45, abs=0.01)
    assert exported(problem, [4], "fire", "B", ["B"]).pressure["B"][-1] == pytest.approx(
        22.45, abs=0.01
    )


def test_growth_may_not_empty_a_tank_that_the_model_as_drawn_keeps(tmp_path):
    problem = problem_of(
        "growth_empties_tank",
        tmp_path,
        ("demand_multiplier", "tank_rule = { reserve = 0 }\ngrowth"),
    )
    assert not excused_tanks(problem)
    assert jaxwds.evaluate(problem, [[0, 0], [2, 0]]).feasible.tolist() == [False, True]
    run = exported(problem, [0, 0], "day", None, ["T"])
    assert run.hours[(run.pressure["T"] < 1e-3).argmax()] == pytest.approx(6.7, abs=0.05)


def test_growth_is_by_district_and_leaves_a_supply_alone(tmp_path):
    districts = 'growth = [{ pattern = "*", factor = 1.1 }, { tag = "north", factor = 2 }]'
    supplied = (
        ("A 10 0\n", "A 10 -4\nC 10 3\n"),
        ("[TIMES]", "P4 B C 9 99 99\n[TAGS]\nNODE C north\n[TIMES]"),
    )
    problem = problem_of(
        "growth_empties_tank", tmp_path, ("demand_multiplier = 1.6", districts), model=supplied
    )
    assert problem.loadings[0].demand.tolist() == pytest.approx([-0.004, 0.006, 0.022])
    run = exported(problem, problem.as_drawn, "day", None, ["A", "C", "B"])
    assert [run.demand[name][0] for name in "ACB"] == pytest.approx([-4, 6, 22])
    with pytest.warns(UserWarning) as caught:
        problem_of("growth_empties_tank", tmp_path, model=supplied)
    assert any("also scales the supply at A" in str(own.message) for own in caught)


def test_a_junction_without_demand_may_not_fall_into_a_vacuum(tmp_path):
    sizes = {"diameter": [100, 150, 250], "price": [1, 2, 3]}
    problem = jaxwds.make_problem(
        VERDICTS / "high_point.inp", sizes, min_pressure=20, only_where_demand=True
    )
    designs = np.array([[1, 1], [2, 1]])
    assert jaxwds.evaluate(problem, designs).violation.tolist() == pytest.approx(
        [30.45, 0], abs=0.01
    )
    assert validate(problem, designs[:1], np.zeros(1)).disputed == [0]
    above = changed((VERDICTS / "high_point.inp").read_text(), ("Hill 90", "Hill 101"))
    (tmp_path / "siphon.inp").write_text(above)
    siphon = jaxwds.make_problem(
        tmp_path / "siphon.inp", sizes, min_pressure=20, only_where_demand=True
    )
    assert jaxwds.evaluate(siphon, designs).feasible.tolist() == [False, True]


def test_junctions_without_demand_stay_out_of_a_vacuum_by_default():
    assert problem_of("fire_tank_level").usual_loading.limits_idle_pressure


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("hours = 24", "duration = 2", "needs one of fire_flow"),
        ("hours = 24", "hours = 24\nduration = 2", "Remove one of the two"),
        ("hours = 24", "hours = 24\ngrowth = 0", "above 0"),
        (
            "hours = 24",
            'hours = 24\ngrowth = [{ tag = "north", factor = 2 }]',
            "no junction matches",
        ),
        ('pattern = "*"\n#', 'pattern = "*"\nmin_diameter = 400\n#', "widest bore is 300"),
        ('hour = "peak"', "duration = 1\nstatus = { PU = 0.5 }", "has controls"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, old, new, words):
    assert words in refusal(problem_of, "fire_pump_state", tmp_path, (old, new))


def test_a_fire_that_cannot_draw_in_full_is_refused(tmp_path):
    shutil.copy(VERDICTS / "five_sizes.csv", tmp_path)
    shut_in = ("B 10 3", "B 10 3\nC 10 1"), ("[OPTIONS]", "P3 B C 50 100 130 0 Closed\n[OPTIONS]")
    assert "closed links cut 'C' off" in refusal(problem_of, "pda_fire", tmp_path, model=shut_in)
