"""The league: frozen problems, each with a mark that the default search has to reach.

Each search runs in a new process, from an empty cache. Its outcome is kept in the study's folder,
so a study that was stopped goes on where it was.
"""

import json
import time
import warnings
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from hydraulics import InputError
from hydraulics.kernels.workers import usable_cores
from jaxwds.bench.subjects import wntr_networks
from jaxwds.cli.printing import print_table
from jaxwds.optimising import optimise
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import read_table
from jaxwds.reading.problem_file import build_problem, load_problem
from jaxwds.results.comparison import missed, reference_for
from jaxwds.results.result import Result
from studies.strict_schedules import with_strict_rules

PROBLEMS = Path(__file__).with_name("league_problems")


class Row(NamedTuple):
    """Every figure is better when it is lower."""

    figure: str  # cheapest, missed, or minutes within a budget
    mark: float
    budget: float = 0.0
    evaluations: int | None = None  # by default the search's own


LEAGUE = {
    "PES": [Row("missed", 0)],
    "HAN": [Row("missed", 0, evaluations=20_000_000)],
    "KL": [Row("cheapest", 7_872_379)],
    "pes-minutes": [Row("minutes", 6.39, 2.25e6), Row("minutes", 2.73, 2.45e6)],
    "net3-minutes": [Row("cheapest", 962_150)],
    "uk": [Row("cheapest", 1_714_057)],
    "ctown-fires": [Row("cheapest", 22_487_019)],
    "ky4": [Row("cheapest", 2_167_335)],
    "ctown-growth": [Row("cheapest", 25_649_815)],
    "ctown-plant": [Row("cheapest", 23_833_506)],
    "richmond": [Row("cheapest", 2_866_224)],
    "atm-strict": [Row("cheapest", 3575.54)],
    "DTOWN": [Row("cheapest", 327_559)],
}


def league(arguments: Namespace) -> None:
    """Print the median and the range of each row's figure over the seeds, beside its mark."""
    names = arguments.only or list(LEAGUE)
    for name in set(names) - set(LEAGUE):
        raise InputError(f"The league has no '{name}'. Give any of {', '.join(LEAGUE)}.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    lines = []
    for name in names:
        outcomes = [_outcome(name, seed, arguments) for seed in arguments.seeds]
        seconds = np.median([outcome["seconds"] for outcome in outcomes])
        for place, row in enumerate(LEAGUE[name]):
            figures = [outcome["figures"][place] for outcome in outcomes]
            numbers = row.mark, np.median(figures), min(figures), max(figures)
            lines.append([name, row.figure, *(f"{one:,.8g}" for one in numbers), round(seconds)])
    print_table(["Problem", "Figure", "Mark", "Median", "Best", "Worst", "Seconds"], lines)


def problem_named(name: str, folders: list[Path]) -> Problem:
    """A problem of the league. Its model is one of WNTR's, or in one of the folders."""
    if name == "pes-minutes":
        return load_problem("PES", objective="minutes_lost")
    if name == "atm-strict":
        return with_strict_rules(load_problem("ATM"))
    if name.isupper():
        return load_problem(name)
    table = replace(read_table(PROBLEMS / f"{name}.toml"), is_stored=True)
    model = table.text("network")
    for folder in (*folders, wntr_networks()):
        if (folder / model).exists():
            return build_problem(table, folder)
    raise InputError(f"{name} needs the model {model}. Give the folder that holds it.")


def figure_of(row: Row, result: Result) -> float:
    if not len(result.cost):
        return np.inf
    if row.figure == "minutes":
        return result.metrics["minutes_lost"][result.cost <= row.budget].min(initial=np.inf)
    if row.figure == "missed":
        reference = reference_for(result.problem)
        assert reference is not None
        return float(missed(reference, np.column_stack([result.cost, result.resilience])).sum())
    return round(result.cost[0], 2)


def _outcome(name: str, seed: int, arguments: Namespace) -> dict[str, Any]:
    file = arguments.out / f"{'-without-'.join([name, *arguments.without])}-{seed}.json"
    if not file.exists():
        settings = dict.fromkeys(arguments.without, False) | {"seed": seed}
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            outcome = process.submit(_search, name, arguments.folders, settings).result()
        file.write_text(json.dumps(outcome))
    return json.loads(file.read_text())


def _search(name: str, folders: list[Path], settings: dict[str, Any]) -> dict[str, Any]:
    jax.config.update("jax_num_cpu_devices", usable_cores())
    warnings.simplefilter("ignore")
    began = time.monotonic()
    rows = LEAGUE[name]
    result = optimise(problem_named(name, folders), evaluations=rows[0].evaluations, **settings)
    return {
        "figures": [figure_of(row, result) for row in rows],
        "seconds": time.monotonic() - began,
        "core_seconds": time.process_time(),
        "designs": len(result.cost),
        "evaluations_by_stage": result.record["evaluations_by_stage"],
    }
