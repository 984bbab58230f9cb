"""The measurements of `jaxwds bench`. Each gives rows of a label, a rate and a ratio."""

import platform
import re
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from hydraulics import InputError
from hydraulics.inp.reading import build_network
from hydraulics.kernels.placement import cards, cores, preferring
from hydraulics.kernels.workers import usable_cores
from hydraulics.solver.batches import placeholders
from jaxwds.bench.baseline import EpanetLoop, wntr_seconds
from jaxwds.bench.subjects import hours_of, with_usual_cases, without_tank_rule
from jaxwds.export.model import designed_document
from jaxwds.problems.data import WITHOUT_2014_FRONT
from jaxwds.problems.notes import DAY
from jaxwds.problems.problem import Problem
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
from jaxwds.scoring.queue import kernels_for
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts
from jaxwds.search.archive import Entries
from jaxwds.search.pool import refilled

ROUNDS = 7
_WORK_IN_A_ROUND = 3e8  # on each core, in the unit of `Scorer.work`
_WORK_FOR_A_GPU = 1e10  # likewise
_MOST_GPU_CHUNKS = 16  # for each thread in a round
_EPANET_STRIDE = 16  # EPANET is slower, so it gets one design in so many
_WNTR_DESIGNS = 5
_DESIGNS_IN_CASES = 512
_MOST_ARCHIVED = 30_000  # as in the paper's front of PES
_SEARCH_SECONDS = 20.0

Designs = Int[np.ndarray, "n decisions"]
Row = tuple[str, str, str]


class Timer(NamedTuple):
    size: int  # in designs or cases
    seconds: Callable[[], float]  # solves them all once

    def rate(self) -> float:
        return self.size / self.seconds()


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    host = f"{usable_cores()} cores of {model[1] if model else platform.processor()}"
    beside = f" and {len(cards())} x {kind_of(cards()[0])}" if cards() else ""
    return f"{host}; JAX {jax.__version__} on {len(cores())} x cpu{beside}."


def measure(problem: Problem, epanet: EpanetLoop | None, front: Designs | None) -> list[Row]:
    """Time `evaluate` and, given a front, its neighbourhoods and a search."""
    if problem.cases:
        problem = replace(problem, cases=())  # the baseline has none
    if reached := [loading.name for loading in problem.loadings if loading.starts]:
        raise InputError(
            f"'{reached[0]}' is reached by a run from time 0, which the EPANET loop cannot time. "
            "Remove that loading, or give it hour = 0."
        )
    if hours := hours_of(problem):
        period = "a day" if hours == DAY else f"{hours:g} hours"
        # Without the tank rule no day ends early, so that both sides do the same work.
        return _near_drawn(without_tank_rule(problem), epanet, period, period)
    is_town = problem.benchmark in (None, *WITHOUT_2014_FRONT) and not placeholders(problem.network)
    rows = []
    if is_town:
        rows += _near_drawn(problem, epanet, "evaluate", "keeping its flows")
    if not is_town or front is not None:
        rows += _random(problem, epanet)
    if front is not None and len(front):
        rows += _neighbourhoods(problem, epanet, front)
        rows += _searching(problem, front)
    return rows


def measure_stress(problem: Problem, epanet: EpanetLoop | None) -> list[Row]:
    """Time the stress test of the model as drawn. EPANET solves the same flows and outages."""
    network = problem.original
    if placeholders(network):
        network = build_network(designed_document(problem, problem.strongest))
    test = stress_of(network, Conditions())
    trials: Any = test.fires(test.built).trials
    pipes = test.outages.cases.places
    rows = []
    for label, solve, events, law in (
        ("available fire flows", test.fires, np.column_stack(trials[:2]), None),
        ("outages", test.outages, np.column_stack([pipes, 0 * pipes]), test.outages.law),
    ):
        timers = {label: _timer(len(solve.cases), solve, test.built)}
        if epanet:
            seconds = partial(epanet.stress_seconds, solve.cases.loading, events, law)
            timers["EPANET C loop, keeping its flows"] = Timer(len(solve.cases), seconds)
        rows += _beside_the_first(_median_rates(timers))
    return rows


