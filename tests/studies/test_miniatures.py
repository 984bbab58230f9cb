"""The commands behind the docs' figures, on a scale at which they measure nothing."""

import pytest
from helpers import DATA, benchmark_file

from jaxwds.bench import speed
from studies import paper
from studies.arguments import study

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]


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


def test_reproduce_sets_its_counts_beside_the_papers_and_resumes(tmp_path, monkeypatch, capsys):
    benchmark_file("HAN.reference")
    monkeypatch.setitem(paper.TABLES, 3, paper.TABLES[3][:1])
    command = ["reproduce", "--tables", "3", "--iterations", "30", "--out", str(tmp_path)]
    assert study(command) == 0
    table = capsys.readouterr().out
    assert "/ 750" in table
    assert "0.1 / 74.6" in table
    assert (tmp_path / "figure-7.png").stat().st_size
    assert study(command) == 0
    assert capsys.readouterr().out == table
