"""The front that a search found."""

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
from jaxwds.export.sheets import data_frame, npz_bytes
from jaxwds.metrics import aim_of
from jaxwds.plans.plan import plan_of
from jaxwds.problems.problem import Problem
from jaxwds.results import choosing, plots
from jaxwds.running.folder import RunFolder
from jaxwds.scoring.evaluation import evaluate
from jaxwds.search.pool import non_dominated


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A front: feasible, non-dominated designs by rising cost, each scored in float64."""

    designs: Int[np.ndarray, "n decisions"]  # options, from 0
    cost: Float[np.ndarray, " n"]  # in the problem's currency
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
        """The row of one design: the cheapest, unless one of the arguments is given.

        Args:
            budget: The best design that costs no more, in the problem's currency.
            min_resilience: The cheapest design whose index is at least this.
            knee: The design furthest above the straight line between the ends of the front.
            max_minutes_lost: The cheapest design that loses no more minutes of supply a year.
        """
        aim = aim_of(self.record)
        objective = self.figures[aim.name]
        return choosing.choose(
            self.figures,
            -objective if aim.is_lowered else objective,
            budget=budget,
            min_resilience=min_resilience,
            max_minutes_lost=max_minutes_lost,
            knee=knee,
        )

    def to_pandas(self) -> Any:
        """The table of front.csv, as a `pandas.DataFrame`."""
        return tables.front_frame(self.problem, self.designs, self.figures)

    def plot(self, axes: Any = None) -> Any:
        """Draw the front, over the 2014 one if that is at hand, and give the axes.

        Args:
            axes: Matplotlib's axes to draw on. By default those of a new figure.
        """
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots()[1]
        plots.draw_front(axes, self.problem, self.figures)
        return axes

    def to_wntr(self, row: int) -> Any:
        """The design in one `row` of the front, as a `wntr.network.WaterNetworkModel`."""
        return wntr_model(self.problem, design_in(self, row))

    def plan(self, row: int = 0, *, yearly_budget: float | None = None) -> Any:
        """One design's works in order, with their reasons, as a `pandas.DataFrame`.

        Args:
            row: The design's row of the front, from 0.
            yearly_budget: What can be spent in a year, in the problem's currency. With it, each
                work gets its year.
        """
        return data_frame(plan_of(self.problem, design_in(self, row)).rows(yearly_budget))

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
        """Write one design as `jaxwds export` does, and give the files' paths.

        Args:
            row: The design's row of the front, from 0.
            out: A new file: a model (.inp), a schedule and bill (.xlsx, .csv) or a map (.geojson).
            loading: The name of a loading to build into the model.
            case: The ID of one of that loading's fires or outages. By default the tightest.
            crs: For a map, the model's coordinate system: a code, a .prj file or "none".
            yearly_budget: What can be spent in a year, in the problem's currency.
            after_year: Build only the works that this many years of that budget pay for.
        """
        return export_design(
            self.problem,
            design_in(self, row),
            Path(out),
            Path(),
            loading=loading,
            case=case,
            crs=crs,
            yearly_budget=yearly_budget,
            after_year=after_year,
        ).paths

    def __repr__(self) -> str:
        return (
            f"<Result {self.record['problem']}: {len(self.cost):,} designs from "
            f"{self.evaluations:,} evaluations>"
        )


def design_in(result: Result, row: int) -> Int[np.ndarray, " decisions"]:
    return result.designs[choosing.checked_row(row, len(result.cost))]


def verified(
    problem: Problem,
    candidates: Int[np.ndarray, "n decisions"],
    record: dict[str, Any],
    history: dict[str, Any],
    folder: Path | None,
) -> Result:
    """The front of the candidates, by their scores in float64."""
    feasible = feasible_among(problem, candidates, record, history, folder)
    return narrowed(feasible, non_dominated(feasible.cost, feasible.benefit))


def feasible_among(
    problem: Problem,
    candidates: Int[np.ndarray, "n decisions"],
    record: dict[str, Any],
    history: dict[str, Any],
    folder: Path | None,
) -> Result:
    """Solve the candidates again in float64, and keep those that hold."""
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
    return narrowed(every, scores.feasible)


def narrowed(result: Result, rows: Int[np.ndarray, " m"] | slice) -> Result:
    """The result with only some of its designs."""
    figures = {name: values[rows] for name, values in result.figures.items()}
    designs = result.designs[rows]
    return replace(
        result,
        designs=designs,
        cost=figures["cost"],
        resilience=figures["resilience"],
        metrics={name: figures[name] for name in result.metrics},
        record=result.record | {"front_size": len(designs)},
    )


def front_bytes(result: Result) -> bytes:
    return npz_bytes(designs=result.designs.astype(result.problem.design_dtype), **result.figures)


def as_result(source: "Result | str | PathLike[str]") -> Result:
    if not isinstance(source, Result | str | PathLike):
        raise InputError(f"A {type(source).__name__} is no run. Give a result or a run folder.")
    return source if isinstance(source, Result) else load_result(source)


def load_result(folder: str | PathLike[str]) -> Result:
    """Open the result in a run `folder`, finished or not. Nothing in the folder is executed."""
    home = RunFolder(Path(folder))
    record = home.read_record()
    file = home.path / "front.npz"
    is_merged = not record.get("settings")
    remedy = "Merge the runs again." if is_merged else f"Write it with: jaxwds resume {home.path}"
    try:
        with np.load(file, allow_pickle=False) as stored:
            metrics = dict(stored)
        designs, cost, resilience = map(metrics.pop, ("designs", "cost", "resilience"))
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
