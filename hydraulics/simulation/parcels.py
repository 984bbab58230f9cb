"""The water in each pipe, as a few parcels in a row that do not mix.

A step pushes a new parcel in at one end and as much out at the other. The two neighbours that are
most alike then merge, so a front of old water stays sharp however often the flow turns.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, positive

PARCELS = 4
LEAST_VOLUME = 1e-5  # m³


class Parcels(NamedTuple):
    """From the end at which water last came in."""

    volume: tuple[Rows, ...]  # m³
    entered: tuple[Rows, ...]  # the hour at which it came into the network
    is_reversed: Bool[Array, "rows batch"]  # that end is the link's second node

    @classmethod
    def filled(cls, volume: Rows, entered: Rows) -> "Parcels":
        empty = (jnp.zeros_like(volume),) * (PARCELS - 1)
        return cls((volume, *empty), (entered,) * PARCELS, jnp.zeros(volume.shape, bool))

    @property
    def held(self) -> Rows:
        return reduce(jnp.add, self.volume)

    @property
    def mean_entered(self) -> Rows:
        moment = reduce(jnp.add, map(jnp.multiply, self.volume, self.entered))
        return moment / jnp.maximum(self.held, LEAST_VOLUME)


def pushed_out(parcels: Parcels, moved: Rows, now: Array) -> tuple[Parcels, Rows, Rows]:
    """What is left when so many m³ move; the volume that leaves, and that times its age."""
    turns = (moved < 0) != parcels.is_reversed
    flushed = jnp.minimum(jnp.abs(moved), parcels.held)
    volume, entered = (
        [jnp.where(turns, other, own) for own, other in zip(row, row[::-1], strict=True)]
        for row in parcels[:2]
    )
    due, aged = flushed, jnp.zeros_like(flushed)
    for place in reversed(range(PARCELS)):
        leaving = jnp.minimum(due, volume[place])
        aged += leaving * (now - entered[place])
        due = positive(due - leaving)
        volume[place] -= leaving
    return computed_once((Parcels(tuple(volume), tuple(entered), moved < 0), flushed, aged))


def refilled(parcels: Parcels, volume: Rows, entered: Rows) -> Parcels:
    """With one more parcel at the inlet, and the two that differ least made one."""
    volumes, times = (volume, *parcels.volume), (entered, *parcels.entered)
    merged = []
    for place in range(PARCELS):
        both = volumes[place] + volumes[place + 1]
        share = volumes[place + 1] / jnp.maximum(both, LEAST_VOLUME**2)
        gap = times[place + 1] - times[place]
        merged.append((both, times[place] + share * gap, volumes[place] * share * gap**2))
    merged = computed_once(merged)
    least = computed_once(reduce(jnp.minimum, (error for *_, error in merged)))

    new_volumes, new_times = [], []
    has_merged = jnp.zeros(volume.shape, bool)
    for place, (both, mean, error) in enumerate(merged):
        merges = error <= least
        new_volumes.append(
            jnp.where(has_merged, volumes[place + 1], jnp.where(merges, both, volumes[place]))
        )
        new_times.append(
            jnp.where(has_merged, times[place + 1], jnp.where(merges, mean, times[place]))
        )
        has_merged |= merges
    return computed_once(parcels._replace(volume=tuple(new_volumes), entered=tuple(new_times)))
