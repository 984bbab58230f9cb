"""What `init` and the one-line command ask for, and the exceptions that they make."""

import csv
import tomllib

import pytest
from helpers import DATA, TOWN, VERDICTS, changed

import hydraulics
import jaxwds
from jaxwds.drafting.job import Job
from jaxwds.drafting.template import Paths, problem_template
from jaxwds.results.report.statement import statement_of

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]


@pytest.fixture
def init(cli, tmp_path):
    def run(model, *flags, prices=VERDICTS / "prices.csv"):
        if isinstance(model, str):
            (tmp_path / "model.inp").write_text(model)
            model = tmp_path / "model.inp"
        target = tmp_path / "job.toml"
        status, output = cli("init", model, "--catalogue", prices, "--out", target, *flags)
        assert status == 0, output
        return tomllib.loads(target.read_text()), output

    return run


def test_a_fault_that_pipes_can_mend_gets_no_exception(init):
    written, output = init(VERDICTS / "undersized.inp")
    assert written["limits"]["exceptions"] == {} and "lowered" not in output
    assert written["loadings"][0]["hours"] == 168


def test_a_tank_that_pipes_can_keep_is_not_excused(init, tmp_path):
    written, output = init(VERDICTS / "tank_day2.inp")
    assert written["loadings"][0]["tank_rule"]["exempt"] == [] and "Pipes can mend that" in output
    problem = jaxwds.load_problem(tmp_path / "job.toml")
    scores = jaxwds.evaluate(problem, [problem.as_drawn, problem.strongest], precision="float64")
    assert scores.feasible.tolist() == [False, True]


def test_a_model_that_only_runs_for_a_day_gets_a_day_and_its_dry_hours_do_not_count(
    init, cli, tmp_path
):
    written, output = init(VERDICTS / "dry_hours.inp")
    assert written["loadings"][0]["hours"] == 24 and written["limits"]["exceptions"] == {}
    assert "does not hold for 168 hours" in output
    output = cli("evaluate", "--problem", tmp_path / "job.toml")[1]
    assert ", feasible" in output and "is 30.4 m" in output


def test_each_lowered_limit_is_printed_named_in_the_report_and_not_negative(init, tmp_path):
    written, output = init(VERDICTS / "high_customer.inp", "--renewal", "--fire-flow", 25)
    assert written["limits"]["exceptions"] == {"B": 4.3} and "B to 4.3 m" in output
    assert written["loadings"][1]["exceptions"] == {"B": 0} and "B to 0 m" in output
    warnings = statement_of(jaxwds.load_problem(tmp_path / "job.toml"), {})["warnings"]
    assert sum("lowered minimum pressure: B (" in warning for warning in warnings) == 2


def test_only_a_fire_that_no_design_serves_is_left_out(init, tmp_path):
    far_hill = (" F   16    9", " F 16 9\n G 36 1"), ("[TAGS]", "Q F G 9000 100 120\n[TAGS]")
    flags = "--renewal", "--fire-flow", 60, "--hour", 0
    written, output = init(changed(TOWN, *far_hill), *flags, prices=DATA / "prices.csv")
    assert written["loadings"][1]["each_fire"]["exclude"] == ["G"] and "left out: G." in output
    problem = jaxwds.load_problem(tmp_path / "job.toml")
    assert problem.cases[0].flow.tolist() == [0.06] * 6
    assert not problem.as_drawn.any() and not problem.cost_table[:, 0].any()
    assert (problem.tables.diameter >= problem.network.diameter[:, None]).all()
    assert "get no fire: G." in " ".join(statement_of(problem, {})["warnings"])


def test_flags_give_a_new_network_growth_fires_and_a_least_diameter(init, tmp_path):
    tagged = changed(TOWN, ("[TAGS]", "[TAGS]\nNODE B north"))
    growth = "--growth", "north=2", "--growth", 1.5, "--growth", "[EF]=1"
    init(tagged, *growth, "--min-diameter", 150, "--fire-flow", 10, "--hour", 0)
    problem = jaxwds.load_problem(tmp_path / "job.toml")
    grown = pytest.approx([0.012, 0.024, 0.0225, 0.00975, 0.02, 0.009])
    assert problem.loadings[0].demand.tolist() == grown
    assert problem.cases[0].loading.demand.tolist() == grown
    assert [option.diameter for option in problem.decisions[0].options] == [0.15, 0.2, 0.25, 0.3]


