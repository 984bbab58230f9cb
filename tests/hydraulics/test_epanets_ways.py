"""Corners in which EPANET does what its manual does not say, each with the values that it gives."""

import subprocess
import sys
from ctypes import CDLL, byref, c_double, c_int

import numpy as np
import pytest
from helpers import CASES, DATA, changed, refusal

import hydraulics
from hydraulics.epanet import running
from hydraulics.epanet.pitfalls import require_that_epanet_opens
from hydraulics.epanet.toolkit import opened
from hydraulics.inp.document import Document
from hydraulics.inp.operating import read_operation
from hydraulics.inp.reading import build_network
from hydraulics.inp.wntr import model_of
from jaxwds.problems.data import epyt_networks
from studies.sweep import compare_day, compare_heads

pytestmark = pytest.mark.unoptimised


def network_of(name, *replacements):
    return build_network(
        Document(name, changed((CASES / f"{name}.inp").read_text(), *replacements))
    )


def pressures(network):
    return hydraulics.solve(network).head - network.elevation


@pytest.mark.parametrize(
    ("changes", "pressure", "note"),
    [
        ((), 15.570, "2.2 does not"),
        ((("W Closed", "W 0"),), 28.011, ""),
        ((("Units LPS", "Units LPS\nBackflow Allowed NO"),), 28.011, "follows EPANET 2.3"),
    ],
)
def test_a_control_on_pressure_starts_a_closed_pump_only_where_epanets_does(
    changes, pressure, note
):
    network = network_of("standby_pump", *changes)
    assert pressures(network)[0] == pytest.approx(pressure, abs=1e-3)
    assert compare_heads(network)[0] == "agrees"
    assert bool(network.notes) == (not changes) and all(note in own for own in network.notes)


@pytest.mark.parametrize("unit", ["BAR", "PSI", "FEET"])
def test_an_emitters_unit_is_the_metre_whatever_the_unit_of_pressure(unit):
    network = network_of("emitter_bar", ("BAR", unit))
    assert pressures(network)[0] == pytest.approx(37.310, abs=1e-3)
    assert compare_heads(network)[0] == "agrees"
    through_wntr = hydraulics.from_wntr(model_of(network.document))
    assert pressures(through_wntr)[0] == pytest.approx(37.310, abs=1e-3)


def test_a_disabled_control_on_pressure_is_warned_of():
    with pytest.warns(UserWarning, match="line 9.*2.3.5 obeys"):
        hydraulics.read_network(CASES / "disabled_pressure_control.inp")


@pytest.mark.parametrize(
    ("name", "seconds", "pressure"),
    [("rule_active", 7200, 40), ("rule_time_truncated", 14_760, 60)],
)
def test_a_rule_acts_when_epanets_does(name, seconds, pressure):
    day = hydraulics.simulate(network_of(name), hours=5)
    assert day.head[day.time == seconds, 1] - 10 == pytest.approx(pressure)


@pytest.mark.parametrize("version", ["2.2", "2.3"])
def test_every_minute_of_a_day_is_the_second_that_epanet_makes_of_it(version):
    times = [f"TIME {minute // 60}:{minute % 60:02}" for minute in range(1440)]
    times += [f"CLOCKTIME {hour}:{minute:02} PM" for hour in range(1, 13) for minute in range(60)]
    times += [f"TIME {value} {unit}" for value in range(1, 300) for unit in ("SEC", "MIN")]
    controls = "".join(f"LINK P1 OPEN AT {time}\n" for time in times)
    network = network_of("rule_active", ("[RULES]", f"[CONTROLS]\n{controls}[RULES]"))
    theirs, parts = [], [c_int(), c_int(), c_double(), c_int(), c_double()]
    with opened(network.document.text.encode(), version, "times") as project:
        for number in range(len(times)):
            project.call("getcontrol", number + 1, *map(byref, parts))
            theirs.append(parts[-1].value)
    assert [control.value for control in read_operation(network.document).controls] == theirs


def test_float_valves_that_take_turns_are_followed_for_thousands_of_steps():
    day = hydraulics.simulate(network_of("two_float_tanks"))
    assert day.converged and day.head[-1] == pytest.approx([80.11, 63.70, 65.70], abs=0.01)


def test_a_curve_counts_only_where_it_is_used():
    assert hydraulics.solve(network_of("gpv_one_point")).head == pytest.approx(
        [59.83, 58.81], abs=0.01
    )
    assert "curve of valve 'V'" in refusal(network_of, "gpv_one_point", ("V Closed", "V Open"))
    curve = "[CURVES]\nV 0 0\nV 0.4 0\nV 5 500\nV 6 500"
    network = network_of("system_demand_rule", ("5 12 0", "5 12 0 V"), ("[CURVES]", curve))
    assert compare_day(network)[0] == "agrees"
    flat_within = network_of(
        "system_demand_rule", ("0.5 5 12 0", "0.2 5 12 0 V"), ("[CURVES]", curve)
    )
    assert "volume curve" in refusal(hydraulics.simulate, flat_within)


def test_a_valve_that_epanet_refuses_is_solved_but_not_designed_for():
    network = hydraulics.read_network(CASES / "prv_on_tank.inp")
    assert "Error 219" in refusal(require_that_epanet_opens, network)


def test_a_rule_that_wntr_cannot_hold_is_named():
    assert "rule 'a'" in refusal(model_of, network_of("system_demand_rule").document)


FORKING = f"""
import multiprocessing, hydraulics
network = hydraulics.read_network({str(DATA / "town.inp")!r})
def solve(_):
    return hydraulics.solve(network).converged
solve(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.map(solve, [0])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_fork_after_a_solve_is_told_to_spawn_and_does_not_hang():
    ended = subprocess.run(
        [sys.executable, "-c", FORKING], capture_output=True, text=True, timeout=120
    )
    assert 'get_context("spawn")' in ended.stderr.splitlines()[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="it flushes the C library of POSIX")
def test_a_model_that_follows_age_prints_nothing(capfd):
    model = changed((DATA / "pumped.inp").read_text(), ("Units  LPS", "Units LPS\nQuality Age"))
    with opened(model.encode(), "2.2", "pumped.inp"):
        CDLL(None).fflush(None)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("speed", "notes"), [("1.2", 0), ("75", 1)])
def test_a_speed_that_looks_like_a_percentage_is_warned_of(speed, notes):
    model = changed((DATA / "pumped.inp").read_text(), ("Lift OPEN", f"Lift {speed}"))
    network = build_network(Document("pumped.inp", model))
    assert ["For 75%, write 0.75" in note for note in network.notes] == [True] * notes


def test_a_head_error_out_of_reach_does_not_take_all_trials_at_every_step(monkeypatch):
    """The pumps of ky13 run at 75 times their speed, so its heads round by more than that error."""
    network = hydraulics.read_network(epyt_networks() / "asce-tf-wdst" / "ky13.inp")

    def heads_and_trials():
        with running.session_for(network) as session:
            head = session.day(2).head[:, np.flatnonzero(network.demand > 0)]
            return head, session._project.get(c_double, "getstatistic", 0)

    quick, few = heads_and_trials()
    monkeypatch.setattr(running, "_FEWER_TRIALS", running._MOST_TRIALS)
    slow, many = heads_and_trials()
    assert few < many / 5
    np.testing.assert_allclose(quick, slow, rtol=1e-6)
