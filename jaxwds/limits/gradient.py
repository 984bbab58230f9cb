"""The most head that a pipe may lose for its length."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from hydraulics.kernels.rows import column
from hydraulics.planning.model import Model
from jaxwds.limits.pipe_limit import PipeLimit, by_row, exempt_pipes
from jaxwds.problems.limit import LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer
from jaxwds.problems.problem import Loading, Problem


@observer
class _Steepest(Watch):
    most_loss: Float[Any, " rows"]

    def at_step(self, step: Step) -> list[PerPlace]:
        loss = step.solution.friction
        return [column(self.most_loss, loss) - loss]


@dataclass(frozen=True)
class MaxGradient(PipeLimit):
    max_gradient: float  # m for a metre

    keys = ("max_gradient",)

    @classmethod
    def read(cls, source: LimitSource) -> "MaxGradient | None":
        bound = source.unless_lifted("max_gradient", math.inf) / 1000
        return cls(exempt_pipes(source), bound) if bound < math.inf else None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        most_loss = self.bounds(loading, self.max_gradient, np.inf) * model.network.length
        return _Steepest(by_row(model, most_loss, np.inf))

    def margins(self, observed: Observed) -> Margins:
        network = observed.loading.network
        bounds = self.bounds(observed.loading, self.max_gradient, np.inf)
        spare = bounds - observed.extremes.most_fall[:, : len(bounds)] / network.length
        unit = "m/km" if network.units.metric else "ft/kft", 1e-3
        words = "pipe", network.pipe_ids, "head-loss gradient"
        return {"max_gradient": Margin(spare, *words, False, bounds, unit, weight=1000.0)}

    def statement(self, problem: Problem, loading: Loading) -> str:
        return (
            f"Head loss at most {1000 * self.max_gradient:g} in a thousand{self.except_in_words()}"
        )
