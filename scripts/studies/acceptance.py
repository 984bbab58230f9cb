"""Find out in a few minutes whether a machine gives the right answers, and how fast.

Each step is a process of its own that prints straight into the results, so a crash or a hang
costs only that step.
"""

import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydraulics import InputError
from jaxwds.bench.speed import hardware
from jaxwds.bench.subjects import subjects_of
from jaxwds.problems.data import reference_front
from jaxwds.problems.saving import saving
from jaxwds.results.comparison import missed
from jaxwds.results.result import load_result
from studies import CHECKOUT

_STUDY = (str(CHECKOUT / "scripts" / "study.py"),)
_JAXWDS = ("-m", "jaxwds")
_POLL_SECONDS = 0.01


class Scale(NamedTuple):
    network: str  # of the search
    search: tuple[str, ...]  # its flags
    expected: tuple[str, ...]  # the flags of that study
    checkpoint_every: str
    validated: int  # designs
    is_main_job: bool  # which must miss no point of 2014, and is timed on the cores too


FULL = Scale(
    network="PES",
    search=("--runs", "10"),
    expected=(),
    checkpoint_every="2s",
    validated=2000,
    is_main_job=True,
)
MINIATURE = Scale(
    network="HAN",
    search=("--runs", "2", "--evaluations", "60k"),
    expected=("--networks", "HAN"),
    checkpoint_every="0.01s",
    validated=10,
    is_main_job=False,
)


class StepError(Exception):
    """Why a step has failed."""


def acceptance(arguments: Namespace) -> None:
    out = arguments.out
    results = out / "results.md"
    if results.exists():
        raise InputError(f"{out} has results already. Give another --out.")
    subjects_of(arguments.town)  # so that a wrong name is refused now, and not minutes later
    with saving(out):
        out.mkdir(parents=True, exist_ok=True)
    scale = MINIATURE if arguments.miniature else FULL
    with tempfile.TemporaryDirectory() as scratch:
        trial = Acceptance(
            out, Path(scratch), scale, arguments.device, arguments.town, arguments.seconds
        )
        failed = trial.carry_out(hardware())
    if failed:
        raise InputError(f"These steps failed: {'; '.join(failed)}. See {results}.")
    print(f"Every step passed. The results are in {results}.")


@dataclass
class Acceptance:
    out: Path  # gets results.md, and log.txt with the commands' progress and errors
    scratch: Path  # for run folders and compiled kernels
    scale: Scale
    device: str
    town: str
    seconds: float  # for all steps
    _deadline: float = 0.0

    def carry_out(self, hardware: str) -> list[str]:
        """Take every step. Returns the names of those that failed."""
        began = time.monotonic()
        failed = []
        self._note(f"# Acceptance\n\n{hardware}\n")
        for name, step, share_of_the_time in self._steps():
            self._deadline = began + share_of_the_time * self.seconds
            self._note(f"## {name}\n")
            started = time.monotonic()
            try:
                step()
                verdict = "Passed"
            except (StepError, InputError) as error:
                verdict = f"FAILED: {error}"
                failed.append(name)
            self._note(f"{verdict} ({time.monotonic() - started:.0f} s)\n")
        return failed

    def _steps(self) -> Iterator[tuple[str, Callable[[], None], float]]:
        """List the steps, each with the share of the time by which it must end."""
        yield "Expected values", self._expected_values, 0.19
        yield "The main job", self._main_job, 0.46
        yield "Killed and resumed", self._killed_and_resumed, 0.66
        yield "Validated in EPANET", self._validated, 0.72
        yield "The speed of evaluate", lambda: self._timed(self.scale.network, "instants"), 0.82
        yield "The speed of a town's day", lambda: self._timed(self.town, "days"), 0.96
        if self.scale.is_main_job:
            yield "The main job on the host's cores", self._main_job_on_the_cores, 1.0

    def _expected_values(self) -> None:
        self._run("expected", *self.scale.expected, program=_STUDY)

    def _main_job(self) -> None:
        self._run(*self._search_in("whole"))
        if self.scale.is_main_job:
            result = load_result(self.scratch / "whole")
            points = np.column_stack([result.cost, result.resilience])
            if count := missed(reference_front(self.scale.network), points).sum():
                raise StepError(f"it misses {count} points of 2014")

    def _main_job_on_the_cores(self) -> None:
        self._run(*self._search_in("cores"), device="cpu")

    def _killed_and_resumed(self) -> None:
        folder = self.scratch / "killed"
        often = "--checkpoint-every", self.scale.checkpoint_every
        with self._started(*self._search_in(folder.name), *often) as process:
            while not any(path.name.isdecimal() for path in folder.glob("checkpoints/*")):
                if process.poll() is not None or time.monotonic() > self._deadline:
                    raise StepError("it saved no checkpoint to be killed at")
                time.sleep(_POLL_SECONDS)
        if (folder / "front.npz").exists():
            raise StepError("it ended before it was killed")
        self._run("resume", str(folder))
        whole = load_result(self.scratch / "whole")
        resumed = load_result(folder)
        if not np.array_equal(whole.designs, resumed.designs):
            raise StepError("its front is not that of the run that was left alone")

    def _validated(self) -> None:
        self._run("validate", str(self.scratch / "whole"), "--designs", str(self.scale.validated))

    def _timed(self, network: str, only: str) -> None:
        self._run("bench", "--network", network, "--only", only)

    def _search_in(self, name: str) -> list[str]:
        out = str(self.scratch / name)
        return ["run", "--network", self.scale.network, *self.scale.search, "--out", out]

    def _run(self, *arguments: str, program: tuple[str, ...] = _JAXWDS, device: str = "") -> None:
        with self._started(*arguments, program=program, device=device) as process:
            try:
                status = process.wait(self._deadline - time.monotonic())
            except subprocess.TimeoutExpired:
                raise StepError("its time ran out") from None
        if status:
            raise StepError(f"its exit status is {status}; see log.txt")

    @contextmanager
    def _started(
        self, *arguments: str, program: tuple[str, ...] = _JAXWDS, device: str = ""
    ) -> Iterator[subprocess.Popen[bytes]]:
        """Start a command, and kill it at the end of the block if it still runs."""
        words = [*arguments, "--device", device or self.device]
        cache = {"JAX_COMPILATION_CACHE_DIR": str(self.scratch / "compiled")}
        environment = cache | os.environ | {"PYTHONUNBUFFERED": "1"}
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)  # to find the same jaxwds
        self._note(f"```\n$ {' '.join(words)}")
        path = self.out / "results.md"
        with path.open("ab") as results, (self.out / "log.txt").open("ab") as log:
            first = results.tell()
            command = [sys.executable, *program, *words]
            process = subprocess.Popen(command, stdout=results, stderr=log, env=environment)
            try:
                yield process
            finally:
                process.kill()
                process.wait()
                print(path.read_bytes()[first:].decode(errors="replace"), end="")
                self._note("```\n")

    def _note(self, text: str) -> None:
        print(text, flush=True)
        with (self.out / "results.md").open("a", encoding="utf-8") as results:
            print(text, file=results)
