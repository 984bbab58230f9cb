"""Compile a search's kernels with XLA's GPU compiler, on a machine that needs no GPU."""

import importlib.util
import os
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

from hydraulics import InputError
from hydraulics.kernels.placement import card_chunk
from hydraulics.simulation.run_up import arrival_size
from jaxwds.bench.subjects import subjects_of
from jaxwds.cli.printing import print_table
from jaxwds.problems.problem import Problem
from jaxwds.reading.problem_file import load_problem, variant_of
from jaxwds.running.presets import settings_for, widened
from jaxwds.running.search import Search
from jaxwds.running.stepping import kernels_of
from jaxwds.running.working_sets import working_sets
from jaxwds.scoring.cases import judge
from jaxwds.scoring.dealing import compiled_task
from jaxwds.scoring.evaluation import rating_task
from jaxwds.scoring.queue import Kernel, kernel_for_steps
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import Pairs, task_in_cases
from jaxwds.scoring.surveys import supply_in
from jaxwds.search.settings import Settings
from studies.launches import Launches, Program

_HEADER = [
    "Stage", "Designs", "Kernels in a Newton step", "in float64", "Kernels in a search step",
    "in float64", "Host round trips", "Memory (MB)",
]  # fmt: skip

_FIRE_FLOW = 25  # L/s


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
    """What one step of one stage launches."""

    stage: str
    designs: int
    step: Launches
    newton_step: Launches | None
    megabytes: float  # of the kernel that needs the most

    @property
    def row(self) -> list[object]:
        newton = self.newton_step or Launches()
        return [self.stage, self.designs, *newton[:2], *self.step, round(self.megabytes)]


def gpu(arguments: Namespace) -> None:
    counted = subjects(subjects_of(arguments.network)[0], subjects_of(arguments.day)[-1])
    counted += [(name, load_problem(name), {"islands"}) for name in arguments.plant]
    for card in arguments.cards:
        device = _absent_device(card)
        for name, problem, stages in counted:
            print(f"\n{name}, on an {card}:", flush=True)
            print_table(_HEADER, [one.row for one in count_search(problem, device, stages)])


def _absent_device(name: str) -> jax.Device:
    """Describe a card so that XLA can compile for it, though it is not there."""
    vendor = importlib.util.find_spec("nvidia")
    folders = vendor.submodule_search_locations if vendor else None
    assemblers = [path for folder in folders or () for path in Path(folder).glob("*/bin/ptxas")]
    if not assemblers:
        raise InputError('XLA\'s GPU compiler is missing. Install it with: pip install ".[cuda]"')
    toolkit = assemblers[0].parent.parent
    os.environ["PATH"] += os.pathsep + str(toolkit / "bin")
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} --xla_gpu_cuda_data_dir={toolkit}"
    described = topologies.get_topology_desc(
        name, "cuda", target_config=_target_config(name), topology="1x1x1"
    )
    return described.devices[0]


def subjects(network: Problem, day: Problem) -> list[tuple[str, Problem, set[str] | None]]:
    """Make a problem for each kind of kernel, with its name and the stages to count."""
    everywhere = {"pattern": "*"}
    (usual,) = day.definition["loadings"]
    units = network.definition["units"] | {"flow": "L/s"}
    cases = [{"each_fire": everywhere | {"flow": _FIRE_FLOW}}, {"each_outage": everywhere}]
    incident = {"hour": "peak", "duration": 2, "each_outage": everywhere}
    energy = {"price": 0.1, "factor": 1}
    variants: dict[tuple[Problem, str], dict[str, Any]] = {
        (network, " with fires and outages"): {"units": units, "loadings": [{}, *cases]},
        (network, " for minutes lost"): {"objective": "minutes_lost"},
        (day, ", a day"): {},
        (day, ", a day with outages"): {"loadings": [usual, incident]},
        (day, ", a day with energy"): {"energy": energy},
        (day, ", a day with age"): {"loadings": [usual | {"max_mean_age": 24}]},
    }
    varied = [
        (problem.name + words, variant_of(problem, **keys), {"islands", "gradient"})
        for (problem, words), keys in variants.items()
    ]
    return [(network.name, network, None), *varied]


def count_search(problem: Problem, device: jax.Device, stages: set[str] | None) -> Iterator[Counts]:
    """Count the default search as `--device gpu` has it, and what else may go to a card."""
    wider = widened(problem, settings_for(problem, {}))
    settings = settings_for(problem, {"batch": wider.batch, "evaluations": wider.evaluations})
    yield from _count_steps(problem, settings, device, stages)
    scorer = scorer_for(problem, "float32")
    kernel = Kernel(scorer, card_chunk(scorer.design_bytes, device), device)
    design = problem.as_drawn[None]
    yield _counted("evaluate", kernel.chunk, [compiled_task(rating_task(problem), kernel, design)])
    parts = []
    for family in (*scorer.families, *scorer.surveys):
        arrival = family.timeline and np.zeros((1, arrival_size(family.timeline)))
        task = task_in_cases(supply_in if family.surveyed_for else judge, family)
        parts.append(compiled_task(task, kernel, Pairs(design, np.zeros(1, np.int32), arrival)))
    if parts:
        yield _counted("every case", kernel.chunk, parts)


def _count_steps(
    problem: Problem, settings: Settings, device: jax.Device, stages: set[str] | None
) -> Iterator[Counts]:
    with jax.enable_x64(True):
        search = Search(problem, settings)
        kernel = kernel_for_steps(search.scorer, device, search.setup.batch)
        working = working_sets(search.scorer, search.position.binding)
        for stage, own in search.planned_stages():
            if stages is None or stage.name in stages:
                live = jax.tree.map(partial(_with_rows, settings.runs), own)
                kernels, request = kernels_of(stage, search.setup, kernel, live, working)
                parts = [future.result() for future in jax.tree.leaves(kernels)]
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
    newton_step = max(filter(None, (program.newton_step() for program in programs)), default=None)
    return Counts(stage, designs, step, newton_step, memory / 1e6)


def _target_config(name: str) -> str:
    """Write XLA's `GpuTargetConfigProto`, as text."""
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
