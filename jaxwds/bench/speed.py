"""The measurements of `jaxwds bench`."""

import importlib.util
import platform
import re
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from hydraulics import InputError, read_network
from hydraulics.elements.friction import HAZEN_WILLIAMS
from hydraulics.errors import InputWarning
from hydraulics.inp.reading import build_network
from hydraulics.kernels.compiling import compiled
from hydraulics.kernels.placement import cards, cores, preferring
from hydraulics.kernels.powers import abs_power
from hydraulics.kernels.workers import in_parallel, usable_cores
from hydraulics.solver.batches import placeholders
from hydraulics.solver.instant import steady_state, tree_flows
from jaxwds.bench.baseline import EpanetLoop, wntr_seconds
from jaxwds.drafting.template import example_catalogue
from jaxwds.export.model import designed_document
from jaxwds.limits.tanks import TankRule
from jaxwds.problems.data import BENCHMARKS, WITHOUT_2014_FRONT, epyt_networks
from jaxwds.problems.notes import DAY, needs_a_day
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.usual import FIRE_FLOW, FIRE_PRESSURE, usual_pressure
from jaxwds.reading.problem_file import build_sizing, load_problem, variant_of
from jaxwds.results.stressing import Conditions, stress_of
from jaxwds.running.checkpoints import save_checkpoint
from jaxwds.running.cluster import kind_of
from jaxwds.running.forecast import Forecast
from jaxwds.running.loop import drive
from jaxwds.running.ordering import in_search_order
from jaxwds.running.presets import settings_for
from jaxwds.running.progress import Progress
from jaxwds.running.search import Search
from jaxwds.scoring.evaluation import evaluate, evaluate_neighbours
from jaxwds.scoring.queue import Kernel, kernels_for
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts
from jaxwds.search.archive import Entries
from jaxwds.search.pool import refilled

ROUNDS = 7
_WORK_IN_A_ROUND = 3e8  # on each device, in the unit of `Scorer.work`
_WORK_FOR_A_CARD, _MOST_TURNS = 1e10, 16  # in a round; each turn gives every thread a chunk
_FRONT_SAMPLE = 512  # designs
_SEARCH_SECONDS = 20.0

Rate = Callable[[], float]  # takes one sample, in designs a second
Row = tuple[str, str, str]


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    host = f"{usable_cores()} cores of {model[1] if model else platform.processor()}"
    beside = f" and {len(cards())} x {kind_of(cards()[0])}" if cards() else ""
    return f"{host}; JAX {jax.__version__} on {len(cores())} x cpu{beside}."


def wntr_networks() -> Path:
    package = importlib.util.find_spec("wntr")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "library" / "networks"


def subjects_of(name: str) -> list[Problem]:
    """A benchmark or a problem file; or for a model, every pipe at hour 0 and through its day."""
    path = Path(name)
    if not path.suffix and name.upper() not in BENCHMARKS:
        shipped = (folder.rglob("*.inp") for folder in (wntr_networks(), epyt_networks()))
        path = next((file for file in chain(*shipped) if file.stem == name), path)
    if path.suffix.lower() != ".inp":
        return [load_problem(name)]
    network = read_network(path)
    sized = partial(build_sizing, network, example_catalogue(network), {"min_pressure": 0})
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        subjects = [sized({"hour": 0})]
        if needs_a_day(network):
            subjects.append(sized({"hours": DAY}))
        return subjects


def measure(
    problem: Problem, epanet: EpanetLoop | None, front: Int[np.ndarray, "n decisions"] | None
) -> list[Row]:
    problem = replace(problem, cases=()) if problem.cases else problem  # the baseline has none
    if reached := [loading.name for loading in problem.loadings if loading.starts]:
        raise InputError(
            f"'{reached[0]}' is reached by a run from time 0, which the EPANET loop cannot time. "
            "Remove that loading, or give it hour = 0."
        )
    if any(loading.hours for loading in problem.loadings):
        # Without the tank rule no day ends early, so that both sides do the same work.
        whole = tuple(map(_without_tank_rule, problem.loadings))
        problem = replace(problem, loadings=whole)
        hours = max(loading.hours for loading in whole)
        return _near_drawn(problem, epanet, "a day" if hours == DAY else f"{hours:g} hours")
    is_town = problem.benchmark in (None, *WITHOUT_2014_FRONT) and not placeholders(problem.network)
    rows = _near_drawn(problem, epanet, "evaluate") if is_town else []
    return rows if is_town and front is None else rows + _random(problem, epanet, front)


def _without_tank_rule(loading: Loading) -> Loading:
    limits = tuple(limit for limit in loading.limits if not isinstance(limit, TankRule))
    return replace(loading, limits=limits)


