import jax
import moocore
import numpy as np
import pytest

import jaxwds
from jaxwds.running.presets import settings_for
from jaxwds.running.search import Search
from jaxwds.search.pool import entries_of
from jaxwds.search.stages.local_search import _lottery
from jaxwds.search.stages.swarm import next_due
from jaxwds.search.visited import EMPTY, rehashed, visit

pytestmark = pytest.mark.unoptimised


def test_the_two_stage_schedule_is_the_papers():
    due = [0]
    while due[-1] < 10_000:
        due.append(next_due(due[-1], 1000, 5000, 100, 1000))
    assert due[1:] == [*range(1000, 5001, 100), *range(6000, 10_001, 1000)]


def test_the_visited_set_behaves_as_a_python_set():
    generator, seen = np.random.default_rng(0), [set(), set()]
    universe = generator.integers(0, 2**64, 1500, np.uint64)
    with jax.enable_x64(True):
        tables = np.full((2, 2048), EMPTY)
        for turn in range(4):
            hashes, wanted = generator.choice(universe, (2, 700)), generator.random((2, 700)) < 0.8
            tables, new = jax.jit(visit)(
                rehashed(tables, 4096) if turn == 2 else tables, hashes, wanted
            )
            new = np.asarray(new)
            for run, place in np.ndindex(2, 700):
                assert new[run, place] == (
                    wanted[run, place] and hashes[run, place] not in seen[run]
                )
                seen[run].update(hashes[run, place : place + wanted[run, place]])


def test_a_partial_search_picks_so_many_parents_with_equal_chances():
    entered, keys = (
        np.arange(100) % 2 == 0,
        np.random.default_rng(0).integers(0, 2**32, (2000, 2), np.uint32),
    )
    chosen = np.asarray(jax.vmap(lambda key: _lottery(key, entered, 10))(keys))
    assert (chosen.sum(1) == 10).all()
    np.testing.assert_allclose(chosen.mean(0), 0.2 * entered, atol=0.04)


def plain_local_search(problem, designs, repeats):
    """Section 3 with Python sets. Gives the front and the number of neighbours scored."""
    front, visited, scored = set(map(tuple, designs)), set(map(tuple, designs)), 0
    for _ in range(repeats):
        steps = np.vstack([np.eye(8, dtype=int), -np.eye(8, dtype=int)])
        fresh = {
            tuple(d) for parent in front for d in parent + steps if d.min() >= 0 and d.max() < 4
        } - visited
        visited, scored, pool = (
            visited | fresh,
            scored + len(fresh),
            np.array(sorted(front | fresh)),
        )
        scores = jaxwds.evaluate(problem, pool, precision="float64")
        points = np.column_stack([scores.cost, -scores.resilience])[scores.feasible]
        front = set(map(tuple, pool[scores.feasible][moocore.is_nondominated(points)]))
    return front, scored


@pytest.mark.parametrize("repeats", [1, 50])
def test_unit_local_search_matches_a_plain_one(town, repeats):
    settings = {
        "preset": "paper",
        "runs": 2,
        "iterations": 2,
        "local_search_start": 2,
        "local_search_repeats": repeats,
    }
    with jax.enable_x64(True):
        search = Search(town, settings_for(town, settings))
        search.advance(800)
        before = entries_of(search.cluster.gather(search.live.archive), slice(1)).design.astype(int)
        while not search.finished:
            search.advance(1)
        after = entries_of(search.cluster.gather(search.live.archive), slice(1)).design
    front, scored = plain_local_search(town, before, repeats)
    assert set(map(tuple, after)) == front != set(map(tuple, before))
    # Each parent is solved once more for its flows, and that is counted too.
    parents = search.position.spent["local_search"][0] - scored
    assert (
        0
        < parents
        <= len(before)
        + sum(step["accepted"] for step in search.position.history["local_search"][:-1])
    )
    assert search.position.spent["swarm"] == [400, 400]
