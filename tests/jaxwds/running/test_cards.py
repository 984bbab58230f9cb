"""What a search makes of a card, without one."""

import re
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from helpers import TOWN_RUN, points_of, town_problem, true_front

import jaxwds
from hydraulics.kernels import placement
from hydraulics.kernels.devices import as_wide_kernels
from hydraulics.kernels.placement import preferring
from jaxwds.problems.data import is_at_hand
from jaxwds.running import stepping
from jaxwds.running.presets import settings_for, suits_a_card, widening_of
from jaxwds.running.search import Search
from jaxwds.running.working_sets import working_sets
from jaxwds.scoring.queue import Kernel
from jaxwds.search.stage import Phase
from studies.launches import Program

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

FIRES = '[[loadings]]\nmin_pressure = 20\nmax_velocity = false\neach_fire = { pattern = "*", flow = 12 }'  # noqa: E501


@pytest.fixture
def card(monkeypatch):
    """An H100 that is only planned for."""
    h100 = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 60 * 2**30})
    monkeypatch.setattr(
        placement, "_local_devices", lambda backend=None: jax.local_devices() if backend else [h100]
    )


@pytest.mark.parametrize("name", ["HAN", "FOS", "PES", "MOD", "BIN", "KL"])
@pytest.mark.parametrize("device", ["auto", "gpu"])
def test_a_card_gets_as_many_steps_as_cores_get(card, name, device):
    if not is_at_hand(f"{name}.inp"):
        pytest.skip(f"needs {name}.inp")
    problem = jaxwds.load_problem(name)
    with preferring("cpu"):
        usual = settings_for(problem, {})
    with preferring(device):
        settings = settings_for(problem, {})
        is_on_the_card = suits_a_card(problem, settings)
        fixed = settings_for(problem, {"evaluations": usual.evaluations})
    assert is_on_the_card == (device == "gpu" or name not in ("HAN", "FOS"))
    times = 4 if is_on_the_card else 1
    assert (settings.batch, settings.evaluations) == (
        times * usual.batch,
        times * usual.evaluations,
    )
    assert widening_of(problem, settings) == times
    assert fixed == usual


def test_tuning_and_the_papers_swarm_stay_on_the_cores(card):
    balerma = jaxwds.load_problem("BIN")
    for changes in ({"tuning": True}, {"preset": "paper"}):
        assert not suits_a_card(balerma, settings_for(balerma, changes))


def test_a_run_that_has_begun_stays_where_it_was(card):
    balerma = jaxwds.load_problem("BIN")
    large, small = settings_for(balerma, {}), settings_for(balerma, {"evaluations": 10**5})
    assert suits_a_card(balerma, large) and not suits_a_card(balerma, large, did_so_far=False)
    assert not suits_a_card(balerma, small) and suits_a_card(balerma, small, did_so_far=True)


def test_a_wider_search_has_more_walks(town, cheap_rounds):
    with jax.enable_x64(True):
        search = Search(town, settings_for(town, TOWN_RUN))
        search.setup = replace(search.setup, widening=4)
        search.position.phases = [Phase("improve", 100_000)]
        search.advance(1)
    assert len(search.snapshot()["kept-improve-number"]) == 8


def test_a_search_with_fires_finds_the_true_front_in_the_wide_form(tmp_path):
    problem = town_problem(tmp_path, ('"P[1-8]"', '"P[1-6]"'), extra=FIRES)
    with preferring("wide"):
        result = jaxwds.optimise(problem, runs=2, evaluations=30_000, gradient=False)
    assert result.record["device"] == "1 x wide form"
    np.testing.assert_allclose(points_of(result), true_front(problem), rtol=1e-9)


def test_steps_for_cuda_have_no_callback_no_scatter_add_and_no_branch(town):
    seen = set()
    with jax.enable_x64(True):
        search = Search(town, settings_for(town, TOWN_RUN))
        kernel = Kernel(search.scorer, 2**16, None)
        for stage, shapes in search.planned_stages():
            step = as_wide_kernels(partial(stepping.fused_steps, kernel, stage, search.setup))
            traced = jax.jit(step).trace(shapes, 3)
            module = traced.lower(lowering_platforms=("cuda",)).as_text()
            assert not re.search(r"custom_call @\w*callback|stablehlo\.(infeed|send|case)", module)
            assert "scatter-add" not in str(traced.jaxpr)
            seen.add(stage.name)
    assert {"swarm", "gradient", "islands", "variation"} <= seen


def test_the_host_waits_only_for_slow_designs_and_for_merges(tmp_path):
    problem = town_problem(tmp_path)
    with jax.enable_x64(True), preferring("wide"):
        search = Search(problem, settings_for(problem, TOWN_RUN))
        stage, shapes = next(one for one in search.planned_stages() if one[0].name == "variation")
        (kernel,) = search._kernels.values()
        working = working_sets(search.scorer, search.position.binding)
        kernels, _ = stepping.kernels_of(stage, search.setup, kernel, shapes, working)
    looks = [Program(one.result().as_text()).launches().round_trips for one in kernels[:3]]
    assert looks == [0, 2, 2]  # a loop counts twice: once to go round, and once to end
