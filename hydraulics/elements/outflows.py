"""The laws of emitters, leaks and demands that depend on pressure."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, column
from hydraulics.planning.outflows import Outflows

Demand = Float[Array, "demands #batch"] | None

_LEAST_LOSS = 1e-7  # of the rise; below it a law is a straight line
_LEAST_DEMAND = 1e-12  # m³/s
_IDLE_SHARE = 1e-4  # of a demand


def limits_of(outflows: Outflows, demand: Demand) -> tuple[list[Any], list[Any]]:
    """The least and the most flow: of the demands' outflows, then of the others."""
    wanted = np.zeros((0, 1)) if demand is None else jnp.maximum(demand, 0)
    least = np.where(outflows.may_reverse, -np.inf, 0)[:, None]
    return [-wanted, least], [np.zeros((len(wanted), 1)), np.full(least.shape, np.inf)]


def losses(
    outflows: Outflows, demand: Demand, flow: Rows, start: bool, scale: Rows | None
) -> list[tuple[Rows, Rows]]:
    """With their slopes, in the same two parts. At the `start` every demand is met in full.

    `scale` is the share of each outflow that a design leaves.
    """
    count, parts = outflows.demands, []
    if demand is not None:
        full = computed_once(jnp.maximum(jnp.asarray(demand, flow.dtype), _LEAST_DEMAND))
        share = computed_once(jnp.maximum(1 + flow[:count] / full, 0))
        loss, slope = _power_law(outflows.rise[:count], outflows.exponent[:count], share)
        # The law is flat at no flow. The chord keeps Newton's method from leaping from there.
        chord = column(outflows.rise[:count], flow)
        parts.append(
            (
                loss,
                jnp.where(share < _IDLE_SHARE, jnp.maximum(slope, chord), slope) / full,
            )
        )
    if len(flow) > count:
        full, exponent = column(outflows.full_flow, flow), outflows.exponent[count:]
        if scale is not None:  # a leak that is gone is shut by its limits
            full = computed_once(full * jnp.where(scale[count:] > 0, scale[count:], 1))
        share = computed_once(flow[count:] / full)
        loss, slope = _power_law(outflows.rise[count:], exponent**0 if start else exponent, share)
        parts.append((loss, slope / full))
    return parts


def _power_law(
    rise: Float[np.ndarray, " n"], exponent: Float[np.ndarray, " n"], share: Rows
) -> tuple[Rows, Rows]:
    size = jnp.maximum(
        jnp.abs(share), column(np.maximum(_LEAST_LOSS ** (1 / exponent), 1e-12), share)
    )
    curved = size if (exponent == 2).all() else jnp.exp(column(exponent - 1, share) * jnp.log(size))
    secant = computed_once(column(rise, share) * curved)
    # Where the law flattens, its tangent would send Newton's method past zero.
    return secant * share, secant * column(np.maximum(exponent, 0.6), share)
