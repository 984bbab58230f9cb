"""The mean age of the water that customers draw through a period."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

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
from jaxwds.problems.observing import PerPlace, Step, observer, static
from jaxwds.problems.problem import Loading, Problem

# The share of the limit that a search may use, since EPANET's age can lie above ours.
_ALLOWED = 0.95
_ALLOWED_OF_OLD_WATER = 0.75  # merging parcels blurs the slugs that `age_from` counts


@observer
class _Ageing(Watch):
    meter: AgeMeter = static()
    most: float = static()

    extra_work: ClassVar[float] = 2.0

    def start(self, model: Model, choice: Choice) -> Ageing:
        return self.meter.start(choice.built, choice.dtype)

    def note(self, notes: Ageing, step: Step) -> Ageing:
        return notes if step.march is None else self.meter.after(notes, step.built, step.march)

    def at_end(self, notes: Ageing, model: Model, built: Parameters) -> list[PerPlace]:
        margin = self.most - self.meter.mean_age(notes)
        return [jnp.where(jnp.isnan(margin), -jnp.inf, margin)[None]]

    def for_first_day(self) -> None:
        return None

    def for_searching(self) -> Watch:
        allowed = _ALLOWED_OF_OLD_WATER if self.meter.measure.age_from else _ALLOWED
        return replace(self, most=allowed * self.most)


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
