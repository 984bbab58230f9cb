"""Powers and logarithms at a fraction of the usual cost, since they dominate a solve."""

from collections.abc import Callable
from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

_MANTISSA_BITS = 23
_MANTISSA = (1 << _MANTISSA_BITS) - 1
_ONE = 127 << _MANTISSA_BITS


def abs_power(base: Float[Array, "..."], exponent: float, times: float = 1) -> Float[Array, "..."]:
    """times * |base| ** exponent, for an exponent between 0 and 1.

    In float32 the relative error is below 2e-6. The result must be over 1e-33, as it is for a base
    of zero with Hazen-Williams's exponent.
    """
    if base.dtype != jnp.float32:
        return times * jnp.exp(exponent * jnp.log(jnp.maximum(jnp.abs(base), 1e-300)))
    # With base = m * 2^e, the result is m^exponent * 2^(exponent * e). Integer arithmetic splits
    # the second factor into a power of two and a fraction, and polynomials do the rest. Their
    # leading coefficients join that exponent, which spares multiplications and registers.
    of_mantissa, of_fraction = _fit(lambda m: m**exponent), _fit(lambda m: 2 ** (m - 1))
    step = round(exponent * (1 << _MANTISSA_BITS))
    leading = round(np.log2(times * of_mantissa[0] * of_fraction[0]) * (1 << _MANTISSA_BITS))
    bits = lax.bitcast_convert_type(base, jnp.int32)
    scaled = ((bits >> _MANTISSA_BITS) & 0xFF) * step + (_ONE - 127 * step + leading)
    whole = lax.bitcast_convert_type(scaled & ~_MANTISSA, jnp.float32)
    return _monic(of_mantissa, bits) * whole * _monic(of_fraction, scaled)


def log(value: Float[Array, "..."]) -> Float[Array, "..."]:
    """The natural logarithm of a positive number. In float32 the error is below 5e-6."""
    if value.dtype != jnp.float32:
        return jnp.log(value)
    bits = lax.bitcast_convert_type(value, jnp.int32)
    exponent = ((bits >> _MANTISSA_BITS) - 127).astype(jnp.float32)
    of_mantissa = _fit(np.log, 7)
    return exponent * np.float32(np.log(2)) + np.float32(of_mantissa[0]) * _monic(of_mantissa, bits)


def rough_power(*factors: tuple[Float[Array, "..."], float]) -> Float[Array, "..."]:
    """The product of |base| ** exponent within a few percent, for exponents that sum to 1 or less.

    The bits of a float are nearly its logarithm.
    """
    bits = jnp.int32(_ONE)
    for base, exponent in factors:
        logarithm = lax.bitcast_convert_type(jnp.abs(base).astype(jnp.float32), jnp.int32) - _ONE
        bits = bits + (logarithm >> 8) * round(256 * exponent)
    return lax.bitcast_convert_type(bits, jnp.float32).astype(factors[0][0].dtype)


def _fit(function: Callable[[np.ndarray], np.ndarray], degree: int = 5) -> Float[np.ndarray, " n"]:
    """A polynomial for a function of the mantissa, which lies in [1, 2); highest power first."""
    fit = np.polynomial.Chebyshev.interpolate(function, degree, (1, 2))
    return fit.convert(kind=np.polynomial.Polynomial).coef[::-1]


def _monic(polynomial: Float[np.ndarray, " n"], bits: Int[Array, "..."]) -> Float[Array, "..."]:
    """Its value at the mantissa, over its leading coefficient."""
    second, *lower = (polynomial[1:] / polynomial[0]).astype(np.float32)
    mantissa = lax.bitcast_convert_type((bits & _MANTISSA) | _ONE, jnp.float32)
    return reduce(lambda higher, next_one: higher * mantissa + next_one, lower, mantissa + second)
