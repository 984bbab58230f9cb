"""The limits and the metrics of one loading, applied together to its steps."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.kernels.rows import positive, total
from hydraulics.planning.model import Model
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Watch
from jaxwds.problems.metric import Meter
from jaxwds.problems.observing import PerDesign, PerPlace, Step
from jaxwds.problems.problem import Loading, Problem

Margins = dict[str, Float[Any, "*loadings places batch"]]  # by a name for each bound


class Outcome(NamedTuple):
    """Of a chunk of designs under one loading, or under several."""

    readings: dict[str, Float[Array, "*loadings batch"]]  # by metric
    violation: Float[Array, "*loadings batch"]
    converged: Bool[Array, "*loadings batch"]
    margins: Margins  # the compiler drops those that nothing reads


class Notes(NamedTuple):
    watches: dict[int, Any]
    meters: dict[str, Any]


class Judges(NamedTuple):
    watches: dict[int, Watch]  # by the limit's place in its loading
    meters: dict[str, Meter]

    @classmethod
    def of(cls, problem: Problem, loading: Loading, model: Model) -> "Judges":
        watches = (limit.watch(problem, loading, model) for limit in loading.limits)
        meters = {metric.name: metric.meter(problem, loading, model) for metric in problem.metrics}
        return cls(dict(enumerate(watches)), _present(meters))

    def with_watches(self, change: Callable[[Watch], Watch | None]) -> "Judges":
        """The same, with each watch changed or left out."""
        changed = {number: change(watch) for number, watch in self.watches.items()}
        return self._replace(watches=_present(changed))

    def start(self, model: Model, choice: Choice) -> Notes:
        return Notes(
            {number: watch.start(model, choice) for number, watch in self.watches.items()},
            {name: meter.start(model, choice) for name, meter in self.meters.items()},
        )

    def note(self, notes: Notes, step: Step) -> Notes:
        return Notes(
            {key: watch.note(notes.watches[key], step) for key, watch in self.watches.items()},
            {key: meter.note(notes.meters[key], step) for key, meter in self.meters.items()},
        )

    def margins_at(self, step: Step) -> Margins:
        return self._named("step", lambda number, watch: watch.at_step(step))

    def is_hopeless(self, notes: Notes, step: Step) -> Bool[Array, " batch"]:
        verdicts = (one.is_hopeless(notes.watches[key], step) for key, one in self.watches.items())
        return reduce(jnp.logical_or, verdicts, ~step.solution.converged)

    def outcome(
        self,
        model: Model,
        choice: Choice,
        notes: Notes,
        excess: PerDesign,
        converged: Bool[Array, " batch"],
        least: Margins,
    ) -> Outcome:
        """Sum up after the last step. `excess` and `least` are what single steps showed."""
        at_end = self._named(
            "end", lambda number, watch: watch.at_end(notes.watches[number], model, choice.built)
        )
        violation = excess + violation_of(at_end.values())
        readings = {
            name: meter.reading(notes.meters[name], violation)
            for name, meter in self.meters.items()
        }
        return Outcome(readings, violation, converged, least | at_end)

    def _named(self, when: str, margins_of: Callable[[int, Watch], list[PerPlace]]) -> Margins:
        return {
            f"{when} {number}.{bound}": margin
            for number, watch in self.watches.items()
            for bound, margin in enumerate(margins_of(number, watch))
        }


def violation_of(margins: Iterable[PerPlace]) -> PerDesign:
    """The sum of what each design lacks, over all places."""
    return sum(total(positive(-margin)) for margin in margins)


def _present(named: dict[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in named.items() if value is not None}
