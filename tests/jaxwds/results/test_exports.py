"""EPANET reads an exported design as it was scored."""

import tempfile

import numpy as np
import pytest
from helpers import CASES, TOWN, changed, random_designs, town_problem

import jaxwds
from jaxwds.verification.validation import validate

pytestmark = pytest.mark.unoptimised


@pytest.mark.parametrize(
    "name",
    ["long_utf8_id", "none_with_control", "none_closed_then_status", "cp1252_id", "rule_disabled"],
)
def test_every_design_of_a_small_case_passes(name):
    agreement = validate(jaxwds.load_problem(CASES / f"{name}.toml"), np.array([[0], [1]]))
    assert agreement.passed and agreement.feasible == 2, agreement


@pytest.mark.parametrize("name", ["ids_long_accented", "low_demand_closed_pipe", "psv_then_prv"])
def test_validation_passes_in_a_temporary_folder_of_any_name(name, tmp_path, monkeypatch):
    (folder := tmp_path / "José [Водовод]").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    problem = jaxwds.make_problem(CASES / f"{name}.inp", CASES / "prices.csv", min_pressure=10)
    agreement = validate(problem, random_designs(problem, 40))
    assert agreement.passed and agreement.feasible, agreement


@pytest.mark.parametrize(
    "loading", ["hour = 0\nfire_flow = { junction = 'F', flow = 2 }", "hours = 6"]
)
def test_scores_hold_with_leaks_and_demand_that_depends_on_pressure(loading, tmp_path):
    outflows = (
        "Demand Model PDA\nRequired Pressure 38\n[EMITTERS]\nC 0.3\n[LEAKAGE]\nP4 9 0.2\n[END]"
    )
    model = changed(TOWN, ("[END]", outflows))
    with pytest.warns(UserWarning) as caught:
        problem = town_problem(tmp_path, extra=f"[[loadings]]\n{loading}", model=model)
    is_met_in_full = "fire" in loading
    assert any("supply them with less" in str(own.message) for own in caught) != is_met_in_full
    agreement = validate(problem, random_designs(problem, 200))
    assert agreement.passed and agreement.feasible >= 5, agreement
