"""The experiments of the paper's Tables 3, 4, 5 and 7, and what it reports for them."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxwds.cli.printing import print_table
from jaxwds.optimising import optimise, resume, saved_settings
from jaxwds.problems.data import reference_front
from jaxwds.reading.problem_file import load_problem
from jaxwds.results.comparison import compare
from jaxwds.results.result import Result, load_result, verified
from jaxwds.running.checkpoints import load_checkpoint
from jaxwds.running.folder import RunFolder
from jaxwds.running.presets import with_batch
from jaxwds.running.search import Search
from studies import figures

_HEADER = ["Experiment", "Points", "New points", "2014 points missed", "Evaluations (M)"]


class Row(NamedTuple):
    """Points, those that 2014 lacks, 2014 points missed, and millions of evaluations."""

    total: int
    new: int
    missed: int
    millions: float


class Experiment(NamedTuple):
    folder: str
    network: str
    changes: dict[str, Any]
    published: Row


def _nyt(particles: int, iterations: int, runs: int, published: Row) -> Experiment:
    changes = {"particles": particles, "iterations": iterations, "runs": runs}
    return Experiment(f"NYT-{particles}x{iterations}x{runs}", "NYT", changes, published)


_HAN = Experiment("HAN", "HAN", {}, Row(750, 215, 1, 74.6))
_NYT = _nyt(100, 60_000, 17, Row(661, 65, 4, 130.3))
TABLES = {
    3: [
        _HAN,
        Experiment(
            "HAN-individual-leaders", "HAN", {"leader": "individual"}, Row(726, 181, 4, 71.3)
        ),
        Experiment("HAN-no-mutation", "HAN", {"mutation": "none"}, Row(629, 117, 88, 59.6)),
        Experiment(
            "HAN-constant-mutation", "HAN", {"mutation": "constant"}, Row(721, 180, 13, 69.1)
        ),
        Experiment("HAN-pulse-mutation", "HAN", {"mutation": "pulse"}, Row(748, 207, 13, 71.0)),
        Experiment("HAN-no-local-search", "HAN", {"local_search": False}, Row(561, 81, 187, 40.0)),
        Experiment(
            "HAN-no-local-search-20000",
            "HAN",
            {"local_search": False, "iterations": 20_000},
            Row(660, 116, 92, 80.0),
        ),
    ],
    4: [
        _nyt(200, 20_000, 30, Row(648, 60, 20, 150.7)),
        _nyt(300, 20_000, 30, Row(670, 61, 28, 211.3)),
        _nyt(100, 60_000, 10, Row(655, 64, 25, 76.7)),
        _NYT,
    ],
    5: [
        _NYT,
        Experiment("BLA", "BLA", {}, Row(1045, 196, 0, 44.1)),
        _HAN,
        Experiment("GOY", "GOY", {}, Row(571, 129, 3, 37.9)),
    ],
}
# The merged front of the first 1, 2, ... 10 runs on PES.
TABLE_7 = [
    Row(21_536, 12_146, 292, 269), Row(20_736, 14_841, 175, 538), Row(22_949, 20_066, 152, 808),
    Row(22_962, 20_080, 152, 1077), Row(23_267, 23_151, 22, 1348), Row(24_643, 24_529, 19, 1619),
    Row(25_607, 25_493, 19, 1889), Row(26_145, 26_031, 19, 2160), Row(26_488, 26_382, 18, 2431),
    Row(30_267, 30_161, 18, 2703),
]  # fmt: skip


def reproduce(arguments: Namespace) -> None:
    shortened = {"iterations": arguments.iterations} if arguments.iterations else {}
    for table in arguments.tables:
        if table == 7:
            rows = _table_7(arguments.out, shortened)
        else:
            rows = [_carry_out(one, arguments.out, shortened) for one in TABLES[table]]
        print(f"\nTable {table}: ours / the paper's\n")
        print_table(_HEADER, rows)


def _carry_out(experiment: Experiment, out: Path, shortened: dict[str, int]) -> list[str]:
    settings = experiment.changes | shortened
    result = _finished_run(out / experiment.folder, experiment.network, preset="paper", **settings)
    if experiment.folder == "HAN":
        figures.figure_7(result, out / "figure-7.png")
        figures.figure_8(result, out / "figure-8.png")
    return _beside(experiment.folder, _row_of(result, result.evaluations), experiment.published)


def _table_7(out: Path, shortened: dict[str, int]) -> list[list[str]]:
    result = _finished_run(out / "PES", "PES", preset="paper", runs=len(TABLE_7), **shortened)
    figures.figure_11(result, out / "figure-11.png")
    pairs = zip(_rows_by_runs(result), TABLE_7, strict=True)
    return [_beside(f"PES, {runs} runs", *pair) for runs, pair in enumerate(pairs, 1)]


def _beside(name: str, ours: Row, published: Row) -> list[str]:
    return [name, *(f"{a:,} / {b:,}" for a, b in zip(ours, published, strict=True))]


def _finished_run(folder: Path, network: str, **settings: Any) -> Result:
    """Start a run, go on with it, or load it. Raises `KeyboardInterrupt` if a signal stops it."""
    if not (folder / "run.json").exists():
        result = optimise(load_problem(network), out=folder, progress=True, **settings)
    elif RunFolder(folder).read_record()["finished"]:
        result = load_result(folder)
    else:
        result = resume(folder, progress=True)
    if not result.finished:
        raise KeyboardInterrupt
    return result


def _row_of(result: Result, evaluations: int) -> Row:
    reference = reference_front(result.record["benchmark"])
    theirs, ours = compare(reference, np.column_stack([result.cost, result.resilience]))
    return Row(ours.total, ours.unique, theirs.unique, round(evaluations / 1e6, 1))


def _rows_by_runs(result: Result) -> Iterator[Row]:
    """Merge the first 1, 2, ... runs, from the separate archives in a run's last checkpoint."""
    assert result.folder is not None
    home = RunFolder(result.folder)
    with jax.enable_x64(True):
        saved = load_checkpoint(home.checkpoints, print, tidy=False)
        settings = with_batch(result.problem, saved_settings(home, result.record))
        search = Search(result.problem, settings, saved)
    for runs, spent in enumerate(np.cumsum(result.record["evaluations_by_run"]), 1):
        merged = verified(result.problem, search.candidates(slice(runs)), result.record, {}, None)
        yield _row_of(merged, int(spent))
