"""What the command line does, Python does."""

import shutil
import typing

import numpy as np
import pandas
import pytest
from helpers import DATA, refusal

import jaxwds
from jaxwds.search.settings import FIELDS, SettingChanges

pytestmark = pytest.mark.unoptimised


def test_a_drafted_problem_is_the_one_that_init_writes(cli, tmp_path):
    model = shutil.copy(DATA / "town.inp", tmp_path)
    flags = (
        "--renewal",
        "--hour",
        0,
        "--growth",
        "[AB]=1.5",
        "--min-diameter",
        100,
        "--fire-flow",
        9,
    )
    assert cli("init", model, *flags, "--out", tmp_path / "cli.toml")[0] == 0
    given = {
        "renewal": True,
        "hour": 0,
        "growth": {"[AB]": 1.5},
        "min_diameter": 100,
        "fire_flow": 9,
    }
    problem = jaxwds.draft_problem(model, **given)
    assert problem.fingerprint == jaxwds.load_problem(tmp_path / "cli.toml").fingerprint
    jaxwds.draft_problem(model, **given, out=tmp_path / "python.toml")
    assert jaxwds.load_problem(tmp_path / "python.toml").fingerprint == problem.fingerprint
    assert "zero or more" in refusal(jaxwds.draft_problem, model, fire_flow=-1)


def test_a_result_is_validated_and_a_false_one_fails(town_run):
    assert jaxwds.validate(town_run.folder, designs=3).passed
    false = jaxwds.Result(
        town_run.designs[:2], town_run.cost[:2], town_run.resilience[:2] + np.array([0, 0.01]),
        town_run.record, {}, None, _get_problem=lambda: town_run.problem,
    )  # fmt: skip
    found = jaxwds.validate(false)
    assert not found.passed
    assert found.failing_rows == [1]


def test_stress_gives_the_tables_that_the_command_writes(cli, tmp_path):
    assert cli("stress", DATA / "town.inp", "--out", tmp_path / "out")[0] == 0
    found = jaxwds.stress(DATA / "town.inp")
    pandas.testing.assert_frame_equal(
        found.fire_flows, pandas.read_csv(tmp_path / "out/fire-flow.csv")
    )
    pandas.testing.assert_frame_equal(found.outages, pandas.read_csv(tmp_path / "out/outages.csv"))


def test_results_are_compared_merged_exported_and_reported(town_run, cli, tmp_path):
    merged = jaxwds.merge([town_run, town_run.folder])
    ours, theirs = jaxwds.compare(merged, town_run.folder / "front.csv")
    assert ours.common == theirs.total == len(town_run.cost)
    assert cli("export", town_run.folder, "--row", 2, "--out", tmp_path / "cli.inp")[0] == 0
    assert (
        merged.export(2, tmp_path / "a.inp")[0].read_bytes() == (tmp_path / "cli.inp").read_bytes()
    )
    assert "never overwritten" in refusal(merged.export, 3, tmp_path / "a.inp")
    assert "no run folder" in refusal(jaxwds.write_report, merged)
    assert jaxwds.write_report(merged, tmp_path / "a.html").stat().st_size > 1e5


def test_editors_see_every_setting_of_optimise():
    hints = typing.get_type_hints(SettingChanges)
    assert list(hints) == list(FIELDS)
    for name, field in FIELDS.items():
        kinds = typing.get_args(hints[name]) or (hints[name],)
        assert kinds == field.metadata.get("choices", kinds)
        assert "choices" in field.metadata or kinds[0] is field.metadata["kind"]
