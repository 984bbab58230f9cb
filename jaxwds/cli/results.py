"""The commands about results: export, compare, merge and report."""

from argparse import Namespace

from hydraulics import InputError
from jaxwds.cli.printing import exact_figures, print_front, print_table
from jaxwds.export.files import export_design
from jaxwds.plans.today import Drawn
from jaxwds.results import comparing, merging
from jaxwds.results.choosing import checked_row
from jaxwds.results.outputs import write_report
from jaxwds.results.result import Result, load_result
from jaxwds.running.folder import fresh_folder
from jaxwds.search.pool import pick

CHOICES = ("cheapest", "budget", "min_resilience", "max_minutes_lost", "knee", "row")


def chosen_row(arguments: Namespace, result: Result) -> int:
    if arguments.row is not None:
        return checked_row(arguments.row, len(result.cost))
    return result.choose(
        budget=arguments.budget,
        min_resilience=arguments.min_resilience,
        knee=arguments.knee,
        max_minutes_lost=arguments.max_minutes_lost,
    )


def export(arguments: Namespace) -> None:
    result = load_result(arguments.folder)
    problem = result.problem
    row = chosen_row(arguments, result)
    paths, design, remark = export_design(
        problem,
        result.designs[row],
        arguments.out,
        arguments.folder / f"design-{row}",
        loading=arguments.loading,
        case=arguments.case,
        crs=arguments.crs,
        yearly_budget=arguments.yearly_budget,
        after_year=arguments.after_year,
    )
    figures = pick(result.figures, row)
    if (design != result.designs[row]).any():
        figures = Drawn(problem, design).figures()
    cost = f"cost {figures['cost']:,.2f} {problem.currency}".rstrip()
    summary = ", ".join([cost, *exact_figures(problem, figures)])
    print(f"Wrote {' and '.join(map(str, paths))}: row {row}, {summary}")
    if remark:
        print(remark)


def compare(arguments: Namespace) -> None:
    names = arguments.first, arguments.second
    tolerance = comparing.tolerance_of(arguments.cost_tolerance, arguments.resilience_tolerance)
    counts = comparing.compare(
        *names,
        cost_tolerance=arguments.cost_tolerance,
        resilience_tolerance=arguments.resilience_tolerance,
    )
    print_table(
        ["Front", "Total", "Accepted", "Unique", "Rejected", "Common", "Hypervolume"],
        [
            [name, *count[:-1], f"{count.hypervolume:.6f}"]
            for name, count in zip(names, counts, strict=True)
        ],
    )
    print(
        f"Tolerances: {tolerance.relative_cost:g} x cost + {tolerance.cost:g}, and "
        f"{tolerance.resilience:g} in resilience. "
        "A front's unique points are those that the other misses.\n"
        "Hypervolume is the share of the box round both fronts, widened by a tenth at its "
        "worst corner."
    )


def merge(arguments: Namespace) -> None:
    results = merging.load_alike(arguments.folders)
    out = arguments.out or fresh_folder(results[0].record["problem"] + "-merged")
    result = merging.merge(results, out=out)
    if not len(result.cost):
        raise InputError(
            "None of these runs found a feasible design. Relax the limits or search longer."
        )
    print_front(result)


def report(arguments: Namespace) -> None:
    print(f"Wrote {write_report(arguments.folder)}")
