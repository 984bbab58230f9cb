"""Decisions on pumps, tanks, valves and operation, and the limits that go with them."""

import csv
import json
import tomllib

import numpy as np
import pytest
from helpers import (
    DATA,
    PUMPED,
    benchmark_file,
    plant_problem,
    power_cut,
    random_designs,
    refusal,
    shared_network,
)
from plain_epanet import run_file

import hydraulics
import jaxwds
from jaxwds.decisions.pumps import power_as_drawn
from jaxwds.drafting.plant_examples import plant_examples
from jaxwds.export.model import designed_document
from jaxwds.limits.deadband import Deadband
from jaxwds.limits.storage import Storage
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.evaluator import Evaluator
from jaxwds.scoring.extremes import breaches_of, courses_of
from jaxwds.verification.validation import validate

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

TRIGGERS = '[[triggers]]\nlinks = ["Lift"]\nlevels = 4\n'
SCHEDULE = '[[schedules]]\npumps = ["Lift"]\nspeed = [0, 0.9, 1]\n'
PARALLELS = ('"AB"]', '"AB"]\nactions = ["leave", "parallel"]')
AGE = "max_mean_age = 9\nage_settles = false\n"
CARBON = "[carbon]\nper_kwh = 0.4\nyears = 30\ndiameter = [150, 250]\npipe = [10, 20]\n"


def design_of(problem, **labels):
    """As drawn, but for the decisions whose names start so."""
    design = problem.as_drawn.copy()
    for start, label in labels.items():
        index, decision = next(
            (index, one) for index, one in enumerate(problem.decisions)
            if one.name.replace(" ", "_").startswith(start)
        )  # fmt: skip
        design[index] = decision.labels(problem).index(label)
    return design


@pytest.mark.parametrize(
    ("replacements", "extra", "model"),
    [
        ([("levels = 4", "levels = 4\nbands = [6, 21]"), PARALLELS], AGE + CARBON,
         PUMPED.replace("[CONTROLS]", "[STATUS]\n Lift Closed\n[CONTROLS]")),
        ([(TRIGGERS, SCHEDULE), ("[22, 35]", '[22, 35]\nprice = 900\nunless_bought = "open"')],
         "max_starts = 6\n", PUMPED),
    ],
    ids=["bands-parallels-age-carbon", "schedule-starts-bought-valve"],
)  # fmt: skip
def test_epanet_confirms_random_designs(tmp_path, replacements, extra, model):
    problem = plant_problem(tmp_path, *replacements, extra=extra, model=model)
    designs = random_designs(problem, 400)
    is_feasible = jaxwds.evaluate(problem, designs, precision="float64").feasible
    assert 5 <= is_feasible.sum() <= 395
    outcome = validate(problem, np.vstack([designs[is_feasible][:5], designs[~is_feasible][:5]]))
    assert outcome.passed, outcome


def test_triggers_that_cross_are_infeasible_and_can_be_mended(tmp_path):
    problem = plant_problem(tmp_path)
    lower = next(
        index
        for index, one in enumerate(problem.decisions)
        if "Lift" in one.name and one.is_ordered
    )
    crossed = problem.as_drawn[None].copy()
    crossed[0, lower] = problem.option_counts[lower] - 1
    crossed[0, lower + 1] = 0
    assert any("gap to the upper trigger" in str(one) for one in breaches_of(problem, crossed)[0])
    assert not jaxwds.evaluate(problem, crossed, precision="float64").feasible[0]
    deadband = next(one for one in problem.usual_loading.limits if isinstance(one, Deadband))
    mended = deadband.mended(problem, crossed, problem.as_drawn)
    assert not any("gap to the upper" in str(one) for one in breaches_of(problem, mended)[0])
    assert mended[0, lower] > problem.as_drawn[lower]


def test_a_generator_must_cover_its_pump_to_carry_it_through_a_power_cut(tmp_path):
    problem = plant_problem(
        tmp_path,
        ("price = [47", "roughness = 120\nprice = [47"),
        extra=power_cut(hour=9, duration=6),
    )
    designs = np.array(
        [
            design_of(problem),
            design_of(problem, generator="35"),
            design_of(problem, generator="35", pump_Lift="large"),
            design_of(problem, generator="80", pump_Lift="large"),
            design_of(problem, tank="600"),
        ]
    )
    feasible = jaxwds.evaluate(problem, designs, precision="float64").feasible
    assert feasible.tolist() == [False, True, True, True, True]
    assert validate(problem, designs).passed
    assert "LINK Lift generator" in " ".join(designed_document(problem, designs[1]).text.split())


