import numpy as np
import pytest
from helpers import refusal, shared_network, town_with

import hydraulics
from hydraulics.epanet.running import session_for
from jaxwds.problems.data import epyt_networks
from studies.sweep import compare_day, wntr_networks

pytestmark = pytest.mark.unoptimised

DEMAND = "[PATTERNS]\n1 .3 .3 .5 1 1.6 1.2 .9 1.4 .6\n[TIMES]\nPattern Timestep 2:30\n"
PUMPED = [
    (" F   16    9", " F 16 9\n G 12 0"),
    ("Lake  62", "Lake 30"),
    ("P1  Lake", "P1  G"),
    ("1500    100", "300 250"),
]
PUMPS = "[CURVES]\nc 60 38\n[PUMPS]\nW Lake G HEAD c\nU Lake G HEAD c"
TANK = "50    5      1    9    12        0"

# Each gathers features that leave each other's effects visible, since each compiles once.
DAYS = {
    "a tank that fills and empties, and a head pattern": (
        [(TANK, "50 5 1 9 5 0"), ("Lake  62", "Lake 62 tide"), ("1500    100", "500 150")],
        "[PATTERNS]\ntide 1 1.1 1.05 .9 .85 .85",
    ),
    "a volume curve, overflow, and a late start of patterns and reports": (
        [(TANK, "48 5 1 7 12 0 v YES"), ("1500    100", "500 150")],
        "Pattern Start 1:10\nReport Start 2\nReport Timestep 0:45\nHydraulic Timestep 0:20\n"
        "[CURVES]\nv 0 0\nv 3 40\nv 6 200\nv 9 260",
    ),
    "controls on time, clock, level and pressure, and a speed pattern": (
        PUMPED,
        f"Start Clocktime 8 PM\n{PUMPS} PATTERN s\n[PATTERNS]\ns 1 .9 0 1.1\n[CONTROLS]\n"
        "LINK W CLOSED IF NODE Tower ABOVE 7\nLINK W OPEN IF NODE Tower BELOW 4\n"
        "LINK P5 CLOSED AT TIME 3:20\nLINK P5 OPEN AT CLOCKTIME 9:10 AM\n"
        "LINK P7 CLOSED IF NODE A ABOVE 64\nLINK P7 OPEN IF NODE A BELOW 42",
    ),
    "rules with priorities": (
        PUMPED,
        f"{PUMPS}\n[RULES]\nRULE a\nIF TANK Tower LEVEL ABOVE 6.5\nTHEN PUMP U STATUS IS CLOSED\n"
        "AND PUMP W SETTING IS 0.9\nPRIORITY 1\nRULE b\nIF TANK Tower LEVEL BELOW 4\n"
        "OR SYSTEM CLOCKTIME >= 9 PM\nTHEN PUMP U STATUS IS OPEN\nPRIORITY 2\n"
        "RULE c\nIF SYSTEM DEMAND > 90\nAND PUMP U STATUS IS OPEN\n"
        "THEN PIPE P5 STATUS IS CLOSED\nELSE PIPE P5 STATUS IS OPEN",
    ),
}


@pytest.mark.parametrize("case", DAYS)
def test_each_design_follows_epanet_through_its_own_day(case, epanet_with):
    changes, extra = DAYS[case]
    network = town_with(*changes, extra=DEMAND + extra)
    diameters = network.diameter * np.random.default_rng(0).uniform(0.9, 1.5, (2, 3, 9))
    day, clocks = hydraulics.simulate(network, diameters), set()
    assert day.converged.shape == (2, 3) and day.converged.all()
    for design in np.ndindex(2, 3):
        with epanet_with(network, diameters[design]) as session:
            steps = session.day(24)
        reported, tank = np.searchsorted(steps.time, day.time), network.tanks[0]
        np.testing.assert_allclose(day.head[design], steps.head[reported, :-2], atol=0.01)
        np.testing.assert_allclose(day.flow[design], steps.flow[reported], atol=1e-4)
        level = steps.head[reported, -1] - tank.elevation
        np.testing.assert_allclose(day.level[design][:, 0], level, atol=0.005)
        clocks.add(tuple(steps.time))
    assert len(clocks) > 1


def test_a_model_without_tanks_repeats_its_instants():
    changes, hours = [(TANK, "55")], [0, 5, 10]
    day = hydraulics.simulate(town_with(*changes, extra=DEMAND), hours=10.5)
    assert day.time.tolist() == list(range(0, 36_001, 3600)) and day.level.shape == (11, 0)
    for hour in hours:
        with session_for(town_with(*changes, extra=DEMAND)) as session:
            np.testing.assert_allclose(day.head[hour], session.instant(hour).head[0, :6], atol=1e-4)


@pytest.mark.parametrize("name", ["Net3", "BWSN_Network_1", "CTOWN", "ky9"])
def test_other_peoples_days_match_epanet(name):
    shipped = [*wntr_networks().glob(f"{name}.inp"), *epyt_networks().rglob(f"{name}.inp")]
    verdict, detail = compare_day(hydraulics.read_network((shipped or [shared_network(name)])[0]))
    assert verdict == "agrees", detail


def test_bad_hours_rules_and_volume_curves_are_refused():
    assert "hours" in refusal(hydraulics.simulate, town_with(), hours=-1)
    rule = "[RULES]\nRULE 1\nIF TANK Nowhere LEVEL ABOVE 1\nTHEN PIPE P5 STATUS IS CLOSED"
    assert "'Nowhere' is not defined" in refusal(hydraulics.simulate, town_with(extra=rule))
    falling = town_with((TANK, f"{TANK} v"), extra="[CURVES]\nv 0 9\nv 9 1")
    assert "volume curve of tank 'Tower'" in refusal(hydraulics.simulate, falling)
