"""The command that solves designs again with EPANET, and compares."""

from argparse import Namespace

import numpy as np
from jaxtyping import Int

from hydraulics import InputError
from hydraulics.errors import list_some
from jaxwds.cli.problems import problem_from
from jaxwds.limits.tanks import excused_tanks
from jaxwds.problems.problem import Problem
from jaxwds.results.result import Result, load_result
from jaxwds.verification import checking, validation

_DAYS_TRIED = 10  # designs of a problem of instants


def validate(arguments: Namespace) -> None:
    if arguments.folder and arguments.objective:
        raise InputError("A run folder has its own objective. Remove --objective.")
    source = load_result(arguments.folder) if arguments.folder else problem_from(arguments)
    problem, rows, designs, found = checking.validate(
        source, designs=arguments.designs, seed=arguments.seed
    )
    if isinstance(source, Result) and len(rows) < len(source.cost) and not arguments.designs:
        print(f"Checking {len(rows):,} of {len(source.cost):,} designs; --designs sets how many.")
    _print_agreement(problem, found, rows)
    tried = checking.spread(len(rows), _DAYS_TRIED)
    holds_all_day = _print_the_day(problem, designs[tried], rows[tried])
    if not found.passed:
        raise InputError(
            "Validation failed. Check these designs in EPANET before you rely on them."
        )
    print("Passed." if holds_all_day else "At the problem's own instants only: Passed.")


def _print_agreement(
    problem: Problem, found: validation.Agreement, rows: Int[np.ndarray, " n"]
) -> None:
    def named(places: list[int]) -> str:
        return f" (rows {list_some([str(rows[place]) for place in places])})" if places else ""

    among = "the feasible ones" if found.feasible else f"the {found.compared} nearest to feasible"
    print(
        f"{found.designs:,} designs, {found.feasible:,} of them feasible. Largest differences "
        f"from EPANET {problem.original.epanet}, given each exported file, among {among}:"
    )
    _print_hydraulics(problem, found)
    _print_metrics(problem, found)
    print(f"  feasibility {len(found.disputed)} disagreements{named(found.disputed)}")
    if found.by_later_epanet:
        print(
            f"  {len(found.by_later_epanet)} designs, on which EPANET 2.2 and 2.3 differ, were "
            f"checked with 2.3{named(found.by_later_epanet)}"
        )
    if found.different:
        print(f"  {len(found.different)} designs are beyond a tolerance{named(found.different)}")
    elif found.head > validation.HEAD_TOLERANCE:
        print("  EPANET's own flows miss continuity by so much that the tolerances are wider")
    for note in excused_tanks(problem):
        print(note)


def _print_hydraulics(problem: Problem, found: validation.Agreement) -> None:
    is_period = [loading.operation is not None for loading in problem.loadings]
    instant_cases = sum(len(cases) for cases in problem.cases if not cases.loading.starts)
    period_cases = sum(len(cases) for cases in problem.cases if cases.loading.starts)
    if not all(is_period):
        print(f"  head        {found.head:.1e} m (tolerance {validation.HEAD_TOLERANCE:g} m)")
        print(
            f"  flow        {found.flow:.1e} m3/s, or {found.flow_share:.1e} of the demand "
            f"(tolerance {validation.FLOW_TOLERANCE:g})"
        )
    if instant_cases:
        print(
            f"  cases       {found.case_pressure:.1e} m, where each of all {instant_cases:,} is "
            f"tightest (tolerance {validation.CASE_TOLERANCE:g} m)"
        )
    if any(is_period) or period_cases:
        runs = "the period"
        if period_cases:
            runs = f"each run from time 0, among them all {period_cases:,} cases,"
        print(f"  pressure    {found.lowest_pressure:.1e} m, where {runs} is tightest")
    if any(is_period) and problem.network.tanks:
        line = f"  tank level  {found.level:.1e} m"
        if np.isfinite(found.tank_margin):
            line += f"; in EPANET the tank rule has {found.tank_margin:.3f} m to spare"
        print(line)


def _print_metrics(problem: Problem, found: validation.Agreement) -> None:
    tolerance = validation.RESILIENCE_TOLERANCE
    if any(loading.operation is not None for loading in problem.loadings):
        tolerance = validation.DAY_RESILIENCE_TOLERANCE
    print(f"  resilience  {found.resilience:.1e} (tolerance {tolerance:g})")
    if further := [one.title.lower() for one in problem.further_metrics if one.name != "capital"]:
        segments = sum(len(cases.places) - 1 for cases in problem.surveys.values())
        summed = f", summed over {segments:,} segments" if segments else ""
        print(f"  {' and '.join(further):11} {found.metric:.3%}{summed} (tolerance 1%)")


def _print_the_day(
    problem: Problem, designs: Int[np.ndarray, "n decisions"], rows: Int[np.ndarray, " n"]
) -> bool:
    """Print what designs for single instants break in the model's day. True if that is nothing."""
    if (breaches := validation.through_the_day(problem, designs)) is None:
        return True
    failing = [(row, broken) for row, broken in zip(rows, breaches, strict=True) if broken]
    print(
        f"The problem looks at single instants, but the model has a day. Over its 24 hours in "
        f"EPANET, {len(failing)} of {len(rows)} designs tried break a limit or the tank rule."
    )
    for row, broken in failing:
        tanks = [breach for breach in broken if breach.where.startswith("tank")]
        others = [breach for breach in broken if breach not in tanks]
        examples = "; ".join(map(str, others[:1] + tanks[:1]))
        print(f"  row {row}: {len(broken)} limits, such as {examples}")
    if failing:
        print("  To design for the day, add a loading with hours = 24.")
    return not failing
