import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

from hydraulics.kernels.compiling import compiled
from jaxwds.scoring.requests import Designs
from jaxwds.scoring.scorer import Rating
from jaxwds.search.archive import empty_archive, merge_waiting, offer, place_in
from jaxwds.search.leaders import Grid, cell_bounds, choose_leaders

pytestmark = pytest.mark.unoptimised


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def offer_points(archive, cost, benefit, violation):
    """Each design is its own cost, so that a mix-up shows."""
    scores = Rating(cost, benefit, violation, violation == 0)
    designs = Designs.of(cost.astype(np.uint16)[..., None])
    return merge_waiting(offer(archive, scores, designs.designs_at))


offered = compiled(offer_points)


def candidates(generator):
    cost = generator.integers(0, 3000, (2, 2000)).astype(float)
    benefit = (np.round(cost + generator.integers(0, 6, cost.shape)) / 4096).astype(np.float32)
    return cost, benefit, (generator.random(cost.shape) < 0.3).astype(np.float32)


@pytest.mark.parametrize("offered", [offered, jax.jit(offer_points)], ids=["one kernel", "wide"])
def test_the_archive_is_the_front_of_all_feasible_candidates(offered):
    generator, archive, seen = (
        np.random.default_rng(0),
        empty_archive(2, 2048, 1, np.uint16, "float32"),
        [],
    )
    for _ in range(4):
        seen.append(candidates(generator))
        archive = offered(archive, *seen[-1])
    cost, benefit, violation = np.concatenate(seen, 2)
    for run, size in enumerate(archive.size.tolist()):
        points = np.column_stack([cost[run], -benefit[run]])[violation[run] == 0]
        front = np.column_stack([archive.front.cost[run], -archive.front.benefit[run]])[:size]
        np.testing.assert_array_equal(front, np.unique(moocore.filter_dominated(points), axis=0))
        np.testing.assert_array_equal(archive.front.design[run, :size, 0], front[:, 0])
    assert archive.size.min() > 1000


def test_nan_never_enters():
    cost, benefit, violation = candidates(np.random.default_rng(0))
    benefit[0] = np.nan
    archive = offered(empty_archive(2, 2048, 1, np.uint16, "float32"), cost, benefit, violation)
    assert archive.size[0] == 0 < archive.size[1]


def test_leaders_favour_sparse_cells_or_else_are_the_least_violating():
    cost = np.tile([1.0, 2, 3, 4, 15], (2, 1))
    violation = np.array([[0, 0, 0, 0, 0], [9, 8, 2, 7, 5]], np.float32)
    archives = offered(
        empty_archive(2, 64, 1, np.uint16, "float32"), cost, np.float32(cost / 100), violation
    )
    grid, key = Grid(np.array([0.0, 10, 20]), np.array([0.0, 1])), np.array([1, 2], np.uint32)
    leaders = jax.jit(jax.vmap(lambda a: choose_leaders(key, a, cell_bounds(grid, a), 20_000)))(
        archives
    )
    # The cells weigh 1/4 and 1, so the lone design leads four times in five.
    shares = np.bincount(leaders[0, :, 0])[[1, 2, 3, 4, 15]] / 20_000
    np.testing.assert_allclose(shares, [0.05, 0.05, 0.05, 0.05, 0.8], atol=0.01)
    assert (leaders[1] == 3).all()


@pytest.mark.parametrize("side", ["left", "right"])
def test_place_in_is_searchsorted(side):
    generator = np.random.default_rng(0)
    for slots in (1, 2, 7, 64):
        ordered = np.sort(generator.integers(0, 20, slots)).astype(np.float32)
        values = np.arange(-1, 22, dtype=np.float32)
        expected = np.searchsorted(ordered, values, side)
        assert np.array_equal(place_in(jnp.asarray(ordered), jnp.asarray(values), side), expected)
