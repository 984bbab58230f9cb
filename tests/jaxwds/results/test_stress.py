import csv
from dataclasses import replace

import numpy as np
import pytest

import hydraulics
from hydraulics.epanet.running import session_for
from jaxwds.export.scenarios import Scenarios
from jaxwds.results.stressing import Conditions, stress_of
from jaxwds.scoring.fire_flows import MOST_FIRE_FLOW
from jaxwds.verification.epanet_reference import Reference
from studies.sweep import wntr_networks

pytestmark = pytest.mark.unoptimised


@pytest.fixture(scope="module")
def net3():
    return stress_of(hydraulics.read_network(wntr_networks() / "Net3.inp"), Conditions())


def test_at_its_available_flow_each_fire_leaves_epanet_just_the_minimum(net3):
    found = net3.fires(net3.built)
    cases, network = replace(net3.fires.cases, flow=found.flow + 1e-9), net3.problem.network
    is_limited = (found.flow > 0) & (found.flow < 0.999 * MOST_FIRE_FLOW)
    assert is_limited.sum() > 70 and net3.hour == 23
    reference, scenarios = Reference(net3.problem), Scenarios(network.document, cases.loading)
    for case in range(len(cases)):
        spare = reference.margins_in_case(scenarios, cases, case, net3.built)["min_pressure"].spare[
            0
        ]
        if is_limited[case]:
            assert spare.min() == pytest.approx(0, abs=0.02)
            assert spare[found.limiting[case]] == pytest.approx(0, abs=0.02)
        else:
            assert (spare.min() > 0) == (found.flow[case] > 0)


def test_the_demand_that_survives_each_outage_is_epanets(net3):
    normal, delivered = net3.outages(net3.built)
    cases = net3.outages.cases
    network, theirs = cases.loading.network, []
    scenarios = Scenarios(network.document, cases.loading)
    by_pressure = b"[OPTIONS]\nDemand Model PDA\nRequired Pressure 30\n[END]"
    for case in range(len(cases)):
        content = scenarios.of_case(cases, case).replace(b"[END]", by_pressure)
        with session_for(network, content) as epanet:
            theirs.append(np.maximum(epanet.run().demand, 0).sum())
    np.testing.assert_allclose(delivered, theirs, atol=1e-4 * normal)
    assert delivered.min() < 0.7 * normal == pytest.approx(0.7 * cases.loading.demand.sum())


def test_the_command_tests_a_model_as_drawn_and_prints_the_worst(cli, tmp_path):
    model = wntr_networks() / "Net3.inp"
    status, output = cli("stress", model, "--out", tmp_path / "out")
    assert status == 0 and "20 psi" in output and "limit no other: 10, 20, 40, 50." in output
    fires, outages = (
        list(csv.reader((tmp_path / "out" / name).read_text().splitlines()))
        for name in ("fire-flow.csv", "outages.csv")
    )
    assert len(fires) == 1 + 92 and fires[0][1] == "Available fire flow (GPM)"
    assert outages[1][0] == "233" and f"| {outages[1][1]} " in output
    assert "never overwritten" in cli("stress", model, "--out", tmp_path / "out")[1]
