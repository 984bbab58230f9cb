import pytest
from helpers import TOWN, changed, town_problem

pytestmark = pytest.mark.unoptimised

EVERY_PIPE = 'pattern = "P[1-8]"'


def test_a_street_runs_between_branchings_and_has_one_size(tmp_path):
    problem = town_problem(tmp_path, (EVERY_PIPE, 'pattern = "*"\ngroup = "street"'))
    ids = problem.network.pipe_ids
    streets = [[ids[pipe] for pipe in own.pipes] for own in problem.decisions if own.pipes[1:]]
    assert streets == [["P7", "P8"]]  # P2 and P4 also meet at a plain joint, but differ
    model = changed(TOWN, ("610     150", "610 200"))
    problem = town_problem(tmp_path, (EVERY_PIPE, 'pattern = "*"\ngroup = "street"'), model=model)
    assert "P2 to P4" in [decision.name for decision in problem.decisions]


def test_never_smaller_offers_only_what_gains_something(tmp_path):
    renewing = f'{EVERY_PIPE}\nactions = ["leave", "size"]'
    any_size = town_problem(tmp_path, (EVERY_PIPE, f"{renewing}\nnever_smaller = false"))
    assert any_size.option_counts.tolist() == [5] * 8
    change = EVERY_PIPE, renewing
    rougher = town_problem(tmp_path, change, ("price =", "roughness = 90\nprice ="))
    assert rougher.option_counts.tolist() == [1, 2, 2, 3, 4, 3, 4, 4]
    smoother = town_problem(tmp_path, change, ("price =", "roughness = 140\nprice ="))
    assert [option.diameter for option in smoother.decisions[1].options] == [0, 0.2, 0.25]