def test_the_model_is_scored_as_it_is_though_the_catalogue_lacks_a_size(cli, tmp_path):
    paths = Paths(VERDICTS / "own_diameter.inp", tmp_path / "job.toml", VERDICTS / "prices.csv")
    network = hydraulics.read_network(paths.model)
    paths.target.write_text(problem_template(network, paths, Job(hours=24)))  # needs no trials
    status, output = cli("evaluate", "--problem", paths.target)
    assert status == 0 and "solved as it is" in output and "is 31.8 m, at B" in output


@pytest.mark.parametrize(
    ("name", "flow"), [("controls_at_peak", 19.86), ("rule_stale_at_peak", 20.85)]
)
def test_stress_starts_from_the_models_own_day(cli, tmp_path, name, flow):
    assert "at hour 18." in cli("stress", VERDICTS / f"{name}.inp", "--out", tmp_path / "out")[1]
    rows = csv.reader((tmp_path / "out/fire-flow.csv").read_text().splitlines())
    assert {row[0]: row[1] for row in rows}["E"] == str(flow)


def test_a_customer_above_every_source_keeps_todays_pressure_unless_most_are(init, cli, tmp_path):
    above = changed((VERDICTS / "high_customer.inp").read_text(), ("B 55", "B 65"))
    written, output = init(above)
    assert written["limits"]["exceptions"]["B"] < 0 and "that fault remains" in output
    (tmp_path / "dry.inp").write_text(changed(above, ("A 10", "A 70")))
    status, output = cli("init", tmp_path / "dry.inp", "--out", tmp_path / "dry.toml")
    assert status == 1 and "any pressure to 2 of the 2 customers" in output


def test_a_tank_that_no_design_can_keep_is_exempt_and_named(init):
    too_high = changed((VERDICTS / "tank_day2.inp").read_text(), ("T 40 9", "T 65 9"))
    written, output = init(too_high, "--hours", 48)
    assert written["loadings"][0]["tank_rule"]["exempt"] == ["T"] and "hold for them: T." in output


def test_a_model_that_nothing_supplies_is_refused_with_that_cause(cli, tmp_path):
    reversed_valve = "P1 R A 500 150 120", "P1 A R 500 150 120 0 CV"
    (tmp_path / "dry.inp").write_text(
        changed((VERDICTS / "high_customer.inp").read_text(), reversed_valve)
    )
    status, output = cli("init", tmp_path / "dry.inp", "--out", tmp_path / "dry.toml")
    assert status == 1 and "no water can reach 2 customers" in output


def test_one_low_customer_does_not_rule_out_every_hydrant(init):
    street = [f"J{number} 10 1" for number in range(12)]
    pipes = [f"S{number} A J{number} 50 150 120" for number in range(12)]
    changes = (
        ("B 55 1", "\n".join(["B 59 1", *street])),
        ("P1 R A 500 150 120", "\n".join(["P1 R A 3000 300 120", *pipes])),
    )
    model = changed((VERDICTS / "high_customer.inp").read_text(), *changes)
    written, output = init(model, "--renewal", "--fire-flow", 25)
    fire = written["loadings"][1]
    assert fire["exempt"] == ["B"] and fire["each_fire"]["exclude"] == ["B"]
    assert "in a fire is not checked: B." in output


def test_a_renewal_that_can_serve_no_usual_fire_says_so_and_a_stated_one_is_refused(cli, tmp_path):
    (tmp_path / "model.inp").write_text(
        "[JUNCTIONS]\nA 0 0\nB 0 0\nC 0 2\n[RESERVOIRS]\nR 60\n[PIPES]\n1 R A 100 100 120\n"
        "2 B C 100 100 120\n[VALVES]\nV A B 100 FCV 5\n[OPTIONS]\nUnits LPS\n"
    )
    init = "init", tmp_path / "model.inp", "--renewal", "--out"
    status, output = cli(*init, tmp_path / "usual.toml")
    assert status == 0
    assert "so fires are not checked" in output
    assert "every fire fails" in cli(*init, tmp_path / "stated.toml", "--fire-flow", 32)[1]
