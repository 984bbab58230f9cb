import json
import re
import shutil

import pytest
from helpers import DATA, TOWN_RUN, changed, copy_of_data

import hydraulics
import jaxwds
from jaxwds.bench.subjects import wntr_networks
from jaxwds.limits.gradient import MaxGradient

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

TOWN = ["--problem", DATA / "town.toml"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_of_data(tmp_path))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--network", "PESC"], "Did you mean 'PES'"),
        (["run", *TOWN, "--runs", "0"], "'runs' is 0"),
        (["run", *TOWN, "--evaluations", "3"], "below 'runs'"),
        (["run", *TOWN, "--inertia", "nan"], "'inertia'"),
        (["run", *TOWN, "--time-limit", "soon"], "such as 30s"),
        (["run", *TOWN, "--device", "gpu"], "pip install"),
        (["run", *TOWN, "--processes", "2"], "--coordinator"),
        (["run", *TOWN, "--settings", "town.toml"], "line 1"),
        (["run", "--network", "town.inp"], "--catalogue"),
        (["run", "--network", "town.toml"], "Give it with --problem"),
        (["run", "--network", "HAN", "--min-pressure", "3"], "goes with"),
        (["resume", "."], "not a run folder"),
        (["compare", "prices.csv", "prices.csv"], "cost and resilience"),
        (["evaluate", *TOWN, "--options", "1 2"], "8 whole numbers"),
        (["init", "town.inp"], "never overwritten"),
        (["init", "town.inp", "--fire-flow", "-9"], "zero or more"),
        (["init", "town.inp", "--growth", "north=2"], "no tag of a junction"),
        (["init", "town.inp", "--growth", "30%"], "such as 1.3"),
        (["run", *TOWN, "--preset", "paper", "--exchange"], "'exchange' starts from"),
        (["stress", "town.inp", "--row", "0"], "chooses from a run folder"),
        (["stress", "town.inp", "--min-pressure", "nan"], "Give 0 or more"),
        (["compare", "KL", "KL"], "no 2014 front"),
        (["bench", "--network", "town.toml", "--only", "cases"], "--front"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, tmp_path, arguments, words):
    status, output = cli(*arguments)
    assert status != 0 and words in output and output.count("\n") == 1, output
    assert not list(tmp_path.glob("runs/*"))


def test_settings_come_from_a_file_and_flags_and_runs_merge(cli, tmp_path, town_run):
    (tmp_path / "settings.toml").write_text(f"seed = {TOWN_RUN['seed']}\nruns = 7\n")
    flags = ["--runs", TOWN_RUN["runs"], "--evaluations", "100k"]  # share the kernels of town_run
    status, output = cli("run", *TOWN, "--settings", "settings.toml", *flags)
    record = json.loads((tmp_path / "runs/Town-1/run.json").read_text())
    assert status == 0 and "100,000 evaluations" in output and "x cpu" in output
    assert record["settings"] == town_run.record["settings"]
    assert cli("merge", "runs/Town-1", town_run.folder, "--out", "both")[0] == 0
    merged = jaxwds.load_result("both")
    assert merged.evaluations == 200_000 and merged.cost.tolist() == town_run.cost.tolist()
    status, output = cli("compare", "both", town_run.folder / "front.csv")
    assert status == 0 and "Tolerances" in output
    counts = [int(cell) for cell in output.splitlines()[2].split("|")[2:7]]
    size = len(merged.cost)
    assert counts == [size, size, 0, 0, size]
    (tmp_path / "both/run.json").write_text(json.dumps(merged.record | {"fingerprint": "other"}))
    assert "different problems" in cli("merge", "both", town_run.folder)[1]


def test_a_run_with_no_feasible_design_names_the_broken_limits(cli):
    problem = ["--network", "town.inp", "--catalogue", "prices.csv", "--min-pressure", 45]
    search = ["--preset", "paper", "--runs", 2, "--no-local-search", "--evaluations", "4k"]
    status, output = cli("run", *problem, "--hour", 0, *search)
    assert status == 1 and "No feasible design" in output
    assert "junction D: pressure" in output and "below the minimum of 45" in output
    assert "search longer with: jaxwds resume" in output


def test_evaluate_names_what_breaks_a_limit(cli):
    status, output = cli(
        "evaluate", *TOWN, "--options", "0 0 0 0 0 0 0 0", "--options", "3 3 3 3 3 3 3 3"
    )
    assert status == 0 and "pipe P1: velocity" in output and "junction D: pressure" in output
    assert re.search(r"^Design 1: cost 393,300.00, .*, feasible$", output, re.M)
    assert "cost 244,317.50" in cli("evaluate", *TOWN)[1]


def test_export_validate_and_report_a_run(cli, tmp_path, town_run):
    shutil.copytree(town_run.folder, "run")
    for choice, row in (
        (["--knee"], town_run.choose(knee=True)),
        (["--budget", "9M"], len(town_run.cost) - 1),
        ([], 0),
    ):
        assert cli("export", "run", *choice)[0] == 0
        assert hydraulics.read_network(f"run/design-{row}.inp").diameter[:8] == pytest.approx(
            0.1 + 0.05 * town_run.designs[row]
        )
    assert "Raise the budget" in cli("export", "run", "--budget", 5)[1]
    assert "Use one of 'base'" in cli("export", "run", "--loading", "fire")[1]
    assert "Remove --case" in cli("export", "run", "--loading", "base", "--case", "A")[1]
    assert "look at hour 0" in cli("export", "run", "--loading", "base")[1]
    assert "no row 9999" in cli("export", "run", "--row", 9999)[1]
    assert "Passed.\n" in cli("validate", "run")[1]
    (tmp_path / "run/report.html").unlink()
    assert cli("report", "run")[0] == 0 and (tmp_path / "run/report.html").stat().st_size > 1e6


def test_init_writes_a_file_that_works_as_it_is_and_with_its_comments_on(cli, tmp_path):
    assert cli("init", wntr_networks() / "Net1.inp")[0] == 0
    assert cli("validate", "--problem", "Net1.toml", "--designs", 10)[1].endswith("Passed.\n")
    head, _, loadings = (tmp_path / "Net1.toml").read_text().partition("# [[loadings]]")
    (tmp_path / "Net1.toml").write_text(
        changed(head, ("# max_", "max_")) + "[[loadings]]" + loadings.replace("\n#", "\n")
    )
    problem = jaxwds.load_problem("Net1.toml")
    assert problem.loadings[0].name == "week"
    assert problem.loadings[0].limit(MaxGradient).max_gradient == 0.01
    assert len(problem.cases[0]) == 8 and problem.cases[0].loading.hour == 6


def test_networks_lists_what_is_at_hand(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("JAXWDS_DATA", str(tmp_path))
    rows = {row.split("|")[1].strip(): row for row in cli("networks")[1].splitlines()[2:18]}
    assert len(rows) == 16
    assert "has none" in rows["KL"]
    assert "at hand" in rows["HAN"] and "at hand" not in rows["PES"]


def test_the_help_of_run_starts_with_the_everyday_flags(cli):
    first_screen = "\n".join(cli("run", "--help")[1].splitlines()[:30])
    assert "--time-limit" in first_screen and "--catalogue" in first_screen
    assert "--inertia" not in first_screen
