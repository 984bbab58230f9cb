"""Compare two fronts, wherever they are kept."""

from os import PathLike
from pathlib import Path

import numpy as np

from hydraulics import InputError
from jaxwds.export.tables import read_points
from jaxwds.problems.data import BENCHMARKS, reference_front
from jaxwds.results import comparison
from jaxwds.results.comparison import Counts, Points, Tolerance
from jaxwds.results.result import Result, as_result

Front = Result | str | PathLike[str]


def compare(
    first: Front,
    second: Front,
    *,
    cost_tolerance: float | None = None,
    resilience_tolerance: float | None = None,
) -> tuple[Counts, Counts]:
    """Count each front's points as `jaxwds compare` does.

    A front is a result, a run folder, a CSV or .reference file, or a benchmark's name.
    """
    tolerance = tolerance_of(cost_tolerance, resilience_tolerance)
    ours, our_problem = _points_of(first)
    theirs, their_problem = _points_of(second)
    if our_problem and their_problem and not our_problem & their_problem:
        raise InputError(
            f"{first} and {second} are fronts of different problems. Compare their "
            "front.csv files if you mean to."
        )
    return comparison.compare(ours, theirs, tolerance)


def tolerance_of(cost: float | None, resilience: float | None) -> Tolerance:
    tolerance = Tolerance()
    if cost is not None:
        tolerance = tolerance._replace(relative_cost=cost, cost=0.0)
    if resilience is not None:
        tolerance = tolerance._replace(resilience=resilience)
    if not all(value >= 0 for value in tolerance):
        raise InputError("A tolerance is negative or not a number. Give zero or more.")
    return tolerance


def _points_of(front: Front) -> tuple[Points, set[str]]:
    """The points, and whatever is known to identify their problem."""
    if isinstance(front, Result) or Path(front).is_dir():
        result = as_result(front)
        names = {result.record["fingerprint"], result.record["problem"]}
        return np.column_stack([result.cost, result.benefit]), names
    if not Path(front).exists() and (name := str(front).upper()) in BENCHMARKS:
        return reference_front(name), {name}
    return read_points(Path(front)), set()
