from contextlib import redirect_stdout
from pathlib import Path

import pytest
from helpers import DATA, benchmark_file

from jaxwds.bench import speed
from jaxwds.cli.main import main
from studies import acceptance
from studies.arguments import study

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]


def run_in_this_process(trial, *arguments, program=None, device=""):
    """Stand in for `Acceptance._run`, so that the steps share their imports and kernels."""
    assert program is None or Path(*program).is_file()
    command = study if program else main
    with (trial.out / "results.md").open("a") as results, redirect_stdout(results):
        assert command([*arguments, "--device", device or trial.device]) == 0


def test_every_step_passes_in_miniature_on_a_stand_in_for_a_gpu(tmp_path, monkeypatch):
    """The run that is killed still has a process of its own."""
    benchmark_file("expected/HAN.csv")
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    monkeypatch.setattr(acceptance.Acceptance, "_run", run_in_this_process)
    monkeypatch.setattr(speed, "ROUNDS", 1)
    monkeypatch.setattr(speed, "_WORK_IN_A_ROUND", 1)
    monkeypatch.setattr(speed, "_WORK_FOR_A_GPU", 1)
    flags = ["--miniature", "--device", "wide", "--town", str(DATA / "pumped.toml")]
    assert study(["acceptance", *flags, "--seconds", "2000", "--out", str(tmp_path)]) == 0
    results = (tmp_path / "results.md").read_text()
    assert results.count("\nPassed (") == 6
    assert results.count("on 1 x wide form") == 2
    assert results.count("the same on the host's cores") == 2


def test_a_step_that_hangs_or_crashes_costs_only_itself(tmp_path, monkeypatch):
    trial = acceptance.Acceptance(tmp_path, tmp_path, acceptance.MINIATURE, "cpu", "Net1", 60)

    def python(code):
        return lambda: trial._run(program=("-c", code))

    steps = [
        ("hangs", python("import time; time.sleep(600)"), 0.002),
        ("crashes", python("print('before'); import os; os.abort()"), 0.5),
        ("works", python("print('after')"), 1.0),
    ]
    monkeypatch.setattr(trial, "_steps", lambda: steps)
    assert trial.carry_out("this machine") == ["hangs", "crashes"]
    results = (tmp_path / "results.md").read_text()
    assert "\nbefore\n" in results and "\nafter\n" in results
    assert "FAILED: its time ran out" in results
