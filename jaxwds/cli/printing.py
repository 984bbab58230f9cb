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
    """In Markdown, so that it can be pasted into a page."""
    cells = [
        list(header),
        *([f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        print(
            "| "
            + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
            + " |",
            flush=True,
        )


def print_catalogues(problem: Problem) -> None:
    for name, (header, *rows) in catalogue_tables(problem).items():
        print(f"Catalogue '{name}', as read:")
        print_table(header, rows)


def print_front(result: Result) -> None:
    problem = result.problem
    print(
        f"Front: {len(result.cost):,} designs, each solved again in float64"
        + (f" and in all {cases:,} cases" if (cases := sum(map(len, problem.cases))) else "")
    )

    rows = {
        "cheapest": 0,
        "knee": result.choose(knee=True),
        _BEST.get(problem.aim.name, "best"): -1,
    }
    states = _states_as_drawn(result)
    own_kwh = [daily_kwh(drawn.problem, drawn.design[None])[0] for drawn, _ in states.values()]
    usual_kwh = own_kwh[-1] if own_kwh else np.nan

    def line(label: str, cost: float, verdict: str) -> None:
        price = f"{cost:>16,.0f} {problem.currency}".rstrip()
        print(f"  {label + ':':16}{price}  {verdict}")

    energies = daily_kwh(problem, problem.checked(result.designs[list(rows.values())]))
    for (label, row), kwh in zip(rows.items(), energies, strict=True):
        verdict = figures_text(problem, pick(result.figures, row))
        line(label, result.cost[row], verdict + _energy_text(kwh, usual_kwh))
    for (label, (_, figures)), kwh in zip(states.items(), own_kwh, strict=True):
        verdict = figures_text(problem, figures) if figures["feasible"] else "breaks a limit"
        if not exists(problem):
            verdict += ", priced at the nearest sizes"
        line(label, figures["cost"], verdict + _energy_text(kwh, np.nan))
    if (reference := reference_for(problem)) is not None:
        count = missed(reference, np.column_stack([result.cost, result.resilience])).sum()
        print(f"  misses {count} of the 2014 front's {len(reference)} points")
    if remaining := remaining_faults(problem):
        print(remaining)
    print(f"Wrote front.csv, front.png and report.html in {result.folder}")


def figures_text(problem: Problem, figures: Mapping[str, float]) -> str:
    """A design's metrics beside its cost, the objective first."""
    metrics = dict.fromkeys([problem.aim, problem.metrics[0], *problem.further_metrics])
    return ", ".join(one.text(figures[one.name]) for one in metrics if one.name in figures)


def _states_as_drawn(result: Result) -> dict[str, tuple[Drawn, dict[str, Any]]]:
    """Today and after any growth, by their labels, with the figures that the run recorded."""
    record = result.record
    if "as_drawn" not in record or (baseline := baseline_of(result.problem)) is None:
        return {}
    states = {"as drawn": (baseline.today, record["as_drawn"])}
    if baseline.grown is not None:
        states[baseline.occasion] = baseline.grown, record["as_drawn_after_growth"]
    return states


def _energy_text(kwh: float, usual: float) -> str:
    """`usual` is what the model as drawn takes for the same demand."""
    change = f" ({kwh - usual:+,.0f})" if usual > 0 else ""
    return f"; {kwh:,.0f} kWh a day{change}" if kwh > 0 else ""
