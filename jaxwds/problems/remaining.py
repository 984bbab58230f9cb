"""The faults that a problem makes exceptions for, and that its designs therefore need not mend."""

from typing import Any

import numpy as np

from hydraulics.errors import list_some
from jaxwds.problems.problem import Problem

_MOST_NAMED = 12


def remaining_faults(problem: Problem) -> str:
    """A sentence that names them, or nothing. A benchmark's exceptions are no faults."""
    loading = problem.usual_loading
    is_short = (loading.demand > 0) & (loading.min_pressure < loading.wanted_pressure)
    customers = [loading.network.junction_ids[junction] for junction in np.flatnonzero(is_short)]
    hydrants = [
        str(name)
        for block in problem.definition.get("loadings", [])
        for selection in listed(block.get("each_fire", []))
        for name in listed(selection.get("exclude", []))
    ]
    parts = []
    if customers:
        parts.append(f"low pressure at {list_some(customers, _MOST_NAMED)}")
    if hydrants:
        parts.append(f"no fire flow is assured at {list_some(hydrants, _MOST_NAMED)}")
    return f"Faults that remain: {'; '.join(parts)}." if parts and not problem.benchmark else ""


def listed(value: Any) -> list[Any]:
    """The value of a key that may hold one entry or a list, as a list."""
    return value if isinstance(value, list) else [value]
