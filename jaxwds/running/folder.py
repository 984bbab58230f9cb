"""A run folder: the problem, the record of the run, and the lock that keeps others out."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock
import tomli_w

from hydraulics.errors import InputError, warn
from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import saving, write_whole
from jaxwds.problems.tables import Source, Table, read_table
from jaxwds.reading.defaults import with_defaults
from jaxwds.reading.problem_file import build_problem
from jaxwds.search.settings import Settings

FORMAT_VERSION = 1
_LIBRARIES = ("jaxwds", "jax", "jaxlib", "numpy", "optax", "orbax-checkpoint")
_RECORD_KEYS = ("problem", "fingerprint", "finished", "evaluations")
_MISREAD = (
    "{}: the jaxwds that made this run read the model differently from EPANET, or checked less, so "
    "its scores may be wrong. Check its designs with `jaxwds validate`, or resume it to score them "
    "again."
)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def checkpoints(self) -> Path:
        return self.path / "checkpoints"

    def write(self, name: str, content: bytes | str) -> None:
        write_whole(self.path / name, content)

    def write_record(self, record: dict[str, Any]) -> None:
        self.write("run.json", json.dumps(record, indent=1) + "\n")

    def write_problem(self, problem: Problem) -> None:
        document = problem.original.document
        self.write("network.inp", document.text.encode(document.encoding))
        self.write("problem.toml", _problem_text(problem))

    def read_record(self) -> dict[str, Any]:
        file = self.path / "run.json"
        if not file.is_file():
            raise InputError(
                f"{self.path} is not a run folder: it has no run.json. Give a folder that "
                "`jaxwds run` made."
            )
        try:
            record = json.loads(file.read_bytes())
            newer = record["format_version"] > FORMAT_VERSION
            missing = [] if newer else [key for key in _RECORD_KEYS if key not in record]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{file} is damaged or unreadable ({error}). Restore it from a copy."
            ) from None
        if newer:
            raise InputError(
                f"{self.path} has format version {record['format_version']}, and this "
                "jaxwds reads up to "
                f"{FORMAT_VERSION}. Upgrade jaxwds."
            )
        if missing:
            raise InputError(
                f"{file} is damaged: it has no '{missing[0]}'. Restore it from a copy."
            )
        return record

    def read_problem(self, record: dict[str, Any]) -> Problem:
        problem = self._stored_problem(record)
        if problem.fingerprint != record["fingerprint"]:
            if not self._has_its_inputs(record):
                raise InputError(
                    f"{self.path}: problem.toml or network.inp has changed since the run. "
                    "Restore them, or start a new run from the changed files."
                )
            warn(note := _MISREAD.format(self.path))
            problem = _noted(problem, note)
        if benchmark := record.get("benchmark"):
            return replace(problem, benchmark=benchmark, start_as_drawn=False)
        return _with_note_on_defaults(problem, self.path)

    def _stored_problem(self, record: dict[str, Any]) -> Problem:
        """The same object while its files are unchanged, so that its kernels serve again."""
        if not self._has_its_inputs(record):
            return _problem_in.__wrapped__(self.path, "")
        return _problem_in(self.path, repr((self.path.resolve(), record["input_hashes"])))

    def _has_its_inputs(self, record: dict[str, Any]) -> bool:
        hashes = record.get("input_hashes", {})
        return all(
            (self.path / name).is_file()
            and _hash((self.path / name).read_bytes()) == hashes.get(name)
            for name in ("network.inp", "problem.toml")
        )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system drops the lock when its process ends, however that happens."""
        lock = filelock.FileLock(self.path / ".lock", blocking=False)
        try:
            with saving(self.path):
                try:
                    lock.acquire()
                except filelock.Timeout:
                    raise InputError(
                        f"{self.path} is in use by another jaxwds process. Wait for it to "
                        "end, or stop it."
                    ) from None
            yield
        finally:
            lock.release()

    @contextmanager
    def created(self) -> Iterator[None]:
        """Make the folder and hold its lock. One that already holds something is refused."""
        self._refuse_if_used()
        with saving(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
        with self.locked():
            self._refuse_if_used()
            yield

    def _refuse_if_used(self) -> None:
        with saving(self.path):
            if self.path.is_file() or any(entry.name != ".lock" for entry in self.path.glob("*")):
                resume = (
                    f", or go on with: jaxwds resume {self.path}"
                    if (self.path / "run.json").exists()
                    else "."
                )
                raise InputError(
                    f"{self.path} already exists and is never overwritten. Choose another "
                    f"folder{resume}"
                )


def fresh_folder(name: str) -> Path:
    """The first of runs/NAME-1, runs/NAME-2, ... that this process gets to make."""
    stem = re.sub(r"[^\w-]+", "_", name)[:60]
    number = 1
    with saving(Path("runs")):
        Path("runs").mkdir(exist_ok=True)
        while True:
            try:
                (path := Path("runs", f"{stem}-{number}")).mkdir()
                return path
            except FileExistsError:
                number += 1


@lru_cache(maxsize=2)
def _problem_in(folder: Path, identity: str) -> Problem:
    return build_problem(replace(read_table(folder / "problem.toml"), is_stored=True), folder)


@lru_cache(maxsize=2)
def _noted(problem: Problem, note: str) -> Problem:
    """The same object each time, so that its kernels serve again."""
    return replace(problem, notes=(*problem.notes, note))


def _with_note_on_defaults(problem: Problem, folder: Path) -> Problem:
    root = Table(problem.definition, str(folder))
    changes = with_defaults(Source(root, problem.original, problem.units, folder)).changes
    if not changes:
        return problem
    note = (
        f"{folder}: this run keeps the problem that it began with. By today's defaults, "
        f"{'; '.join(changes)}. Start a new run for those."
    )
    warn(note)
    return _noted(problem, note)


def new_record(problem: Problem, settings: Settings | None) -> dict[str, Any]:
    document = problem.original.document
    inputs = {
        "network.inp": document.text.encode(document.encoding),
        "problem.toml": _problem_text(problem).encode(),
    }
    return {
        "format_version": FORMAT_VERSION,
        "problem": problem.name,
        "benchmark": problem.benchmark,
        "objective": problem.objective,
        "currency": problem.currency,
        "fingerprint": problem.fingerprint,
        "input_hashes": {name: _hash(content) for name, content in inputs.items()},
        "versions": {name: library_version(name) for name in _LIBRARIES},
        "settings": settings and asdict(settings),
        "seed": settings and settings.seed,
        "finished": False,
        "evaluations": 0,
    }


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def library_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "not installed"


def _problem_text(problem: Problem) -> str:
    return tomli_w.dumps(
        problem.definition
        | {"network": "network.inp", "encoding": problem.original.document.encoding}
    )
