"""Tables and summaries for the terminal."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from jaxwds.export.tables import catalogue_tables
from jaxwds.problems.problem import Problem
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

    drawn = result.record.get("as_drawn")
    rows = {
        "cheapest": 0,
        "knee": result.choose(knee=True),
        _BEST.get(problem.aim.name, "best"): -1,
    }
    designs = [*result.designs[list(rows.values())], *[problem.as_drawn] * bool(drawn)]
    energies = _energy_changes(problem, problem.checked(designs), has_drawn=bool(drawn))

    def line(label: str, cost: float, verdict: str) -> None:
        price = f"{cost:>16,.0f} {problem.currency}".rstrip()
        print(f"  {label + ':':16}{price}  {verdict}{next(energies)}")

    for label, row in rows.items():
        line(label, result.cost[row], figures_text(problem, pick(result.figures, row)))
    if drawn:
        verdict = figures_text(problem, drawn) if drawn["feasible"] else "breaks a limit"
        line("as drawn", drawn["cost"], f"{verdict}, at the nearest options")
    if (reference := reference_for(problem)) is not None:
        count = missed(reference, np.column_stack([result.cost, result.resilience])).sum()
        print(f"  misses {count} of the 2014 front's {len(reference)} points")
    print(f"Wrote front.csv, front.png and report.html in {result.folder}")


def figures_text(problem: Problem, figures: Mapping[str, float]) -> str:
    """A design's metrics beside its cost, the objective first."""
    metrics = dict.fromkeys([problem.aim, problem.metrics[0], *problem.further_metrics])
    return ", ".join(one.text(figures[one.name]) for one in metrics if one.name in figures)


def _energy_changes(problem: Problem, designs: np.ndarray, *, has_drawn: bool) -> Iterator[str]:
    """Each design's kWh a day, beside those of the model as drawn, which comes last."""
    energies = daily_kwh(problem, designs)
    usual = energies[-1] if has_drawn else np.nan
    for number, kwh in enumerate(energies, 1):
        is_compared = usual > 0 and number < len(energies)
        change = f" ({kwh - usual:+,.0f})" if is_compared else ""
        yield f"; {kwh:,.0f} kWh a day{change}" if kwh > 0 else ""
