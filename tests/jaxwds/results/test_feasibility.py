"""EPANET has the last word: in `validate`, at the end of a run, and when an older run resumes."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import DATA, PUMPED, VERDICTS, changed, pumped_problem

import jaxwds
from jaxwds.verification import confirmation
from jaxwds.verification.validation import validate

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]


def sized(name, hours):
    sizes = {"diameter": [80, 100, 150, 200, 300], "price": [1, 2, 3, 4, 5]}
    return jaxwds.make_problem(VERDICTS / f"{name}.inp", sizes, min_pressure=20, hours=hours)


@pytest.fixture(scope="module")
def week():
    """As drawn, the tank of this model is full enough; below 150 mm it drains on the second day."""
    model = changed((VERDICTS / "tank_day2.inp").read_text(), ("3000 125", "3000 200"))
    return model, {"diameter": [125, 200, 250], "price": [1, 2, 3]}


@pytest.mark.parametrize(
    ("make", "bad", "good"),
    [
        (lambda: sized("day_no_tank", 24), [1, 1, 1, 1], [3, 3, 3, 3]),
        (lambda: sized("week_pattern", 168), [1], [3]),
        (lambda: jaxwds.load_problem(VERDICTS / "fire_tank_level.toml"), [4], [5]),
        (lambda: jaxwds.load_problem(VERDICTS / "excused_backup.toml"), [1], [2]),
    ],
    ids=["day", "week", "fire", "outage"],
)
def test_validation_fails_a_design_that_is_wrongly_reported_as_feasible(make, bad, good):
    problem, designs = make(), np.array([bad, good])
    reported = jaxwds.evaluate(problem, designs, precision="float64").resilience
    agreement = validate(problem, designs, reported)
    assert agreement.disputed == [0] and not agreement.passed


def test_validation_takes_no_excuse_that_epanet_does_not_bear_out():
    problem = jaxwds.load_problem(VERDICTS / "excused_backup.toml")
    lenient = replace(problem, cases=(replace(problem.cases[0], isolated=(np.array([0]),)),))
    assert jaxwds.evaluate(lenient, [[0]], precision="float64").feasible[0]
    assert validate(lenient, np.array([[0]])).disputed == [0]


def test_a_short_run_counts_the_designs_that_fail_later_in_the_week(cli, tmp_path):
    run = "run", VERDICTS / "week_pattern.inp", "--catalogue", VERDICTS / "prices.csv"
    status, output = cli(*run, "--min-pressure", 20, "--hours", 24, "--out", tmp_path / "day")
    assert status == 0 and "1 of 5 designs fail later in the week" in output
    assert cli(*run, "--min-pressure", 20, "--out", tmp_path / "week")[0] == 0
    assert (tmp_path / "week/front.csv").read_text().splitlines()[1].endswith(",150")


def test_a_run_of_which_epanet_confirms_nothing_fails_with_a_remedy(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(confirmation, "_needs_epanets_word", lambda *_: True)
    monkeypatch.setattr(confirmation, "_finding", lambda *_: confirmation._Finding("tank T"))
    run = "run", VERDICTS / "week_pattern.inp", "--catalogue", VERDICTS / "prices.csv"
    status, output = cli(*run, "--min-pressure", 20, "--out", tmp_path / "week")
    assert status == 1
    assert "failed at: tank T" in output
    assert "Headerror 0.01" in output


def test_a_design_that_epanet_does_not_confirm_leaves_the_front(tmp_path, week):
    (tmp_path / "model.inp").write_text(week[0])
    problem = jaxwds.make_problem(tmp_path / "model.inp", week[1], min_pressure=20, hours=168)
    designs = np.array([[0, 1], [1, 1]])
    scores = jaxwds.evaluate(problem, designs, precision="float64")
    assert scores.feasible.tolist() == [False, True]
    claimed = jaxwds.Result(designs, *scores[:2], {}, {}, None, _get_problem=lambda: problem)
    result = confirmation.confirmed_front(claimed, may_thin=True)
    assert result.designs.tolist() == [[1, 1]] and result.record["confirmation"]["dropped"] == 1


@pytest.mark.parametrize("name", ["run-v2-fire-searched", "run-v2-fire-enumerated"])
def test_a_stored_run_opens_as_it_was_and_resumes_without_what_fails(cli, tmp_path, name):
    folder = shutil.copytree(DATA / name, tmp_path / "run")
    old_front = (folder / "front.csv").read_bytes()
    stored = jaxwds.load_result(folder)
    assert stored.designs.ravel().tolist() == [4, 5]
    with pytest.warns(UserWarning) as caught:
        assert len(stored.problem.cases[0]) == 1
    assert any("resume it" in str(own.message) for own in caught)
    status, output = cli("resume", folder)
    assert status == 0 and "1 of its 2 designs fail the corrected one" in output
    assert jaxwds.load_result(folder).designs.tolist() == [[5]]
    assert (folder / "front-before-recheck.csv").read_bytes() == old_front
    assert json.loads((folder / "run.json").read_text())["finished"]


def test_designs_that_an_unconfirmed_front_beat_get_their_turn(tmp_path, week):
    (tmp_path / "model.inp").write_text(week[0])
    problem = jaxwds.make_problem(tmp_path / "model.inp", week[1], min_pressure=20, hours=168)

    designs = np.array([[0, 1], [1, 1]])
    scores = jaxwds.evaluate(problem, designs, precision="float64")
    resilience = scores.resilience[1] + np.array([0.1, 0])  # so that the first beats the second
    claimed = jaxwds.Result(
        designs, scores.cost, resilience, {}, {}, None, _get_problem=lambda: problem
    )
    result = confirmation.confirmed_front(claimed, may_thin=True)
    assert result.designs.tolist() == [[1, 1]]
    assert result.record["confirmation"]["checked"] == 2
    assert result.record["confirmation"]["dropped"] == 1


def test_where_the_solvers_differ_epanet_also_runs_the_cases_that_are_not_tightest():
    problem = jaxwds.load_problem(VERDICTS / "fire_tank_level.toml")
    designs = np.array([[4], [5]])
    scores = jaxwds.evaluate(problem, designs, precision="float64")
    claimed = jaxwds.Result(designs, *scores[:2], {}, {}, None, _get_problem=lambda: problem)
    margins = {problem.cases[0]: np.full((2, 1), 2.0)}

    def faults_after(gap):
        return confirmation._with_doubtful_cases(
            claimed, margins, [confirmation._Finding("", gap)] * 2
        )

    assert faults_after(0.01) == ["", ""]
    assert [bool(fault) for fault in faults_after(1.0)] == [True, False]


def test_a_design_that_differs_in_epanet_puts_no_other_in_doubt(monkeypatch):
    problem = jaxwds.load_problem(VERDICTS / "fire_tank_level.toml")
    claimed = SimpleNamespace(problem=problem, designs=np.full((6, 1), 5))
    findings = [confirmation._Finding("", gap) for gap in (0, 9, 0, 0, 0, 0)]
    monkeypatch.setattr(confirmation, "_CONFIRMING_WORK", -1)
    margins = {problem.cases[0]: np.full((6, 1), 2.0)}
    faults = confirmation._with_doubtful_cases(claimed, margins, findings)
    assert faults == ["", None, "", "", "", ""]


@pytest.mark.parametrize(("pump", "is_checked"), [("HEAD lift", False), ("POWER 20", True)])
def test_epanet_checks_even_a_day_of_a_constant_power_pump(tmp_path, pump, is_checked):
    problem = pumped_problem(tmp_path, model=changed(PUMPED, ("HEAD lift", pump)))
    assert confirmation._needs_epanets_word(problem, problem.loadings[0]) == is_checked
