import pytest
from helpers import benchmark_file

from studies import paper
from studies.arguments import study

pytestmark = pytest.mark.unoptimised


def test_reproduce_sets_its_counts_beside_the_papers_and_resumes(tmp_path, monkeypatch, capsys):
    benchmark_file("HAN.reference")
    hanoi = paper.TABLES[3][0]._replace(changes={"runs": 2})
    monkeypatch.setitem(paper.TABLES, 3, [hanoi])
    command = ["reproduce", "--tables", "3", "--iterations", "200", "--out", str(tmp_path)]
    assert study(command) == 0
    table = capsys.readouterr().out
    assert "/ 750" in table
    assert "0.1 / 74.6" in table
    assert (tmp_path / "figure-7.png").stat().st_size
    assert study(command) == 0
    assert capsys.readouterr().out == table
