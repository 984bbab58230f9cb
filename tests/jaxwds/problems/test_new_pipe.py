"""New pipe has its own roughness, no leak and a class; a closed candidate opens."""

import shutil

import numpy as np
import pytest
from helpers import DEFAULTS, changed, refusal
from plain_epanet import run_file

import hydraulics
import jaxwds
from hydraulics.planning.standing import static_pressures
from jaxwds.export.model import designed_document
from jaxwds.problems.data import BENCHMARKS, definition_path, is_at_hand
from jaxwds.problems.tables import Source, read_table
from jaxwds.reading.defaults import with_defaults

pytestmark = pytest.mark.unoptimised


def cheapest(problem):
    """By trying every design."""
    designs = np.array(list(np.ndindex(*problem.option_counts)))
    scores = jaxwds.evaluate(problem, designs, precision="float64")
    row = np.where(scores.feasible, scores.cost, np.inf).argmin()
    return designs[row], scores.cost[row]


def edited(folder, name, *replacements, model=()):
    shutil.copy(DEFAULTS / "pe100.csv", folder)
    for suffix, changes in ((".toml", replacements), (".inp", model)):
        text = changed((DEFAULTS / f"{name}{suffix}").read_text(), *changes)
        (folder / f"{name}{suffix}").write_text(text)
    return jaxwds.load_problem(folder / f"{name}.toml")


def test_new_pipe_does_not_inherit_the_roughness_of_the_old():
    problem = jaxwds.make_problem(
        DEFAULTS / "line-rough.inp", DEFAULTS / "plain.csv", min_pressure=20
    )
    design, cost = cheapest(problem)
    assert cost == 125_500
    assert [pipe.tokens[5] for pipe in designed_document(problem, design)["PIPES"]] == ["130"] * 2


@pytest.mark.parametrize(
    "law, materials, expected",
    [
        ("H-W", ["PE100", "uPVC", "DI pipe with PE sleeve", ""], [140, 140, 130, 130]),
        ("D-W", ["HDPE", "steel"], [0.03, 0.1]),
    ],
)
def test_roughness_goes_by_material(tmp_path, law, materials, expected):
    model = (DEFAULTS / "line.inp").read_text().replace("Units LPS", f"Units LPS\nHeadloss {law}")
    (tmp_path / "model.inp").write_text(model)
    sizes = 100 + 50 * np.arange(len(materials))
    prices = {"diameter": sizes, "price": sizes, "material": materials}
    problem = jaxwds.make_problem(tmp_path / "model.inp", prices, min_pressure=20)
    assert problem.definition["catalogues"]["main"]["roughness"] == expected


def test_a_replaced_main_stops_leaking_and_its_neighbour_does_not(tmp_path):
    assert cheapest(jaxwds.load_problem(DEFAULTS / "leaky-main.toml"))[1] == 40_000
    problem = edited(tmp_path, "leaky-main", model=[("P2 60 0", "P2 60 0\nP1 5 0.01")])
    exported = designed_document(problem, np.array([1]))
    assert [line.id for line in exported["LEAKAGE"]] == ["P1"]
    assert jaxwds.validate(problem, designs=5).passed


@pytest.mark.parametrize("idle", ["none", "leave"])
def test_a_closed_candidate_opens_when_it_is_built(tmp_path, idle):
    status = [("0 Closed", "0"), ("[OPTIONS]", "[STATUS]\nNEW Closed\n[OPTIONS]")]
    model = status if idle == "leave" else ()
    problem = edited(tmp_path, "closed-candidate", ('"none"', f'"{idle}"'), model=model)
    design, cost = cheapest(problem)
    assert cost == 84_000
    with_it, without = (
        run_file(designed_document(problem, one).text, ["D"]).pressure["D"][0]
        for one in (design, problem.as_drawn)
    )
    assert without == pytest.approx(24.3, abs=0.1) and with_it > without + 10


def test_a_shut_boundary_among_other_pipes_stays_shut(tmp_path):
    problem = edited(
        tmp_path,
        "closed-candidate",
        ('exclude = ["NEW"]\n', ""),
        ('[[decisions]]\npipes=["NEW"]\nactions=["none","size"]', ""),
    )
    assert designed_document(problem, problem.strongest)["PIPES"][-1].tokens[-1] == "Closed"


def test_no_pipe_is_laid_above_its_class():
    model, prices = DEFAULTS / "line-80m.inp", DEFAULTS / "two-classes.csv"
    assert cheapest(jaxwds.make_problem(model, prices, min_pressure=20))[1] == 72_000


def test_a_list_with_no_class_high_enough_is_refused(tmp_path):
    rows = (DEFAULTS / "two-classes.csv").read_text().splitlines()
    (tmp_path / "low.csv").write_text("\n".join(row for row in rows if "PN 16" not in row))
    model = DEFAULTS / "line-80m.inp"
    assert "95 m in 'P1'" in refusal(
        jaxwds.make_problem, model, tmp_path / "low.csv", min_pressure=20
    )


def test_a_pump_may_not_burst_a_narrow_rising_main(tmp_path):
    path = tmp_path / "rising.toml"
    path.write_text(f"""
        format_version = 1
        network = "{(DEFAULTS / "village.inp").as_posix()}"
        units = {{ diameter = "mm", length = "m", pressure = "m" }}
        catalogues.main = {{ diameter = [150, 250], price = [47, 90], max_pressure = 65 }}
        decisions = [{{ pipes = ["Rising"] }}]
        limits = {{ min_pressure = 10 }}
        loadings = [{{ hour = 0 }}]
    """)
    problem = jaxwds.load_problem(path)
    violation = jaxwds.evaluate(problem, [[0], [1]]).violation
    narrow = run_file(designed_document(problem, np.array([0])).text, ["Outlet"])
    assert violation == pytest.approx([narrow.pressure["Outlet"][0] - 65, 0], abs=0.01)


def test_static_pressure_stops_at_a_reducing_valve():
    network = hydraulics.read_network(DEFAULTS / "leak.inp")
    assert static_pressures(network)[:3].tolist() == [70, 65, 70]


@pytest.mark.parametrize("name", BENCHMARKS)
def test_no_default_changes_a_benchmark(name):
    if not is_at_hand(f"{name}.inp"):
        pytest.skip(f"needs {name}.inp")
    problem = jaxwds.load_problem(name)
    source = Source(read_table(definition_path(name)), problem.original, problem.units, None)
    assert with_defaults(source).changes == []
