"""No new pipe carries more pressure than its class allows."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from hydraulics import Network
from hydraulics.kernels.rows import column, gather
from hydraulics.planning.model import Model
from jaxwds.problems.limit import Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer, static
from jaxwds.problems.problem import Loading, Problem


@observer
class _Rated(Watch):
    static_pressure: Float[Any, " junctions"]  # under `Model.static_head`
    problem: Problem = static()

    def at_step(self, step: Step) -> list[PerPlace]:
        if step.built.pressure_class is None:
            return []
        pipes = _rated_pipes(self.problem)
        pressure = column(self.static_pressure, step.solution.drop) - step.solution.drop
        first, second = (gather(pressure, end) for end in _junctions_at(step.model.network, pipes))
        allowed = gather(step.built.pressure_class, pipes)
        return [allowed - jnp.maximum(first, second)]


@dataclass(frozen=True)
class PressureClass(Limit):
    """Options whose class is below the static pressure are not offered. This is for the rest."""

    @classmethod
    def read(cls, source: LimitSource) -> "PressureClass | None":
        catalogues = source.root.table("catalogues").values.values()
        has_classes = any(any(one.get("max_pressure", ())) for one in catalogues)
        return cls() if has_classes and not source.has_cases else None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Rated(model.static_head - model.network.elevation, problem)

    def margins(self, observed: Observed) -> Margins:
        problem, loading, built, found, _ = observed
        if built.pressure_class is None:
            return {}
        network = loading.network
        pipes = _rated_pipes(problem)
        pressure = found.most_head - network.elevation
        highest = pressure[:, _junctions_at(network, pipes)].max(1)
        allowed = built.pressure_class[:, pipes]
        ids = tuple(network.pipe_ids[pipe] for pipe in pipes)
        words = "pipe", ids, "pressure over its class"
        unit = problem.units.named("pressure")
        bound = np.zeros(len(pipes))
        return {"pressure_class": Margin(allowed - highest, *words, False, bound, unit)}

    def statement(self, problem: Problem, loading: Loading) -> str:
        return "No new pipe has more pressure than its class allows."


def _rated_pipes(problem: Problem) -> Int[np.ndarray, " rated"]:
    """Those that some option gives a class, and that have a junction at one end at least."""
    network = problem.network
    assert problem.tables.pressure_class is not None
    pipes = np.flatnonzero(problem.tables.pressure_class[:, 0] > 0)
    return pipes[np.minimum(network.start, network.end)[pipes] < len(network.junction_ids)]


def _junctions_at(network: Network, pipes: Int[np.ndarray, " n"]) -> Int[np.ndarray, "2 n"]:
    """A pipe that ends at a source has its one junction twice."""
    ends = np.array([network.start[pipes], network.end[pipes]])
    return np.where(ends < len(network.junction_ids), ends, ends.min(0))
