"""The pumps, tanks, valves and operation of each design, in the rows of a model."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather, summed
from hydraulics.operation import UNSET
from hydraulics.parameters import AS_DRAWN, HELD_CLOSED, NOT_INSTALLED, Parameters, driven_pumps
from hydraulics.planning.curves import Curves
from hydraulics.planning.fittings import Commands
from hydraulics.planning.model import Model
from hydraulics.planning.pumps import PumpLaws, law_size
from hydraulics.planning.sums import Sums

PerFitting = Float[Array, "fittings batch"]

_SLACK = 0.5  # between the markers of `Parameters`


class Plant(NamedTuple):
    """What no design alters is `None`."""

    laws: PumpLaws | None  # of the pumps that are replaced
    is_replaced: Bool[Array, "fittings batch"] | None
    is_missing: Bool[Array, "fittings batch"] | None
    is_driven: Bool[Array, "fittings batch"] | None  # by a generator
    valve_setting: PerFitting | None
    speed: Float[Array, "periods fittings batch"] | None
    trigger: Float[Array, "triggers batch"] | None
    tank_scale: Float[Array, "tanks batch"] | None
    leak_scale: PerFitting | None  # the share of each leak that remains; 1 for any other fitting


def plant_of(model: Model, built: Parameters, dtype: Any) -> Plant | None:
    if not built.has_plant and built.leak is None:
        return None
    network, links = model.network, model.link[: len(model.fittings)]
    pump = links - len(network.pipe_ids)
    pumps = len(network.pumps)

    def by_fitting(values: Any, index: np.ndarray, count: int, otherwise: Any = AS_DRAWN) -> Any:
        has_one = (index >= 0) & (index < count)
        return computed_once(
            jnp.where(has_one[:, None], gather(values, index * has_one), otherwise)
        )

    plant = Plant(*[None] * len(Plant._fields))._replace(trigger=built.trigger)
    if built.pump_law is not None:
        size = len(built.pump_law) // pumps
        first = pump[model.fittings.pumps] * size
        usual_flow = by_fitting(
            built.pump_law, np.where(pump < pumps, pump * size + 2, -1), pumps * size
        )
        numbers = [gather(built.pump_law, first + row).astype(dtype) for row in range(size)]
        plant = plant._replace(laws=_laws(numbers), is_replaced=usual_flow > 0)
    if built.pump_efficiency is not None:
        efficiency = by_fitting(built.pump_efficiency, pump, pumps)
        plant = plant._replace(is_missing=efficiency < NOT_INSTALLED + _SLACK)
    if built.standby_power is not None:
        plant = plant._replace(is_driven=by_fitting(driven_pumps(built, jnp), pump, pumps, False))
    if built.valve_setting is not None:
        setting = by_fitting(built.valve_setting, pump - pumps, len(network.valves))
        plant = plant._replace(valve_setting=setting)
    if built.speed is not None:
        periods = len(built.speed) // pumps
        rows = np.where(pump < pumps, pump * periods, -periods) + np.arange(periods)[:, None]
        speed = by_fitting(built.speed, rows.ravel(), pumps * periods)
        plant = plant._replace(speed=speed.reshape(periods, len(links), -1))
    if built.tank_scale is not None:
        plant = plant._replace(tank_scale=jnp.abs(built.tank_scale))  # as drawn it is 1
    if built.leak is not None:
        plant = plant._replace(leak_scale=_leak_scale(model, built.leak.astype(dtype)))
    return plant


def _leak_scale(model: Model, remaining: Float[Array, "pipes batch"]) -> PerFitting:
    leaks = model.network.leak_shares
    others = len(model.fittings) - len(leaks)
    shares = Sums.of([*[[]] * others, *map(list, leaks)], len(remaining))
    scale = summed(shares, computed_once(jnp.abs(remaining)))  # as drawn it is 1
    return computed_once(jnp.where((np.arange(len(shares)) < others)[:, None], 1, scale))


def with_valve_settings(commands: Commands, plant: Plant | None) -> Commands:
    """For valves that take no other command."""
    if plant is None or (setting := plant.valve_setting) is None:
        return commands
    is_given = jnp.abs(setting - AS_DRAWN) > _SLACK
    return Commands(
        jnp.where(is_given, setting < HELD_CLOSED + _SLACK, commands.closed),
        jnp.where(is_given, jnp.where(setting < 0, UNSET, setting), commands.setting),
    )


def _laws(numbers: list[Array]) -> PumpLaws:
    """A pump that keeps its own law gets a harmless one."""
    is_replaced = numbers[2] > 0
    scale, exponent, usual, least, mean_slope, offset, slope, *bends = computed_once(
        [jnp.where(is_replaced, number, 1) for number in numbers]
    )
    knots = (len(numbers) - law_size(0)) // 2
    stacked = jnp.stack(bends) if knots else jnp.zeros((0, *scale.shape), scale.dtype)
    straight = Curves._make([offset, slope, stacked[:knots], stacked[knots:]])
    return PumpLaws._make([scale, exponent, usual, least, mean_slope, straight, None])
