"""What designing for life-cycle cost saves over designing for capital alone."""

from argparse import Namespace

from hydraulics import InputError
from jaxwds.cli.printing import print_table
from jaxwds.optimising import optimise
from jaxwds.reading.problem_file import load_problem, variant_of
from jaxwds.scoring.daily_energy import daily_kwh
from jaxwds.scoring.evaluation import evaluate

_HEADER = ["Network", "Cheapest by", "Capital", "Energy", "Life-cycle cost", "kWh a day"]


def life_cycle(arguments: Namespace) -> None:
    """Search with and without [energy], and price both cheapest designs with it."""
    problem = load_problem(arguments.problem)
    if not problem.has_operating_cost:
        raise InputError(f"{problem.name} has no [energy]. Add it to the problem file.")
    rows = []
    searches = {"Capital alone": variant_of(problem, energy=None), "Life-cycle cost": problem}
    for name, searched in searches.items():
        result = optimise(searched, evaluations=arguments.evaluations)
        design = result.designs[[result.choose()]]
        scores = evaluate(problem, design, precision="float64")
        costs = scores.metrics["capital"], scores.metrics["energy_cost"], scores.cost
        figures = [round(values[0]) for values in (*costs, daily_kwh(problem, design))]
        rows.append([problem.name, name, *figures])
    print_table(_HEADER, rows)
