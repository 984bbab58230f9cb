"""Tables and summaries for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxwds.export.tables import catalogue_tables
from jaxwds.plans.today import Drawn, baseline_of, exists
from jaxwds.problems.problem import Problem
from jaxwds.problems.remaining import remaining_faults
from jaxwds.results.comparison import missed, reference_for
from jaxwds.results.result import Result
from jaxwds.scoring.daily_energy import daily_kwh
from jaxwds.search.pool import pick

_BEST = {"resilience": "most resilient", "minutes_lost": "fewest minutes", "carbon": "least carbon"}


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a table in Markdown, so that it can be pasted into a page."""
    body = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]
    rule = ["-" * width for width in widths]
    for row in (header, rule, *body):
        print(f"| {' | '.join(map(str.ljust, row, widths))} |", flush=True)


def print_catalogues(problem: Problem) -> None:
    for name, (header, *rows) in catalogue_tables(problem).items():
        print(f"Catalogue '{name}', as read:")
        print_table(header, rows)


def print_front(result: Result) -> None:
    problem = result.problem
    cases = sum(map(len, problem.cases))
    in_cases = f" and in all {cases:,} cases" if cases else ""
    print(f"Front: {len(result.cost):,} designs, each solved again in float64{in_cases}")
    _print_landmarks(result)
    if (reference := reference_for(problem)) is not None:
        count = missed(reference, np.column_stack([result.cost, result.resilience])).sum()
        print(f"  misses {count} of the 2014 front's {len(reference)} points")
    if remaining := remaining_faults(problem):
        print(remaining)
    print(f"Wrote front.csv, front.png and report.html in {result.folder}")


def exact_figures(problem: Problem, figures: Mapping[str, float]) -> list[str]:
    """Word a design's further metrics, and its resilience to six decimals."""
    texts = [one.text(figures[one.name]) for one in problem.further_metrics if one.name in figures]
    if "resilience" in figures:
        texts.append(f"resilience {figures['resilience']:.6f}")
    return texts


def _print_landmarks(result: Result) -> None:
    """Print the two ends of the front, its knee, and the model as drawn."""
    problem = result.problem

    def print_line(label: str, cost: float, summary: str) -> None:
        price = f"{cost:>16,.0f} {problem.currency}".rstrip()
        print(f"  {label + ':':16}{price}  {summary}")

    rows = {
        "cheapest": 0,
        "knee": result.choose(knee=True),
        _BEST.get(problem.aim.name, "best"): -1,
    }
    states = _states_as_drawn(result)
    drawn_kwh = [daily_kwh(drawn.problem, drawn.design[None])[0] for _, drawn, _ in states]
    usual_kwh = drawn_kwh[-1] if states else 0
    front_kwh = daily_kwh(problem, problem.checked(result.designs[list(rows.values())]))
    for (label, row), kwh in zip(rows.items(), front_kwh, strict=True):
        summary = _summary(problem, pick(result.figures, row))
        print_line(label, result.cost[row], summary + _energy_text(kwh, usual_kwh))
    for (label, _, figures), kwh in zip(states, drawn_kwh, strict=True):
        summary = _summary(problem, figures) if figures["feasible"] else "breaks a limit"
        if not exists(problem):
            summary += ", priced at the nearest sizes"
        print_line(label, figures["cost"], summary + _energy_text(kwh))


def _summary(problem: Problem, figures: Mapping[str, float]) -> str:
    """Word a design's metrics, the objective first."""
    metrics = dict.fromkeys([problem.aim, problem.metrics[0], *problem.further_metrics])
    return ", ".join(one.text(figures[one.name]) for one in metrics if one.name in figures)


def _states_as_drawn(result: Result) -> list[tuple[str, Drawn, dict[str, Any]]]:
    """List the model today and after any growth, each with a label and its recorded figures."""
    record = result.record
    if "as_drawn" not in record or (baseline := baseline_of(result.problem)) is None:
        return []
    states = [("as drawn", baseline.today, record["as_drawn"])]
    if baseline.grown is not None:
        states.append((baseline.occasion, baseline.grown, record["as_drawn_after_growth"]))
    return states


def _energy_text(kwh: float, usual: float = 0) -> str:
    """Word a day's energy, and its change from the `usual` of the model as drawn."""
    change = f" ({kwh - usual:+,.0f})" if usual > 0 else ""
    return f"; {kwh:,.0f} kWh a day{change}" if kwh > 0 else ""
