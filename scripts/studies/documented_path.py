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
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import jax

import hydraulics
from hydraulics.kernels.workers import usable_cores
from jaxwds.bench.subjects import wntr_networks
from jaxwds.cli.main import main
from jaxwds.cli.printing import print_table
from jaxwds.problems.data import epyt_networks
from jaxwds.reading.problem_file import load_problem
from jaxwds.results.result import load_result
from jaxwds.running.presets import default_budget

Command = Callable[..., tuple[int, str]]  # from its arguments to its status and all it printed

JOBS = {"plain": [], "renewal": ["--renewal"]}
_HEADER = [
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

_BUDGET_SHARE = 0.01  # of the default, for a short search
_EVALUATIONS = (2000, 10_000)  # its usual least, and its most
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
        return [
            self.model,
            self.job,
            self.links,
            self.outcome,
            f"{self.hours:g}",
            self.designs,
            round(self.cheapest),
            exceptions,
            round(self.seconds),
            self.cause[:150],
        ]


class _Model(NamedTuple):
    links: int
    file: Path
    name: str  # unique among the models


def path(arguments: Namespace) -> None:
    """Walk the models of WNTR, EPyT and the folders, smallest first, one on each core."""
    models = _models(arguments.folders)
    if arguments.only:
        models = [model for model in models if model.file.stem in arguments.only]
    out = arguments.out.resolve()
    tasks = {out / f"{model.name}-{job}": (model, job) for model in models for job in JOBS}
    with ProcessPoolExecutor(usable_cores(), max_tasks_per_child=1) as processes:
        pending = [
            processes.submit(_walk_apart, home, *task)
            for home, task in tasks.items()
            if not (home / _RECORD).exists()
        ]
        for future in pending:
            future.result()
    walks = [Walk(**json.loads((home / _RECORD).read_text())) for home in tasks]
    print_table(_HEADER, [one.row for one in walks])
    for job in JOBS:
        counts = Counter(one.outcome for one in walks if one.job == job)
        print(f"{job}: " + ", ".join(f"{outcome} {count}" for outcome, count in counts.items()))


def walk(model: Path, job: str, home: Path, command: Command) -> Walk:
    """Go from `init` to the report, up to the first failure. `command` works in `home`."""
    found = Walk(model.stem, job)
    began = time.monotonic()

    def passes(*arguments: object) -> bool:
        status, output = command(*arguments)
        found.seconds = time.monotonic() - began
        found.outcome = "front"
        found.cause = ""
        if "Traceback" in output or status not in (0, 1):
            found.outcome = "traceback"
            found.cause = output.strip().rpartition("\n")[2]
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
    for arguments in _AFTER_THE_RUN:
        if not passes(*arguments):
            break
    return found


def _models(folders: Sequence[Path]) -> list[_Model]:
    """List the distinct models that are small enough, smallest first."""
    found: dict[bytes, _Model] = {}
    for folder in (wntr_networks(), epyt_networks(), *folders):
        for file in sorted(folder.resolve().rglob("*.inp")):
            try:
                with warnings.catch_warnings(action="ignore"):
                    links = len(hydraulics.read_network(file).link_ids)
            except hydraulics.InputError:  # `init` is to say why
                links = 0
            taken = sum(model.file.stem.lower() == file.stem.lower() for model in found.values())
            name = f"{file.stem}~{taken + 1}" if taken else file.stem
            content = hashlib.sha256(b" ".join(file.read_bytes().split())).digest()
            found.setdefault(content, _Model(links, file, name))
    return sorted(model for model in found.values() if model.links <= MOST_LINKS)


def _walk_apart(home: Path, model: _Model, job: str) -> None:
    """Walk on one core, and keep a log and the outcome in `home`. It needs a process of its own."""
    os.environ["JAX_NUM_CPU_DEVICES"] = "1"
    jax.config.update("jax_num_cpu_devices", 1)
    shutil.rmtree(home, ignore_errors=True)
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

    found = replace(walk(model.file, job, home, command), model=model.name, links=model.links)
    (home / _RECORD).write_text(json.dumps(asdict(found)))


def _short_budget(file: Path) -> int:
    with warnings.catch_warnings(action="ignore"):
        budget = default_budget(load_problem(file))
    least, most = _EVALUATIONS
    return int(min(max(_BUDGET_SHARE * budget, min(least, budget / 20)), most))


def _note_the_problem(found: Walk, file: Path) -> None:
    definition = tomllib.loads(file.read_text("utf-8"))
    limits = definition["limits"]
    usual, *others = definition["loadings"]
    fire = others[0] if others else {}
    found.hours = usual.get("hours", 0)
    found.exceptions = {
        "lowered": len(limits["exceptions"]),
        "unchecked": len(limits.get("exempt", [])),
        "tanks": len(usual.get("tank_rule", {}).get("exempt", [])),
        "unchecked in fires": len(fire.get("exempt", [])),
        "hydrants": len(fire.get("each_fire", {}).get("exclude", [])),
    }
