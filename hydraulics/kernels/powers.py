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
# Halving a float's bits and taking them from these gives its reciprocal root within 4%.
_ROOT_GUESS = {"float32": ("int32", 0x5F376000, 3), "float64": ("int64", 0x5FE6EC << 40, 4)}


def abs_power(base: Float[Array, "..."], exponent: float) -> Float[Array, "..."]:
    """|base| ** exponent, for an exponent between 0 and 1.

    In float32 the relative error is below 2e-6, and zero gives a tiny positive number.
    """
    if base.dtype != jnp.float32:
        return jnp.exp(exponent * jnp.log(jnp.maximum(jnp.abs(base), 1e-300)))
    # With base = m * 2^e, the result is m^exponent * 2^(exponent * e). Integer arithmetic splits
    # the second factor into a power of two and a fraction, and polynomials do the rest.
    bits = lax.bitcast_convert_type(base, jnp.int32)
    step = round(exponent * (1 << _MANTISSA_BITS))
    scaled = ((bits >> _MANTISSA_BITS) & 0xFF) * step + (_ONE - 127 * step)
    whole = lax.bitcast_convert_type(scaled & ~_MANTISSA, jnp.float32)
    return (
        _polynomial(lambda m: m**exponent, bits)
        * _polynomial(lambda m: 2 ** (m - 1), scaled)
        * whole
    )


def log(value: Float[Array, "..."]) -> Float[Array, "..."]:
    """The natural logarithm of a positive number. In float32 the error is below 5e-6."""
    if value.dtype != jnp.float32:
        return jnp.log(value)
    bits = lax.bitcast_convert_type(value, jnp.int32)
    exponent = ((bits >> _MANTISSA_BITS) - 127).astype(jnp.float32)
    return exponent * np.float32(np.log(2)) + _polynomial(np.log, bits, 7)


def reciprocal_root(value: Float[Array, "..."]) -> Float[Array, "..."]:
    """1 / sqrt(|value|), to full precision. XLA's own does not vectorise on a CPU."""
    size = jnp.abs(value)
    integer, offset, steps = _ROOT_GUESS[value.dtype.name]
    bits = offset - (lax.bitcast_convert_type(size, integer) >> 1)
    root = lax.bitcast_convert_type(bits, value.dtype)
    half = 0.5 * size
    for _ in range(steps):  # Newton's method doubles the digits each time
        root = root * (1.5 - half * root * root)
    return root


def rough_power(*factors: tuple[Float[Array, "..."], float]) -> Float[Array, "..."]:
    """The product of |base| ** exponent within a few percent, for exponents that sum to 1 or less.

    The bits of a float are nearly its logarithm.
    """
    bits = jnp.int32(_ONE)
    for base, exponent in factors:
        logarithm = lax.bitcast_convert_type(jnp.abs(base).astype(jnp.float32), jnp.int32) - _ONE
        bits = bits + (logarithm >> 8) * round(256 * exponent)
    return lax.bitcast_convert_type(bits, jnp.float32).astype(factors[0][0].dtype)


def _polynomial(
    function: Callable[[np.ndarray], np.ndarray], bits: Int[Array, "..."], degree: int = 5
) -> Float[Array, "..."]:
    """A function of the mantissa, which lies in [1, 2). The degree is odd."""
    fit = np.polynomial.Chebyshev.interpolate(function, degree, (1, 2))
    c = fit.convert(kind=np.polynomial.Polynomial).coef.astype(np.float32)
    m = lax.bitcast_convert_type((bits & _MANTISSA) | _ONE, jnp.float32)
    square = m * m  # pairs of terms shorten the chain of dependent multiplications
    pairs = [low + high * m for low, high in c.reshape(-1, 2)]
    return reduce(lambda higher, pair: pair + square * higher, reversed(pairs))
