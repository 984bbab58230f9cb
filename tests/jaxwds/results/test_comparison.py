import moocore
import numpy as np
import pytest

from jaxwds.results.choosing import choose
from jaxwds.results.comparison import compare, missed
from jaxwds.search.pool import non_dominated


def test_the_counts_of_the_papers_section_2():
    joint = np.column_stack([100 * np.arange(1, 15), np.sqrt(np.arange(1, 15)) / 4])
    common, only_a, only_b, worse = joint[:3], joint[3:8], joint[8:], np.array([10, -0.001])
    a, b = compare(
        np.vstack([common, only_a, only_b[:2] + worse]),
        np.vstack([common, only_b, only_a[:4] + worse]),
    )
    assert (a[:5], b[:5]) == ((10, 8, 5, 2, 3), (13, 9, 6, 4, 3))


def test_tolerances_and_hypervolume():
    reference = np.array([[1e6, 0.5]] * 4)
    assert not missed(reference, np.array([[1e6 + 2.9, 0.5 - 2.9e-5]])).any()
    assert missed(reference, np.array([[1e6 + 3.1, 0.6], [1, 0.5 - 3.1e-5]])).all()
    whole, corner = compare(np.array([[0.0, 1]]), np.array([[10.0, 0]]))
    assert (whole.hypervolume, corner.hypervolume) == pytest.approx((1, 1 / 121))


@pytest.mark.parametrize("seed", range(5))
def test_the_host_filter_agrees_with_moocore(seed):
    cost, noise = np.random.default_rng(seed).integers(0, 40, (2, 300)).astype(float)
    points = np.column_stack([cost, -cost - noise // 8])
    np.testing.assert_array_equal(
        points[non_dominated(cost, -points[:, 1])],
        np.unique(moocore.filter_dominated(points), axis=0),
    )


def test_choosing_a_design():
    gain = np.array([0.1, 0.5, 0.8, 0.9])
    front = {"cost": np.array([10.0, 20, 30, 100]), "resilience": gain, "minutes_lost": 1 - gain}
    ways = {}, {"budget": 20}, {"min_resilience": 0.81}, {"max_minutes_lost": 0.6}, {"knee": True}
    assert [choose(front, gain, **way) for way in ways] == [0, 1, 3, 1, 2]
