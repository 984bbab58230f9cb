"""The mean age of the water that customers draw through a period."""

import math
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np

from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.simulation.age import (
    Exposure,
    Transport,
    Water,
    plan_transport,
    refuse_other_mixing,
)
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.metric import Meter
from jaxwds.problems.observing import PerDesign, Step, observer, static
from jaxwds.problems.problem import Loading, Problem

Notes = tuple[Water, Exposure]

_SMEARED = 0.75  # of its age, to which smearing may lower a slug of old water


@observer
class _Ageing(Watch):
    transport: Transport = static()
    most: float = static()
    age_from: float = static()

    def start(self, model: Model, choice: Choice) -> Notes:
        water = self.transport.fresh(choice.built, choice.dtype)
        return water, Exposure(choice.zeros(), choice.zeros())

    def note(self, notes: Notes, step: Step) -> Notes:
        if (now := step.march) is None:
            return notes
        hours = now.due * now.seconds.astype(notes[0].age.dtype) / 3600
        moving = step.solution.flow, step.demand, now.volume, now.time, hours
        water = self.transport.carried(notes[0], step.built, *moving)
        return water, notes[1].after(water.age, step.demand, hours, self.age_from)

    def shortfall(self, notes: Notes, model: Model, built: Parameters) -> PerDesign:
        return jnp.maximum(notes[1].mean_age - self.most, 0)  # NaN, if ages did not settle

    def for_first_day(self) -> Watch:
        return _Unwatched()

    def as_gauge(self) -> Meter:
        return _AgeGauge(replace(self, age_from=_SMEARED * self.age_from))


@observer
class _AgeGauge(Meter):
    watch: _Ageing

    def start(self, model: Model, choice: Choice) -> Notes:
        return self.watch.start(model, choice)

    def note(self, notes: Notes, step: Step) -> Notes:
        return self.watch.note(notes, step)

    def reading(self, notes: Notes, violation: PerDesign) -> PerDesign:
        return notes[1].mean_age


@observer
class _Unwatched(Watch):
    """The first day says nothing of a week's age."""


@dataclass(frozen=True)
class MaxMeanAge(Limit):
    most: float  # hours
    age_from: float = 0.0  # younger water counts as fresh

    keys = ("max_mean_age", "age_from")

    @classmethod
    def read(cls, source: LimitSource) -> "MaxMeanAge | None":
        most = source.unless_lifted("max_mean_age", math.inf)
        if most == math.inf or "hours" not in source.block:
            return None
        refuse_other_mixing(source.network)
        return cls(most, source.unless_lifted("age_from", 0.0, above=-1))

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Ageing(plan_transport(model), self.most, self.age_from)

    def margins(self, observed: Observed) -> Margins:
        spare = self.most - np.asarray(observed.extremes.mean_age)[:, None]
        words = "the", ("customers",), "mean water age"
        return {"max_mean_age": Margin(spare, *words, False, np.array([self.most]), ("h", 1.0))}

    def strain(self, margins: Margins) -> float:
        return 1 - float(margins["max_mean_age"].spare[0, 0]) / self.most

    def statement(self, problem: Problem, loading: Loading) -> str:
        counted = f", where water under {self.age_from:g} hours counts as fresh" * bool(
            self.age_from
        )
        return (
            f"The water that customers draw is at most {self.most:g} hours old on average{counted}."
        )