def measure_stress(problem: Problem, epanet: EpanetLoop | None) -> list[Row]:
    """Of the model as drawn. EPANET solves the same trial flows, and the same outages."""
    network = problem.original
    if placeholders(network):
        network = build_network(designed_document(problem, problem.strongest))
    test, rows = stress_of(network, Conditions()), []
    tried: Any = test.fires(test.built).trials
    trials, pipes = np.column_stack(tried[:2]), test.outages.cases.places
    for name, own, events, law in (
        ("available fire flows", test.fires, trials, None),
        ("outages", test.outages, np.column_stack([pipes, 0 * pipes]), test.outages.law),
    ):
        count = len(own.cases)
        rates = {"ours": _timed(partial(own, test.built), count)}
        if epanet:
            seconds = partial(epanet.stress_seconds, own.cases.loading, events, law)
            rates["epanet"] = partial(lambda count, seconds: count / seconds(), count, seconds)
        rows += _beside(name, "EPANET C loop, keeping its flows", _medians(rates))
    return rows


def measure_cases(problem: Problem, front: Int[np.ndarray, "n decisions"]) -> list[Row]:
    """Each fire or outage of designs along a front, beside cold solves of the same designs."""
    plain = replace(problem, cases=())
    with_cases = problem if problem.cases else _with_usual_cases(problem)
    designs = problem.checked(front[np.linspace(0, len(front) - 1, _FRONT_SAMPLE).astype(int)])
    rows = []
    for cases in with_cases.cases:
        alone = replace(with_cases, cases=(cases,))
        scorer, many = scorer_for(alone, "float32"), designs.repeat(len(cases), 0)
        rate = _medians({
            "cold": _timed(partial(evaluate, plain, many), len(many)),
            "evaluate": _timed(partial(evaluate, alone, designs), len(many)),
            "solved": _timed(partial(verdicts, scorer, scorer.families[0], designs), len(many)),
        })  # fmt: skip
        rows.append(("cold solves, front designs", f"{rate['cold']:,.0f}", ""))
        for name, words in (("evaluate", "by evaluate"), ("solved", "if every one is solved")):
            ratio = f"{rate[name] / rate['cold']:.1f}"
            rows.append((f"cases of '{cases.loading.name}', {words}", f"{rate[name]:,.0f}", ratio))
    return rows


def _with_usual_cases(problem: Problem) -> Problem:
    """With a fire at each customer and an outage of each pipe, and only a minimum pressure."""
    least, every = usual_pressure(FIRE_PRESSURE, problem.units), {"pattern": "*"}
    fires = every | {"with_demand": True, "flow": 1e3 * FIRE_FLOW["m"]}
    return variant_of(
        problem,
        units=problem.definition["units"] | {"flow": "L/s"},
        limits={"min_pressure": least, "only_where_demand": True},
        loadings=[{"name": "fires", "each_fire": fires}, {"name": "outages", "each_outage": every}],
    )


def _sample_size(kernel: Kernel) -> int:
    """For the host's cores."""
    return len(cores()) * max(int(_WORK_IN_A_ROUND / kernel.scorer.work), 8 * kernel.chunk)


