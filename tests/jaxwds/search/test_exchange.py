import itertools
import time
from dataclasses import replace

import jax
import numpy as np
import pytest
from helpers import TOWN_RUN, town_problem, true_front

from jaxwds.running.checkpoints import Checkpoint
from jaxwds.running.presets import settings_for
from jaxwds.running.search import Search
from jaxwds.scoring.influence import reach_of_changes
from jaxwds.scoring.scorer import scorer_for
from jaxwds.search.exchanging import stepped
from jaxwds.search.programme import Changes, best_changes
from jaxwds.search.stage import Phase


@pytest.mark.parametrize("seed", range(5))
def test_the_programme_saves_as_much_as_trying_every_set(seed):
    generator = np.random.default_rng(seed)
    cost, margin = generator.normal(0, 1e-3, 10), generator.uniform(0.5, 1, 30)
    effect = 300 * cost[:, None] * generator.uniform(0, 2, (10, 30))
    changes = Changes(np.eye(5, dtype=bool).repeat(2, 0), cost, effect)
    sets = np.array(list(itertools.product([0, 1], repeat=10)))
    allowed = sets[((sets @ changes.alters).max(1) <= 1) & (sets.sum(1) <= 3)]
    best = (allowed @ cost + np.maximum(-(margin + allowed @ effect).min(1), 0)).min()
    chosen = best_changes(changes, margin, 3)
    assert len(chosen) <= 3 and changes.alters[chosen].sum(0).max() <= 1
    assert (margin + effect[chosen].sum(0)).min() > -1e-3
    assert cost[chosen].sum() <= 0.98 * best < 0


def test_a_walk_from_one_design_nears_the_cheapest_design_and_resumes(town):
    settings = settings_for(town, TOWN_RUN)
    with jax.enable_x64(True):
        search = Search(town, settings)
        walk = [Phase("exchange", 100_000, turn) for turn in range(16)]
        search.position.phases = [Phase("trial", 2, 1), *walk]
        while not search.finished:
            search.advance(1)
            search = Search(town, settings, Checkpoint(2, search.snapshot()))
    assert search.points()[0, 0] <= 1.03 * true_front(town)[0, 0]
    assert 16 * 2 * 16 < sum(search.position.spent["exchange"]) < 3000


def test_an_accelerator_breeds_while_the_host_solves_the_programmes(town, monkeypatch):
    def after_breeding(*arguments):
        deadline = time.monotonic() + 60
        while "variation" not in search.position.spent and time.monotonic() < deadline:
            time.sleep(0.01)
        assert "variation" in search.position.spent
        return best_changes(*arguments)

    monkeypatch.setattr("jaxwds.search.exchanging.best_changes", after_breeding)
    with jax.enable_x64(True):
        search = Search(town, settings_for(town, TOWN_RUN))
        search.setup = replace(search.setup, has_accelerator=True)
        search.position.phases = [
            Phase("trial", 2, 1),
            Phase("exchange", 3000),
            Phase("exchange", 6000, 1),
        ]
        while not search.finished:
            search.advance(1)
    assert 5500 < search.position.evaluations <= 6000
    assert sum(search.position.spent["exchange"]) > 2 * 2 * 8


def test_a_change_reaches_as_far_as_the_loss_in_its_own_pipe(tmp_path):
    problem = town_problem(tmp_path)
    model, design = scorer_for(problem, "float32").hours[0].model, problem.as_drawn
    designs = np.vstack([stepped(problem, design, [1])[:1], design])
    (pipe,) = np.flatnonzero(np.ptp(problem.parameters(designs).diameter, axis=0))
    wider, drawn = problem.parameters(designs).diameter[:, pipe]
    only_there = 2.0 * (model.link == pipe)
    reach = reach_of_changes(problem, model, designs, np.array([only_there, 2 - only_there]))
    np.testing.assert_allclose(reach, [[2 * (1 - (drawn / wider) ** 4.871), 0], [0, 0]])
