"""The present worth of the energy that the pumps use: [energy] in a problem file."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from hydraulics.inp.document import Document
from hydraulics.inp.energy import read_energy
from hydraulics.inp.tariffs import Tariff, with_tariff
from hydraulics.kernels.rows import column
from hydraulics.planning.model import Model
from hydraulics.simulation.energy import Consumption, PowerMeters, plan_meters
from jaxwds.problems.choice import Choice
from jaxwds.problems.metric import EpanetRuns, Meter, Metric
from jaxwds.problems.notes import DAY, needs_a_day
from jaxwds.problems.observing import PerDesign, Step, observer, static
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.tables import Source, Table

DAYS_IN_A_YEAR = 365
_HOURS_IN_A_TARIFF = (24, 168)


class _Notes(NamedTuple):
    used: Consumption
    hours: PerDesign


@observer
class PowerBill(Meter):
    """Reads the cost of a mean day. As in EPANET's report, that holds the demand charge once.

    A run that ends early is priced at its mean so far.
    """

    meters: PowerMeters = static()
    start_time: int = static()  # s, of an instant

    def start(self, model: Model, choice: Choice) -> _Notes:
        return _Notes(self.meters.nothing(choice.zeros(1)), choice.zeros())

    def note(self, notes: _Notes, step: Step) -> _Notes:
        pumps = step.model.fittings.pumps
        flow = step.solution.flow[pumps]
        if step.usual_flow is not None:  # a pump that moves more water stops sooner
            flow = column(step.usual_flow[pumps], flow) + 0 * flow
        power = self.meters.power_in(step.solution, step.extra_loss, flow, step.built)
        power = jnp.where(step.solution.converged[None], power, 0)
        time = jnp.reshape(step.time + self.start_time, -1)
        hours = step.hours + 0 * notes.hours
        used = self.meters.after(notes.used, power, time, hours)
        return _Notes(used, notes.hours + hours)

    def reading(self, notes: _Notes, violation: PerDesign) -> PerDesign:
        days = jnp.where(notes.hours > 0, notes.hours / 24, 1)
        return notes.used.cost / days + self.meters.energy.demand_charge * notes.used.peak

    def patterns(self) -> Float[np.ndarray, "patterns periods"]:
        return self.meters.prices


@dataclass(frozen=True)
class EnergyCost(Metric):
    factor: float  # the present worth of one unit a year
    tariff: Tariff  # what overrules the model's
    prices: str  # of the model, for the fingerprint

    name = "energy_cost"
    title = "Energy"
    keys = ("energy",)
    is_cost = True
    needs_whole_period = True

    @classmethod
    def read(cls, source: Source) -> "EnergyCost | None":
        root = source.root
        network = source.network
        if "energy" not in root:
            return None
        table = root.table("energy").allow("years", "discount_rate", "factor", *Tariff._fields)
        if not network.pumps:
            raise root.error(
                "energy", f"has no effect: {network.document.name} has no pump. Remove it."
            )
        tariff = _read_tariff(table)
        energy = read_energy(with_tariff(network.document, tariff))
        if not energy.has_prices:
            raise table.error(
                "price",
                f"is missing, and {network.document.name} has none. Add the price of a kWh.",
            )
        require_a_day(source, "energy")
        patterns = [energy.clock.patterns[pump.pattern] for pump in energy.pumps]
        return cls(_present_worth_factor(table), tariff, repr((energy[:3], patterns)))

    def meter(self, problem: Problem, loading: Loading, model: Model) -> Meter | None:
        return power_bill(loading, model) if loading is problem.usual_loading else None

    def value(self, choice: Choice, readings: Any) -> PerDesign:
        return self.factor * DAYS_IN_A_YEAR * readings[0]

    def in_epanet(self, runs: EpanetRuns) -> float:
        loading = runs.problem.usual_loading
        steps = runs.of_loading(loading)
        energy = read_energy(loading.network.document)
        hourly = (steps.power * energy.prices_at(steps.time).T).sum(1)
        peak = steps.power[steps.hours > 0].sum(1).max()
        daily = 24 * np.average(hourly, weights=steps.hours) + energy.demand_charge * peak
        return self.factor * DAYS_IN_A_YEAR * daily

    def build(self, document: Document) -> Document:
        return with_tariff(document, self.tariff)

    def statement(self, problem: Problem) -> str:
        whose = "the model's" if self.tariff.price is None else "the problem's"
        return (
            f"The cost is the capital plus {self.factor:.4g} times a year's energy, which is "
            f"priced as in '{problem.usual_loading.name}', at {whose} tariff."
        )


def require_a_day(source: Source, key: str) -> None:
    """Refuse to take a year's energy from less than a day, in a model that changes with time."""
    root = source.root
    first = next((block for block in root.tables("loadings") if "hours" in block), None)
    is_short = first is None or first.number("hours") < DAY
    if is_short and not root.is_stored and needs_a_day(source.network):
        raise root.error(
            key,
            "counts the pumps' energy, which takes at least a day to know. Give the first period "
            "hours = 168, or remove this table.",
        )


def power_bill(loading: Loading, model: Model) -> PowerBill:
    start_time = 0 if loading.operation else round(loading.hour * 3600)
    seconds = start_time + round(loading.run_hours * 3600)
    energy = read_energy(loading.network.document)
    return PowerBill(plan_meters(model, energy, seconds), start_time)


def _present_worth_factor(table: Table) -> float:
    if "factor" in table:
        for key in ("years", "discount_rate"):
            if key in table:
                raise table.error(key, "does not go with 'factor'. Remove one of the two.")
        return table.number("factor", above=0)
    years = table.number("years", above=0)
    rate = table.number("discount_rate", least=0)
    if rate >= 1:
        raise table.error("discount_rate", f"is {rate:g}. Give a fraction, such as 0.05 for 5%.")
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def _read_tariff(table: Table) -> Tariff:
    price: tuple[float, ...] | None = None
    if isinstance(table.values.get("price"), list):
        price = tuple(table.numbers("price", least=0))
        if len(price) not in _HOURS_IN_A_TARIFF:
            raise table.error(
                "price", f"has {len(price)} values. Give one, or one for each of 24 or 168 hours."
            )
    elif "price" in table:
        price = (table.number("price", least=0),)
    efficiency = table.number("efficiency", above=0) if "efficiency" in table else None
    if efficiency is not None and efficiency > 1:
        raise table.error("efficiency", f"is {efficiency:g}. Give a fraction, such as 0.75.")
    charge = table.number("demand_charge", least=0) if "demand_charge" in table else None
    return Tariff(price, charge, efficiency)
