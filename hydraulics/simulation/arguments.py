"""From the arguments of `simulate` on pumps, tanks, valves and operation to `Parameters`."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from hydraulics.errors import InputError
from hydraulics.inp.operating import read_operation
from hydraulics.network import Network
from hydraulics.operation import Tank
from hydraulics.parameters import AS_DRAWN, NOT_INSTALLED, Parameters
from hydraulics.planning.pumps import curve_fault, from_no_flow, law_numbers, law_size
from hydraulics.planning.timeline import volume_at

# For each argument: its field of `Parameters`, what it has one value for, and its own axes.
_ARGUMENTS = {
    "pump_curves": ("pump_law", "pumps", 3),
    "pump_efficiencies": ("pump_efficiency", "pumps", 1),
    "speeds": ("speed", "pumps", 2),
    "triggers": ("trigger", "triggers", 1),
    "added_volumes": ("tank_scale", "tanks", 1),
    "valve_settings": ("valve_setting", "valves", 1),
}


def with_plant_arguments(
    network: Network, pipes: Parameters, batch: tuple[int, ...], given: dict[str, Any]
) -> tuple[Parameters, tuple[int, ...]]:
    """The parameters of one design a row, and the shape to which all the batches broadcast."""
    arrays = {name: _checked(network, name, one) for name, one in given.items() if one is not None}
    if not arrays:
        return pipes, batch
    try:
        shape = np.broadcast_shapes(batch, *(array.shape[:-1] for array in arrays.values()))
    except ValueError:
        raise InputError(
            f"The batches of the diameters and of {', '.join(arrays)} differ. Give them one shape."
        ) from None
    fields = {_ARGUMENTS[name][0]: array for name, array in arrays.items()}
    designs = jax.tree.map(lambda rows: rows.reshape(*batch, -1), pipes)._replace(**fields)

    def flat(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, (*shape, array.shape[-1])).reshape(-1, array.shape[-1])

    return jax.tree.map(flat, designs), shape


def scale_for(tank: Tank, added: Any) -> Any:
    """How many times as wide in area a tank is with so many m³ more between its levels."""
    return 1 + added / (volume_at(tank, tank.highest) - volume_at(tank, tank.lowest))


def takes_a_setting(network: Network, valve: int) -> bool:
    """Whether a valve acts on one setting throughout."""
    link = len(network.link_ids) - len(network.valves) + valve
    is_commanded = any(one.link == link for one in read_operation(network.document).commands)
    is_set = network.valves[valve].setting is not None and not network.closed[link]
    return is_set and not is_commanded


def _checked(network: Network, name: str, given: Any) -> Float[np.ndarray, "*batch rows"]:
    values = np.asarray(given, float)
    _, what, axes = _ARGUMENTS[name]
    if what == "triggers":
        count = len(read_operation(network.document).level_triggers)
    else:
        count = len(getattr(network, what))
    if values.ndim < axes or values.shape[-axes] != count or not values.size:
        raise InputError(
            f"The {name} have shape {values.shape}. Give one for each of the {count} {what} along "
            f"axis {-axes}."
        )
    if (values < 0).any() or np.isinf(values).any():
        raise InputError(
            f"One of the {name} is negative or infinite. Give NaN for the model's own."
        )
    if name == "pump_curves":
        values = _laws(network, values)
    elif name == "pump_efficiencies":
        if (values > 1).any():
            raise InputError("An efficiency is above 1. Give fractions, and 0 for no pump.")
        values = np.where(values == 0, NOT_INSTALLED, 100 * values)
    elif name == "added_volumes":
        scales = [scale_for(tank, values[..., n]) for n, tank in enumerate(network.tanks)]
        values = np.stack(scales, -1)
    elif name == "valve_settings":
        for valve in np.flatnonzero(~np.isnan(values).reshape(-1, count).all(0)).tolist():
            if not takes_a_setting(network, valve):
                raise InputError(
                    f"The valve '{network.valves[valve].id}' is held or has controls, so it takes "
                    "no setting. Give it NaN."
                )
    values = values.reshape(*values.shape[: values.ndim - min(axes, 2)], -1)
    return np.where(np.isnan(values), AS_DRAWN, values)


def _laws(
    network: Network, curves: Float[np.ndarray, "*batch pumps points 2"]
) -> Float[np.ndarray, "*batch pumps numbers"]:
    if curves.shape[-1] != 2:
        raise InputError(
            "A point of a pump's curve is a flow and a head. Give two values for each."
        )
    knots = max(curves.shape[-2] - 1, 0)
    flat = np.nan_to_num(curves, nan=AS_DRAWN).reshape(-1, *curves.shape[-2:])
    distinct, which = np.unique(flat, axis=0, return_inverse=True)
    laws = np.full((len(distinct), law_size(knots)), np.nan)
    for law, points in zip(laws, distinct, strict=True):
        if curve := [(flow, head) for flow, head in points.tolist() if min(flow, head) >= 0]:
            if fault := curve_fault(curve):
                raise InputError(f"The pump curve {curve} {fault}")
            law[:] = law_numbers(from_no_flow(curve), network.units, knots)
    return laws[which.ravel()].reshape(*curves.shape[:-2], -1)
