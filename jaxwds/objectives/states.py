"""The heads and flows behind a design's scores, and the limits that it breaks."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics import State
from hydraulics.network import ABSENT_BELOW
from hydraulics.steady import solve_pipes
from hydraulics.units import CUBIC_FOOT
from jaxwds.problems.problem import Loading, Problem


class Margins(NamedTuple):
    """How far inside each limit a state lies, in m and m/s. A negative margin breaks the limit."""

    min_pressure: Float[np.ndarray, "n junctions"]
    max_pressure: Float[np.ndarray, "n junctions"]
    max_velocity: Float[np.ndarray, "n pipes"]


class Breach(NamedTuple):
    loading: str
    limit: str
    place: str
    value: float  # in the problem's units, like the bound
    bound: float
    unit: str

    @property
    def where(self) -> str:
        return f"{'pipe' if self.limit == 'max_velocity' else 'junction'} {self.place}"

    def __str__(self) -> str:
        side = "below the minimum" if self.limit == "min_pressure" else "above the maximum"
        return (
            f"{self.where}: {self.limit[4:]} {self.value:,.3f} {self.unit} is "
            f"{abs(self.value - self.bound):.4g} "
            f"{self.unit} {side} of {self.bound:g}" + f" ({self.loading})" * bool(self.loading)
        )


def states_of(
    problem: Problem,
    loading: Loading,
    designs: Int[np.ndarray, "n decisions"],
    precision: str = "float64",
) -> State:
    diameter, roughness = problem.pipes(designs)
    absent = problem.pipe_table[0] < ABSENT_BELOW
    return solve_pipes(
        loading.network,
        diameter,
        roughness,
        loading.demand,
        (absent.any(1), absent.all(1)),
        precision,
    )


def margins_of(loading: Loading, diameter: Float[np.ndarray, "n pipes"], state: State) -> Margins:
    pressure = state.head - loading.network.elevation
    area = np.pi / 4 * np.where(diameter < ABSENT_BELOW, np.inf, diameter) ** 2
    velocity = (
        np.abs(state.flow[:, : diameter.shape[1]])
        / area
        * CUBIC_FOOT
        / loading.network.units.cubic_foot
    )
    return Margins(
        pressure - loading.min_pressure,
        loading.max_pressure - pressure,
        loading.max_velocity - velocity,
    )


def breaches_of(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> list[list[Breach]]:
    """For each design, the limits that it breaks, the worst first."""
    found: list[list[tuple[float, Breach]]] = [[] for _ in designs]
    for loading in problem.loadings:
        state = states_of(problem, loading, designs)
        name = loading.name if len(problem.loadings) > 1 else ""
        for limit, margin in (
            margins_of(loading, problem.pipes(designs)[0], state)._asdict().items()
        ):
            quantity = limit[4:]
            ids = (
                problem.network.pipe_ids if quantity == "velocity" else problem.network.junction_ids
            )
            bounds, unit = (
                np.broadcast_to(getattr(loading, limit), len(ids)),
                problem.units.si(quantity),
            )
            for row, place in np.argwhere((margin < 0) & state.converged[:, None]):
                value = bounds[place] + margin[row, place] * (1 if limit == "min_pressure" else -1)
                breach = Breach(
                    name,
                    limit,
                    ids[place],
                    value / unit,
                    bounds[place] / unit,
                    getattr(problem.units, quantity),
                )
                found[row].append((margin[row, place], breach))
    return [[breach for _, breach in sorted(entries)] for entries in found]
