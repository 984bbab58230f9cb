"""Pick one design from a front that is sorted by cost."""

from collections.abc import Mapping
from numbers import Integral, Real

import numpy as np
from jaxtyping import Float

from hydraulics import InputError


def choose(
    figures: Mapping[str, Float[np.ndarray, " n"]],
    gain: Float[np.ndarray, " n"],
    *,
    budget: float | None = None,
    min_resilience: float | None = None,
    max_minutes_lost: float | None = None,
    knee: bool = False,
) -> int:
    """The row that `Result.choose` gives. `gain` is the objective, signed so that it rises."""
    cost = figures["cost"]
    checked_row(0, len(cost))
    bounds = {
        "budget": budget,
        "min_resilience": min_resilience,
        "max_minutes_lost": max_minutes_lost,
    }
    if sum(bound is not None for bound in bounds.values()) + knee > 1:
        raise InputError("Choose by one of budget, resilience, minutes and knee, not several.")
    for name, bound in bounds.items():
        if not isinstance(bound, Real | None):
            raise InputError(f"'{name}' is {bound!r}. Give a number.")
    if budget is not None:
        if not budget >= cost[0]:
            raise InputError(
                f"No design costs {budget:,.2f} or less. Raise the budget to {cost[0]:,.2f}, or "
                f"see what that money mends with: jaxwds plan FOLDER --budget {budget:.0f}"
            )
        return int(np.searchsorted(cost, budget, "right")) - 1
    if min_resilience is not None:
        if not min_resilience <= (highest := figures["resilience"].max()):
            raise InputError(
                f"No design has a resilience of {min_resilience:g}. The highest is {highest:.6f}."
            )
        return int(np.argmax(figures["resilience"] >= min_resilience))
    if max_minutes_lost is not None:
        if (minutes := figures.get("minutes_lost")) is None:
            raise InputError("This run has no minutes lost. Search with --objective minutes_lost.")
        if not minutes.min() <= max_minutes_lost:
            raise InputError(
                f"No design loses {max_minutes_lost:g} minutes or less. The fewest are "
                f"{minutes.min():.4f}."
            )
        return int(np.argmax(minutes <= max_minutes_lost))
    if knee:  # the design furthest above the straight line between the ends of the front
        return int(np.argmax((gain - gain[0]) * np.ptp(cost) - (cost - cost[0]) * np.ptp(gain)))
    return 0


def checked_row(row: int, size: int) -> int:
    if not size:
        raise InputError(
            "The run found no feasible design, so there is none to choose. Relax the "
            "limits or search longer."
        )
    if not (isinstance(row, Integral) and -size <= row < size):
        raise InputError(f"The front has no row {row!r}. Give 0 to {size - 1}.")
    return row % size
