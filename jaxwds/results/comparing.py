"""Compare two fronts, wherever they are kept."""

from os import PathLike
from pathlib import Path

import numpy as np

from hydraulics import InputError
from jaxwds.export.tables import read_points
from jaxwds.metrics import aim_of
from jaxwds.metrics.resilience import Resilience
from jaxwds.problems.data import BENCHMARKS, reference_front
from jaxwds.problems.metric import Metric
from jaxwds.results import comparison
from jaxwds.results.comparison import Counts, Points, Tolerance
from jaxwds.results.result import Result, as_result
from jaxwds.running.folder import RunFolder

Front = Result | str | PathLike[str]


def compare(
    first: Front,
    second: Front,
    *,
    cost_tolerance: float | None = None,
    resilience_tolerance: float | None = None,
) -> tuple[Counts, Counts]:
    """Count each front's points against the other's, as `jaxwds compare` does.

    Args:
        first: A result, a run folder, a CSV or .reference file, or a benchmark's name.
        second: Likewise.
        cost_tolerance: The share by which equal costs may differ. By default 2e-6, plus one unit.
        resilience_tolerance: By how much equal objectives may differ. By default 3e-5.
    """
    tolerance = tolerance_of(cost_tolerance, resilience_tolerance)
    fronts = [as_result(one) if _is_a_result(one) else one for one in (first, second)]
    aims = {aim_of(front.record) for front in fronts if isinstance(front, Result)}
    if len(aims) > 1:
        raise InputError(
            f"{first} and {second} have different objectives. Score one's front.csv under the "
            "other's problem with: jaxwds evaluate"
        )
    aim = next(iter(aims), None)
    ours, our_problem = _points_of(fronts[0], aim)
    theirs, their_problem = _points_of(fronts[1], aim)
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


def _is_a_result(front: Front) -> bool:
    return isinstance(front, Result) or Path(front).is_dir()


def _points_of(front: Front, aim: type[Metric] | None) -> tuple[Points, set[str]]:
    """The points, and whatever is known to identify their problem."""
    if isinstance(front, Result):
        names = {front.record["fingerprint"], front.record["problem"]}
        return np.column_stack([front.cost, front.benefit]), names
    if not Path(front).exists() and (name := str(front).upper()) in BENCHMARKS:
        if aim not in (None, Resilience):
            raise InputError(
                f"The 2014 front of {name} is of resilience. Compare with another run."
            )
        return reference_front(name), {name}
    aim = aim or _aim_in(Path(front))
    cost, value = read_points(Path(front), aim.name).T
    return np.column_stack([cost, aim.benefit(value)]), set()


def _aim_in(path: Path) -> type[Metric]:
    """The objective of a CSV file. A run's front.csv has that of the run.json beside it."""
    is_of_a_run = path.name == "front.csv" and path.with_name("run.json").is_file()
    return aim_of(RunFolder(path.parent).read_record() if is_of_a_run else {})
