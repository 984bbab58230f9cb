import re
import shlex
import shutil
from pkgutil import resolve_name

import pytest
from helpers import DATA, ROOT, changed

import hydraulics
import jaxwds
from jaxwds.cli.arguments import build_parser
from studies.arguments import build_parser as build_study_parser

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Each program's parser, and the words that it puts before the user's.
PROGRAMS = {
    "jaxwds": (build_parser(), []),
    "python scripts/run.py": (build_parser(), ["run"]),
    "python scripts/study.py": (build_study_parser(), []),
    "python scripts/reproduce.py": (build_study_parser(), ["reproduce"]),
}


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


def test_the_python_examples_run(model, cli):
    """With the problem and the short search of the walk-through, whose kernels they share."""
    pytest.importorskip("pymoo")
    assert cli("init", "model.inp", "--catalogue", "prices.csv", "--hour", 0)[0] == 0
    short = 'preset="paper", local_search=False, evaluations=4000'
    code = changed("\n".join(blocks("python.md", "python")), ("seed=3, evaluations=100_000", short))
    names = {}
    exec(code, names)
    assert len(names["table"]) > 1 and names["slope"].any()


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_commands_parse(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors_of(path)
    commands = "".join(blocks(page, "sh"))
    for program, words in re.findall(
        r"^(jaxwds|python \S+\.py) ([^$#\n]*)(?:#.*)?$", commands, re.M
    ):
        parser, first = PROGRAMS[program]
        arguments = parser.parse_args([*first, *shlex.split(words)])
        assert callable(resolve_name(arguments.handler))
