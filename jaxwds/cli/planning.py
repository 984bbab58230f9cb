"""The command that says what to build first, and why."""

from argparse import Namespace

from jaxwds.cli.printing import print_table
from jaxwds.cli.results import chosen_row
from jaxwds.plans.plan import Plan, Standing, plan_of
from jaxwds.results.result import load_result

_PRINTED = (0, 1, 2, 3, 4, 6, 7, 9)  # columns


def plan(arguments: Namespace) -> None:
    result, budget = load_result(arguments.folder), arguments.budget
    falls_short = bool(len(result.cost)) and budget is not None and budget < result.cost[0]
    row = 0 if falls_short else chosen_row(arguments, result)
    found = plan_of(result.problem, result.designs[row])
    header, *rows = found.rows(arguments.yearly_budget)
    print(f"The design for {result.cost[row]:,.0f} {result.problem.currency}".rstrip() + ".")
    if found.today is not None:
        print(f"Today, {_faults(found.today)}")
    if not rows:
        print("It has no works.")
        return
    columns = [column for column in _PRINTED if arguments.yearly_budget or header[column] != "Year"]
    print_table([header[c] for c in columns], [[_cell(line[c]) for c in columns] for line in rows])
    if arguments.yearly_budget is not None:
        _print_years(found, arguments.yearly_budget)
    if falls_short:
        _print_what_it_buys(found, budget)


def _print_years(found: Plan, yearly_budget: float) -> None:
    """Only those in which something is built."""
    last_of = dict(zip(found.years(yearly_budget), found.steps, strict=True))
    for year, step in last_of.items():
        print(f"After year {year}, with {step.after.capital:,.0f} spent, {_faults(step.after)}")


def _print_what_it_buys(found: Plan, budget: float) -> None:
    paid = sum(step.after.capital <= budget for step in found.steps)
    reached = found.within(budget)
    print(f"{budget:,.0f} does not reach the cheapest design that holds.", end=" ")
    if reached is None or not paid:
        print(f"Its first step costs {found.steps[0].cost:,.0f}.")
    else:
        print(f"It pays for the first {paid}, at {reached.capital:,.0f}.", end=" ")
        print(f"After those, {_faults(reached)}")


def _faults(standing: Standing) -> str:
    count = len(standing.failing)
    return f"{count:,} fail: {standing.faults_in_words}." if count else "nothing fails."


def _cell(value: object) -> object:
    return round(value) if isinstance(value, float) and abs(value) >= 1000 else value
