"""Compile a search's kernels with XLA's GPU compiler, on a machine that needs no GPU."""

import importlib.util
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

from hydraulics import InputError
from hydraulics.kernels.workers import lowered
from jaxwds.problems.problem import Problem
from jaxwds.running import stepping
from jaxwds.running.presets import default_batch, settings_for
from jaxwds.running.search import Search
from jaxwds.scoring.queue import kernel_for
from jaxwds.studies.launches import Launches, Program

_INSTALL = "pip install --no-deps jax-cuda12-plugin=={0} jax-cuda12-pjrt=={0} nvidia-cuda-nvcc-cu12"


class Card(NamedTuple):
    generation: int
    cores: int
    lanes: int
    shared_kilobytes: int
    cache_megabytes: int
    gigahertz: float
    gigabytes: int
    gigabytes_a_second: int


CARDS = {
    "A100": Card(8, 108, 64, 164, 40, 1.41, 40, 1555),
    "H100": Card(9, 132, 128, 228, 50, 1.98, 80, 3352),
}


class Counts(NamedTuple):
    """Of one step of one stage."""

    stage: str
    designs: int
    step: Launches
    newton_step: Launches | None
    megabytes: float  # of the kernel that needs the most


def imagined(name: str) -> jax.Device:
    toolkit = importlib.util.find_spec("nvidia") and importlib.util.find_spec("nvidia.cuda_nvcc")
    if not (toolkit and importlib.util.find_spec("jax_cuda12_plugin")):
        raise InputError(f"XLA's GPU compiler is missing. Run: {_INSTALL.format(jax.__version__)}")
    folder = Path(next(iter(toolkit.submodule_search_locations or ())))
    os.environ["PATH"] += os.pathsep + str(folder / "bin")
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} --xla_gpu_cuda_data_dir={folder}"
    described = topologies.get_topology_desc(
        name, "cuda", target_config=_target_config(name), topology="1x1x1"
    )
    return described.devices[0]


def count_search(problem: Problem, device: jax.Device, stages: set[str] | None) -> Iterator[Counts]:
    """For the default search, with the batch that a GPU gets."""
    batch = default_batch(problem, replace(settings_for(problem, {}), batch=None), device)
    settings = settings_for(problem, {"batch": batch})
    with jax.enable_x64(True):
        search, known = Search(problem, settings), {}
        setup, kernel = search.setup, kernel_for(search.scorer, device, search.setup.batch)

        def compiled(function: Callable[..., Any], constants: tuple, *shapes: Any) -> Any:
            key = function, constants, type(shapes[-1])
            if key not in known:
                in_place = function is not stepping.answer
                bound = partial(function, *constants)
                known[key] = lowered(bound, device, *shapes, in_place=in_place).compile()
            return known[key]

        for stage, own in search.planned_stages():
            if stages is not None and stage.name not in stages:
                continue
            live = jax.tree.map(partial(_with_rows, settings.runs), own)
            parts = [compiled(stepping.ask, (stage, setup), *live)]
            state, request, _ = parts[0].out_info
            parts.append(compiled(stepping.answer, (kernel,), request))
            found = parts[1].out_info
            if hasattr(request, "offered"):
                parts.append(compiled(stepping.offer, (), live.archive, request, found))
            if stage.tell is not None:
                parts.append(compiled(stage.tell, (setup,), state, live.archive, request, found))
            yield _counted(stage.name, request.wanted.size, parts)


def _with_rows(runs: int, leaf: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((runs, *leaf.shape[1:]), leaf.dtype)


def _counted(stage: str, designs: int, parts: list[Any]) -> Counts:
    programs = [Program(part.as_text()) for part in parts]
    step = Launches()
    for program in programs:
        step = step.plus(program.launches())
    memory = max(
        use.argument_size_in_bytes
        + use.output_size_in_bytes
        + use.temp_size_in_bytes
        - use.alias_size_in_bytes
        for use in (part.memory_analysis() for part in parts)
    )
    return Counts(stage, designs, step, programs[1].newton_step(), memory / 1e6)


def _target_config(name: str) -> str:
    """XLA's `GpuTargetConfigProto`, as text."""
    card = CARDS[name]
    fields = {
        "core_count": card.cores,
        "fpus_per_core": card.lanes,
        "clock_rate_ghz": card.gigahertz,
        "device_memory_size": card.gigabytes * 2**30,
        "memory_bandwidth": card.gigabytes_a_second * 10**9,
        "l2_cache_size": card.cache_megabytes * 2**20,
        "shared_memory_per_core": card.shared_kilobytes * 2**10,
        "shared_memory_per_block_optin": (card.shared_kilobytes - 1) * 2**10,
        "shared_memory_per_block": 48 * 2**10,
        "threads_per_warp": 32,
        "threads_per_block_limit": 2**10,
        "threads_per_core_limit": 2**11,
        "registers_per_block_limit": 2**16,
        "registers_per_core_limit": 2**16,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
        "cuda_compute_capability": f"{{ major: {card.generation} }}",
    }
    device = " ".join(f"{field}: {value}" for field, value in fields.items())
    return (
        f'gpu_device_info {{ {device} }} platform_name: "CUDA" device_description_str: "{name}" '
        "dnn_version_info { major: 9 } runtime_version { major: 12 minor: 8 }"
    )
