"""Moves, the districts that they work on, and the thinning of a final front."""

import jax
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import jaxwds
from hydraulics.inp.reading import build_network
from jaxwds.search import moves
from jaxwds.search.archive import Entries
from jaxwds.search.districts import OUTSIDE, adjacency_of, grow_districts
from jaxwds.search.pool import length_along, spread_along
from jaxwds.search.randomness import keys_for
from studies.scaling import street_grid

pytestmark = pytest.mark.unoptimised

SIZES = {"diameter": [100, 150, 200, 250, 300, 400, 500], "price": [1, 2, 3, 4, 5, 6, 7]}


@pytest.fixture(scope="module")
def grid():
    return jaxwds.make_problem(build_network(street_grid(300)), SIZES, min_pressure=0)


def children_by(move, grid, relatives, monkeypatch):
    monkeypatch.setattr(moves, "MOVES", {name: float(name == move) for name in moves.MOVES})
    shape = 400, len(grid.decisions)
    family = moves.Relatives(*(np.full(shape, option, np.uint8) for option in relatives))
    with jax.enable_x64(True):
        vary = jax.jit(
            lambda key, family: moves.vary(key, family, grow_districts(grid), grid.option_counts)
        )
        return np.asarray(vary(keys_for(0, (1,), 1)[0], family))


def is_connected(grid, decisions):
    return connected_components(adjacency_of(grid)[decisions][:, decisions], directed=False)[0] == 1


def test_decisions_are_adjacent_where_their_pipes_share_a_node(grid):
    ends = np.column_stack([grid.network.start, grid.network.end])
    share_a_node = (ends[:, None, :, None] == ends[None, :, None, :]).any((2, 3))
    np.testing.assert_array_equal(adjacency_of(grid).toarray() > 0, share_a_node)


def test_a_district_is_connected_at_every_size_and_each_decision_seeds_one(grid):
    turns = grow_districts(grid)
    assert set(turns.argmin(1)) == set(range(len(grid.decisions)))
    assert ((turns < OUTSIDE).sum(1) == OUTSIDE).all()
    for district in turns[:40]:
        assert all(is_connected(grid, np.flatnonzero(district < size)) for size in (2, 7, 60))


def test_a_graft_takes_one_connected_district_from_the_donor(grid, monkeypatch):
    children = children_by("graft", grid, (1, 3, 3, 6), monkeypatch)
    grafts = [np.flatnonzero(child == 6) for child in children]
    assert np.mean([is_connected(grid, graft) for graft in grafts]) > 0.9  # some take steps too
    assert min(map(len, grafts)) <= 3
    assert max(map(len, grafts)) > 150


def test_crossover_takes_each_pipe_from_the_parent_or_its_neighbour(grid, monkeypatch):
    children = children_by("crossover", grid, (1, 4, 6, 6), monkeypatch)
    assert np.isin(children, (1, 4)).mean() > 0.99
    assert (children == 4).mean() == pytest.approx(0.5, abs=0.02)


def test_a_difference_is_added_within_the_options(grid, monkeypatch):
    children = children_by("difference", grid, (5, 3, 0, 0), monkeypatch)
    assert children.max() == 6
    assert np.isin(children, (5, 6)).mean() > 0.99
    assert (children == 6).mean() > 0.1


@pytest.mark.parametrize("move", moves.MOVES)
def test_no_child_of_equal_relatives_is_a_copy(grid, monkeypatch, move):
    children = children_by(move, grid, (3, 3, 3, 3), monkeypatch)
    assert (children != 3).any(1).all()
    assert children.max() <= 6
    if move == "steps":
        assert np.abs(children.astype(int) - 3).sum(1).max() <= 4


def test_a_front_too_long_to_check_keeps_its_cheapest_its_far_end_and_no_wide_gap():
    cost = np.geomspace(1e5, 1e7, 5000)
    front = Entries(cost, 1 - 1e5 / cost, np.arange(5000)[:, None], cost < 0)
    kept = spread_along(front, 100)
    assert len(kept) == 100
    assert kept[:20].tolist() == list(range(20))
    assert kept[-1] == 4999
    assert np.diff(length_along(front)[kept]).max() < 0.02
    assert len(spread_along(front, 6000)) == 5000
