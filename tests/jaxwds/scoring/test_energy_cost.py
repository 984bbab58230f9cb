import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import DATA, PUMPED, changed, pumped_problem, random_designs, refusal, true_front

import hydraulics
import jaxwds
from hydraulics.inp.reading import build_network
from jaxwds.export.model import designed_document
from jaxwds.metrics.energy import EnergyCost
from jaxwds.scoring.evaluator import Evaluator
from jaxwds.verification.validation import validate

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

LIFE = "[energy]\nyears = 30\ndiscount_rate = 0.04"
ANNUITY = 17.2920333
WITHOUT_A_TANK = changed(
    PUMPED,
    (" Tower  48    3      0.5  6    14        0\n", ""),
    (" Riser  B       Tower  400     200       120\n", ""),
    (" LINK Lift OPEN IF NODE Tower BELOW 2.5\n LINK Lift CLOSED IF NODE Tower ABOVE 5\n", ""),
    (" Tower   16  5\n", ""),
    ("0.4 0.5 1.3 1.3 1.1 1.0 1.4 0.9", "1"),
)


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    return pumped_problem(tmp_path_factory.mktemp("priced"), LIFE)


def days_cost(problem, design, hours=24):
    network = build_network(designed_document(problem, design))
    return hydraulics.simulate(network, hours=hours).energy_cost * 24 / hours


def test_cost_is_capital_plus_the_present_worth_of_energy(priced, tmp_path):
    designs = np.array([[2, 1, 1, 0, 2], [4, 3, 2, 1, 3]])
    scores = jaxwds.evaluate(priced, designs, precision="float64")
    capital = jaxwds.evaluate(pumped_problem(tmp_path), designs, precision="float64")
    energy = [ANNUITY * 365 * days_cost(priced, design) for design in designs]
    np.testing.assert_allclose(scores.cost, capital.cost + energy, rtol=1e-6)
    np.testing.assert_allclose(scores.metrics["energy_cost"], energy, rtol=1e-6)
    assert scores.metrics["capital"].tolist() == capital.cost.tolist() == [249_100, 421_850]
    assert not capital.metrics


def test_epanet_confirms_the_energy_and_disputes_a_wrong_one(priced):
    designs = np.array([[2, 1, 1, 0, 2], [3, 2, 2, 1, 3]])
    assert validate(priced, designs).metric < 1e-4

    class Cheapened(EnergyCost):
        def value(self, choice, readings):
            return 0.98 * super().value(choice, readings)

    metrics = (*priced.metrics[:-1], Cheapened(**vars(priced.metrics[-1])))
    assert validate(replace(priced, metrics=metrics), designs).different == [0, 1]


def test_neighbours_have_their_own_energy(priced):
    parent = np.array([[2, 1, 1, 1, 2]])
    around = jaxwds.evaluate_neighbours(priced, parent)
    wider = jaxwds.evaluate(priced, parent + np.eye(5, dtype=int))
    np.testing.assert_allclose(around.cost[0, :, 1], wider.cost, rtol=1e-5)


def test_equal_demands_under_different_prices_are_not_merged(tmp_path):
    week = [0.1] * 120 + [0.7] * 48
    problem = pumped_problem(tmp_path, f"[energy]\nfactor = 1\nprice = {week}", WITHOUT_A_TANK, 168)
    energy = jaxwds.evaluate(problem, [[2] * 4], precision="float64").metrics["energy_cost"]
    kwh = hydraulics.simulate(build_network(designed_document(problem, np.full(4, 2)))).energy[0]
    assert energy[0] == pytest.approx(365 * kwh * np.mean(week), rel=1e-6)


def test_a_stored_instant_is_priced_as_if_it_lasted(tmp_path):
    problem = pumped_problem(tmp_path, LIFE, hours=None)
    agreement = validate(problem, random_designs(problem, 8))
    assert agreement.passed
    assert 0 < agreement.metric < 1e-4


def test_a_day_that_ends_early_is_not_cheap_for_it(tmp_path):
    flat = pumped_problem(tmp_path, f"{LIFE}\nprice = 0.2")
    scores = jaxwds.evaluate(flat, [[0, 0, 0, 0, 2], [2, 1, 1, 0, 2]], precision="float64")
    assert scores.violation[0] > 10  # the tower empties, with half the day to go
    assert scores.metrics["energy_cost"][0] > 0.6 * scores.metrics["energy_cost"][1]


