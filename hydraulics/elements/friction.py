"""Head loss in pipes, with EPANET's formulas and constants."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from hydraulics.elements.plant import Plant
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.powers import abs_power, log, rough_power
from hydraulics.kernels.rows import take
from hydraulics.network import ABSENT_BELOW
from hydraulics.planning.model import Model
from hydraulics.units import CUBIC_FOOT, FOOT

HAZEN_WILLIAMS = 1.852
_BORE_POWER = 4.871  # in that formula
# m per m³/s through a closed link, as in EPANET, and the same number in either precision.
SHUT_SLOPE = float(np.float32(1e8 * FOOT / CUBIC_FOOT))
IMPOSSIBLE_LOSS = 1e4  # m across a shut link or a valve: demand is being forced through it
# The first solve is linear. A power of 1 would assume the same head loss in every link;
# a little more allows for narrow pipes losing more, and saves a fifth of a step on average.
_START_POWER = 1.11
_TYPICAL_FRICTION_FACTOR = 0.02
_LEAST_SLOPE = 1e-6  # m per m³/s; keeps a loop with no flow from being singular


class Coefficients(NamedTuple):
    """What the solver needs of each link. Fields that a network has no use for are `None`."""

    resistance: Float[Any, "links batch"]
    minor: Float[Any, "links batch"] | None
    reynolds_per_flow: Float[Any, "links batch"] | None
    relative_roughness: Float[Any, "links batch"] | None
    shut: Float[Any, "links batch"] | None  # 1 where the pipe is not built
    plant: Plant | None = None

    def of_rows(self, rows: slice) -> "Coefficients":
        parts = (part if part is None else part[rows] for part in self[:-1])
        return Coefficients._make([*parts, self.plant])


def link_coefficients(
    model: Model, diameter: Float[Any, "pipes batch"], roughness: Float[Any, "pipes #batch"]
) -> Coefficients:
    """For each row, from NumPy or JAX arrays. Pumps and valves have no friction."""
    network, xp = model.network, diameter.__array_namespace__()
    is_pipe = model.link < len(network.pipe_ids)
    pipe = np.where(is_pipe, model.link, 0)
    if not network.pipe_ids:
        diameter = roughness = xp.ones((1, diameter.shape[1]), diameter.dtype)
    beside = twin_flows(model, diameter, roughness)
    diameter = _rows_of(diameter, pipe)
    roughness = _rows_of(roughness, pipe)
    length, loss_coefficient = (
        (np.append(values, 0)[pipe] * is_pipe)[:, None].astype(diameter.dtype)
        for values in (network.length, network.minor_loss)
    )
    absent = is_pipe[:, None] & (diameter < ABSENT_BELOW)
    diameter = xp.where(is_pipe[:, None] & ~absent, diameter, 1)
    # EPANET's constants are for feet and ft³/s.
    cubic_foot, feet = network.units.cubic_foot, diameter / FOOT
    area = math.pi / 4 * feet**2
    reynolds_per_flow = relative_roughness = minor = None
    if network.head_loss == "H-W":
        resistance = (
            4.727
            * length
            / _power(roughness * cubic_foot, HAZEN_WILLIAMS)
            / _power(feet, _BORE_POWER)
        )
        if beside is not None:
            resistance = resistance / _power(1 + beside, HAZEN_WILLIAMS)
    elif network.head_loss == "C-M":
        resistance = (
            (roughness / (1.49 * area * cubic_foot)) ** 2 * _power(feet / 4, -1.333) * length
        )
    else:
        resistance = length / (2 * 32.2 * feet * (area * cubic_foot) ** 2)
        reynolds_per_flow = feet / (area * cubic_foot * network.viscosity / FOOT**2)
        relative_roughness = roughness / diameter
    if loss_coefficient.any():
        minor = 0.02517 * FOOT * loss_coefficient / (feet**2 * cubic_foot) ** 2
    shut = absent.astype(diameter.dtype) if model.may_shut else None
    return Coefficients(resistance, minor, reynolds_per_flow, relative_roughness, shut)


def twin_flows(
    model: Model, diameter: Float[Any, "pipes batch"], roughness: Float[Any, "pipes #batch"]
) -> Float[Any, "rows batch"] | None:
    """The flow in each row's twin, for a unit of flow in the row's own pipe."""
    if not len(model.twins.pipe):
        return None
    xp, rows = diameter.__array_namespace__(), model.row[model.twins.host]
    host, twin = np.full((2, len(model.link)), model.twins.host[0])
    host[rows], twin[rows] = model.twins

    def ratio(values: Any) -> Any:
        return _rows_of(values, twin) / _rows_of(values, host)

    is_laid = (host != twin)[:, None] & (_rows_of(diameter, twin) >= ABSENT_BELOW)
    capacity = _power(xp.where(is_laid, ratio(diameter), 1), _BORE_POWER / HAZEN_WILLIAMS)
    return xp.where(is_laid, capacity * ratio(roughness), 0)


def _rows_of(values: Any, rows: np.ndarray) -> Any:
    return values[rows] if isinstance(values, np.ndarray) else take(values, rows)


def _power(base: Any, exponent: float) -> Any:
    """XLA vectorises a logarithm and an exponential, but not a power."""
    if isinstance(base, np.ndarray):
        return base**exponent
    return computed_once(jnp.exp(exponent * jnp.log(computed_once(base))))


def start_slope(law: str, links: Coefficients) -> Float[Array, "links batch"]:
    """A linear resistance for the first solve."""
    typical = links.resistance * _TYPICAL_FRICTION_FACTOR if law == "D-W" else links.resistance
    if links.minor is not None:
        typical = typical + links.minor
    power = _START_POWER / (HAZEN_WILLIAMS if law == "H-W" else 2)
    return unless_shut(links, rough_power((typical + _LEAST_SLOPE, power)))


def unless_shut(links: Coefficients, slope: Float[Array, "links batch"]) -> Array:
    return slope if links.shut is None else jnp.where(links.shut > 0, SHUT_SLOPE, slope)


def friction_loss(
    law: str, links: Coefficients, flow: Float[Array, "links batch"]
) -> tuple[Float[Array, "links batch"], Float[Array, "links batch"]]:
    """Head loss in m and its slope in the flow."""
    if law == "D-W":
        secant, slope = _darcy_weisbach(links, flow)
    else:
        exponent = HAZEN_WILLIAMS if law == "H-W" else 2
        rise = abs_power(flow, exponent - 1, exponent) if law == "H-W" else 2 * jnp.abs(flow)
        slope = computed_once(unless_shut(links, links.resistance * rise + _LEAST_SLOPE))
        secant = (slope - _LEAST_SLOPE) * (1 / exponent)  # which saves one array
    if links.minor is not None:
        in_bends = links.minor * jnp.abs(flow)
        secant = secant + in_bends
        slope = unless_shut(links, slope + 2 * in_bends)
    return unless_shut(links, secant) * flow, slope


def _darcy_weisbach(
    links: Coefficients, flow: Float[Array, "links batch"]
) -> tuple[Float[Array, "links batch"], Float[Array, "links batch"]]:
    """The loss over the flow, and its slope.

    Laminar below 2,000, Swamee-Jain above 4,000, and between them the cubic that joins the two.
    """
    assert links.reynolds_per_flow is not None and links.relative_roughness is not None
    size = jnp.abs(flow)
    reynolds = size * links.reynolds_per_flow
    turbulent_reynolds = jnp.where(reynolds < 4000, 4000, reynolds)
    smooth = computed_once(1 / abs_power(turbulent_reynolds, 0.9, 1 / 5.74))
    argument = links.relative_roughness * (1 / 3.7) + smooth
    per_logarithm = computed_once(1 / log(argument))
    turbulent = (math.log(10) / 2) ** 2 * per_logarithm**2  # the friction factor
    change = computed_once(1.8 * turbulent * per_logarithm * smooth / argument)  # with log Re

    t = reynolds * (1 / 2000) - 1
    start = 0.032
    rise = turbulent - start
    square = 3 * rise + 2 * start - change / 2
    cube = change / 2 - start - 2 * rise
    t, square, cube = computed_once((t, square, cube))
    factor = start + t * (-start + t * (square + t * cube))
    factor_change = (1 + t) * (-start + t * (2 * square + 3 * t * cube))

    is_laminar = t <= 0
    laminar = 64 / links.reynolds_per_flow
    over_flow = jnp.where(is_laminar, laminar, size * jnp.where(t < 1, factor, turbulent))
    secant = computed_once(links.resistance * over_flow)
    bending = links.resistance * size * jnp.where(t < 1, factor_change, change)
    slope = jnp.where(is_laminar, secant, 2 * secant + bending) + _LEAST_SLOPE
    return secant, computed_once(unless_shut(links, slope))
