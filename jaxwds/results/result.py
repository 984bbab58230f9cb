"""The front that a search found."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from hydraulics import InputError
from jaxwds.export import tables
from jaxwds.export.files import export_design
from jaxwds.export.model import wntr_model
from jaxwds.metrics import aim_of
from jaxwds.plans.plan import plan_of
from jaxwds.problems.problem import Problem
from jaxwds.results import choosing, plots
from jaxwds.running.folder import RunFolder
from jaxwds.scoring.evaluation import evaluate
from jaxwds.search.pool import join, non_dominated


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Feasible, non-dominated designs by rising cost, each scored in float64."""

    designs: Int[np.ndarray, "n decisions"]
    cost: Float[np.ndarray, " n"]
    resilience: Float[np.ndarray, " n"]
    record: dict[str, Any]  # what run.json holds
    history: dict[str, list[dict[str, float]]]
    folder: Path | None
    _get_problem: Callable[[], Problem] = field(kw_only=True)
    # Any further figures, such as `capital` and `energy_cost`.
    metrics: dict[str, Float[np.ndarray, " n"]] = field(default_factory=dict, kw_only=True)

    @property
    def figures(self) -> dict[str, Float[np.ndarray, " n"]]:
        """The first columns of front.csv."""
        return {"cost": self.cost, "resilience": self.resilience, **self.metrics}

    @property
    def benefit(self) -> Float[np.ndarray, " n"]:
        """What the search raised."""
        aim = aim_of(self.record)
        return aim.benefit(self.figures[aim.name])

    @cached_property
    def problem(self) -> Problem:
        return self._get_problem()

    @property
    def evaluations(self) -> int:
        return self.record["evaluations"]

    @property
    def finished(self) -> bool:
        """False if a time limit or a signal stopped the search."""
        return self.record["finished"]

    def choose(
        self,
        *,
        budget: float | None = None,
        min_resilience: float | None = None,
        knee: bool = False,
        max_minutes_lost: float | None = None,
    ) -> int:
        """The row of the best design within a budget, the cheapest that reaches a resilience or
        loses no more minutes, or the knee. With no argument, the cheapest."""
        if max_minutes_lost is None:
            aim = aim_of(self.record)
            gain = self.figures[aim.name] * (-1 if aim.is_lowered else 1)
            return choosing.choose(self.cost, self.resilience, budget, min_resilience, knee, gain)
        if knee or (budget, min_resilience) != (None, None):
            raise InputError("Choose by one of budget, resilience, minutes and knee, not several.")
        return choosing.cheapest_within(self.metrics.get("minutes_lost"), max_minutes_lost)

    def to_pandas(self) -> Any:
        """The table of front.csv, as a `pandas.DataFrame`."""
        return tables.front_frame(self.problem, self.designs, self.figures)

    def plot(self, axes: Any = None) -> Any:
        """Draw the front, over the 2014 one if that is at hand. Returns the matplotlib axes."""
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots()[1]
        plots.draw_front(axes, self.problem, self.figures)
        return axes

    def to_wntr(self, row: int) -> Any:
        """One design as a `wntr.network.WaterNetworkModel`."""
        return wntr_model(self.problem, self.designs[choosing.checked_row(row, len(self.cost))])

    def plan(self, row: int = 0, *, yearly_budget: float | None = None) -> Any:
        """One design's works in order, with their reasons, as a `pandas.DataFrame`."""
        design = self.designs[choosing.checked_row(row, len(self.cost))]
        return plan_of(self.problem, design).to_pandas(yearly_budget)

    def export(
        self,
        row: int,
        out: str | PathLike[str],
        *,
        loading: str | None = None,
        case: str | None = None,
        crs: str | None = None,
        yearly_budget: float | None = None,
        after_year: int | None = None,
    ) -> list[Path]:
        """Write one design as `jaxwds export` does, and give the files' paths."""
        design = self.designs[choosing.checked_row(row, len(self.cost))]
        options: dict[str, Any] = {"loading": loading, "case": case, "crs": crs}
        options |= {"yearly_budget": yearly_budget, "after_year": after_year}
        return export_design(self.problem, design, Path(out), Path(), **options).paths

    def __repr__(self) -> str:
        return (
            f"<Result {self.record['problem']}: {len(self.cost):,} designs from "
            f"{self.evaluations:,} evaluations>"
        )


def verified(
    problem: Problem,
    candidates: Int[np.ndarray, "n decisions"],
    record: dict[str, Any],
    history: dict[str, Any],
    folder: Path | None,
) -> Result:
    """Solve the candidates again in float64, and decide feasibility and dominance on that."""
    scores = evaluate(problem, candidates, precision="float64")
    every = Result(
        candidates.astype(int),
        scores.cost,
        scores.resilience,
        record,
        history,
        folder,
        _get_problem=lambda: problem,
        metrics={metric.name: scores.metrics[metric.name] for metric in problem.further_metrics},
    )
    feasible = narrowed(every, scores.feasible)
    return narrowed(feasible, non_dominated(feasible.cost, feasible.benefit))


def narrowed(result: Result, rows: Int[np.ndarray, " m"] | slice) -> Result:
    """The result with only some of its designs."""
    designs, cost, resilience = (
        part[rows] for part in (result.designs, result.cost, result.resilience)
    )
    record = result.record | {"front_size": len(cost)}
    metrics = {name: values[rows] for name, values in result.metrics.items()}
    return replace(
        result, designs=designs, cost=cost, resilience=resilience, metrics=metrics, record=record
    )


def merged_with(result: Result, other: Result) -> Result:
    """The front of two results of one problem, with the first one's record."""
    designs, cost, resilience, metrics = join(
        *((one.designs, one.cost, one.resilience, one.metrics) for one in (result, other))
    )
    both = replace(result, designs=designs, cost=cost, resilience=resilience, metrics=metrics)
    return narrowed(both, non_dominated(both.cost, both.benefit))


def front_bytes(result: Result) -> bytes:
    file = io.BytesIO()
    arrays: dict[str, Any] = {"designs": result.designs.astype(result.problem.design_dtype)}
    arrays |= result.figures
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def as_result(source: "Result | str | PathLike[str]") -> Result:
    if not isinstance(source, Result | str | PathLike):
        raise InputError(f"A {type(source).__name__} is no run. Give a result or a run folder.")
    return source if isinstance(source, Result) else load_result(source)


def load_result(folder: str | PathLike[str]) -> Result:
    """Open a run folder. Nothing in it is executed."""
    home = RunFolder(Path(folder))
    record = home.read_record()
    file = home.path / "front.npz"
    remedy = (
        f"Write it with: jaxwds resume {home.path}"
        if record.get("settings")
        else "Merge the runs again."
    )
    try:
        with np.load(file, allow_pickle=False) as stored:
            metrics = dict(stored)
        designs, cost, resilience = (
            metrics.pop(name) for name in ("designs", "cost", "resilience")
        )
        file = home.path / "history.json"
        history = json.loads(file.read_bytes()) if file.exists() else {}
    except FileNotFoundError:
        raise InputError(f"{home.path} has no front yet. {remedy}") from None
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{file} is damaged. {remedy}") from None
    return Result(
        designs.astype(int),
        cost,
        resilience,
        record,
        history,
        home.path,
        _get_problem=lambda: home.read_problem(record),
        metrics=metrics,
    )
