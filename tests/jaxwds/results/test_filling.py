"""Designs between the neighbours of a thin front."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import points_of, random_designs

import jaxwds
from jaxwds.results import filling
from jaxwds.results.result import verified


@pytest.fixture(scope="module")
def thin(town):
    return verified(town, random_designs(town, 60), {"evaluations": 100_000}, {}, None)


def test_a_thin_front_gains_feasible_designs_and_loses_nothing(town, thin):
    full = filling.filled(thin, 0)
    scores = jaxwds.evaluate(town, full.designs, precision="float64")
    assert len(full.cost) > 2 * len(thin.cost)
    assert full.record["front_size"] == len(full.cost)
    assert scores.feasible.all()
    np.testing.assert_array_equal(points_of(scores), points_of(full))
    assert (np.diff(points_of(full), axis=0) > 0).all()
    within_the_cost = np.searchsorted(full.cost, thin.cost, "right") - 1
    assert (full.resilience[within_the_cost] >= thin.resilience).all()


def test_blends_are_of_neighbours_and_most_lie_in_the_widest_gap():
    designs = np.arange(3).repeat(40).reshape(3, 40)
    front = SimpleNamespace(
        designs=designs, cost=np.array([10, 11, 20]), benefit=np.array([0, 1, 9])
    )
    blends = filling._between_neighbours(front, np.random.default_rng(0))
    assert np.ptp(blends, axis=1).max() == 1
    assert 0.75 < (blends.max(1) == 2).mean() < 0.95
    assert len(np.unique(blends.sum(1))) > 30


def test_a_full_front_and_that_of_a_short_search_stay_as_they_are(thin, monkeypatch):
    short = replace(thin, record={"evaluations": 5000})
    assert filling.filled(short, 0) is short
    monkeypatch.setattr(filling, "FULL_FRONT", len(thin.cost))
    assert filling.filled(thin, 0) is thin