def test_a_wider_rising_main_pays_only_through_its_energy(tmp_path):
    model = changed(PUMPED, ("Pump Lift Efficiency share", ""))
    problem = pumped_problem(tmp_path, "[energy]\nfactor = 500\nprice = 0.2", model, 168)
    designs = np.array([[2, 2, 2, 1, 2], [3, 2, 2, 1, 2]], np.uint8)
    found = Evaluator(problem, "float32").sensitivities(designs[0], designs[1:], of_benefit=False)
    assert found.cost[0] < 0 < np.diff(problem.capital_of(designs))[0]


def test_the_search_finds_the_true_front_of_life_cycle_cost(priced, cli, tmp_path):
    run = tmp_path / "run"
    result = jaxwds.optimise(priced, out=run, exhaustive=False, runs=2, evaluations=30_000)
    np.testing.assert_allclose(
        np.column_stack([result.cost, result.resilience]), true_front(priced)
    )
    stored = jaxwds.load_result(run)
    np.testing.assert_allclose(
        stored.metrics["capital"] + stored.metrics["energy_cost"], stored.cost
    )
    assert (run / "front.csv").read_text().startswith("cost,resilience,capital,energy_cost,Rising")
    status, output = cli("evaluate", "--problem", run / "problem.toml", run / "front.csv")
    assert status == 0
    assert f"capital {stored.metrics['capital'][0]:,.0f}, energy " in output
    bill = stored.export(0, tmp_path / "works.csv")[1].read_text("utf-8-sig")
    lines = {row[0]: row[-1] for row in csv.reader(bill.splitlines())}
    assert float(lines["Total"]) == pytest.approx(stored.cost[0], abs=0.01)
    assert float(lines["Capital"]) == pytest.approx(stored.metrics["capital"][0])


def test_without_a_price_on_energy_a_run_still_gives_the_daily_kwh(cli, tmp_path):
    problem = pumped_problem(tmp_path)
    output = cli("run", tmp_path / "pumped.toml", "--out", tmp_path / "run")[1]
    cheapest = jaxwds.load_result(tmp_path / "run").designs[0]
    new = hydraulics.simulate(build_network(designed_document(problem, cheapest))).energy[0]
    old = hydraulics.simulate(problem.original).energy[0]
    assert f"{new:,.0f} kWh a day ({new - old:+,.0f})" in output


@pytest.mark.parametrize("has_prices", [True, False])
def test_init_writes_energy_in_if_the_model_has_prices_and_else_offers_it(
    cli, tmp_path, has_prices
):
    (tmp_path / "model.inp").write_text(
        changed(PUMPED, ("Price    0.2", f"Price {0.2 * has_prices}"))
    )
    status, output = cli(
        "init", tmp_path / "model.inp", "--hours", 24, "--out", tmp_path / "a.toml"
    )
    assert status == 0
    assert "[energy]" in output
    assert jaxwds.load_problem(tmp_path / "a.toml").has_operating_cost == has_prices
    offered = re.sub(
        r"# (\[energy|years|discount|price = 0.15)", r"\1", (tmp_path / "a.toml").read_text()
    )
    (tmp_path / "b.toml").write_text(offered)
    assert jaxwds.load_problem(tmp_path / "b.toml").has_operating_cost


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("years = 30", "'energy.discount_rate' is missing"),
        ("years = 30\ndiscount_rate = 5", "such as 0.05"),
        ("years = 30\nfactor = 10", "does not go with 'factor'"),
        ("factor = 10\nprice = [1, 2]", "24 or 168"),
        ("factor = 10\nprice = 0", "Add the price of a kWh"),
        ("factor = 10\nefficiency = 75", "such as 0.75"),
        ("factor = 10\nprize = 1", "'price'"),
    ],
)
def test_a_bad_energy_table_is_refused(tmp_path, table, cause):
    assert cause in refusal(pumped_problem, tmp_path, f"[energy]\n{table}")


def test_energy_needs_a_pump(tmp_path):
    (tmp_path / "town.toml").write_text((DATA / "town.toml").read_text() + LIFE)
    message = refusal(jaxwds.load_problem, tmp_path / "town.toml", network=DATA / "town.inp")
    assert "has no pump" in message
