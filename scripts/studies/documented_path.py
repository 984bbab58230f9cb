"""Take other people's models down the manual's path.

Every model is a new network once, and a renewal once. What has been walked is kept in its folder,
so a study that was stopped goes on where it was.
"""

import hashlib
import io
import json
import os
import shutil
import time
import tomllib
import traceback
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import jax

import hydraulics
from hydraulics.kernels.workers import usable_cores
from jaxwds.bench.subjects import wntr_networks
from jaxwds.problems.data import epyt_networks
from jaxwds.reading.problem_file import load_problem
from jaxwds.results.result import load_result
from jaxwds.running.presets import default_budget

Main = Callable[[Sequence[str]], int]  # the command line
Command = Callable[..., tuple[int, str]]  # from its arguments to its status and all it printed

JOBS = {"plain": [], "renewal": ["--renewal"]}
HEADER = [
    "Model",
    "Job",
    "Links",
    "Outcome",
    "Hours",
    "Designs",
    "Cheapest",
    "Exceptions",
    "s",
    "Cause",
]
MOST_LINKS = 1500

_BUDGET_SHARE, _EVALUATIONS = 0.01, (2000, 10_000)  # of a short search
_LONGER = 10  # times, where the command says to search longer
_AFTER_THE_RUN = (
    ("validate", "run", "--designs", "1"),
    ("stress", "run"),
    ("export", "run", "--out", "design.inp"),
    ("report", "run"),
)
_RECORD = "walk.json"
_ERROR = "jaxwds: error: "


@dataclass
class Walk:
    model: str
    job: str
    links: int = 0
    outcome: str = "front"  # or: traceback, or the command that refused
    cause: str = ""
    hours: float = 0
    designs: int = 0
    cheapest: float = 0
    exceptions: dict[str, int] = field(default_factory=dict)
    seconds: float = 0
    resumed: bool = False  # because the short search found nothing

    @property
    def row(self) -> list[object]:
        exceptions = ", ".join(
            f"{count} {kind}" for kind, count in self.exceptions.items() if count
        )
        found = f"{self.hours:g}", self.designs, round(self.cheapest), exceptions
        return [
            self.model,
            self.job,
            self.links,
            self.outcome,
            *found,
            round(self.seconds),
            self.cause[:150],
        ]


def walk_all(
    main: Main, folders: Sequence[Path], out: Path, only: Sequence[str] | None = None
) -> list[Walk]:
    """The models of WNTR, EPyT and the folders, smallest first, one on each core."""
    models = [model for model in _models(folders) if only is None or model[1].stem in only]
    tasks = [(main, out.resolve(), *model, job) for model in models for job in JOBS]
    with ProcessPoolExecutor(usable_cores(), max_tasks_per_child=1) as processes:
        pending = [
            None
            if (out / f"{task[-2]}-{task[-1]}" / _RECORD).exists()
            else processes.submit(_walk_apart, *task)
            for task in tasks
        ]
        for future in filter(None, pending):
            future.result()
    records = (out / f"{name}-{job}" / _RECORD for *_, name, job in tasks)
    return [Walk(**json.loads(record.read_text())) for record in records]


def walk(model: Path, job: str, home: Path, command: Command) -> Walk:
    """From `init` to the report, up to the first command that fails. `command` works in `home`."""
    found = Walk(model.stem, job)
    began = time.monotonic()

    def passes(*arguments: object) -> bool:
        status, output = command(*arguments)
        found.seconds = time.monotonic() - began
        found.outcome, found.cause = "front", ""
        if "Traceback" in output or status not in (0, 1):
            found.outcome, found.cause = "traceback", output.strip().rpartition("\n")[2]
        elif status:
            cause = " ".join(output.partition(_ERROR)[2].split())
            found.outcome = f"{arguments[0]} refuses"
            found.cause = cause.replace(str(model), model.name)
        return not status

    if not passes("init", model, "--out", "problem.toml", *JOBS[job]):
        return found
    _note_the_problem(found, home / "problem.toml")
    # A model without real diameters has no design of its own to score.
    if not passes("evaluate", "--problem", "problem.toml") and "placeholder" not in found.cause:
        return found
    budget = _short_budget(home / "problem.toml")
    search = "--no-exhaustive", "--runs", 2, "--evaluations", budget
    if not passes("run", "problem.toml", "--out", "run", *search):
        found.resumed = "search longer" in found.cause
        if not (found.resumed and passes("resume", "run", "--evaluations", _LONGER * budget)):
            return found
    result = load_result(home / "run")
    found.designs = len(result.cost)
    found.cheapest = float(result.cost[0])
    all(passes(*arguments) for arguments in _AFTER_THE_RUN)
    return found


def _models(folders: Sequence[Path]) -> list[tuple[int, Path, str]]:
    """Each distinct file with its count of links, and a name of its own."""
    found: dict[bytes, tuple[int, Path, str]] = {}
    for folder in (wntr_networks(), epyt_networks(), *folders):
        for path in sorted(folder.resolve().rglob("*.inp")):
            try:
                with warnings.catch_warnings(action="ignore"):
                    links = len(hydraulics.read_network(path).link_ids)
            except hydraulics.InputError:  # `init` is to say why
                links = 0
            taken = sum(model[1].stem.lower() == path.stem.lower() for model in found.values())
            content = hashlib.sha256(b" ".join(path.read_bytes().split())).digest()
            found.setdefault(content, (links, path, path.stem + f"~{taken + 1}" * bool(taken)))
    return sorted(model for model in found.values() if model[0] <= MOST_LINKS)


def _walk_apart(main: Main, out: Path, links: int, model: Path, name: str, job: str) -> None:
    """In a process of its own, on one core."""
    os.environ["JAX_NUM_CPU_DEVICES"] = "1"
    jax.config.update("jax_num_cpu_devices", 1)
    shutil.rmtree(home := out / f"{name}-{job}", ignore_errors=True)
    home.mkdir(parents=True)
    os.chdir(home)

    def command(*arguments: object) -> tuple[int, str]:
        words = list(map(str, arguments))
        began = time.monotonic()
        output = io.StringIO()
        with redirect_stdout(output), redirect_stderr(output):
            try:
                status = main(words)
            except Exception:
                status = 1
                traceback.print_exc()
        with Path("log.txt").open("a", encoding="utf-8") as log:
            seconds = time.monotonic() - began
            log.write(f"$ jaxwds {' '.join(words)}\n{output.getvalue()}({seconds:.0f} s)\n")
        return status, output.getvalue()

    found = replace(walk(model, job, home, command), model=name, links=links)
    (home / _RECORD).write_text(json.dumps(asdict(found)))


def _short_budget(path: Path) -> int:
    with warnings.catch_warnings(action="ignore"):
        budget = default_budget(load_problem(path))
    least, most = _EVALUATIONS
    return int(min(max(_BUDGET_SHARE * budget, min(least, budget / 20)), most))


def _note_the_problem(found: Walk, path: Path) -> None:
    definition = tomllib.loads(path.read_text("utf-8"))
    limits, (usual, *others) = definition["limits"], definition["loadings"]
    fire = others[0] if others else {}
    found.hours = usual.get("hours", 0)
    found.exceptions = {
        "lowered": len(limits["exceptions"]),
        "unchecked": len(limits.get("exempt", [])),
        "tanks": len(usual.get("tank_rule", {}).get("exempt", [])),
        "unchecked in fires": len(fire.get("exempt", [])),
        "hydrants": len(fire.get("each_fire", {}).get("exclude", [])),
    }
