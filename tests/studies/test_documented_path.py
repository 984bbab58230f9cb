"""Small generated towns, from `init` to the report. Each feature is in some, and not in others."""

from unittest.mock import Mock

import numpy as np
import pytest
from plain_epanet import run_file

import jaxwds
from jaxwds import optimising
from studies import documented_path

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

JUNCTIONS = "ABCDE"
OUTAGES = """
[[loadings]]
name = "bursts"
hour = "peak"
min_pressure = 10
each_outage = { pattern = "L*" }
"""


def town(features, seed):
    """A ring with a cross street, fed at A."""
    generator = np.random.default_rng(seed)
    pattern = "day" * ("pattern" in features)
    lines = ["[JUNCTIONS]", "In 5 0"]
    for name in JUNCTIONS:
        lines.append(
            f"{name} {generator.uniform(5, 15):.1f} {generator.uniform(2, 5):.1f} {pattern}"
        )
    lines += ["[RESERVOIRS]", f"R {10 if 'pump' in features else 60}"]
    lines += ["[TANKS]", "T 45 3 0.5 6 14 0"] * ("tank" in features)
    lines += ["[PIPES]", "Main In A 400 200 120"]
    for number, ends in enumerate(("A B", "B C", "C D", "D E", "E A", "B E")):
        lines.append(f"L{number} {ends} {generator.integers(200, 700)} 150 120")
    lines += ["Riser D T 200 150 120"] * ("tank" in features)
    if "pump" in features:
        lines += ["[PUMPS]", "Feed R In HEAD lift", "[CURVES]", "lift 35 50"]
    else:
        lines += ["Feed R In 50 250 120"]
    if "rule" in features:
        lines += ["[RULES]"]
        for word, level, status in (("ABOVE", 5.5, "CLOSED"), ("BELOW", 2.5, "OPEN")):
            lines += [
                f"RULE {word}",
                f"IF TANK T LEVEL {word} {level}",
                f"THEN LINK Feed STATUS IS {status}",
            ]
    lines += ["[PATTERNS]", "day 0.4 1.2 1 1.5", "[TIMES]", "Pattern Timestep 6", "Duration 168"]
    lines += ["[OPTIONS]", "Units LPS"]
    lines += ["Demand Model PDA", "Required Pressure 15"] * ("pda" in features)
    return "\n".join([*lines, "[END]\n"])


@pytest.mark.parametrize(
    ("seed", "features"),
    list(enumerate(["pattern pda outage", "tank pump rule fire"])),
)
def test_a_town_gets_a_front_that_holds_for_a_week(cli, tmp_path, monkeypatch, seed, features):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(documented_path, "_EVALUATIONS", (20_000, 20_000))
    monkeypatch.setattr(optimising, "filled", filled := Mock(wraps=optimising.filled))
    (model := tmp_path / "town.inp").write_text(town(features.split(), seed))

    def command(*arguments):
        outcome = cli(*arguments)
        if arguments[0] == "init" and "outage" in features:
            with (tmp_path / "problem.toml").open("a") as file:
                file.write(OUTAGES)
        return outcome

    walk = documented_path.walk(
        model, "renewal" if "fire" in features else "plain", tmp_path, command
    )
    assert (walk.outcome, walk.cause) == ("front", "")
    assert walk.designs > 3 and not any(walk.exceptions.values())
    record = jaxwds.load_result(tmp_path / "run").record
    assert not record["settings"]["exhaustive"]
    assert "gradient" in record["evaluations_by_stage"]
    assert filled.called == ("tank" in features)  # without one, no day ranks a week
    week = run_file(
        (tmp_path / "design.inp").read_bytes(), [*JUNCTIONS, *"T" * ("tank" in features)]
    )
    assert week.hours[-1] == 168
    assert min(week.pressure[name].min() for name in JUNCTIONS) > 19.99
    assert week.pressure.get("T", np.ones(1)).min() > 0.5


def test_a_traceback_and_a_refusal_are_told_apart(tmp_path):
    def ending_in(output):
        walk = documented_path.walk(
            tmp_path / "town.inp", "plain", tmp_path, lambda *_: (1, output)
        )
        return walk.outcome, walk.cause

    assert ending_in("Traceback:\nKeyError: 3\n") == ("traceback", "KeyError: 3")
    assert ending_in("jaxwds: error: No source.\n") == ("init refuses", "No source.")
