import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import epanet_heads, refusal, town_with

import hydraulics
from hydraulics.inp.reading import build_network
from hydraulics.units import FLOW_UNITS
from jaxwds.problems.data import epyt_networks
from studies.scaling import street_grid
from studies.sweep import compare_heads, wntr_networks

NEW_JUNCTION = (" F   16    9", " F 16 9\n G 12 0")


def in_front_of_p3(link):
    return {"changes": [NEW_JUNCTION, ("P3  A", "P3  G")], "extra": link}


def pumped(pump):
    return {
        "changes": [NEW_JUNCTION, ("Lake  62", "Lake 30"), ("P1  Lake", "P1  G")],
        "extra": f"[PUMPS]\nU Lake G {pump}",
    }


def with_roughness(formula, value):
    return [
        ("H-W", formula),
        *((f"{c}        0", f"{value} 0") for c in ("120", "110", "100", "90 ")),
    ]


# Each compiles once, so most gather features that leave each other's effects visible.
CASES = {
    "Hazen-Williams": {},
    "Darcy-Weisbach in all regimes": {
        "changes": with_roughness("D-W", 0.2),
        "extra": "Viscosity 40",
    },
    "Chezy-Manning, and a head pattern at hour 1": {
        "changes": [*with_roughness("C-M", 0.012), ("Lake  62", "Lake 62 tide")],
        "extra": "[PATTERNS]\ntide 1 1.1",
        "hour": 1,
    },
    "minor losses and a check valve": {
        "changes": [("110        0", "110 8"), ("90         0      Open", "90 0 CV")]
    },
    "a full tank, a TCV and a PCV": {
        "changes": [NEW_JUNCTION, ("P3  A", "P3  G"), ("50    5 ", "42    9 ")],
        "extra": "[VALVES]\nV A G 150 TCV 30 0\nW B E 100 PCV 40 3 c\n[CURVES]\nc 20 5\nc 60 40",
    },
    "PRV": in_front_of_p3("[VALVES]\nV A G 150 PRV 42 2"),
    "PSV": in_front_of_p3("[VALVES]\nV A G 150 PSV 45 0"),
    "FCV": in_front_of_p3("[VALVES]\nV A G 150 FCV 25 0"),
    "PBV and GPV": in_front_of_p3(
        "[VALVES]\nV A G 150 PBV 3 1\nW B E 100 GPV c\n[CURVES]\nc 0 0\nc 5 1\nc 20 9\nc 40 12"
    ),
    "pressure-driven demand and emitters": {
        "extra": "Demand Model PDA\nMinimum Pressure 20\nRequired Pressure 42\n"
        "Emitter Exponent 0.7\n[EMITTERS]\nD 0.4\nB 0.1"
    },
    "leakage": {"extra": "Backflow Allowed No\n[LEAKAGE]\nP1 9 0.1\nP4 20 0.5\n[EMITTERS]\nF 1"},
    "parallel pumps of three points, of four, and of one at a speed": pumped(
        "HEAD c\nW Lake G HEAD d\nX Lake G HEAD e SPEED 1.1\n[CURVES]\nc 0 45\nc 50 35\nc 90 12\n"
        "d 0 43\nd 10 41\nd 30 25\nd 60 5\ne 15 28"
    ),
    "a constant-power pump": pumped("POWER 20"),
}


def network_for(case):
    entry = CASES[case]
    return town_with(
        *entry.get("changes", []), extra=entry.get("extra", ""), hour=entry.get("hour", 0)
    )


def random_diameters(count=64, pipes=9):
    return np.random.default_rng(1).choice([0.1, 0.15, 0.2, 0.3, 0.4], (count, pipes))


@pytest.fixture
def by_epanet(epanet_with):
    def solve(network, diameters):
        states = []
        for design in diameters:
            with epanet_with(network, design) as session:
                steps = session.instant(network.hour)
            states.append((steps.head[0, : len(network.demand)], steps.flow[0], steps.converged[0]))
        return hydraulics.State(*map(np.array, zip(*states, strict=True)))

    return solve


@pytest.mark.unoptimised
@pytest.mark.parametrize("case", CASES)
def test_heads_and_flows_match_epanet(case, by_epanet):
    network = network_for(case)
    diameters = random_diameters(pipes=len(network.pipe_ids))
    ours, theirs = hydraulics.solve(network, diameters), by_epanet(network, diameters)
    assert ours.converged.all()
    assert (np.abs(ours.flow[:, len(network.pipe_ids) :]) > 1e-4).any(0).all()
    compared = np.ones(len(diameters), bool)
    if case in ("PBV and GPV", "leakage"):  # EPANET settles these only roughly without pressure
        compared = theirs.converged & (theirs.head.min(1) > 0)
        assert compared.sum() > 40
    np.testing.assert_allclose(ours.head[compared], theirs.head[compared], atol=1e-3)
    np.testing.assert_allclose(ours.flow[compared], theirs.flow[compared], atol=1e-5)


