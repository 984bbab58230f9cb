import jax
import numpy as np
from helpers import TOWN_RUN

from jaxwds.running.checkpoints import FORMAT_VERSION, Checkpoint
from jaxwds.running.presets import settings_for
from jaxwds.running.search import Search
from jaxwds.search.pool import entries_of
from jaxwds.search.stage import Phase


def test_all_runs_but_the_first_forget_the_cheap_end_and_find_it_again(town):
    settings = settings_for(town, TOWN_RUN)
    with jax.enable_x64(True):
        search = Search(town, settings)
        while not search.finished:
            search.advance(1e5)
        before = search.points()
        search.seeds = jax.tree.map(lambda field: field[:0], search.seeds)
        search.position.phases = [Phase("afresh", 130_000)]
        search._start_the_next_phase()

        def cheapest_of(run):
            archive = search.cluster.gather(search.live.archive)
            return entries_of(archive, slice(run, run + 1)).cost[0]

        np.testing.assert_array_equal(search.points(), before)
        assert cheapest_of(0) == before[0, 0]
        assert cheapest_of(1) > 1.1 * before[0, 0]
        settings = settings_for(town, TOWN_RUN | {"evaluations": 130_000, "batch": settings.batch})
        search = Search(town, settings, Checkpoint(FORMAT_VERSION, search.snapshot()))
        while not search.finished:
            search.advance(1e5)
        assert cheapest_of(1) == before[0, 0]
