"""Pick one design from a front that is sorted by cost."""

from numbers import Integral, Real

import numpy as np
from jaxtyping import Float

from hydraulics import InputError


def knee_of(cost: Float[np.ndarray, " n"], resilience: Float[np.ndarray, " n"]) -> int:
    """The design furthest above the straight line between the two ends of the front."""
    return int(
        np.argmax(
            (resilience - resilience[0]) * np.ptp(cost) - (cost - cost[0]) * np.ptp(resilience)
        )
    )


def choose(
    cost: Float[np.ndarray, " n"],
    resilience: Float[np.ndarray, " n"],
    budget: float | None,
    min_resilience: float | None,
    knee: bool,
    gain: Float[np.ndarray, " n"] | None = None,
) -> int:
    """`gain` is the objective, signed so that it rises, if that is not the resilience."""
    checked_row(0, len(cost))
    if (budget is not None) + (min_resilience is not None) + knee > 1:
        raise InputError("Choose by one of budget, resilience and knee, not several.")
    _require_numbers(budget=budget, min_resilience=min_resilience)
    if budget is not None:
        if not budget >= cost[0]:
            raise InputError(
                f"No design costs {budget:,.2f} or less. Raise the budget to {cost[0]:,.2f}, or "
                f"see what that money mends with: jaxwds plan FOLDER --budget {budget:.0f}"
            )
        return int(np.searchsorted(cost, budget, "right")) - 1
    if min_resilience is not None:
        if not min_resilience <= resilience.max():
            raise InputError(
                f"No design has a resilience of {min_resilience:g}. The highest is "
                f"{resilience.max():.6f}."
            )
        return int(np.argmax(resilience >= min_resilience))
    return knee_of(cost, resilience if gain is None else gain) if knee else 0


def cheapest_within(minutes: Float[np.ndarray, " n"] | None, most: float) -> int:
    """The first design that loses no more minutes."""
    if minutes is None:
        raise InputError("This run has no minutes lost. Search with --objective minutes_lost.")
    checked_row(0, len(minutes))
    _require_numbers(max_minutes_lost=most)
    if not minutes.min() <= most:
        raise InputError(
            f"No design loses {most:g} minutes or less. The fewest are {minutes.min():.4f}."
        )
    return int(np.argmax(minutes <= most))


def _require_numbers(**given: object) -> None:
    for name, value in given.items():
        if not isinstance(value, Real | None):
            raise InputError(f"'{name}' is {value!r}. Give a number.")


def checked_row(row: int, size: int) -> int:
    if not size:
        raise InputError(
            "The run found no feasible design, so there is none to choose. Relax the "
            "limits or search longer."
        )
    if not (isinstance(row, Integral) and -size <= row < size):
        raise InputError(f"The front has no row {row!r}. Give 0 to {size - 1}.")
    return row % size