@pytest.mark.unoptimised
def test_a_pump_shuts_rather_than_lift_more_than_its_first_point():
    station = "[RESERVOIRS]\nWell 0\n[PUMPS]\nU Well F HEAD c\n[CURVES]\nc 30 20\nc 31 10"
    network = town_with(extra=station)
    assert compare_heads(network)[0] == "agrees" and hydraulics.solve(network).flow[-1] == 0


@pytest.mark.unoptimised
def test_a_valve_takes_each_status_in_some_design():
    state = hydraulics.solve(network_for("PRV"), random_diameters())
    pressure, flow = state.head[:, -1] - 12, state.flow[:, -1]
    active, closed = np.isclose(pressure, 42), flow < 1e-7
    assert active.any() and closed.any() and (~active & ~closed).any()


@pytest.mark.parametrize("unit", FLOW_UNITS)
def test_every_flow_unit_is_converted_as_epanet_does(unit, by_epanet):
    network = town_with(("LPS", unit), extra=f"Demand Multiplier {1e-3 / FLOW_UNITS[unit][0]}")
    flow = by_epanet(network, random_diameters(1)).flow[0]
    assert flow[0] + flow[8] == pytest.approx(0.0705, rel=1e-6)
    assert network.demand.sum() == pytest.approx(0.0705)


def test_float32_keeps_continuity_and_is_within_a_millimetre():
    network, diameters = town_with(), random_diameters()
    single = hydraulics.solve(network, diameters.reshape(4, 16, 9), precision="float32")
    assert single.head.shape == (4, 16, 6)
    np.testing.assert_allclose(
        single.head.reshape(64, 6), hydraulics.solve(network, diameters).head, atol=1e-3
    )
    incidence = (network.end[:, None] == np.arange(6)) * 1 - (
        network.start[:, None] == np.arange(6)
    )
    np.testing.assert_allclose(
        single.flow @ incidence, np.broadcast_to(network.demand, (4, 16, 6)), atol=1e-7
    )


@pytest.mark.unoptimised
def test_absent_pipes_carry_nothing_and_a_cut_off_demand_is_flagged(by_epanet):
    network, diameters = town_with(), random_diameters(4)
    diameters[0, 4] = diameters[1, [1, 8]] = diameters[2, [6, 7]] = 0
    ours, supplied = hydraulics.solve(network, diameters), [0, 1, 3]
    assert ours.converged.tolist() == [True, True, False, True]
    assert not ours.flow[diameters == 0].any()
    np.testing.assert_allclose(
        ours.head[supplied], by_epanet(network, diameters).head[supplied], atol=1e-3
    )


def test_bad_diameters_are_refused():
    assert "9 pipes" in refusal(hydraulics.solve, town_with(), np.ones(3))
    assert "negative" in refusal(hydraulics.solve, town_with(), -np.ones(9))
    hanoi = hydraulics.read_network(epyt_networks() / "exeter-benchmarks" / "hanoi-exeter.inp")
    assert "placeholder" in refusal(hydraulics.solve, hanoi)


@pytest.mark.unoptimised
@pytest.mark.parametrize("case", ["Darcy-Weisbach in all regimes", "PRV"])
def test_gradients_match_finite_differences(case):
    network, weights = network_for(case), np.arange(1.0, 7)

    def measure(state):
        return state.head[..., :6] @ weights + 100 * state.flow[..., 4]

    with jax.enable_x64(True):
        gradient = jax.grad(lambda d: measure(hydraulics.solve(network, d)))(
            jnp.array(network.diameter)
        )
    steps = 1e-5 * np.resize(np.vstack([np.eye(9), -np.eye(9)]), (64, 9))
    values = measure(hydraulics.solve(network, network.diameter + steps))
    np.testing.assert_allclose(gradient, (values[:9] - values[9:18]) / 2e-5, rtol=1e-4, atol=1e-3)


@pytest.mark.unoptimised
@pytest.mark.parametrize("name", ["Net1", "Net3", "ky4"])
def test_library_networks_match_epanet_reading_the_same_file(name, tmp_path):
    path = wntr_networks() / f"{name}.inp"
    network = hydraulics.read_network(path)
    theirs = epanet_heads(path, network.junction_ids, tmp_path) * network.units.length
    np.testing.assert_allclose(hydraulics.solve(network).head, theirs, atol=0.01)


def test_l_town_and_a_generated_grid_match_epanet():
    assert compare_heads(hydraulics.read_network(epyt_networks() / "L-TOWN.inp"))[0] == "agrees"
    assert compare_heads(build_network(street_grid(900, 1.9)))[0] == "agrees"


def test_a_pump_that_epanet_stalls_is_named_but_not_every_such_station():
    stalled, running = (next(epyt_networks().rglob(f"{name}.inp")) for name in ("ky10", "ky12"))
    with pytest.warns(UserWarning, match=r"stalls .* '~@Pump-11' behind .* '~@RV-4'"):
        hydraulics.read_network(stalled)
    assert not hydraulics.read_network(running).notes


def test_a_tiny_network_solves():
    """Its Newton loop is small enough for XLA to try to make one kernel of it."""
    network = hydraulics.read_network(next(epyt_networks().rglob("example.inp")))
    assert compare_heads(network)[0] == "agrees"
