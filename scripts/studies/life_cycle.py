"""What designing for life-cycle cost saves over designing for capital alone."""

from typing import Any

from hydraulics import InputError
from jaxwds.optimising import optimise
from jaxwds.problems.problem import Problem
from jaxwds.reading.problem_file import variant_of
from jaxwds.scoring.daily_energy import daily_kwh
from jaxwds.scoring.evaluation import evaluate

HEADER = ["Network", "Cheapest by", "Capital", "Energy", "Life-cycle cost", "kWh a day"]


def cheapest_both_ways(problem: Problem, **settings: Any) -> list[list[object]]:
    """Search with and without [energy], and price both cheapest designs with it."""
    if not problem.has_operating_cost:
        raise InputError(f"{problem.name} has no [energy]. Add it to the problem file.")
    rows: list[list[object]] = []
    searches = {"Capital alone": variant_of(problem, energy=None), "Life-cycle cost": problem}
    for name, searched in searches.items():
        result = optimise(searched, **settings)
        design = result.designs[[result.choose()]]
        scores = evaluate(problem, design, precision="float64")
        parts = scores.metrics["capital"], scores.metrics["energy_cost"], scores.cost
        figures = (round(values[0]) for values in (*parts, daily_kwh(problem, design)))
        rows.append([problem.name, name, *figures])
    return rows
