import re
import shlex
import shutil

import pytest
from helpers import DATA, ROOT

import hydraulics
import jaxwds
from jaxwds.cli.arguments import build_parser
from studies.arguments import build_parser as build_study_parser

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.M | re.S
    )


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "town.inp", "model.inp")
    (tmp_path / "prices.csv").write_text(blocks("your-network.md", "csv")[0])
    return tmp_path


def test_the_walk_through_runs(model, cli):
    """Briefly, and with a small town in place of Net3. Other tests search through a day."""
    shorter = {
        "run": ["--preset", "paper", "--no-local-search", "--runs", 2, "--evaluations", "4k"],
        "model.inp": ["--hour", 0],
    }
    for line in "".join(blocks("your-network.md", "sh")).splitlines():
        program, *words = shlex.split(line.replace("--fire-flow 2500", "--fire-flow 25 --hour 0"))
        if program == "python":
            exec(words[1])
            assert len(hydraulics.read_network("Net3.inp").pipe_ids) == 117
            shutil.copy("model.inp", "Net3.inp")
            continue
        status, output = cli(*words, *(flag for word in words for flag in shorter.get(word, [])))
        assert status == 0, output
    assert (model / "chosen.inp").exists() and (model / "works.xlsx").exists()


def test_the_problem_file_example_loads(model):
    (model / "model.toml").write_text("".join(blocks("problem-file.md", "toml")))
    problem = jaxwds.load_problem("model.toml")
    assert problem.option_counts.tolist() == [6, 6, *[4] * 7]
    assert [len(cases) for cases in problem.cases] == [4, 6]


def test_the_plant_example_loads(model):
    shutil.copy(DATA / "pumped.inp", model)
    (model / "plant.toml").write_text(blocks("plant.md", "toml")[0])
    assert jaxwds.load_problem("plant.toml").option_counts.tolist() == [3, 21, 21, 21, 21, 2, 2]


def test_the_python_examples_run(model):
    pytest.importorskip("pymoo")
    (model / "model.toml").write_text(
        (DATA / "town.toml").read_text().replace("town.inp", "model.inp")
    )
    names = {}
    exec("\n".join(blocks("python.md", "python")), names)
    assert len(names["table"]) > 1 and names["slope"].any()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_commands_parse(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
    for program, words in re.findall(
        r"^(jaxwds|python scripts/\w+\.py) ([^$#\n]*)(?:#.*)?$", "".join(blocks(page, "sh")), re.M
    ):
        first = {"run": ["run"], "reproduce": ["reproduce"]}.get(program[15:-3], [])
        parser = (
            build_study_parser() if "study" in program or "reproduce" in program else build_parser()
        )
        assert parser.parse_args(first + shlex.split(words)).handler
