"""How often a pump may be started. Running at the beginning counts as one start."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.simulation.day import is_running
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer, static
from jaxwds.problems.problem import Loading, Problem


class _Notes(NamedTuple):
    starts: Float[Array, "pumps batch"]
    running: Bool[Array, "pumps batch"]


@observer
class _Counter(Watch):
    most: float = static()  # in the period

    def start(self, model: Model, choice: Choice) -> _Notes:
        none = choice.zeros(len(model.network.pumps))
        return _Notes(none, none > 0)

    def note(self, notes: _Notes, step: Step) -> _Notes:
        if step.march is None:
            return notes
        running = is_running(step.model, step.plant, step.solution)
        return _Notes(
            notes.starts + (running & ~notes.running & (step.march.seconds > 0)[None]), running
        )

    def at_end(self, notes: _Notes, model: Model, built: Parameters) -> list[PerPlace]:
        return [self.most - notes.starts]


@dataclass(frozen=True)
class MaxStarts(Limit):
    a_day: float  # on average over a period

    keys = ("max_starts",)

    @classmethod
    def read(cls, source: LimitSource) -> "MaxStarts | None":
        most = source.unless_lifted("max_starts", math.inf)
        return (
            cls(most)
            if most < math.inf and "hours" in source.block and source.network.pumps
            else None
        )

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Counter(self._most(loading))

    def margins(self, observed: Observed) -> Margins:
        ids = tuple(pump.id for pump in observed.loading.network.pumps)
        bound = np.full(len(ids), self._most(observed.loading))
        spare = bound - np.asarray(observed.extremes.starts)
        return {
            "max_starts": Margin(spare, "pump", ids, "count of starts", False, bound, ("", 1.0))
        }

    def statement(self, problem: Problem, loading: Loading) -> str:
        return f"No pump starts over {self.a_day:g} times a day."

    def _most(self, loading: Loading) -> float:
        return self.a_day * max(loading.hours / 24, 1)
