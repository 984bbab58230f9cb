"""The limits and the metrics of one loading, applied together to its steps."""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.planning.model import Model
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Watch
from jaxwds.problems.metric import Meter
from jaxwds.problems.observing import PerDesign, Step
from jaxwds.problems.problem import Loading, Problem


class Outcome(NamedTuple):
    """Of a chunk of designs under one loading, or under several."""

    readings: dict[str, Float[Array, "*loadings batch"]]  # by metric
    violation: Float[Array, "*loadings batch"]
    converged: Bool[Array, "*loadings batch"]


class Notes(NamedTuple):
    watches: tuple[Any, ...]
    meters: dict[str, Any]


class Judges(NamedTuple):
    watches: tuple[Watch, ...]
    meters: dict[str, Meter]

    @classmethod
    def of(cls, problem: Problem, loading: Loading, model: Model) -> "Judges":
        watches = tuple(limit.watch(problem, loading, model) for limit in loading.limits)
        meters = {metric.name: metric.meter(problem, loading, model) for metric in problem.metrics}
        return cls(watches, {name: meter for name, meter in meters.items() if meter is not None})

    def start(self, model: Model, choice: Choice) -> Notes:
        return Notes(
            tuple(watch.start(model, choice) for watch in self.watches),
            {name: meter.start(model, choice) for name, meter in self.meters.items()},
        )

    def note(self, notes: Notes, step: Step) -> Notes:
        return Notes(
            tuple(watch.note(so_far, step) for watch, so_far in self._watching(notes)),
            {name: meter.note(notes.meters[name], step) for name, meter in self.meters.items()},
        )

    def excess(self, step: Step) -> PerDesign:
        return sum(watch.excess(step) for watch in self.watches)

    def is_hopeless(self, notes: Notes, step: Step) -> Bool[Array, " batch"]:
        verdicts = (watch.is_hopeless(so_far, step) for watch, so_far in self._watching(notes))
        return reduce(jnp.logical_or, verdicts, ~step.solution.converged)

    def outcome(
        self, model: Model, choice: Choice, notes: Notes, excess: PerDesign, converged: Array
    ) -> Outcome:
        """After the last step. `excess` is the violation at single steps."""
        violation = excess + sum(
            watch.shortfall(so_far, model, choice.built) for watch, so_far in self._watching(notes)
        )
        readings = {
            name: meter.reading(notes.meters[name], violation)
            for name, meter in self.meters.items()
        }
        return Outcome(readings, violation, converged)

    def _watching(self, notes: Notes) -> zip:
        return zip(self.watches, notes.watches, strict=True)
