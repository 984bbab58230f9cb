"""The measurements of `jaxwds bench`."""

import platform
import re
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from hydraulics.batching import compiler_options
from hydraulics.friction import HAZEN_WILLIAMS
from hydraulics.newton import steady_state, tree_flows
from hydraulics.powers import abs_power
from jaxwds.objectives.evaluation import devices, evaluate, evaluate_neighbours
from jaxwds.objectives.queue import Kernel, kernel_for
from jaxwds.objectives.scorer import scorer_for
from jaxwds.objectives.sharding import sharded
from jaxwds.problems.problem import Problem
from jaxwds.running.checkpoints import save_checkpoint
from jaxwds.running.loop import drive
from jaxwds.running.pool import refilled
from jaxwds.running.presets import settings_for
from jaxwds.running.progress import Progress
from jaxwds.running.search import Search
from jaxwds.running.workspace import capacity_for
from jaxwds.search.archive import Entries
from jaxwds.studies.baseline import EpanetLoop, wntr_seconds

_ROUNDS = 7
_WORK_IN_A_ROUND = 3e8  # on each device, in the unit of `Scorer.work`
_SEARCH_SECONDS = 20.0
_NOT_A_KERNEL = ("parameter", "constant", "get-tuple-element", "tuple", "bitcast", "opt-barrier")

Rate = Callable[[], float]  # takes one sample, in designs a second
Row = tuple[str, str, str]


def hardware(cores: int) -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{cores} cores of {model[1] if model else platform.processor()}; JAX {jax.__version__} on "
        f"{len(devices())} x {devices()[0].device_kind}. Rates are designs a second, the "
        f"median of {_ROUNDS} alternating rounds."
    )


