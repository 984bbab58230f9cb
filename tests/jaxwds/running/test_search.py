import itertools
import re
from functools import partial

import jax
import numpy as np
import pytest
from helpers import TOWN_RUN, points_of, refusal, true_front

import jaxwds
from hydraulics.kernels.devices import as_wide_kernels
from jaxwds.running import stepping
from jaxwds.running.checkpoints import FORMAT_VERSION, Checkpoint, load_checkpoint
from jaxwds.running.presets import settings_for
from jaxwds.running.search import Search
from jaxwds.scoring.queue import Kernel
from jaxwds.search.archive import empty_archive
from jaxwds.search.stage import Setup
from jaxwds.search.stages import STAGES

pytestmark = pytest.mark.long

PAPER = {"preset": "paper", "runs": 2, "local_search_start": 2}


def test_the_default_search_and_enumeration_find_the_true_front(town, town_run):
    expected = true_front(town)
    np.testing.assert_allclose(points_of(town_run), expected, rtol=1e-12)
    assert town_run.evaluations == sum(town_run.record["evaluations_by_stage"].values()) == 100_000
    assert all(
        town_run.record["evaluations_by_stage"][stage]
        for stage in ("swarm", "gradient", "islands", "variation")
    )
    enumerated = jaxwds.optimise(town, runs=3)  # a tiny problem needs no flag
    np.testing.assert_allclose(points_of(enumerated), expected, rtol=1e-12)
    assert enumerated.evaluations == 4**8


def test_a_search_with_mixed_actions_reports_the_problems_own_options(renewal):
    result = jaxwds.optimise(renewal, exhaustive=True, runs=2)
    np.testing.assert_allclose(points_of(result), true_front(renewal), rtol=1e-9)


def test_blocks_snapshots_and_devices_do_not_change_a_search(town, town_run, monkeypatch):
    monkeypatch.setattr(jax, "devices", lambda backend: jax.local_devices()[:1])
    settings = settings_for(town, TOWN_RUN)
    with jax.enable_x64(True):
        search = Search(town, settings)
        for evaluations in itertools.cycle([1, 900, 12_000]):
            search = Search(town, settings, Checkpoint(FORMAT_VERSION, search.snapshot()))
            if search.finished:
                break
            search.advance(evaluations)
        state = search.snapshot()
    stored = load_checkpoint(town_run.folder / "checkpoints", print, tidy=False).flat
    assert search.cluster.description == "1 x cpu" != town_run.record["device"]
    for name in state.keys() - {"position"}:
        np.testing.assert_array_equal(state[name], stored[name], err_msg=name)


def test_all_stages_and_capacities_share_one_solver_and_one_for_gradients(town, town_run):
    lowered = []

    def listener(event, _, fun_name="", **__):
        lowered.extend([fun_name] * event.endswith("jaxpr_to_mlir_module_duration"))

    with jax.enable_x64(True):
        stepping._compile.cache_clear()
        search = Search(town, settings_for(town, TOWN_RUN))
        search.put(empty_archive(2, 256, 8, np.uint8, "float32"))
        jax.monitoring.register_event_duration_secs_listener(listener)
        search.compile_ahead()
        while not search.finished:
            search.advance(1e5)
        jax.monitoring.unregister_event_duration_listener(listener)
    assert len(search.position.spent) >= 5 and search.live.archive.front.cost.shape[1] > 256
    assert lowered.count("jit(answer)") == 2 and lowered.count("jit(offer)") <= 2
    np.testing.assert_allclose(search.points(), points_of(town_run), rtol=1e-5)


def test_a_block_of_any_length_makes_one_transfer(town, monkeypatch):
    transfers = []
    with jax.enable_x64(True):
        search = Search(town, settings_for(town, PAPER | {"local_search": False}))
        search.advance(1)
        for name in ("gather", "spread"):
            move = getattr(search.cluster, name)
            monkeypatch.setattr(
                search.cluster, name, lambda tree, move=move: transfers.append(move) or move(tree)
            )
        search.advance(5 * 400)
        search.advance(200 * 400)
        assert len(transfers) == 2 and search.iteration == 206


@pytest.mark.parametrize("settings", [PAPER, {"exhaustive": True}])
def test_the_papers_stages_and_enumeration_lower_for_cuda_without_host_callbacks(town, settings):
    seen = set()
    with jax.enable_x64(True):
        search = Search(town, settings_for(town, settings))
        kernel = Kernel(search.scorer, 2**16, None)
        while not search.finished and "local_search" not in seen:
            search.advance(1e5)
            if (name := search.position.phase.stage) not in seen:
                seen.add(name)
                step = partial(stepping.fused_steps, kernel, STAGES[name], search.setup)
                shapes = search.cluster.shapes_of(search.live)
                traced = jax.jit(as_wide_kernels(step)).trace(shapes, 3)
                module = traced.lower(lowering_platforms=("cuda",)).as_text()
                assert not re.search(
                    r"custom_call @\w*callback|stablehlo\.(infeed|outfeed|send)", module
                )
    assert seen


def test_a_wave_of_gradients_fills_the_batch():
    fossolo = jaxwds.load_problem("FOS")
    settings = settings_for(fossolo, {"evaluations": 150_000_000, "batch": 65_536})
    setup = Setup(fossolo, settings)
    assert settings.particles == setup.width == 6554
    descents, seeds, *_ = STAGES["gradient"].plan(setup, 50_000_000)
    assert descents.end == 2 * descents.size * seeds.end > 0.99 * 2 * descents.size * setup.batch


def test_individual_leaders_and_partial_local_search_keep_to_a_budget(town):
    result = jaxwds.optimise(
        town,
        **PAPER,
        leader="individual",
        mutation="constant",
        local_search_parents=3,
        local_search_repeats=1,
        evaluations=30_001,
    )
    assert result.record["evaluations_by_run"] == [15_001, 15_000]
    assert 0 < result.record["evaluations_by_stage"]["local_search"] <= 2 * 3 * 17
    assert result.record["settings"]["mutation_probability"] == 0.02


def test_presets_follow_the_paper_by_name_and_the_default_only_by_size(town):
    hanoi = jaxwds.load_problem("HAN")
    paper = settings_for(hanoi, {"preset": "paper"})
    assert (paper.runs, paper.particles, paper.iterations, paper.swarm_only) == (
        20,
        200,
        10_000,
        True,
    )
    large = settings_for(jaxwds.load_problem("FOS"), {"preset": "paper"})
    assert (large.iterations, large.local_search_parents, large.local_search_repeats) == (
        10**6,
        200,
        1,
    )
    assert settings_for(hanoi, {}) == settings_for(
        jaxwds.load_problem("HAN", network=hanoi.original), {}
    )
    assert "Did you mean 'particles'" in refusal(jaxwds.optimise, town, partcles=3)
    assert "exhaustive run takes at most" in refusal(jaxwds.optimise, hanoi, exhaustive=True)


def test_gradient_seeds_alone_come_close_to_the_true_front(town):
    result = jaxwds.optimise(
        town,
        runs=2,
        evaluations=12_000,
        islands=False,
        variation=False,
        local_search=False,
    )
    assert result.record["evaluations_by_stage"]["gradient"] > 2000
    assert result.cost[0] == pytest.approx(true_front(town)[0, 0], rel=0.05)
