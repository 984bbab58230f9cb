"""Small files that were once misread, each with the heads that EPANET gives."""

import numpy as np
import pytest
from helpers import CASES, refusal, shared_network, town_with

import hydraulics
from hydraulics.epanet.running import session_for
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network
from hydraulics.inp.wntr import model_of
from studies.sweep import compare_heads

pytestmark = pytest.mark.unoptimised

LOOP = [58.76, 58.095, 58.158]
RIGHT = {
    "psv_then_prv": ([77, 45.319, 42.549, 42.549], "follows EPANET 2.3"),
    "pump_below_first_point": ([75], ""),
    "status_pipe_0": ([99.245, 99.245], ""),
    "pressure_psi_with_lps": ([59.296, 37.472, 37.535, 38.138], "follows EPANET 2.3"),
    "gpm_meters": ([121.919, 43.048, 43.043], "follows EPANET 2.3"),
    "meters_sg": ([None, 60], "follows EPANET 2.2"),
    "idle_pressure_control": (LOOP, ""),
    "pump_design_point": ([55.385, 54.72, 54.783, 56.625], "follows EPANET 2.2"),
    "ids_shift_jis": (LOOP, ""),
    "ids_mixed_encoding": (LOOP, ""),
}


@pytest.mark.parametrize("name", RIGHT)
def test_the_heads_are_epanets_and_its_version_is_named_where_that_matters(name):
    network, (heads, note) = hydraulics.read_network(CASES / f"{name}.inp"), RIGHT[name]
    for ours, right in zip(hydraulics.solve(network).head, heads, strict=False):
        assert right is None or ours == pytest.approx(right, abs=2e-3)
    assert [note in own for own in network.notes] == [True] * bool(note)
    assert compare_heads(network)[0] == "agrees"


def test_a_speed_pattern_outlasts_a_control():
    network = hydraulics.read_network(CASES / "pattern_vs_control.inp", hour=4)
    assert hydraulics.solve(network).head[1] == pytest.approx(114.7, abs=0.05)


def test_a_long_line_of_a_pattern_is_cut_as_by_epanet_with_a_warning():
    with pytest.warns(UserWarning, match="only the first 39"):
        network = hydraulics.read_network(CASES / "pattern_48_on_a_line.inp", hour=21)
    with session_for(network) as session:
        np.testing.assert_allclose(network.demand, session.instant(21).demand[0])


def test_a_status_may_be_for_a_range_of_links():
    network = town_with(extra="[STATUS]\nP4 P6 Closed\nP5 Open")
    assert np.flatnonzero(network.closed).tolist() == [3, 5]
    assert compare_heads(network)[0] == "agrees"


@pytest.mark.parametrize(
    "name", ["wntr_times", "wntr_kpa_rule", "gpm_meters", "pump_design_point", "rule_disabled"]
)
def test_a_model_has_the_same_day_after_a_trip_through_wntr(name):
    text = (
        (CASES / f"{name}.inp").read_text().replace("PRV 300", "PRV 200")
    )  # so that its rule acts
    network, days = build_network(Document(name, text)), []
    for own in (network, hydraulics.from_wntr(model_of(network.document))):
        with session_for(own) as session:
            days.append(session.day(6))
    np.testing.assert_array_equal(days[0].time, days[1].time)
    np.testing.assert_allclose(days[0].head, days[1].head, atol=2e-3)


def test_what_only_one_of_wntr_and_epanet_knows_is_refused():
    model = model_of(town_with().document)
    model.get_node("B").add_leak(model, area=1e-3, start_time=0)
    assert "'B' has a leak" in refusal(hydraulics.from_wntr, model)
    assert "leakage" in refusal(model_of, town_with(extra="[LEAKAGE]\nP1 1 0").document)


@pytest.mark.parametrize("name", ["cheung", "valves", "2PRVs-aquis", "5fcvs", "NET1negemit"])
def test_other_peoples_models_match_epanet(name):
    verdict, detail = compare_heads(hydraulics.read_network(shared_network(name)))
    assert verdict == "agrees", detail
