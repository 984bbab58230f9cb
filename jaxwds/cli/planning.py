"""The command that says what to build first, and why."""

from argparse import Namespace

from hydraulics.errors import list_some
from jaxwds.cli.printing import print_table
from jaxwds.cli.results import chosen_row
from jaxwds.plans.plan import MOST_NAMED, Plan, plan_of
from jaxwds.plans.today import baseline_of, exists
from jaxwds.problems.remaining import remaining_faults
from jaxwds.results.result import load_result

_UNPRINTED = ("Cost so far", "Still failing")  # columns that only an exported plan has


def plan(arguments: Namespace) -> None:
    result = load_result(arguments.folder)
    budget = arguments.budget
    falls_short = bool(len(result.cost)) and budget is not None and budget < result.cost[0]
    row = 0 if falls_short else chosen_row(arguments, result)
    found = plan_of(result.problem, result.designs[row])
    header, *rows = found.rows(arguments.yearly_budget)
    print(f"The design for {result.cost[row]:,.0f} {result.problem.currency}".rstrip() + ".")
    _print_today(found)
    if not rows:
        print("It has no works.")
        return
    hidden = _UNPRINTED if arguments.yearly_budget else (*_UNPRINTED, "Year")
    columns = [column for column, name in enumerate(header) if not name.startswith(hidden)]
    print_table([header[c] for c in columns], [[_cell(line[c]) for c in columns] for line in rows])
    if arguments.yearly_budget is not None:
        _print_years(found, arguments.yearly_budget)
    if falls_short:
        _print_what_it_buys(found, budget)


def _print_today(found: Plan) -> None:
    problem = found.problem
    is_described = found.today is not None or (problem.start_as_drawn and not problem.benchmark)
    if is_described and (baseline := baseline_of(problem)):
        print(f"{'Today' if exists(problem) else 'As drawn'}, {_faults(baseline.today.failing())}")
        if baseline.grown is not None:
            print(f"{baseline.occasion.capitalize()}, {_faults(baseline.grown.failing())}")
    if remaining := remaining_faults(problem):
        print(remaining)


def _print_years(found: Plan, yearly_budget: float) -> None:
    """Print what fails after each year in which something is built."""
    last_of = dict(zip(found.years(yearly_budget), found.steps, strict=True))
    for year, step in last_of.items():
        faults = _faults(step.after.failing, found)
        print(f"After year {year}, with {step.after.capital:,.0f} spent, {faults}")


def _print_what_it_buys(found: Plan, budget: float) -> None:
    paid = sum(step.after.capital <= budget for step in found.steps)
    reached = found.within(budget)
    print(f"{budget:,.0f} does not reach the cheapest design that holds.", end=" ")
    if reached is None or not paid:
        print(f"Its first step costs {found.steps[0].cost:,.0f}.")
    else:
        print(f"It pays for the first {paid}, at {reached.capital:,.0f}.", end=" ")
        print(f"After those, {_faults(reached.failing, found)}")


def _faults(failing: list[str], plan: Plan | None = None) -> str:
    """Word what fails. A plan's steps leave out the faults that remain whatever is built."""
    if failing:
        return f"{len(failing):,} fail: {list_some(failing, MOST_NAMED)}."
    if plan and remaining_faults(plan.problem):
        return "nothing else fails."
    return "nothing fails."


def _cell(value: object) -> object:
    return round(value) if isinstance(value, float) and abs(value) >= 1000 else value