def measure_cases(problem: Problem, front: Designs) -> list[Row]:
    """Time each fire or outage of designs along a front, beside cold solves of those designs."""
    plain = replace(problem, cases=())
    with_cases = problem if problem.cases else with_usual_cases(problem)
    designs = problem.checked(_along(front, _DESIGNS_IN_CASES))
    rows = []
    for cases in with_cases.cases:
        alone = replace(with_cases, cases=(cases,))
        scorer = scorer_for(alone, "float32")
        count = len(designs) * len(cases)
        label = f"cases of '{cases.loading.name}'"
        timers = {
            "cold": _timer(count, evaluate, plain, designs.repeat(len(cases), 0)),
            f"{label}, by evaluate": _timer(count, evaluate, alone, designs),
            f"{label}, if every one is solved": _timer(
                count, verdicts, scorer, scorer.families[0], designs
            ),
        }
        rates = _median_rates(timers)
        cold = rates.pop("cold")
        rows.append(("cold solves, front designs", f"{cold:,.0f}", ""))
        rows += [(name, f"{rate:,.0f}", f"{rate / cold:.1f}") for name, rate in rates.items()]
    return rows


def _near_drawn(problem: Problem, epanet: EpanetLoop | None, ours: str, theirs: str) -> list[Row]:
    shape = (_designs_in_a_round(problem), len(problem.decisions))
    options = np.random.default_rng(0).integers(-1, 2, shape, np.int16)
    options += problem.as_drawn.astype(np.int16)
    designs = problem.checked(options.clip(0, problem.option_counts.astype(np.int16) - 1))
    timers = _evaluate_timers(f"{ours}, within one size of the model's own", problem, designs)
    if epanet:
        few = designs[: max(len(designs) // _EPANET_STRIDE, 32)]
        timers[f"EPANET C loop, {theirs}"] = _epanet_timer(epanet, problem, few, warm=True)
    return _beside_the_first(_median_rates(timers))


def _random(problem: Problem, epanet: EpanetLoop | None) -> list[Row]:
    label = "evaluate, random designs"
    designs = _random_designs(problem)
    timers = _evaluate_timers(label, problem, designs)
    if epanet:
        most = 2**21 // len(problem.decisions)  # keeps the loop's input file small
        few = designs[: max(min(len(designs) // _EPANET_STRIDE, most), 64)]
        timers["EPANET C loop, cold start"] = _epanet_timer(epanet, problem, few, warm=False)
    rates = _median_rates(timers)
    wntr = _WNTR_DESIGNS / wntr_seconds(problem, designs[:_WNTR_DESIGNS])
    return [
        *_beside_the_first(rates),
        ("WNTR EpanetSimulator, one process", f"{wntr:,.1f}", f"{rates[label] / wntr:,.0f}"),
    ]


def _neighbourhoods(problem: Problem, epanet: EpanetLoop | None, front: Designs) -> list[Row]:
    parents = _along(front, max(_designs_in_a_round(problem) // len(problem.decisions), 32))
    exists = np.stack([parents > 0, parents < problem.option_counts - 1], -1)
    ours = _timer(exists.sum(), evaluate_neighbours, problem, parents)
    timers = {"evaluate_neighbours, front designs": ours}
    if epanet:
        parent, decision, up = np.nonzero(exists[::_EPANET_STRIDE])
        neighbours = parents[::_EPANET_STRIDE][parent]
        neighbours[np.arange(len(parent)), decision] += 2 * up - 1
        timers["EPANET C loop, warm start"] = _epanet_timer(epanet, problem, neighbours, warm=True)
    return _beside_the_first(_median_rates(timers))


def _searching(problem: Problem, front: Designs) -> list[Row]:
    """Time MOPSO+ with full archives and checkpoints, beside `evaluate`. Its result is not kept."""
    front = _along(front, min(len(front), _MOST_ARCHIVED))
    evaluating = _evaluate_timers("ours", problem, _random_designs(problem))["ours"]
    with jax.enable_x64(True), tempfile.TemporaryDirectory() as folder:
        search = _search_holding(problem, front)

        def save() -> None:
            save_checkpoint(Path(folder), search.snapshot())

        save()  # imports Orbax
        samples = []
        for _ in range(3):
            rate_before = evaluating.rate()
            spent = search.position.evaluations
            began = time.monotonic()
            forecast = Forecast(search.scorer.work, began + _SEARCH_SECONDS)
            drive(search, save, Progress(shown=False), [], forecast, np.inf)
            rate = (search.position.evaluations - spent) / (time.monotonic() - began)
            samples.append((rate, 2 * rate / (rate_before + evaluating.rate())))
    rate, share = np.median(samples, 0)
    return [(f"MOPSO+, ten archives of {len(front):,}", f"{rate:,.0f}", f"{share:.2f} of evaluate")]


def _search_holding(problem: Problem, front: Designs) -> Search:
    """Start an endless search with the front in each archive, and compile all its kernels."""
    changes = {
        "preset": "paper",
        "runs": 10,
        "evaluations": 10**12,
        "local_search_start": 50,
        "local_search_switch": 10**9,
    }
    settings = settings_for(problem, changes)
    search = Search(problem, settings)
    scores = evaluate(problem, front, precision="float64")
    ordered = np.argsort(in_search_order(problem)[1], kind="stable")
    designs = ordered[np.arange(front.shape[1]), front]
    entries = Entries(scores.cost, scores.resilience, designs, np.zeros(len(front), bool))
    search.put(refilled(search.cluster.gather(search.live.archive), [entries] * settings.runs))
    while search.iteration <= settings.local_search_start:
        search.advance(1e5)
    return search


def _along(front: Designs, count: int) -> Designs:
    """Take so many evenly spaced designs, with repeats if the front has fewer."""
    return front[np.linspace(0, len(front) - 1, count).astype(int)]


def _designs_in_a_round(problem: Problem) -> int:
    """How many designs give all of the host's cores a round's work."""
    kernel = kernels_for(scorer_for(problem, "float32"))[0]
    return len(cores()) * max(int(_WORK_IN_A_ROUND / kernel.scorer.work), 8 * kernel.chunk)


def _random_designs(problem: Problem) -> Designs:
    shape = (_designs_in_a_round(problem), len(problem.decisions))
    return np.random.default_rng(0).integers(0, problem.option_counts, shape, problem.design_dtype)


def _evaluate_timers(label: str, problem: Problem, designs: Designs) -> dict[str, Timer]:
    """Time `evaluate`. A GPU gets enough designs to keep it busy, and the cores are timed too."""
    if not cards():
        return {label: _timer(len(designs), evaluate, problem, designs)}
    kernels = kernels_for(scorer_for(problem, "float32"), sys.maxsize)
    at_once = len(kernels) * kernels[0].chunk
    chunks = np.clip(_WORK_FOR_A_GPU // (at_once * kernels[0].scorer.work), 1, _MOST_GPU_CHUNKS)
    many = np.resize(designs, (int(chunks) * at_once, designs.shape[1]))

    def on_the_cores() -> None:
        with preferring("cpu"):
            evaluate(problem, designs)

    return {
        label: _timer(len(many), evaluate, problem, many),
        "the same on the host's cores": _timer(len(designs), on_the_cores),
    }


def _epanet_timer(epanet: EpanetLoop, problem: Problem, designs: Designs, *, warm: bool) -> Timer:
    return Timer(len(designs), partial(epanet.seconds, problem, designs, warm=warm))


def _timer(count: int, function: Callable[..., object], *arguments: object) -> Timer:
    def seconds() -> float:
        began = time.perf_counter()
        jax.block_until_ready(function(*arguments))
        return time.perf_counter() - began

    seconds()  # compiles
    return Timer(count, seconds)


def _median_rates(timers: dict[str, Timer]) -> dict[str, float]:
    """Sample the timers in turn, so that other work on the machine slows them all alike."""
    samples = [[timer.rate() for timer in timers.values()] for _ in range(ROUNDS)]
    return dict(zip(timers, np.median(samples, 0).tolist(), strict=True))


def _beside_the_first(rates: dict[str, float]) -> list[Row]:
    (label, ours), *others = rates.items()
    rows = [(label, f"{ours:,.0f}", "")]
    return rows + [(name, f"{rate:,.0f}", f"{ours / rate:.1f}") for name, rate in others]
