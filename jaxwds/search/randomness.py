"""Random numbers from hashing a counter.

Eq. 3 may draw two numbers for every pipe of every particle. With `jax.random` that costs about as
much as the hydraulic solve; this costs a few vector instructions.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int, UInt32

Key = UInt32[Array, " 2"]


def keys_for(seed: int, occasion: tuple[int, ...], runs: int) -> UInt32[np.ndarray, "runs 2"]:
    """A run's key depends on neither the number of runs nor the devices."""
    return np.array(
        [
            np.random.SeedSequence(seed, spawn_key=(*occasion, run)).generate_state(2)
            for run in range(runs)
        ]
    )


def derive(key: Key, label: Int[Array, ""] | int) -> Key:
    """An independent key for each label."""
    return _mix(
        _mix(key + jnp.asarray(label).astype(jnp.uint32) * np.uint32(0x9E3779B9)) ^ key[::-1]
    )


def bits(key: Key, shape: tuple[int, ...]) -> UInt32[Array, "..."]:
    counter = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    return _mix(counter + key[0], key[1])


def uniform(key: Key, shape: tuple[int, ...]) -> Float[Array, "..."]:
    """In [0, 1)."""
    return (bits(key, shape) >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24


def uniform_pair(
    key: Key, shape: tuple[int, ...]
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Two numbers of 16 bits each, for the price of one."""
    drawn = bits(key, shape)
    low, high = (
        half.astype(jnp.int32).astype(jnp.float32) * 2.0**-16
        for half in (drawn & 0xFFFF, drawn >> 16)
    )
    return low, high


def below(fraction: Float[Array, "..."], count: Int[Array, "..."] | int) -> Int[Array, "..."]:
    """A uniform fraction as an integer from 0 to `count - 1`."""
    return jnp.clip((fraction * count).astype(jnp.int32), 0, jnp.maximum(count - 1, 0)).astype(
        jnp.int32
    )


def _mix(value: UInt32[Array, "..."], salt: UInt32[Array, ""] | int = 0) -> UInt32[Array, "..."]:
    # The constants are those of MurmurHash3's finaliser.
    value = (value ^ (value >> 16)) * np.uint32(0x85EBCA6B)
    value = (value ^ (value >> 13) ^ salt) * np.uint32(0xC2B2AE35)
    return value ^ (value >> 16)
