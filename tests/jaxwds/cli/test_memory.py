"""A model that is within the limits, but too large for the memory at hand, gets one message."""

import psutil
import pytest
from helpers import DATA

from hydraulics import memory
from jaxwds.cli import problems
from studies.scaling import street_grid


@pytest.mark.parametrize(
    ("density", "runs", "words"),
    [(2.0, 1, "loops needs about"), (1.1, 64, "decisions in 64 runs needs")],
)
def test_what_would_not_fit_is_refused_before_it_starts(
    cli, tmp_path, monkeypatch, density, runs, words
):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 10**7)
    monkeypatch.setattr(memory, "free_memory", lambda: 10**7)
    (model := tmp_path / "grid.inp").write_text(street_grid(1500, density).text)
    sized = "--catalogue", DATA / "prices.csv", "--min-pressure", 20, "--runs", runs
    status, output = cli("run", model, *sized, "--out", tmp_path / "run")
    assert status == 1 and words in output and output.count("\n") == 1
    assert not (tmp_path / "run").exists()


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="needs limits on a process")
def test_a_limit_on_the_process_counts(monkeypatch):
    limit = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (limit, limit))
    assert memory.free_memory() == pytest.approx(10**8, rel=0.5)


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("RESOURCE_EXHAUSTED: 9 GB")])
def test_running_out_later_is_one_message_too(cli, monkeypatch, error):
    def fail(arguments):
        raise error

    monkeypatch.setattr(problems, "networks", fail)
    status, output = cli("networks")
    assert status == 1 and "The memory ran out" in output and output.count("\n") == 1
