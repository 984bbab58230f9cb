import itertools
import json
from dataclasses import replace

import moocore
import numpy as np
import pandas
import pytest
from helpers import (
    DATA,
    ROOT,
    benchmark_file,
    pumped_problem,
    random_designs,
    refusal,
    town_problem,
)

import hydraulics
import jaxwds
from hydraulics.planning.segments import segments_of
from jaxwds.export.model import designed_document
from jaxwds.verification.validation import validate
from studies.sweep import wntr_networks

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

AIM = ('name = "Town"', 'objective = "minutes_lost"')
VALVES = "link,node\nP1,A\nP2,A\nP3,A\nP5,C\nP7,F\nP9,E\n"
RENEWAL = (
    'pattern = "P[1-8]"',
    'pattern = "P[1-8]"\nactions = ["leave", "size"]\nnever_smaller = true',
)


def minutes(problem, designs):
    return jaxwds.evaluate(problem, designs, precision="float64").metrics["minutes_lost"]


@pytest.fixture(scope="module")
def valved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valved")
    (folder / "valves.csv").write_text(VALVES)
    doubling = ('pattern = "P[1-8]"', 'pattern = "P[1-6]"\nactions = ["leave", "parallel"]')
    bursts = (
        '[[loadings]]\nname = "bursts"\nmin_pressure = -99\neach_outage = { pipes = ["P4", "P2"] }'
    )
    return town_problem(folder, AIM, doubling, extra=f'[breaks]\nvalves = "valves.csv"\n{bursts}')


def test_segments_are_those_of_wntr():
    import wntr

    path = wntr_networks() / "Net3.inp"
    model, network = wntr.network.WaterNetworkModel(str(path)), hydraulics.read_network(path)
    layer = wntr.network.generate_valve_layer(model, "random", 60, seed=1)
    nodes, links, _ = wntr.metrics.valve_segments(model.to_graph(), layer)
    network = replace(network, closed=network.closed & False)  # WNTR knows no closed pipe
    ours = np.concatenate(segments_of(network, zip(layer.link, layer.node, strict=True)))
    theirs = [*nodes[list(network.node_ids)], *links[list(network.link_ids)]]
    assert 20 < len(set(ours)) == len(set(theirs)) == len(set(zip(ours, theirs, strict=True)))


def test_minutes_are_each_pipes_breaks_times_what_the_stress_test_loses(tmp_path):
    problem = town_problem(
        tmp_path, AIM, extra="[breaks]\nhours = 6\nrate_by_tag = { trunk = 0.3 }"
    )
    design = np.array([3, 2, 2, 1, 0, 1, 0, 0])
    (tmp_path / "built.inp").write_text(designed_document(problem, design).text)
    lost = jaxwds.stress(tmp_path / "built.inp", required_pressure=30).outages.set_index("Pipe")
    share = lost["Demand lost (%)"][list(problem.network.pipe_ids)] / 100
    rate = np.array([0.07] * 8 + [0.3])  # P1 is a trunk too, but a new one
    expected = (rate * problem.network.length / 1000 * 6 * 60 * share).sum()
    assert minutes(problem, [design])[0] == pytest.approx(expected, rel=1e-3)


def test_pescaras_most_resilient_designs_lose_the_published_minutes():
    benchmark_file("PES.inp")
    front = jaxwds.load_result(ROOT / "runs/best/PES")
    design = front.designs[[front.choose(budget=6.9e6)]]
    assert minutes(jaxwds.load_problem("PES", objective="minutes_lost"), design)[
        0
    ] == pytest.approx(7.3, abs=0.05)


def test_epanet_confirms_the_minutes_of_each_segment_and_disputes_a_wrong_segment(valved):
    designs = np.array([[3, 2, 2, 0, 0, 2], [4, 3, 3, 2, 1, 3]])
    agreement = validate(valved, designs)
    assert agreement.passed
    assert agreement.metric < 1e-3
    metric, cases = next(iter(valved.surveys.items()))
    isolated = (np.arange(6),) * (len(cases) - 1) + cases.isolated[
        -1:
    ]  # as if each cut everyone off
    assert not validate(
        replace(valved, surveys={metric: replace(cases, isolated=isolated)}), designs
    ).passed


def test_valves_make_the_outages_of_a_loading_and_of_the_stress_test(valved, cli, tmp_path):
    cases, links = valved.cases[0], np.array(valved.network.link_ids)
    assert cases.name_of(0) == "the segment of pipe P4 out"
    assert set(links[cases.shut[0]]) == {"P2", "P4", "P5", "P7", "P2_dup", "P4_dup", "P5_dup"}
    assert [valved.network.junction_ids[j] for j in cases.isolated[0]] == ["B", "D"]
    assert [links[shut].tolist() for shut in cases.shut[1:]] == [["P4_dup"], ["P2_dup"]]
    (tmp_path / "valves.csv").write_text(VALVES)
    assert (
        cli(
            "stress",
            DATA / "town.inp",
            "--valves",
            tmp_path / "valves.csv",
            "--out",
            tmp_path / "out",
        )[0]
        == 0
    )
    table = pandas.read_csv(tmp_path / "out/outages.csv").set_index("Pipe")
    assert table["Pipes in its segment"].to_dict() == {"P1": 1, "P2": 4, "P3": 3, "P9": 1}
    assert table["Demand lost (LPS)"]["P2"] >= 12 + 6.5


