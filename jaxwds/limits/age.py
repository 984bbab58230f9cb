"""The mean age of the water that customers draw through a period."""

import math
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
import numpy as np

from hydraulics import Network
from hydraulics.inp.quality import dead_volumes, first_ages, refuse_other_mixing
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.simulation.age import plan_transport
from hydraulics.simulation.mean_age import Ageing, AgeMeasure, AgeMeter
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.metric import Meter
from jaxwds.problems.observing import PerDesign, Step, observer, static
from jaxwds.problems.problem import Loading, Problem

_SMEARED = 0.75  # of its age, to which merging may lower a slug of old water


@observer
class _Ageing(Watch):
    meter: AgeMeter = static()
    most: float = static()

    def start(self, model: Model, choice: Choice) -> Ageing:
        return self.meter.start(choice.built, choice.dtype)

    def note(self, notes: Ageing, step: Step) -> Ageing:
        return notes if step.march is None else self.meter.after(notes, step.built, step.march)

    def shortfall(self, notes: Ageing, model: Model, built: Parameters) -> PerDesign:
        return jnp.maximum(self.meter.mean_age(notes) - self.most, 0)  # NaN stays

    def for_first_day(self) -> Watch:
        return _Unwatched()

    def as_gauge(self) -> Meter:
        measure = self.meter.measure._replace(age_from=_SMEARED * self.meter.measure.age_from)
        return _AgeGauge(replace(self, meter=replace(self.meter, measure=measure)))


@observer
class _AgeGauge(Meter):
    watch: _Ageing

    def start(self, model: Model, choice: Choice) -> Ageing:
        return self.watch.start(model, choice)

    def note(self, notes: Ageing, step: Step) -> Ageing:
        return self.watch.note(notes, step)

    def reading(self, notes: Ageing, violation: PerDesign) -> PerDesign:
        return self.watch.meter.mean_age(notes)


@observer
class _Unwatched(Watch):
    """The first day says nothing of a week's age."""


@dataclass(frozen=True)
class MaxMeanAge(Limit):
    most: float  # hours
    age_measure: AgeMeasure = field()
    has_old_water: bool  # in sources, or below the levels of tanks

    keys = ("max_mean_age", "age_from", "age_settles")

    @classmethod
    def read(cls, source: LimitSource) -> "MaxMeanAge | None":
        most = source.unless_lifted("max_mean_age", math.inf)
        if most == math.inf or "hours" not in source.block:
            return None
        refuse_other_mixing(source.network)
        settles = source.block.flag("age_settles", source.general.flag("age_settles"))
        halfway = round(source.block.number("hours") * 1800) if settles else None
        measure = AgeMeasure(
            source.unless_lifted("age_from", 0.0, above=-1), halfway, _on_entry(source.network)
        )
        is_old = (
            first_ages(source.network).any() or (np.abs(dead_volumes(source.network)) > 1).any()
        )
        return cls(most, measure, bool(is_old))

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Ageing(AgeMeter(plan_transport(model), self.age_measure), self.most)

    def margins(self, observed: Observed) -> Margins:
        spare = self.most - np.asarray(observed.extremes.mean_age)[:, None]
        words = (
            "the",
            ("customers",),
            "mean water age" if self.age_measure.halfway is None else "settled water age",
        )
        return {"max_mean_age": Margin(spare, *words, False, np.array([self.most]), ("h", 1.0))}

    def strain(self, margins: Margins) -> float:
        return 1 - float(margins["max_mean_age"].spare[0, 0]) / self.most

    def statement(self, problem: Problem, loading: Loading) -> str:
        age_from, halfway, _ = self.age_measure
        text = f"The water that customers draw is at most {self.most:g} hours old on average"
        if halfway is not None:
            text += " once the network has settled"
        if age_from:
            text += f", where water under {age_from:g} hours counts as fresh"
        return f"{text}."

    def identity(self) -> list[str]:
        age_from, halfway, _ = self.age_measure
        words = [f"MaxMeanAge(most={self.most!r}, age_from={age_from!r})"]
        if halfway is not None:
            words.append("settled")
        if self.has_old_water:
            words.append("with sources' ages and minimum volumes")
        return words


def _on_entry(network: Network) -> float:
    """The mean age of the reservoirs."""
    ages = np.delete(first_ages(network)[len(network.demand) :], [t.source for t in network.tanks])
    return float(ages.mean()) if len(ages) else 0.0
