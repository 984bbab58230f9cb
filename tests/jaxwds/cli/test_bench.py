"""`jaxwds bench`, on a scale at which it measures nothing."""

import pytest
from helpers import DATA

from jaxwds.bench import speed

pytestmark = pytest.mark.unoptimised


@pytest.mark.parametrize(
    ("flags", "row"),
    [((), "evaluate, within one size"), (("--only", "stress"), "available fire flows")],
)
def test_bench_gives_its_rows(cli, monkeypatch, flags, row):
    monkeypatch.setattr(speed, "ROUNDS", 1)
    monkeypatch.setattr(speed, "_WORK_IN_A_ROUND", 1e5)
    status, output = cli("bench", "--network", DATA / "town.toml", *flags)
    assert status == 0
    rate = next(line for line in output.splitlines() if row in line).split("|")[3]
    assert float(rate.replace(",", "")) > 0
