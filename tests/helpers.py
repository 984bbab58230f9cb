import itertools
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import moocore
import numpy as np
import pytest

import hydraulics
import jaxwds
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network
from jaxwds.problems.tables import read_table
from jaxwds.reading.problem_file import build_problem

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
TOWN = (DATA / "town.inp").read_text()
TOWN_RUN = {"runs": 2, "seed": 3, "evaluations": 100_000}
CASES = DATA / "cases"
DEFAULTS = DATA / "defaults"
VERDICTS = DATA / "verdicts"
COMMAND = [sys.executable, "-m", "jaxwds"]


def benchmark_file(name):
    path = Path(os.environ["JAXWDS_DATA"], name)
    if not path.exists():
        pytest.skip(f"needs {name}: set JAXWDS_DATA to the folder of benchmark files")
    return path


def shared_network(name):
    """Other people's models lie in a folder beside the benchmarks'."""
    return benchmark_file(f"../networks/{name}.inp")


def changed(text, *replacements):
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return text


def town_with(*replacements, extra="", hour=0):
    text = changed(TOWN, *replacements, ("[END]", f"{extra}\n[END]"))
    return build_network(Document("town.inp", text), hour)


def copy_of_data(folder):
    for path in DATA.glob("*.*"):
        shutil.copy(path, folder)
    return folder


def town_problem(folder, *replacements, extra="", model=TOWN):
    """town.toml with changes, and with a unit of flow."""
    (folder / "town.inp").write_text(model)
    text = changed(
        (DATA / "town.toml").read_text(), ('"m/s"', '"m/s"\nflow = "L/s"'), *replacements
    )
    (folder / "town.toml").write_text(f"{text}\n{extra}\n")
    return jaxwds.load_problem(folder / "town.toml")


def random_designs(problem, count, seed=0):
    return np.random.default_rng(seed).integers(
        0, problem.option_counts, (count, len(problem.decisions))
    )


def true_front(problem):
    """By brute force and moocore, with none of the search's code."""
    designs = np.array(list(itertools.product(*map(range, problem.option_counts))))
    scores = jaxwds.evaluate(problem, designs, precision="float64")
    points = np.column_stack([scores.cost, -scores.resilience])[scores.feasible]
    return np.unique(moocore.filter_dominated(points), axis=0) * (1, -1)


def points_of(result):
    return np.column_stack([result.cost, result.resilience])


def epanet_heads(path, ids, folder):
    """Straight from a file as it is, in the file's units."""
    from wntr.epanet.toolkit import ENepanet

    epanet = ENepanet()
    epanet.ENopen(str(path), str(folder / "epanet.rpt"), "")
    epanet.ENopenH()
    epanet.ENinitH(0)
    epanet.ENrunH()
    heads = [epanet.ENgetnodevalue(epanet.ENgetnodeindex(name), 10) for name in ids]
    epanet.ENclose()
    return np.array(heads)


def refusal(call, *arguments, **keywords):
    with pytest.raises(hydraulics.InputError) as caught:
        call(*arguments, **keywords)
    return str(caught.value)


PUMPED = (DATA / "pumped.inp").read_text()


def pumped_problem(folder, extra="", model=PUMPED, hours=24):
    """A pump, a tank and a PRV, with five pipes to size, and `extra` at the end of the file."""
    (folder / "pumped.inp").write_text(model)
    when = f"hours = {hours}" if hours else "hour = 0"
    text = changed((DATA / "pumped.toml").read_text(), ("hours = 24", when))
    (folder / "pumped.toml").write_text(f"{text}\n{extra}\n")
    if hours:
        return jaxwds.load_problem(folder / "pumped.toml")
    # Only a stored problem may price the energy of one instant of a day.
    return build_problem(replace(read_table(folder / "pumped.toml"), is_stored=True), folder)


def plant_problem(folder, *replacements, extra="", model=PUMPED):
    """The same village, with its pump, tank, valve and triggers to choose."""
    (folder / "pumped.inp").write_text(model)
    text = changed((DATA / "plant.toml").read_text(), *replacements)
    (folder / "plant.toml").write_text(text + extra)
    return jaxwds.load_problem(folder / "plant.toml")


def power_cut(hour, duration):
    """For the village: a loading, and generators of which only the larger covers every pump."""
    generators = '[[generators]]\npumps = ["Lift"]\nkw = [35, 80]\nprice = [10000, 15000]'
    loading = (
        f'[[loadings]]\nname = "cut"\npower_cut = true\nhour = {hour!r}\nduration = {duration}'
    )
    return f"\n{generators}\n{loading}\n"


def steps_from(problem, design):
    """The design with one decision at a time an option down or up."""
    steps = np.eye(len(design), dtype=int)
    designs = np.vstack([design - steps, design + steps])
    exists = ((designs >= 0) & (designs < problem.option_counts)).all(1)
    return problem.checked(designs[exists])