def test_a_run_with_plant_goes_through_to_its_files(tmp_path, cli):
    problem = plant_problem(tmp_path)
    result = jaxwds.optimise(
        problem, out=tmp_path / "run", runs=2, evaluations=6000, gradient=False
    )
    drawn = jaxwds.evaluate(problem, problem.as_drawn[None], precision="float64")
    assert result.cost[0] < drawn.cost[0]
    assert cli("validate", tmp_path / "run")[0] == 0
    for name in ("best.inp", "works.csv", "works.geojson"):
        flags = ["--crs", "none"] if name.endswith("json") else []
        status, said = cli("export", tmp_path / "run", "--out", tmp_path / name, *flags)
        assert status == 0, said
    run = run_file((tmp_path / "best.inp").read_text(), ["A", "B", "C", "D"])
    assert min(pressure.min() for pressure in run.pressure.values()) >= 20
    with (tmp_path / "works.csv").open(encoding="utf-8-sig") as file:
        works = {row["Element"]: row for row in csv.DictReader(file) if row["Work"] == "replace"}
    assert "with pump model" in works["Lift"]["Nominal size or item"]
    with (tmp_path / "works-bill.csv").open(encoding="utf-8-sig") as file:
        bill = [row for row in csv.DictReader(file) if row["Length (m)"] == "0"]
    assert {row["Number"] for row in bill} == {"1"}
    assert not {row["Work"] for row in bill} & {"leave", "omit"}
    features = json.loads((tmp_path / "works.geojson").read_text())["features"]
    assert "pump work" in {feature["properties"]["kind"] for feature in features}


def test_the_blocks_that_init_offers_can_be_used(tmp_path):
    text = plant_examples(plant_problem(tmp_path).original, is_a_period=True)
    (tmp_path / "offered.toml").write_text((DATA / "pumped.toml").read_text() + text)
    kinds = {type(one).__name__ for one in jaxwds.load_problem(tmp_path / "offered.toml").decisions}
    assert kinds == {
        f"{kind}Decision" for kind in ("Pipe", "Tank", "Valve", "Trigger", "Pump", "Generator")
    }


def test_init_offers_one_generator_for_each_of_c_towns_five_stations():
    network = hydraulics.read_network(shared_network("CTOWN"))
    offered = tomllib.loads(plant_examples(network, is_a_period=True))
    assert [len(block["pumps"]) for block in offered["generators"]] == [3, 2, 2, 2, 2]
    for block in offered["generators"]:
        assert block["kw"][1] > sum(power_as_drawn(network, pump) for pump in block["pumps"])


@pytest.mark.parametrize(("exempt", "may_empty"), [('["Tower"]', True), ("[]", False)])
def test_a_tank_that_the_tank_rule_exempts_may_empty_in_a_power_cut(tmp_path, exempt, may_empty):
    rule = f"tank_rule = {{ exempt = {exempt} }}"
    problem = plant_problem(tmp_path, extra=rule + power_cut(hour=9, duration=6))
    loading = problem.cases[0].loading
    floor = loading.limit(Storage).watch(problem, loading, None).floor
    assert np.isneginf(floor).all() == may_empty


def test_the_schedule_in_atms_file_has_its_published_cost():
    benchmark_file("ATM.inp")
    problem = jaxwds.load_problem("ATM")
    assert (problem.as_drawn == 1).all()
    patterns = problem.original.document["PATTERNS"]
    hourly = [
        int(float(value))
        for pump in ("PMP111", "PMP222", "PMP333")
        for record in patterns
        if record.id == pump
        for value in record.tokens[1:]
    ]
    scores = jaxwds.evaluate(problem, np.array([hourly]), precision="float64")
    assert scores.feasible[0]
    assert scores.cost[0] == pytest.approx(3578.66, abs=0.02)


def test_a_search_gives_up_on_a_schedule_that_chatters():
    benchmark_file("ZYL.inp")
    problem = jaxwds.load_problem("ZYL")
    always_on, scorer = problem.as_drawn[None], Evaluator(problem, "float32").scorer
    steps = next(courses_of(problem, problem.loadings[0], always_on)).steps[0]
    assert steps > scorer.periods[0].timeline.most_steps
    assert not rate(scorer, always_on).converged[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[80, 74, 60, 30]", "[80, 84, 60, 30]", "does not fall"),
        ("[80, 74, 60, 30]", "[80, 74, 60]", "one for each"),
        ("0.85", "85", "Give a fraction"),
        ('pumps = ["Lift"]', 'pumps = ["Lfit"]', "Lfit"),
        ('"parallel"]', '"parallel"]\nmodels = ["huge"]', "Use small, large"),
        ("[200, 600]", "[600, 200]", "rising"),
        ("[50000, 110000]", "[50000]", "one for each"),
        ('links = ["Lift"]', 'links = ["AB"]', "no control on a tank's level"),
        ("hours = 24", "hour = 3", "Add a loading with hours"),
        ("[energy]", '[[generators]]\npumps = ["Lift"]\nkw = [9]\nprice = [1]\n[energy]', "power"),
        ("[energy]", SCHEDULE + "[energy]", "triggers"),
    ],
)
def test_bad_plant_is_refused_with_its_place(tmp_path, old, new, words):
    message = refusal(plant_problem, tmp_path, (old, new))
    assert words in message
    assert "plant.toml" in message
