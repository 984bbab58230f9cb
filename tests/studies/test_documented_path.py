"""Two small towns, from `init` to the report. Each feature is in one, and not in the other."""

import pytest
from plain_epanet import run_file

import jaxwds
from studies import documented_path

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

JUNCTIONS = "ABCDE"
RING = """
[JUNCTIONS]
In 5 0
A 10.1 4.9
B 6.4 4.8
C 8.1 3.3
D 13.3 3.2
E 10.5 2.1
[PIPES]
Main In A 400 200 120
L0 A B 630 150 120
L1 B C 580 150 120
L2 C D 620 150 120
L3 D E 470 150 120
L4 E A 610 150 120
L5 B E 360 150 120
[TIMES]
Pattern Timestep 6
Duration 168
[OPTIONS]
Units LPS
"""
GRAVITY = """
[RESERVOIRS]
R 60
[PIPES]
Feed R In 50 250 120
[PATTERNS]
day 0.4 1.2 1 1.5
[OPTIONS]
Pattern day
Demand Model PDA
Required Pressure 15
[END]
"""
PUMPED = """
[RESERVOIRS]
R 10
[TANKS]
T 45 3 0.5 6 14 0
[PIPES]
Riser D T 200 150 120
[PUMPS]
Feed R In HEAD lift
[CURVES]
lift 35 50
[RULES]
RULE full
IF TANK T LEVEL ABOVE 5.5
THEN LINK Feed STATUS IS CLOSED
RULE low
IF TANK T LEVEL BELOW 2.5
THEN LINK Feed STATUS IS OPEN
[END]
"""
OUTAGES = """
[[loadings]]
name = "bursts"
hour = "peak"
min_pressure = 10
each_outage = { pattern = "L*" }
"""


@pytest.fixture
def walk_town(cli, tmp_path, monkeypatch):
    """Walk a town to a front, and give the run's record and its exported design in EPANET."""
    monkeypatch.chdir(tmp_path)

    def walk(supply, job, evaluations, *, loadings="", tanks=()):
        def command(*arguments):
            outcome = cli(*arguments)
            if arguments[0] == "init":
                with (tmp_path / "problem.toml").open("a") as file:
                    file.write(loadings)
            return outcome

        monkeypatch.setattr(documented_path, "_EVALUATIONS", (evaluations, evaluations))
        (tmp_path / "town.inp").write_text(RING + supply)
        found = documented_path.walk(tmp_path / "town.inp", job, tmp_path, command)
        assert (found.outcome, found.cause) == ("front", "")
        assert found.designs > 3 and not any(found.exceptions.values())
        record = jaxwds.load_result("run").record
        assert not record["settings"]["exhaustive"]
        week = run_file((tmp_path / "design.inp").read_bytes(), [*JUNCTIONS, *tanks])
        assert week.hours[-1] == 168
        assert min(week.pressure[name].min() for name in JUNCTIONS) > 19.99
        return record, week

    return walk


def test_a_new_gravity_town_with_outages_holds_for_a_week(walk_town):
    record, _ = walk_town(GRAVITY, "plain", 30_000, loadings=OUTAGES)
    assert "gradient" in record["evaluations_by_stage"]


def test_a_renewed_pumped_town_with_fires_holds_for_a_week(walk_town):
    """Its budget is too small for gradients, which are slow to compile."""
    _, week = walk_town(PUMPED, "renewal", 1500, tanks=["T"])
    assert week.pressure["T"].min() > 0.5


def test_a_traceback_and_a_refusal_are_told_apart(tmp_path):
    def ending_in(output):
        walk = documented_path.walk(
            tmp_path / "town.inp", "plain", tmp_path, lambda *_: (1, output)
        )
        return walk.outcome, walk.cause

    assert ending_in("Traceback:\nKeyError: 3\n") == ("traceback", "KeyError: 3")
    assert ending_in("jaxwds: error: No source.\n") == ("init refuses", "No source.")
