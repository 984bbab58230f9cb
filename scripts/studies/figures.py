"""The paper's Figures 7, 8 and 11, from the history that a run records of its first swarm."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from jaxwds.results.result import Result

_FIGURE_7_ITERATION = 1100
_Panel = tuple[Sequence[float], Sequence[float], str, str]  # x, y and their labels


def figure_7(result: Result, path: Path) -> None:
    """Draw the first local search that finds something, from the paper's iteration on."""
    later = [step for step in _unit_steps(result) if step["iteration"] >= _FIGURE_7_ITERATION]
    iteration = next((step["iteration"] for step in later if step["accepted"]), None)
    steps = [step for step in later if step["iteration"] == iteration]
    repeat = [step["repeat"] for step in steps]
    curves = {
        "Accepted designs": [step["accepted"] for step in steps],
        "Rejected designs": [step["scored"] - step["accepted"] for step in steps],
        "Archive size": [step["size"] for step in steps],
    }
    _draw(path, [(repeat, values, "Unit step", label) for label, values in curves.items()])


def figure_8(result: Result, path: Path) -> None:
    last = {step["iteration"]: step["repeat"] for step in _unit_steps(result)}
    repeats = (list(last), list(last.values()), "Iteration", "Further unit steps")
    _draw(path, [_archive_size(result), repeats])


def figure_11(result: Result, path: Path) -> None:
    _draw(path, [_archive_size(result)])


def _unit_steps(result: Result) -> list[dict[str, float]]:
    """List the steps of local search in which the first run did not just wait for the others."""
    return [step for step in result.history["local_search"] if step["scored"]]


def _archive_size(result: Result) -> _Panel:
    samples = result.history["progress"]
    iterations = [sample["iteration"] for sample in samples]
    sizes = [sample["first_run_size"] for sample in samples]
    return iterations, sizes, "Iteration", "Archive size"


def _draw(path: Path, panels: list[_Panel]) -> None:
    figure = Figure(figsize=(3.6 * len(panels) + 1, 3), layout="constrained")
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (x, y, x_label, y_label) in zip(row, panels, strict=True):
        axes.plot(x, y, ".-", color="#1f5fa8", markersize=4)
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=100)
