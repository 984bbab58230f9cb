"""`simulate` with each design's own pumps, tanks, valves and operation, and the water's age."""

import jax
import numpy as np
import pytest
import wntr
from helpers import PUMPED, changed, refusal, shared_network
from plain_epanet import run_file

import hydraulics
from hydraulics.epanet.running import session_for
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network

pytestmark = pytest.mark.unoptimised

NAN = np.nan
CONTROLS = " LINK Lift OPEN IF NODE Tower BELOW 2.5\n LINK Lift CLOSED IF NODE Tower ABOVE 5\n"
LIFT = " lift   0   78\n lift   36  58\n lift   60  25\n"


def network_of(text):
    return build_network(Document("pumped.inp", text))


def assert_as_in_epanet(network, day, row, text):
    run = run_file(text, network.junction_ids)
    pressure = np.column_stack(list(run.pressure.values()))[np.isin(run.hours, day.time / 3600)]
    ours = day.head[row][:, : len(network.junction_ids)] - network.elevation
    np.testing.assert_allclose(ours, pressure, atol=0.02)


def test_each_design_runs_as_epanet_runs_a_model_with_its_plant():
    network, own = network_of(PUMPED), [[NAN, NAN]] * 4
    one_point, four_points = [[0.04, 50], *own[1:]], [[0, 80], [0.02, 74], [0.045, 60], [0.07, 30]]
    plant = {
        "pump_curves": np.array([own, one_point, four_points, own])[:, None],
        "pump_efficiencies": [[NAN], [NAN], [0.5], [NAN]],
        "triggers": [[NAN, NAN], [NAN, NAN], [2.9, 3.6], [NAN, NAN]],
        "added_volumes": [[NAN], [0], [NAN], [3 * np.pi * 49 * 5.5]],
        "valve_settings": [[NAN], [20], [NAN], [35]],
    }
    day = hydraulics.simulate(network, **plant)
    edits = [
        [],
        [(LIFT, " lift 40 50\n"), ("PRV  28", "PRV  20")],
        [(LIFT, " lift 0 80\n lift 20 74\n lift 45 60\n lift 70 30\n"),
         ("BELOW 2.5", "BELOW 2.9"), ("ABOVE 5", "ABOVE 3.6")],
        [("6    14", "6    28"), ("PRV  28", "PRV  35")],
    ]  # fmt: skip
    for row, edit in enumerate(edits):
        assert_as_in_epanet(network, day, row, changed(PUMPED, *edit))
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiled.append(event) if "compile" in event else None
    )
    better = hydraulics.simulate(network, **plant | {"pump_efficiencies": [[1.0]] * 4})
    assert not compiled
    np.testing.assert_allclose(better.energy[2], day.energy[2] / 2)


def test_speeds_are_patterns_of_the_pumps():
    model = changed(PUMPED, (CONTROLS, ""))
    network, speeds = network_of(model), [[1, 1, 0, 0.9], [0, 0.95, 1, 1]]
    day = hydraulics.simulate(network, speeds=np.array(speeds)[:, None])
    for row, pattern in enumerate(speeds):
        line = f"[PATTERNS]\n run {' '.join(map(str, pattern))}"
        text = changed(model, ("HEAD lift", "HEAD lift PATTERN run"), ("[PATTERNS]", line))
        assert_as_in_epanet(network, day, row, text)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"added_volumes": [1, 2]}, "each of the 1 tanks"),
        ({"triggers": [-1, 2]}, "negative"),
        ({"pump_efficiencies": [75]}, "Give fractions"),
        ({"pump_curves": [[[0, 50], [0.1, 60]]]}, "does not fall"),
        ({"added_volumes": [[1]] * 2, "valve_settings": [[1]] * 3}, "one shape"),
    ],
)
def test_bad_plant_is_refused(arguments, words):
    assert words in refusal(hydraulics.simulate, network_of(PUMPED), **arguments)


def mean_ages(path, folder):
    """Ours and EPANET's through a week, weighted by demand."""
    model = wntr.network.WaterNetworkModel(str(path))
    times, network = model.options.time, hydraulics.read_network(path)
    times.duration, model.options.quality.parameter = 168 * 3600, "AGE"
    model.options.quality.tolerance = 0.01
    for _, node in model.nodes():
        node.initial_quality = 0
    found = wntr.sim.EpanetSimulator(model).run_sim(str(folder / "age")).node
    demand, age = (found[key][list(network.junction_ids)] for key in ("demand", "quality"))
    ours = hydraulics.simulate(network, hours=168, age=True).age
    weights = demand.to_numpy().clip(min=0)
    return np.average(ours, weights=weights), np.average(age / 3600, weights=weights)


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "CTOWN"])
def test_mean_age_is_within_three_percent_of_epanets(name, tmp_path):
    library = wntr.library.model_library
    path = shared_network(name) if name == "CTOWN" else library.get_filepath(name)
    ours, theirs = mean_ages(path, tmp_path)
    assert ours == pytest.approx(theirs, rel=0.03)


def test_our_run_of_epanet_gives_the_ages_that_wntr_reports_under_rules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rules = """[RULES]
RULE off
IF TANK Tower LEVEL ABOVE 4
THEN PUMP Lift STATUS IS CLOSED
RULE on
IF TANK Tower LEVEL BELOW 2.5
THEN PUMP Lift STATUS IS OPEN
"""
    text = changed(PUMPED, (CONTROLS, rules), ("Duration          24", "Duration 72"))
    network = network_of(text)
    with session_for(network, is_tight=False, follows_age=True) as session:
        steps = session.run(0)
    assert not list(tmp_path.iterdir())
    (tmp_path / "rules.inp").write_text(text)
    model = wntr.network.WaterNetworkModel("rules.inp")
    model.options.quality.parameter = "AGE"
    theirs = wntr.sim.EpanetSimulator(model).run_sim("age").node["quality"]
    reported = steps.age[np.isin(steps.time, theirs.index)]
    np.testing.assert_allclose(reported, theirs[list(network.junction_ids)] / 3600, atol=0.2)


def test_age_is_refused_in_tanks_that_do_not_mix_fully():
    network = network_of(changed(PUMPED, ("[END]", "[MIXING]\n Tower FIFO\n[END]")))
    assert "'Tower' mixes as FIFO" in refusal(hydraulics.simulate, network, age=True)
