import pytest
from helpers import DATA, benchmark_file

from studies import acceptance
from studies.arguments import study

pytestmark = pytest.mark.long


def test_every_step_passes_in_miniature_on_a_stand_in_for_a_card(tmp_path):
    benchmark_file("expected/HAN.csv")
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
        ("hangs", python("print('so far'); import time; time.sleep(600)"), 0.03),
        ("crashes", python("print('before'); import os; os.abort()"), 0.5),
        ("works", python("print('after')"), 1.0),
    ]
    monkeypatch.setattr(trial, "_steps", lambda: steps)
    assert trial.carry_out("this machine") == ["hangs", "crashes"]
    results = (tmp_path / "results.md").read_text()
    assert all(f"\n{line}\n" in results for line in ("before", "after"))
    assert "FAILED: its time ran out" in results
