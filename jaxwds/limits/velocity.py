"""The most velocity at any step, and the least that a pipe must reach at some step."""

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from hydraulics import Network
from hydraulics.kernels.rows import Rows, column, take
from hydraulics.network import ABSENT_BELOW
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.units import CUBIC_FOOT
from jaxwds.limits.pipe_limit import PipeLimit, by_row, exempt_pipes
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer
from jaxwds.problems.problem import Loading, Problem

_NO_PIPE = 1e3  # m; a bore in which water has no speed


@observer
class _Fastest(Watch):
    bound: Float[Any, " rows"]

    def at_step(self, step: Step) -> list[PerPlace]:
        speed = jnp.abs(step.solution.flow) / _areas(step.model, step.built)
        return [column(self.bound, speed) - speed]


@observer
class _Slowest(Watch):
    """Its notes are each row's highest flow."""

    bound: Float[Any, " rows"]

    def start(self, model: Model, choice: Choice) -> Rows:
        return choice.zeros(len(model.link))

    def note(self, notes: Rows, step: Step) -> Rows:
        return jnp.maximum(notes, jnp.abs(step.solution.flow))

    def at_end(self, notes: Rows, model: Model, built: Parameters) -> list[PerPlace]:
        area = _areas(model, built)
        margin = notes / area - column(self.bound, notes)
        return [jnp.where(area < _NO_PIPE**2 / 2, margin, 0)]

    def for_first_day(self) -> None:
        return None


@dataclass(frozen=True)
class MaxVelocity(PipeLimit):
    max_velocity: float

    keys = ("max_velocity", "exempt_pipes")

    @classmethod
    def read(cls, source: LimitSource) -> "MaxVelocity | None":
        bound = source.unless_lifted("max_velocity", math.inf) * source.units.si("velocity")
        exempt = exempt_pipes(source)
        return cls(exempt, bound) if bound < math.inf or exempt else None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        bounds = self.bounds(loading, self.max_velocity, np.inf)
        return _Fastest(by_row(model, bounds * _rounding(model.network), np.inf))

    def margins(self, observed: Observed) -> Margins:
        bounds = self.bounds(observed.loading, self.max_velocity, np.inf)
        return {"max_velocity": _margin(observed, bounds, is_lower=False)}

    def statement(self, problem: Problem, loading: Loading) -> str:
        words = f"Velocity at most {problem.units.span(self.max_velocity, 'velocity')}"
        return words + self.except_in_words() if self.max_velocity < math.inf else ""


@dataclass(frozen=True)
class MinVelocity(PipeLimit):
    min_velocity: float

    keys = ("min_velocity",)

    @classmethod
    def read(cls, source: LimitSource) -> "MinVelocity | None":
        bound = source.unless_lifted("min_velocity", 0.0) * source.units.si("velocity")
        return cls(exempt_pipes(source), bound) if bound and not source.has_cases else None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Slowest(by_row(model, self._least(loading) * _rounding(model.network), 0))

    def margins(self, observed: Observed) -> Margins:
        margin = _margin(observed, self._least(observed.loading), is_lower=True)
        counts = (observed.built.diameter >= ABSENT_BELOW) & (margin.bound > 0)
        return {"min_velocity": margin._replace(spare=np.where(counts, margin.spare, np.inf))}

    def statement(self, problem: Problem, loading: Loading) -> str:
        speed = problem.units.span(self.min_velocity, "velocity")
        return f"Velocity at least {speed}{self.except_in_words()}"

    def _least(self, loading: Loading) -> Float[np.ndarray, " pipes"]:
        return self.bounds(loading, self.min_velocity, 0.0) * _may_flow(loading)


def velocities(
    network: Network, diameter: Float[np.ndarray, "n pipes"], flow: Float[np.ndarray, "n links"]
) -> Float[np.ndarray, "n pipes"]:
    area = np.pi / 4 * np.where(diameter < ABSENT_BELOW, np.inf, diameter) ** 2
    return np.abs(flow[:, : diameter.shape[1]]) / area / _rounding(network)


def _rounding(network: Network) -> float:
    """EPANET's rounded flow units show in its velocities too."""
    return network.units.cubic_foot / CUBIC_FOOT


def _margin(observed: Observed, bounds: Float[np.ndarray, " pipes"], *, is_lower: bool) -> Margin:
    network = observed.loading.network
    speed = velocities(network, observed.built.diameter, observed.extremes.most_flow)
    spare = speed - bounds if is_lower else bounds - speed
    unit = observed.problem.units.named("velocity")
    return Margin(spare, "pipe", network.pipe_ids, "velocity", is_lower, bounds, unit)


def _areas(model: Model, built: Parameters) -> Rows:
    bore = take(built.diameter, np.where(model.link < len(built.diameter), model.link, 0))
    return math.pi / 4 * jnp.where(bore > 0, bore, _NO_PIPE) ** 2


def _may_flow(loading: Loading) -> Bool[np.ndarray, " pipes"]:
    """No size gives a velocity to a closed pipe, or to one that leads to nothing."""
    network = loading.network
    is_open = ~loading.network.closed
    if loading.operation is not None:
        is_open[[command.link for command in loading.operation.commands]] = True
    is_used = np.append(loading.demand != 0, np.ones(len(network.source_ids), bool))
    is_used[[outflow.junction for outflow in network.outflows]] = True
    while True:
        ends = np.append(network.start[is_open], network.end[is_open])
        is_blind = (np.bincount(ends, minlength=len(is_used)) == 1) & ~is_used
        if not is_blind.any():
            return is_open[: len(network.pipe_ids)]
        is_open &= ~(is_blind[network.start] | is_blind[network.end])
