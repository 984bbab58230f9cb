import csv

import numpy as np
import pytest
from helpers import benchmark_file

import jaxwds
from jaxwds.problems.data import BENCHMARKS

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


@pytest.mark.parametrize("name", BENCHMARKS)
def test_every_expected_row(name):
    rows = list(csv.DictReader(benchmark_file(f"expected/{name}.csv").read_text().splitlines()))
    cost, resilience, feasible = (
        np.array([row[key] for row in rows], float) for key in ("cost", "resilience", "feasible")
    )
    problem = jaxwds.load_problem(name)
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
    scores = jaxwds.evaluate(jaxwds.load_problem("BLA"), designs)
    np.testing.assert_allclose(scores.cost / 1e6, cost, atol=1e-5)
    np.testing.assert_allclose(scores.resilience, resilience, atol=3e-5)
