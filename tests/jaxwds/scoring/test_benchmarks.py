import csv
import shlex
from functools import cache

import numpy as np
import pytest
from helpers import ROOT, benchmark_file, points_of

import jaxwds
from jaxwds.cli.arguments import build_parser
from jaxwds.export.scenarios import Scenarios
from jaxwds.problems.data import BENCHMARKS, WITHOUT_2014_FRONT, reference_front
from jaxwds.results.comparison import missed
from jaxwds.search.pool import pick
from jaxwds.verification.epanet_reference import Reference, Runs
from jaxwds.verification.validation import excess_of

# The paper's Table 6, in inches: 2 is 50.8 mm.
TABLE_6 = [
    ("10 4 8 8 6 6 6 1 6 4 4 6 6 6 3 2 2 3 1 4 1 6 4", 0.12518, 0.57931),
    ("10 4 8 8 6 6 6 1 6 4 3 6 6 6 4 2 2 2 1 4 1 6 6", 0.12522, 0.57943),
    ("10 4 8 8 6 6 6 1 6 4 4 6 6 6 4 2 2 3 1 4 1 6 4", 0.12530, 0.57984),
    ("10 4 8 8 6 6 6 1 6 4 3 6 6 6 3 2 2 1 1 6 1 6 4", 0.12535, 0.58060),
    ("10 4 8 8 6 6 6 1 6 4 3 6 6 6 3 2 2 3 1 4 1 6 6", 0.12540, 0.58077),
    ("10 4 8 8 6 6 6 1 6 4 3 6 6 6 4 2 2 1 1 6 1 6 4", 0.12547, 0.58113),
    ("10 4 8 8 6 6 6 1 6 4 3 6 6 6 4 2 2 3 1 4 1 6 6", 0.12552, 0.58129),
]


CHEAPEST = {
    "NYT": 38_643_524, "HAN": 6_081_128, "PES": 1_803_438, "MOD": 2_530_157, "BIN": 1_921_000,
    "ZJ": 7_068_000, "KL": 7_872_321,
}  # fmt: skip
OF_2014 = [name for name in BENCHMARKS if name not in WITHOUT_2014_FRONT]
BEST = ROOT / "runs" / "best"
problem_named = cache(jaxwds.load_problem)  # so that each evaluator compiles once


@pytest.mark.parametrize("name", OF_2014)
def test_every_expected_row(name):
    rows = list(csv.DictReader(benchmark_file(f"expected/{name}.csv").read_text().splitlines()))
    cost, resilience, feasible = (
        np.array([row[key] for row in rows], float) for key in ("cost", "resilience", "feasible")
    )
    problem = problem_named(name)
    scores = jaxwds.evaluate(problem, np.array([row["options"].split() for row in rows], int))
    np.testing.assert_allclose(scores.cost, cost, rtol=3e-6)
    np.testing.assert_array_equal(scores.feasible, feasible == 1)
    np.testing.assert_allclose(
        scores.resilience[scores.feasible], resilience[feasible == 1], atol=5e-5, rtol=0
    )
    sizes = (
        len(problem.original.junction_ids),
        len(problem.original.pipe_ids),
        len(problem.decisions),
        problem.option_counts.max(),
    )
    assert BENCHMARKS[name][1:] == sizes


def test_the_designs_of_table_6():
    benchmark_file("BLA.inp")
    inches, cost, resilience = zip(*TABLE_6, strict=True)
    designs = np.searchsorted(
        [1, 2, 3, 4, 6, 8, 10], np.array([row.split() for row in inches], int)
    )
    scores = jaxwds.evaluate(problem_named("BLA"), designs)
    np.testing.assert_allclose(scores.cost / 1e6, cost, atol=1e-5)
    np.testing.assert_allclose(scores.resilience, resilience, atol=3e-5)


@pytest.mark.parametrize("name", [*OF_2014, "ZJ", "KL", "DTOWN"])
def test_a_published_front_opens_and_says_how_it_was_made(name):
    best = jaxwds.load_result(BEST / name)
    gain = -best.metrics["carbon"] if name == "DTOWN" else best.resilience
    assert (np.diff([best.cost, gain]) > 0).all()
    assert best.record["epanet"]["feasible"] == len(best.designs) > 0
    for command in best.record["commands"]:
        assert build_parser().parse_args(shlex.split(command)[1:]).network == name


@pytest.mark.parametrize("name", [*OF_2014, "ZJ", "KL"])
def test_a_published_front_is_real_and_covers_that_of_2014(name):
    best, reference = jaxwds.load_result(BEST / name), None
    if name in OF_2014:
        benchmark_file(f"{name}.reference")
        reference = reference_front(name)
    assert best.problem.fingerprint == problem_named(name).fingerprint
    rows = slice(None, None, len(best.cost) // 200 + 1)
    scores = jaxwds.evaluate(problem_named(name), best.designs[rows])
    np.testing.assert_allclose(scores.cost, best.cost[rows], rtol=1e-12)
    np.testing.assert_allclose(scores.resilience, best.resilience[rows], atol=1e-5)
    assert scores.violation.max() < 1e-3
    assert reference is None or not missed(reference, points_of(best)).any()
    assert best.cost[0] <= CHEAPEST.get(name, np.inf)


def test_d_towns_front_beats_two_entries_to_the_battle_in_epanets_own_week():
    benchmark_file("DTOWN.inp")
    best = jaxwds.load_result(BEST / "DTOWN")
    problem = best.problem
    assert problem.fingerprint == problem_named("DTOWN").fingerprint
    for cost, carbon in (341_000, 2_069_551), (420_537, 1_588_413):
        row = np.flatnonzero((best.cost < cost) & (best.metrics["carbon"] < carbon))[0]
        runs = Runs(Reference(problem), best.designs[row])
        assert excess_of(problem.usual_loading, runs.margins_in(problem.usual_loading)) <= 1
        assert max(runs.differences(pick(best.figures, row)).values()) < 1e-3
        (cuts,) = problem.cases
        scenarios = Scenarios(runs.document, cuts.loading)
        margins = runs.reference.margins_in_case(scenarios, cuts, 17, runs.built)
        assert excess_of(cuts.loading, margins) <= 1
