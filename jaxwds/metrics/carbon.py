"""The carbon in new pipes, and in the energy that the pumps use: [carbon]."""

from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from hydraulics.inp.energy import read_energy
from hydraulics.kernels.rows import total
from hydraulics.planning.model import Model
from jaxwds.decisions.pipes import pipe_decisions
from jaxwds.metrics.energy import DAYS_IN_A_YEAR, PowerBill, power_bill, require_a_day
from jaxwds.problems.choice import Choice
from jaxwds.problems.metric import EpanetRuns, Meter, Metric
from jaxwds.problems.observing import PerDesign, observer
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.tables import Source

_LOG_OF_THE_MOST = 25.0  # kg


@observer
class _DailyEnergy(PowerBill):
    def reading(self, notes: Any, violation: PerDesign) -> PerDesign:
        days = jnp.where(notes.hours > 0, notes.hours / 24, 1)
        return total(notes.used.energy) / days


@dataclass(frozen=True)
class Carbon(Metric):
    """In kg of CO2."""

    per_kwh: float
    years: float  # of energy that count
    diameters: tuple[float, ...]  # m
    per_metre: tuple[float, ...]
    efficiencies: str = field(repr=False)  # of the model's pumps

    name = "carbon"
    title = "Carbon (kg)"
    keys = ("carbon",)
    objectives = ("carbon",)
    is_lowered = True
    needs_whole_period = True

    @classmethod
    def read(cls, source: Source) -> "Carbon | None":
        root = source.root
        units = source.units
        if "carbon" not in root:
            if root.text("objective", "").lower() == cls.name:
                raise root.error("objective", "is carbon. Add a [carbon] table to a problem file.")
            return None
        table = root.table("carbon").allow("per_kwh", "years", "diameter", "pipe")
        sizes, amounts = (
            table.numbers(key, least=0) if key in table else [] for key in ("diameter", "pipe")
        )
        if len(sizes) != len(amounts) or (np.diff(sizes) <= 0).any():
            raise table.error("pipe", "needs one value for each 'diameter', and those rising.")
        per_kwh = table.number("per_kwh", None if source.network.pumps else 0.0, least=0)
        if per_kwh and source.network.pumps:
            require_a_day(source, "carbon")
        return cls(
            per_kwh,
            table.number("years", None if per_kwh else 0.0, least=0),
            tuple(size * units.si("diameter") for size in sizes),
            tuple(amount / units.si("length") for amount in amounts),
            repr(_efficiencies(source) if per_kwh else ()),
        )

    def meter(self, problem: Problem, loading: Loading, model: Model) -> Meter | None:
        if loading is not problem.usual_loading or not (self.per_kwh and model.network.pumps):
            return None
        return _DailyEnergy(**vars(power_bill(loading, model)))

    def value(self, choice: Choice, readings: Any) -> PerDesign:
        embodied = choice.sum(self._embodied(choice.problem).round())
        return embodied if readings is None else embodied + self._per_daily_kwh * readings[0]

    @staticmethod
    def benefit(value: Any) -> Any:
        return 1 - value.__array_namespace__().log1p(value) / _LOG_OF_THE_MOST

    def in_epanet(self, runs: EpanetRuns) -> float:
        steps = runs.of_loading(runs.problem.usual_loading)
        daily = 24 * np.average(steps.power.sum(1), weights=steps.hours)
        embodied = self._embodied(runs.problem)[np.arange(len(runs.design)), runs.design].sum()
        return embodied + self._per_daily_kwh * daily

    def text(self, value: float) -> str:
        return f"{value:,.0f} kg of CO2"

    def statement(self, problem: Problem) -> str:
        return (
            f"Carbon is that of new pipes, plus {self.per_kwh:g} kg a kWh for {self.years:.3g} "
            "years."
        )

    def further_identity(self) -> list[str]:
        return [self.efficiencies]

    @property
    def _per_daily_kwh(self) -> float:
        return self.per_kwh * self.years * DAYS_IN_A_YEAR

    def _embodied(self, problem: Problem) -> Float[np.ndarray, "decisions options"]:
        """Between the stated diameters it runs straight, and beyond them level."""
        table = np.zeros_like(problem.cost_table)
        for index, decision in pipe_decisions(problem).items() if self.diameters else ():
            bores = problem.padded(np.array([option.diameter for option in decision.options]))
            length = problem.network.length[list(decision.pipes)].sum()
            table[index] = length * np.interp(bores, self.diameters, self.per_metre) * (bores > 0)
        return table


def _efficiencies(source: Source) -> list[Any]:
    energy = read_energy(source.network.document)
    return [energy.specific_gravity, *((pump.efficiency, pump.curve) for pump in energy.pumps)]
