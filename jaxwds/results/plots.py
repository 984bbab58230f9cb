"""The picture of a front."""

import io
import warnings
from importlib import import_module
from typing import Any

from jaxwds.export.tables import Figures
from jaxwds.plans.plan import in_currency
from jaxwds.problems.problem import Problem
from jaxwds.results.comparison import reference_for


def draw_front(axes: Any, problem: Problem, figures: Figures) -> None:
    from matplotlib.ticker import EngFormatter

    if (reference := reference_for(problem)) is not None:
        axes.scatter(
            *reference.T,
            s=22,
            facecolors="none",
            edgecolors="#d95f02",
            linewidths=0.5,
            label=f"2014 front ({len(reference):,})",
        )
    cost = figures["cost"]
    axes.scatter(
        cost,
        figures[problem.aim.name],
        s=3 if len(cost) > 300 else 12,
        color="#1f5fa8",
        linewidths=0,
        label=f"jaxwds ({len(cost):,})",
    )
    axes.set_title(problem.name, parse_math=False)
    axes.set_xlabel(in_currency(problem, "Cost"), parse_math=False)
    axes.set_ylabel(objective_name(problem))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right" if problem.aim.is_lowered else "lower right", markerscale=2)


def objective_name(problem: Problem) -> str:
    if problem.aim.name != "resilience":
        return problem.aim.heading
    return "Todini's index" if problem.objective == "todini" else "Network resilience"


def import_plotting() -> None:
    """Import Matplotlib, which is slow, so that a run can do it when it has time."""
    for module in ("matplotlib.figure", "matplotlib.backends.backend_agg"):
        import_module(module)


def front_png(problem: Problem, figures: Figures) -> bytes:
    from matplotlib.figure import Figure  # slow to import; no pyplot, so no window

    figure = Figure(figsize=(8, 5), layout="constrained")
    file = io.BytesIO()
    draw_front(figure.subplots(), problem, figures)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(file, dpi=130)
    return file.getvalue()