def measure(
    problem: Problem, epanet: EpanetLoop | None, front: Int[np.ndarray, "n decisions"] | None
) -> list[Row]:
    kernel = kernel_for(scorer_for(problem, "float32"), devices()[0])
    count = len(devices()) * max(int(_WORK_IN_A_ROUND / kernel.scorer.work), 8 * kernel.chunk)
    designs = np.random.default_rng(0).integers(
        0, problem.option_counts, (count, len(problem.decisions)), problem.design_dtype
    )
    steps, kernels = newton_profile(kernel, designs)
    few = designs[: max(min(count // 20, 2**21 // len(problem.decisions)), 64)]
    rates = {
        "ours": _timed(lambda: evaluate(problem, designs), count),
        "floor": _power_floor(kernel, steps),
    }
    if epanet:
        rates["epanet"] = lambda: len(few) / epanet.seconds(problem, few, warm=False)
    rate = _medians(rates)
    rate["wntr"] = 5 / wntr_seconds(problem, designs[:5])
    rows = [
        ("evaluate, random designs", f"{rate['ours']:,.0f}", ""),
        *(
            [
                (
                    "EPANET C loop, cold start",
                    f"{rate['epanet']:,.0f}",
                    f"{rate['ours'] / rate['epanet']:.1f}",
                )
            ]
            if epanet
            else []
        ),
        (
            "WNTR EpanetSimulator, one process",
            f"{rate['wntr']:,.1f}",
            f"{rate['ours'] / rate['wntr']:,.0f}",
        ),
        ("head-loss powers alone", f"{rate['floor']:,.0f}", f"{rate['ours'] / rate['floor']:.2f}"),
        ("Newton steps after the linear start, median", str(steps), ""),
        ("kernels in a Newton step", str(kernels), ""),
    ]
    if front is not None and len(front):
        rows += _neighbourhoods(problem, epanet, front, count) + _searching(
            problem, front, rates["ours"]
        )
    return rows


def _timed(call: Callable[[], object], designs: float) -> Rate:
    def rate() -> float:
        began = time.perf_counter()
        jax.block_until_ready(call())
        return designs / (time.perf_counter() - began)

    rate()  # compiles
    return rate


def _medians(rates: dict[str, Rate]) -> dict[str, float]:
    samples = [[rate() for rate in rates.values()] for _ in range(_ROUNDS)]
    return dict(zip(rates, np.median(samples, 0).tolist(), strict=True))


def newton_profile(kernel: Kernel, designs: Int[np.ndarray, "n decisions"]) -> tuple[int, int]:
    """The steps by which half the designs converge, and the kernels that a step launches on this
    device.
    """
    hour, problem, chunk = (
        kernel.scorer.hours[0],
        kernel.scorer.problem,
        min(kernel.chunk, len(designs)),
    )
    links = jax.tree.map(
        lambda leaf: leaf.astype("float32"),
        hour.model.coefficients(*problem.pipes(designs[:chunk]).swapaxes(1, 2)),
    )
    with jax.enable_x64(True):
        flow = tree_flows(hour.model, hour.demands.tree_flow[0], links)
        solve = jax.jit(partial(steady_state, hour.model, stragglers=chunk // 2))
        compiled = solve.lower(links, flow).compile(compiler_options(devices()[0]))
        steps, text = int(compiled(links, flow).steps), compiled.as_text() or ""
    return steps, _kernels_in_loop(text, text[text.find("\nENTRY") :])


def _kernels_in_loop(module: str, caller: str) -> int:
    """In one trip of the caller's loops; an inner loop counts for each of its own trips."""
    count = 0
    for line in re.findall(r".* while\(.*", caller):
        trips = re.search(r'known_trip_count":{"n":"(\d+)', line)
        for name in re.findall(r"(?:condition|body)=(%[\w.\-]+)", line):
            body = module[module.index(f"\n{name} (") :].split("\n}")[0]
            operations = re.findall(
                r"^ +(?:ROOT )?%\S+ = .*? ([a-z][a-z\-]*)\(", body, re.MULTILINE
            )
            own = sum(operation not in (*_NOT_A_KERNEL, "while") for operation in operations)
            count += (own + _kernels_in_loop(module, body)) * int(trips[1] if trips else 1)
    return count


def _power_floor(kernel: Kernel, steps: int) -> Rate:
    """One power for each looped link in each Newton step, and nothing else."""
    rows = sum(
        max(hour.model.iterated, 1) * len(hour.demands.drawn) for hour in kernel.scorer.hours
    )
    passes = max(20, int(_WORK_IN_A_ROUND / 4 / (rows * kernel.chunk)))

    def powers(flow: Array) -> Array:
        return lax.fori_loop(0, passes, lambda _, flow: abs_power(flow, HAZEN_WILLIAMS - 1), flow)

    call, flow = (
        sharded(powers, devices()),
        jnp.full((len(devices()) * rows, kernel.chunk), 0.1, jnp.float32),
    )
    return _timed(lambda: call(flow), len(devices()) * kernel.chunk * passes / max(steps, 1))


def _neighbourhoods(
    problem: Problem, epanet: EpanetLoop | None, front: Int[np.ndarray, "n decisions"], count: int
) -> list[Row]:
    decisions = len(problem.decisions)
    parents = front[np.linspace(0, len(front) - 1, max(count // decisions, 32)).astype(int)]
    exists = np.stack([parents > 0, parents < problem.option_counts - 1], -1)
    rates = {"ours": _timed(lambda: evaluate_neighbours(problem, parents), exists.sum())}
    if epanet:
        parent, decision, up = np.nonzero(exists[::16])
        neighbours = parents[::16][parent]
        neighbours[np.arange(len(parent)), decision] += 2 * up - 1
        rates["epanet"] = lambda: len(neighbours) / epanet.seconds(problem, neighbours, warm=True)
    rate = _medians(rates)
    rows = [("evaluate_neighbours, front designs", f"{rate['ours']:,.0f}", "")]
    return rows + (
        [
            (
                "EPANET C loop, warm start",
                f"{rate['epanet']:,.0f}",
                f"{rate['ours'] / rate['epanet']:.1f}",
            )
        ]
        if epanet
        else []
    )


def _searching(
    problem: Problem, front: Int[np.ndarray, "n decisions"], evaluating: Rate
) -> list[Row]:
    """MOPSO+ with a stored front in each of ten archives, only to load them: its result is
    discarded.
    """
    front = front[np.linspace(0, len(front) - 1, min(len(front), 30_000)).astype(int)]
    with jax.enable_x64(True), tempfile.TemporaryDirectory() as folder:
        settings = {
            "preset": "paper",
            "runs": 10,
            "evaluations": 10**12,
            "local_search_start": 50,
            "local_search_switch": 10**9,
        }
        search = Search(problem, settings_for(problem, settings))
        work = search.work
        front = search.in_search_order(front)
        scores = evaluate(work.problem, front, precision="float64")
        entries = Entries(scores.cost, scores.resilience, front, np.zeros(len(front), bool))
        work.put(
            "archive",
            refilled(work.get("archive"), [entries] * 10, capacity_for(len(front), work.capacity)),
        )

        def save() -> None:
            save_checkpoint(Path(folder), search.snapshot())

        while not search.position.searched_at:  # compiles every kernel
            search.advance(50)
        save()
        samples = []
        for _ in range(3):
            alone, before, began = evaluating(), search.position.evaluations, time.monotonic()
            drive(search, save, Progress(shown=False), [], began + _SEARCH_SECONDS, np.inf)
            rate = (search.position.evaluations - before) / (time.monotonic() - began)
            samples.append((rate, 2 * rate / (alone + evaluating())))
    rate, share = np.median(samples, 0)
    return [(f"MOPSO+, ten archives of {len(front):,}", f"{rate:,.0f}", f"{share:.2f} of evaluate")]
