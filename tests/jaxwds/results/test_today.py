"""Today is the model as drawn, and nothing is reported that is unchecked or made up."""

import json
import re
import shutil

import pytest
from helpers import DATA, DEFAULTS, refusal

import hydraulics
import jaxwds
from jaxwds.cli import runtime
from jaxwds.plans.today import baseline_of
from jaxwds.results.report.content import report_data
from jaxwds.scoring.daily_energy import daily_kwh

pytestmark = pytest.mark.unoptimised


@pytest.fixture(scope="module")
def growing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("growing")
    problem = jaxwds.draft_problem(DEFAULTS / "growing.inp", renewal=True, growth=1.5, fire_flow=0)
    return jaxwds.optimise(problem, out=folder / "run", runs=2)


def test_what_fails_only_after_growth_is_called_that(growing, cli):
    assert not growing.problem.cases
    assert growing.record["as_drawn"]["feasible"]
    assert "Today, nothing fails.\nAfter growth, 3 fail" in cli("plan", growing.folder)[1]
    today = report_data(growing)["today"]
    assert [fault["is_later"] for fault in today["faults"]] == [True] * 3
    printed = cli("evaluate", "--problem", growing.folder / "problem.toml")[1]
    assert re.search(r"Today.*24\.3 m, at D.*After growth.*junction D", printed, re.DOTALL)


def test_example_prices_are_marked_until_they_are_replaced(growing, cli, tmp_path):
    assert "at example prices" in cli("plan", growing.folder)[1]
    assert "example" in json.loads((growing.folder / "run.json").read_text())["currency"]
    assert "example" in report_data(growing)["currency"]
    bill = growing.export(0, tmp_path / "works.csv")[1]
    assert "example" in bill.read_text("utf-8")
    shutil.copy(growing.folder / "network.inp", tmp_path)
    text = (growing.folder / "problem.toml").read_text()
    (tmp_path / "own.toml").write_text(text.replace("26.1", "27"))
    assert jaxwds.load_problem(tmp_path / "own.toml").currency == ""


def test_a_part_built_export_prints_its_own_figures(growing, cli, tmp_path):
    flags = "--yearly-budget", "110k", "--after-year", "1", "--out", tmp_path / "part.inp"
    assert "cost 103,800.00" in cli("export", growing.folder, *flags)[1]


def test_the_model_as_drawn_keeps_its_own_controls_in_place_of_a_schedule():
    today = baseline_of(jaxwds.load_problem(DEFAULTS / "schedule-baseline.toml")).today
    assert today.figures()["cost"] == pytest.approx(9607, abs=1)
    assert daily_kwh(today.problem, today.design[None]) == pytest.approx(263, abs=1)


def test_no_file_of_the_users_is_overwritten_or_misnamed(growing, tmp_path):
    for name in ("model.inp", "notes.html"):
        (tmp_path / name).write_text("mine")
        assert name in refusal(jaxwds.write_report, growing, tmp_path / name)
        assert (tmp_path / name).read_text() == "mine"
    report = jaxwds.write_report(growing, tmp_path / "report.html")
    report.write_text(report.read_text("utf-8") + "stale", "utf-8")
    assert not jaxwds.write_report(growing, report).read_text("utf-8").endswith("stale")
    for name in ("works.xls", "works.pdf", "works"):
        assert "ends in .inp" in refusal(growing.export, 0, tmp_path / name)
    assert "ends in .toml" in refusal(
        jaxwds.draft_problem, DEFAULTS / "growing.inp", out=tmp_path / "problem.inp"
    )
    assert "--crs" in refusal(growing.export, 0, tmp_path / "map.geojson")
    assert len(list(tmp_path.iterdir())) == 3


def test_arguments_of_the_wrong_kind_are_named(growing, tmp_path):
    assert "'200k'" in refusal(growing.plan, 0, yearly_budget="200k")
    assert "'200k'" in refusal(growing.choose, budget="200k")
    assert "a list" in refusal(jaxwds.merge, growing)
    assert "0.5" in refusal(jaxwds.stress, growing, row=0.5)
    part = tmp_path / "part.inp"
    assert "-1" in refusal(growing.export, 0, part, yearly_budget=1e5, after_year=-1)


@pytest.mark.parametrize("name, words", [("prv-at-tank", "short pipe"), ("long-comment", "line 2")])
def test_a_model_that_epanet_refuses_is_refused_before_the_search(name, words, tmp_path):
    model = DEFAULTS / f"{name}.inp"
    assert words in refusal(jaxwds.draft_problem, model)
    problem = jaxwds.make_problem(model, DEFAULTS / "plain.csv", min_pressure=20, hour=0)
    assert words in refusal(jaxwds.optimise, problem, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_local_word_for_am_is_read_as_epanet_reads_it(tmp_path):
    assert hydraulics.read_network(DEFAULTS / "local-clock.inp").junction_ids == ("A",)
    text = (DEFAULTS / "local-clock.inp").read_bytes().replace(b"12:00", b"7:00")
    (tmp_path / "seven.inp").write_bytes(text)
    assert "for midnight" in refusal(hydraulics.read_network, tmp_path / "seven.inp")


def test_a_kernel_that_a_kill_left_without_its_time_is_dropped(tmp_path):
    for name in ("a-cache", "a-atime", "b-cache", ".lockfile"):
        (tmp_path / name).touch()
    runtime._drop_unfinished_entries(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"a-cache", "a-atime", ".lockfile"}


@pytest.mark.parametrize(
    "name, words", [("run-v2-pipes", "does not leak"), ("run-v2-tuned", "keeps a reserve")]
)
def test_a_stored_run_keeps_its_problem_and_names_todays_defaults(name, words, tmp_path):
    stored = jaxwds.load_result(shutil.copytree(DATA / name, tmp_path / "run"))
    problem = stored.problem
    assert problem.fingerprint == stored.record["fingerprint"]
    assert words in problem.notes[-1]
    scores = jaxwds.evaluate(problem, stored.designs, precision="float64")
    assert scores.feasible.all()
    assert scores.cost == pytest.approx(stored.cost, rel=1e-6)
    assert scores.resilience == pytest.approx(stored.resilience, abs=1e-7)
    if name == "run-v2-pipes":
        resumed = jaxwds.resume(stored.folder)
        assert resumed.designs.tolist() == stored.designs.tolist()


def test_a_new_run_folder_spells_out_every_default(growing):
    assert jaxwds.load_result(growing.folder).problem.notes == ()