def _evaluating(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> dict[str, Rate]:
    """The rate of `evaluate`; with a card, on enough designs to keep it busy and on the cores."""
    if not cards():
        return {"ours": _timed(partial(evaluate, problem, designs), len(designs))}
    kernels = kernels_for(scorer_for(problem, "float32"), sys.maxsize)
    at_once = len(kernels) * kernels[0].chunk
    turns = np.clip(_WORK_FOR_A_CARD // (at_once * kernels[0].scorer.work), 1, _MOST_TURNS)
    many = np.resize(designs, (int(turns) * at_once, designs.shape[1]))

    def on_the_cores() -> None:
        with preferring("cpu"):
            evaluate(problem, designs)

    on_the_card = partial(evaluate, problem, many)
    return {"ours": _timed(on_the_card, len(many)), "cores": _timed(on_the_cores, len(designs))}


def _beside(ours: str, theirs: str, rate: dict[str, float]) -> list[Row]:
    rows = [(ours, f"{rate['ours']:,.0f}", "")]
    for name, words in (("cores", "the same on the host's cores"), ("epanet", theirs)):
        if name in rate:
            rows.append((words, f"{rate[name]:,.0f}", f"{rate['ours'] / rate[name]:.1f}"))
    return rows


def _near_drawn(problem: Problem, epanet: EpanetLoop | None, task: str) -> list[Row]:
    count = _sample_size(kernels_for(scorer_for(problem, "float32"))[0])
    steps = np.random.default_rng(0).integers(-1, 2, (count, len(problem.decisions)), np.int16)
    steps += problem.as_drawn.astype(np.int16)
    designs = problem.checked(steps.clip(0, problem.option_counts.astype(np.int16) - 1))
    few = designs[: max(count // 16, 32)]
    rates = _evaluating(problem, designs)
    if epanet:
        rates["epanet"] = lambda: len(few) / epanet.seconds(problem, few, warm=True)
    theirs = "EPANET C loop, " + ("keeping its flows" if task == "evaluate" else task)
    return _beside(f"{task}, within one size of the model's own", theirs, _medians(rates))


def _random(
    problem: Problem, epanet: EpanetLoop | None, front: Int[np.ndarray, "n decisions"] | None
) -> list[Row]:
    kernel = kernels_for(scorer_for(problem, "float32"))[0]
    count = _sample_size(kernel)
    shape = (count, len(problem.decisions))
    generator = np.random.default_rng(0)
    designs = generator.integers(0, problem.option_counts, shape, problem.design_dtype)
    steps = _median_steps(kernel, designs)
    few = designs[: max(min(count // 20, 2**21 // len(problem.decisions)), 64)]
    rates = _evaluating(problem, designs) | {"floor": _power_floor(kernel, steps)}
    if epanet:
        rates["epanet"] = lambda: len(few) / epanet.seconds(problem, few, warm=False)
    rate = _medians(rates)
    wntr = 5 / wntr_seconds(problem, designs[:5])
    of_the_floor = rate.get("cores", rate["ours"]) / rate["floor"]
    rows = [
        *_beside("evaluate, random designs", "EPANET C loop, cold start", rate),
        ("WNTR EpanetSimulator, one process", f"{wntr:,.1f}", f"{rate['ours'] / wntr:,.0f}"),
        ("head-loss powers alone, on the cores", f"{rate['floor']:,.0f}", f"{of_the_floor:.2f}"),
        ("Newton steps after the linear start, median", str(steps), ""),
    ]
    if front is not None and len(front):
        rows += _neighbourhoods(problem, epanet, front, count)
        rows += _searching(problem, front, rates["ours"])
    return rows


def _timed(call: Callable[[], object], designs: float) -> Rate:
    def rate() -> float:
        began = time.perf_counter()
        jax.block_until_ready(call())
        return designs / (time.perf_counter() - began)

    rate()  # compiles
    return rate


def _medians(rates: dict[str, Rate]) -> dict[str, float]:
    samples = [[rate() for rate in rates.values()] for _ in range(ROUNDS)]
    return dict(zip(rates, np.median(samples, 0).tolist(), strict=True))


def _median_steps(kernel: Kernel, designs: Int[np.ndarray, "n decisions"]) -> int:
    scorer, hour = kernel.scorer, kernel.scorer.hours[0]

    def steps(designs: Int[Array, "decisions batch"]) -> Array:
        links = scorer.choice_of(designs).links(hour.model)
        return steady_state(hour.model, links, tree_flows(hour.each.tree_flow[0], links)).last.steps

    with jax.enable_x64(True):
        return int(np.median(compiled(steps)(designs[: kernel.chunk].T.astype(np.int32))))


def _power_floor(kernel: Kernel, steps: int) -> Rate:
    """One power for each looped link in each Newton step, and nothing else."""
    rows = sum(max(hour.model.iterated, 1) * len(hour.loadings) for hour in kernel.scorer.hours)
    passes = max(20, int(_WORK_IN_A_ROUND / 4 / (rows * kernel.chunk)))

    def powers(flow: Array) -> Array:
        return lax.fori_loop(0, passes, lambda _, flow: abs_power(flow, HAZEN_WILLIAMS - 1), flow)

    call = compiled(powers)
    flow = np.full((rows, kernel.chunk), 0.1, np.float32)
    call(flow)

    def on_every_worker() -> None:
        in_parallel(lambda _: call(flow).block_until_ready(), cores())

    return _timed(on_every_worker, len(cores()) * kernel.chunk * passes / max(steps, 1))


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
    return _beside(
        "evaluate_neighbours, front designs", "EPANET C loop, warm start", _medians(rates)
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
        scores = evaluate(problem, front, precision="float64")
        ordered = np.argsort(in_search_order(problem)[1], kind="stable")
        designs = ordered[np.arange(front.shape[1]), front]
        entries = Entries(scores.cost, scores.resilience, designs, np.zeros(len(front), bool))
        search.put(refilled(search.cluster.gather(search.live.archive), [entries] * 10))

        def save() -> None:
            save_checkpoint(Path(folder), search.snapshot())

        while search.iteration <= 50:  # compiles every kernel
            search.advance(1e5)
        save()
        samples = []
        for _ in range(3):
            alone = evaluating()
            before = search.position.evaluations
            began = time.monotonic()
            forecast = Forecast(search.setup, search.position, began + _SEARCH_SECONDS)
            drive(search, save, Progress(shown=False), [], forecast, np.inf)
            rate = (search.position.evaluations - before) / (time.monotonic() - began)
            samples.append((rate, 2 * rate / (alone + evaluating())))
    rate, share = np.median(samples, 0)
    return [(f"MOPSO+, ten archives of {len(front):,}", f"{rate:,.0f}", f"{share:.2f} of evaluate")]
