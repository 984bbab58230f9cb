"""Fires and outages in turn, against EPANET, and the search among them."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from helpers import (
    TOWN,
    changed,
    points_of,
    random_designs,
    refusal,
    steps_from,
    town_problem,
    true_front,
)
from plain_epanet import run_file

import jaxwds
from jaxwds.export.model import designed_document
from jaxwds.running.checkpoints import FORMAT_VERSION, Checkpoint
from jaxwds.running.presets import settings_for
from jaxwds.running.search import Search
from jaxwds.scoring.extremes import breaches_of
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts
from jaxwds.scoring.sensitivities import margins_in_cases, signed_margin
from jaxwds.search.pool import pick, spread_along
from jaxwds.verification.validation import validate

pytestmark = pytest.mark.long

DEAD_END = changed(
    TOWN, (" F   16    9", " F 16 9\n G 17 2"), ("[TAGS]", "Q F G 200 150 120\n[TAGS]")
)
CASES = """
[[loadings]]
name = "fires"
min_pressure = 20
max_velocity = false
each_fire = [{ pattern = "*", flow = 25 }, { junctions = ["G"], flow = 40, min_pressure = 12 }]
[[loadings]]
name = "outages"
min_pressure = 10
max_velocity = false
each_outage = { pattern = "*", exclude = ["P1"] }
"""
SEARCH = {"runs": 2, "evaluations": 60_000}


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    as_drawn = 'name = "Town"', "pipes_are_new = false"
    return town_problem(tmp_path_factory.mktemp("cases"), as_drawn, extra=CASES, model=DEAD_END)


@pytest.fixture(scope="module")
def result(problem):
    return jaxwds.optimise(problem, **SEARCH)


def test_the_violation_is_that_of_every_case_solved_by_epanet(problem):
    design, junctions = np.array([[2, 1, 1, 0, 0, 1, 0, 0]]), "ABCDEFG"
    built = designed_document(problem, design[0]).text

    def lack_below(least, *sections):
        run = run_file(changed(built, ("[END]", "\n".join([*sections, "[END]"]))), junctions)
        return np.maximum(least - np.array([run.pressure[name][0] for name in junctions]), 0).sum()

    lack = lack_below(30)
    for name, own in zip(junctions, 1000 * problem.network.demand, strict=True):
        flow, least = (40, 12) if name == "G" else (25, 20)
        lack += lack_below([20] * 6 + [least], f"[DEMANDS]\n{name} {own + flow}")
    for pipe in range(2, 10):
        lack += lack_below(10, f"[STATUS]\nP{pipe} Closed")
    lack += lack_below([10] * 6 + [-np.inf], "[STATUS]\nQ Closed", "[DEMANDS]\nG 0")
    assert lack > 10
    assert jaxwds.evaluate(problem, design).violation[0] == pytest.approx(lack, rel=1e-4)
    assert "fire at G" in [breach.where for breach in breaches_of(problem, design)[0]]
    assert sum("cuts these junctions off" in note and "G" in note for note in problem.notes) == 1


def test_the_search_finds_the_true_front_and_epanet_confirms_every_case(problem, result):
    np.testing.assert_allclose(points_of(result), true_front(problem), rtol=1e-9)
    assert 0 < result.record["cases"]["binding"] < result.record["cases"]["all"] == 16
    designs = np.vstack([result.designs[::8], random_designs(problem, 10)])
    agreement = validate(problem, designs)
    assert agreement.passed and agreement.feasible < len(designs) and agreement.case_pressure > 0


def test_changes_that_are_not_solved_in_a_case_hardly_move_its_margin(problem, result):
    scorer, design = scorer_for(problem, "float32"), result.designs[0]
    designs = problem.checked(np.vstack([steps_from(problem, design), design]))
    for family in scorer.families:
        exact = verdicts(scorer, family, designs)
        found, solves = margins_in_cases(scorer, family, designs, pick(exact, -1), None)
        np.testing.assert_allclose(found, signed_margin(exact), atol=0.1, rtol=0.1)
        assert 0 < solves - len(designs) - len(family.cases) < 0.9 * found.size


def test_a_sample_of_a_front_with_a_gap_has_as_many_designs_as_asked():
    cost = np.append(np.arange(1.0, 200), 1e6)
    rows = spread_along(SimpleNamespace(cost=cost, benefit=cost / 1e6), 50)
    assert len(set(rows)) == 50
    assert {0, 199} <= set(rows)


def test_resuming_at_every_block_changes_nothing(problem):
    settings, ends = settings_for(problem, SEARCH), []
    with jax.enable_x64(True):
        for is_resumed in (False, True):
            search = Search(problem, settings)
            while not search.finished:
                search.advance(3000 if is_resumed else 1e9)
                if is_resumed:
                    search = Search(
                        problem, settings, Checkpoint(FORMAT_VERSION, search.snapshot())
                    )
            ends.append(search.snapshot())
    np.testing.assert_equal(*ends)


@pytest.mark.unoptimised
def test_a_fire_that_no_size_can_serve_is_named(tmp_path, cli):
    fires = 'each_fire = [{ pattern = "*", flow = 5 }, { junctions = ["D"], flow = 900 }]'
    town_problem(
        tmp_path,
        ("P[1-8]", "P[1-2]"),
        ("min_pressure = 30\nmax_velocity = 2.5", "min_pressure = 10"),
        extra=f"[[loadings]]\n{fires}",
    )
    status, output = cli("run", tmp_path / "town.toml", "--out", tmp_path / "run")
    assert status == 1 and "largest sizes fail in these cases: fire at D." in output


@pytest.mark.parametrize(
    ("loading", "words"),
    [
        ('hours = 24\neach_fire = { pattern = "*", flow = 5 }', "does not go with 'hours'"),
        ('each_fire = { pattern = "*" }', "flow"),
        ('each_outage = { pipes = ["P77"] }', "Did you mean 'P7'"),
        ('hour = "noon"', "peak"),
    ],
)
def test_a_bad_case_is_refused(tmp_path, loading, words):
    assert words in refusal(town_problem, tmp_path, extra=f"[[loadings]]\n{loading}")


@pytest.mark.unoptimised
def test_several_fires_and_limits_on_pipes_agree_with_epanet(tmp_path):
    fires = 'fire_flow = [{ junction = "D", flow = 4 }, { junction = "F", flow = 6 }]'
    limits = 'min_pressure = 20\nmax_gradient = 20\nmin_velocity = 0.1\nexempt_pipes = ["P9"]'
    problem = town_problem(tmp_path, extra=f"[[loadings]]\n{fires}\n{limits}")
    assert problem.loadings[0].demand.sum() == pytest.approx(0.0805)
    designs = random_designs(problem, 250)
    agreement = validate(problem, designs)
    assert agreement.passed and agreement.feasible, agreement
    breaches = breaches_of(problem, designs)
    assert jaxwds.evaluate(problem, designs).feasible.tolist() == [not own for own in breaches]
    texts = {breach.text for own in breaches for breach in own}
    assert any("gradient" in text for text in texts)
    assert any("velocity" in text and "below" in text for text in texts)