def test_breaks_may_meet_the_peak_of_the_designs_own_day(tmp_path):
    problem = pumped_problem(
        tmp_path, '[breaks]\nvalves = [["Rising", "A"], ["Riser", "B"]]\nhour = "peak"'
    )
    assert next(iter(problem.surveys.values())).loading.starts == (18 * 3600,)
    assert validate(problem, np.array([[2, 1, 1, 0, 2]])).passed


def test_a_pipe_that_breaks_often_is_worth_replacing_at_the_same_size(tmp_path):
    (tmp_path / "breaks.csv").write_text("Pipe ID;Breaks per 100 miles a year\nP1;160,9344\n")
    problem = town_problem(tmp_path, AIM, RENEWAL, extra='[breaks]\nfile = "breaks.csv"')
    assert problem.decisions[0].labels(problem) == ["leave", "250"]
    assert problem.definition["breaks"]["rate_at"] == {"P1": pytest.approx(1.0)}
    old, new = minutes(problem, [[0] * 8, [1] + [0] * 7])
    assert new < old / 5


def test_the_search_finds_the_true_front_and_its_folder_serves_every_command(cli, tmp_path):
    problem = town_problem(
        tmp_path, ("P[1-8]", "P[1-6]"), ("max_velocity = 2.5", ""), ("= 30", "= 25")
    )
    search = "--no-exhaustive", "--runs", 2, "--evaluations", "30k", "--objective", "minutes_lost"
    status, output = cli("run", tmp_path / "town.toml", "--out", run := tmp_path / "run", *search)
    assert status == 0
    assert "fewest minutes" in output
    result = jaxwds.load_result(run)
    designs = np.array(list(itertools.product(*map(range, problem.option_counts))))
    plain = jaxwds.evaluate(problem, designs, precision="float64")
    points = np.column_stack(
        [plain.cost[plain.feasible], minutes(result.problem, designs[plain.feasible])]
    )
    true = moocore.filter_dominated(points)
    reached = [result.metrics["minutes_lost"][result.choose(budget=cost)] for cost in true[:, 0]]
    np.testing.assert_allclose(reached, true[:, 1], rtol=1e-4)
    np.testing.assert_allclose(
        result.resilience, jaxwds.evaluate(problem, result.designs).resilience, atol=1e-4
    )
    most = result.metrics["minutes_lost"][2]
    assert "row 2," in cli("export", run, "--max-minutes-lost", most + 1e-9)[1]
    assert "P1 out" in cli("export", run, "--loading", "breaks")[1]
    assert cli("validate", run, "--designs", 2)[0] == 0
    assert jaxwds.compare(run, run / "front.csv")[0].common == len(result.cost)
    assert len(jaxwds.merge([run]).cost) == len(result.cost)
    assert "different objectives" in refusal(jaxwds.compare, run, DATA / "run-v2")
    assert json.loads((run / "run.json").read_text())["objective"] == "minutes_lost"


def test_neighbours_have_every_outage_solved(valved):
    parent = random_designs(valved, 1) % 3 + 1
    around = jaxwds.evaluate_neighbours(valved, parent, precision="float64").metrics["minutes_lost"]
    np.testing.assert_allclose(around[0, :, 1], minutes(valved, parent + np.eye(6, dtype=int)))


@pytest.mark.parametrize(
    ("table", "file", "cause"),
    [
        ('valves = "list.csv"', "link,node\nP1,F\n", "line 2: 'F' is not an end of the link 'P1'"),
        ('valves = "list.csv"', "link,node\nP11,A\n", "'P11' is not a link"),
        ('valves = "list.csv"', "P1,A\n", "no columns headed 'link' and 'node'"),
        ('valves = "TCV"', "", "has none"),
        ('valves = [["P1"]]', "", "a list of [link, node]"),
        ('file = "list.csv"', "pipe,rate\nP1,-1\n", "zero or more"),
        ('file = "list.csv"', "pipe,rate\nP1,1\nP1,2\n", "a second, different rate"),
        ('file = "list.csv"', "pipe,rate\nP1,0,5\n", "more values than there are headings"),
        ('file = "list.csv"', "pipe,rate per km a month\nP1,1\n", "is not clear"),
        ("rate_by_tag = { Trunk = 1 }", "", "the tag of no pipe"),
        ("rate_at = { P0 = 1 }", "", "not a pipe"),
        ("hours = 0", "", "above 0"),
    ],
)
def test_bad_breaks_are_refused(tmp_path, table, file, cause):
    (tmp_path / "list.csv").write_text(file)
    assert cause in refusal(town_problem, tmp_path, extra=f"[breaks]\n{table}")
