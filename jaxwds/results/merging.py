"""Join the fronts of several runs of one problem."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics import InputError
from jaxwds.results.outputs import write_outputs
from jaxwds.results.result import Result, as_result, verified
from jaxwds.running.folder import RunFolder, new_record
from jaxwds.search.pool import non_dominated

_KEPT_OF_A_RUN = ("settings", "evaluations", "seconds", "device", "versions", "finished")


def load_alike(sources: Sequence[Result | str | PathLike[str]]) -> list[Result]:
    """The distinct results, which must be of one problem."""
    if not isinstance(sources, Iterable) or isinstance(sources, str):
        raise InputError("There is only one run to merge. Give a list of results or run folders.")
    distinct = dict.fromkeys(
        one if isinstance(one, Result) else Path(one).resolve() for one in sources
    )
    if not (results := [as_result(source) for source in distinct]):
        raise InputError("There is nothing to merge. Give results or run folders.")
    first = results[0]
    for other in results:
        if _identity(other) != _identity(first):
            raise InputError(
                f"{other.folder} ({other.record['problem']}) and {first.folder} "
                f"({first.record['problem']}) hold different problems: their networks, "
                "catalogues or limits differ. Merge only runs of one problem."
            )
    return results


def _identity(result: Result) -> list[str]:
    further = (word for metric in result.problem.metrics for word in metric.further_identity())
    return [result.record["fingerprint"], *further]


def merged_front(results: list[Result], folder: Path | None) -> Result:
    first = results[0]
    designs, cost, benefit = (
        np.concatenate([getattr(result, name) for result in results])
        for name in ("designs", "cost", "benefit")
    )
    runs = [run for result in results for run in _runs_in(result.record)]
    record = new_record(first.problem, None) | {
        "finished": all(run["finished"] for run in runs),
        "evaluations": sum(run["evaluations"] for run in runs),
        "merged_from": runs,
    }
    return verified(first.problem, designs[non_dominated(cost, benefit)], record, {}, folder)


def merge(
    sources: Sequence[Result | str | PathLike[str]], *, out: str | PathLike[str] | None = None
) -> Result:
    """Join the fronts of several runs of one problem.

    Args:
        sources: Results or run folders.
        out: A new run folder for the joint front. Without it, nothing is written.
    """
    results = load_alike(sources)
    if out is None:
        return merged_front(results, None)
    home = RunFolder(Path(out))
    with home.created():
        merged = merged_front(results, home.path)
        home.write_problem(merged.problem)
        write_outputs(home, merged)
    return merged


def _runs_in(record: dict[str, Any]) -> list[dict[str, Any]]:
    return record.get("merged_from") or [{key: record.get(key) for key in _KEPT_OF_A_RUN}]
