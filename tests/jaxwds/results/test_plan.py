import json

import numpy as np
import pandas
import pytest
from helpers import TOWN, changed, town_problem

import hydraulics
import jaxwds
from jaxwds.plans import ordering
from jaxwds.plans.faults import faults_of
from jaxwds.plans.plan import plan_of

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

RENEWAL = (
    'pattern = "P[1-8]"',
    'pattern = "P[3-8]"\nactions = ["leave", "size"]\nnever_smaller = true',
)
FIRES = '[[loadings]]\nname = "fire"\nmin_pressure = 14\neach_fire = { pattern = "*", flow = 25 }'
PLACES = "[COORDINATES]\n" + "".join(
    f"{name} {x} {x % 3}\n" for x, name in enumerate(["Lake", *"ABCDEF", "Tower"])
)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("plan"), changed(TOWN, ("[END]", PLACES))
    problem = town_problem(folder, RENEWAL, ("max_velocity = 2.5", ""), extra=FIRES, model=model)
    return jaxwds.optimise(problem, out=folder / "run")


def test_each_work_is_the_best_for_its_cost_first_in_faults_mended_then_in_the_objective(result):
    problem, design = result.problem, result.designs[-1]
    plan = plan_of(problem, design)
    before, phases = plan.today, set()
    for step in plan.steps:
        left = np.flatnonzero(before.design != design).tolist()
        others = ordering.with_each(before.design, design, left)
        scores = jaxwds.evaluate(problem, others, precision="float64")
        mended = len(before.failing) - (faults_of(problem, others).deficit > 0).sum(1)
        gain = mended if before.failing else scores.resilience - before.objective
        if gain.max() > 0:
            assert step.decisions == (left[np.argmax(gain / (scores.cost - before.capital))],)
            phases.add(bool(before.failing))
        before = step.after
    assert phases == {True, False}
    assert before.design.tolist() == design.tolist()
    assert before.objective == pytest.approx(result.resilience[-1])


def test_where_rounds_take_several_works_those_that_mend_still_come_first(result, monkeypatch):
    monkeypatch.setattr(ordering, "_ORDERING_WORK", 0)
    problem, design = result.problem, result.designs[-1].astype(np.uint8)
    order = ordering.in_order(problem, problem.as_drawn, design)
    assert sorted(order) == np.flatnonzero(design).tolist()
    assert order[0] == plan_of(problem, design).steps[0].decisions[0]


def test_a_reason_says_what_fails_or_is_lost_without_the_work(result):
    assert all("fail" in reason and "fire at" in reason for reason in result.plan(0)["Reason"])
    design = result.designs[-1]
    row = result.plan(-1).query("Reason.str.contains('resilience would be')").iloc[0]
    without = design * [decision.name != row["Decision"] for decision in result.problem.decisions]
    loss = result.resilience[-1] - jaxwds.evaluate(result.problem, [without]).resilience[0]
    assert float(row["Reason"].split()[-2]) == pytest.approx(loss, rel=0.06)


def test_years_keep_to_the_budget_and_reach_the_schedule_and_the_map(result, tmp_path):
    table = result.plan(-1, yearly_budget=40_000)
    spent = table["Cost so far (EUR)"]
    assert ((spent <= 40_000 * table["Year"]) & (spent > 40_000 * (table["Year"] - 1))).all()
    expected = table.set_index("Decision")[["Order", "Year", "Reason"]].sort_index()
    schedule = pandas.read_csv(result.export(-1, tmp_path / "works.csv", yearly_budget=40_000)[0])
    assert schedule.set_index("Decision")[list(expected)].dropna().to_dict() == expected.to_dict()
    features = json.loads(
        result.export(-1, tmp_path / "a.geojson", crs="none", yearly_budget=40_000)[0].read_text()
    )
    years = {one["properties"]["id"]: one["properties"].get("year") for one in features["features"]}
    assert {name: year for name, year in years.items() if year} == expected["Year"].to_dict()


def test_money_that_does_not_reach_the_cheapest_design_gets_its_first_works(result, cli, tmp_path):
    plan = plan_of(result.problem, result.designs[0])
    first = plan.steps[0]
    assert len(plan.today.failing) > len(first.after.failing) > 0
    status, output = cli("plan", result.folder, "--budget", first.cost + 1)
    assert status == 0
    assert "It pays for the first 1," in output
    assert f"fail: {first.after.faults_in_words}." in output
    assert "jaxwds plan" in cli("export", result.folder, "--budget", first.cost + 1)[1]
    year = "--yearly-budget", first.cost + 1, "--after-year", 1, "--out", tmp_path / "year.inp"
    assert "Still failing: fire at" in cli("export", result.folder, *year)[1]
    changed_pipes = (
        hydraulics.read_network(tmp_path / "year.inp").diameter != result.problem.original.diameter
    )
    assert changed_pipes.sum() == 1


def test_new_pipes_cannot_wait_and_their_reason_is_the_next_size_down(town_run):
    table = town_run.plan(0)
    assert set(table["Order"]) == {1}
    assert any(" mm instead, th" in reason for reason in table["Reason"])
    assert "No option costs less." in set(table["Reason"])
