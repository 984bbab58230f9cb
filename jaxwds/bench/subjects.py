"""The problems that `jaxwds bench` times."""

import importlib.util
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

from hydraulics import read_network
from hydraulics.errors import InputWarning
from jaxwds.drafting.template import example_catalogue
from jaxwds.limits.tanks import TankRule
from jaxwds.problems.data import BENCHMARKS, epyt_networks
from jaxwds.problems.notes import DAY, needs_a_day
from jaxwds.problems.problem import Problem
from jaxwds.problems.usual import FIRE_FLOW, FIRE_PRESSURE, usual_pressure
from jaxwds.reading.problem_file import build_sizing, load_problem, variant_of


def wntr_networks() -> Path:
    package = importlib.util.find_spec("wntr")  # importing it would take seconds
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "library" / "networks"


def subjects_of(name: str) -> list[Problem]:
    """Load a benchmark or a problem file, or size all of a model at hour 0 and through its day."""
    path = Path(name)
    if not path.suffix and name.upper() not in BENCHMARKS:
        shipped = [*wntr_networks().rglob("*.inp"), *epyt_networks().rglob("*.inp")]
        path = next((file for file in shipped if file.stem == name), path)
    if path.suffix.lower() != ".inp":
        return [load_problem(name)]
    network = read_network(path)
    sized = partial(build_sizing, network, example_catalogue(network), {"min_pressure": 0})
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        subjects = [sized({"hour": 0})]
        if needs_a_day(network):
            subjects.append(sized({"hours": DAY}))
    return subjects


def hours_of(problem: Problem) -> float:
    """The length of the longest loading, which is 0 if all are instants."""
    return max(loading.hours for loading in problem.loadings)


def without_tank_rule(problem: Problem) -> Problem:
    loadings = []
    for loading in problem.loadings:
        limits = tuple(limit for limit in loading.limits if not isinstance(limit, TankRule))
        loadings.append(replace(loading, limits=limits))
    return replace(problem, loadings=tuple(loadings))


def with_usual_cases(problem: Problem) -> Problem:
    """Give a problem a fire at each customer, an outage of each pipe, and only a least pressure."""
    least = usual_pressure(FIRE_PRESSURE, problem.units)
    return variant_of(
        problem,
        units=problem.definition["units"] | {"flow": "L/s"},
        limits={"min_pressure": least, "only_where_demand": True},
        loadings=[
            {
                "name": "fires",
                "each_fire": {"pattern": "*", "with_demand": True, "flow": 1e3 * FIRE_FLOW["m"]},
            },
            {"name": "outages", "each_outage": {"pattern": "*"}},
        ],
    )
