"""Take up the front of a run whose problem is now checked more truly than when it was made."""

from typing import Any

import numpy as np
from jaxtyping import Int

from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import saving
from jaxwds.results.result import load_result
from jaxwds.running.cluster import is_first_host
from jaxwds.running.folder import RunFolder
from jaxwds.scoring.evaluation import evaluate

_KEPT_AS = "front-before-recheck"


def rechecked_front(
    home: RunFolder, problem: Problem, record: dict[str, Any]
) -> tuple[Int[np.ndarray, "n decisions"] | None, dict[str, Any]]:
    """Copy the stored front, and give its designs that hold and a record with their count."""
    if not (home.path / "front.npz").exists():
        return None, record
    designs = problem.checked(load_result(home.path).designs)
    for suffix in (".csv", ".npz"):
        stored = home.path / f"front{suffix}"
        copy = home.path / f"{_KEPT_AS}{suffix}"
        if is_first_host() and stored.exists() and not copy.exists():
            with saving(copy):
                home.write(copy.name, stored.read_bytes())
    holds = evaluate(problem, designs, precision="float64").feasible
    outcome = {
        "checked": len(designs),
        "failing": int((~holds).sum()),
        "kept_as": f"{_KEPT_AS}.csv",
    }
    return designs[holds], record | {"recheck": outcome}
