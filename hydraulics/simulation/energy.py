"""The power that pumps draw, and what it costs, by EPANET's formulas."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.inp.energy import Energy, PumpEnergy
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather, on_curves, total
from hydraulics.parameters import Parameters
from hydraulics.planning.curves import Curves, Points, fit_curves
from hydraulics.planning.model import Model
from hydraulics.solver.instant import Solution
from hydraulics.units import FOOT, HORSEPOWER, HORSEPOWER_LIFT

PerPump = Float[Array, "pumps batch"]

_SPEED_EXPONENT = 0.1  # of the losses of a pump that is slowed


class Consumption(NamedTuple):
    """So far in a run."""

    energy: Float[Any, "pumps batch"]  # kWh
    cost: Float[Any, " batch"]  # without the demand charge
    peak: Float[Any, " batch"]  # kW, of all pumps together


@dataclass(frozen=True, eq=False)
class PowerMeters:
    """Of the pumps that have a row in a model. The others never run."""

    model: Model
    energy: Energy
    pump: Int[np.ndarray, " pumps"]  # among the network's
    efficiency: Curves  # %, of the flow at full speed
    has_curve: Bool[np.ndarray, " pumps"]
    prices: Float[np.ndarray, "pumps periods"]

    def nothing(self, like: Float[Array, "rows batch"]) -> Consumption:
        zero = jnp.zeros_like(like[0])
        return Consumption(jnp.zeros((len(self.pump), len(zero)), zero.dtype), zero, zero)

    def power_in(
        self,
        solution: Solution,
        extra_loss: Float[Any, "fittings #batch"],
        flow: PerPump,
        built: Parameters,
    ) -> PerPump:
        """The kW that each pump takes to lift that flow by its head in the solution."""
        rows = self.model.fittings.pumps
        lift = jnp.asarray(extra_loss[rows], flow.dtype) - solution.loss[rows]
        return self.power(
            flow,
            lift,
            solution.last.commands.setting[rows].astype(flow.dtype),
            built.pump_efficiency,
        )

    def power(
        self,
        flow: PerPump,
        lift: PerPump,
        speed: Float[Any, "pumps #batch"],
        efficiency: Float[Any, "all_pumps batch"] | None,
    ) -> PerPump:
        """In kW. A new pump's `efficiency` counts as a level curve."""
        speed = computed_once(jnp.broadcast_to(jnp.where(speed > 0, speed, 1), flow.shape))
        percent = on_curves(self.efficiency, computed_once(flow / speed))[0]
        has_curve = self.has_curve[:, None]
        if efficiency is not None:
            stated = gather(jnp.asarray(efficiency), self.pump).astype(flow.dtype)
            percent, has_curve = jnp.where(stated > 0, stated, percent), has_curve | (stated > 0)
        if efficiency is not None or self.has_curve.any():
            slowed = 100 - (100 - percent) * jnp.exp(-_SPEED_EXPONENT * jnp.log(speed))
            percent = jnp.where(has_curve, slowed, percent)
        one_horsepower = HORSEPOWER_LIFT * FOOT * self.model.network.units.cubic_foot  # m⁴/s
        kilowatts = self.energy.specific_gravity * HORSEPOWER / 1e3 / one_horsepower
        return computed_once(kilowatts * jnp.abs(lift) * flow * 100 / jnp.clip(percent, 1, 100))

    def after(
        self, before: Consumption, power: PerPump, time: Int[Any, " #batch"], hours: Any
    ) -> Consumption:
        """With one more step, which counts at the power and the price of its start."""
        times = self.energy.clock.times
        since = jnp.asarray(time + times.pattern_start % times.pattern_step, jnp.int32)
        period = lax.div(since, jnp.int32(times.pattern_step))
        price = computed_once(jnp.asarray(self.prices, power.dtype).at[:, period].get(mode="clip"))
        return Consumption(
            before.energy + power * jnp.reshape(hours, (1, -1)),
            before.cost + total(power * price) * hours,
            jnp.maximum(before.peak, jnp.where(hours > 0, total(power), 0)),
        )


def plan_meters(model: Model, energy: Energy, seconds: int) -> PowerMeters:
    """For a run of so many seconds."""
    pump = model.link[model.fittings.pumps] - len(model.network.pipe_ids)
    running = [energy.pumps[index] for index in pump]
    times = energy.clock.times
    periods = np.arange(seconds // times.pattern_step + 2)
    starts = periods * times.pattern_step - times.pattern_start % times.pattern_step
    return PowerMeters(
        model=model,
        energy=energy,
        pump=pump,
        efficiency=fit_curves([_efficiency_points(pump) for pump in running]),
        has_curve=np.array([bool(pump.curve) for pump in running], bool),
        prices=energy.prices_at(starts)[pump],
    )


def _efficiency_points(pump: PumpEnergy) -> Points:
    """The curve is level beyond its ends."""
    curve = pump.curve or ((0.0, pump.efficiency),)
    (least_flow, first), (most_flow, last) = curve[0], curve[-1]
    return [(least_flow - 1, first), *curve, (most_flow + 1, last)]
