"""What may differ between the designs of one network."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from hydraulics.network import Network

AS_DRAWN = -1.0  # in any field but the first two: the model's own value holds
HELD_OPEN, HELD_CLOSED = -2.0, -3.0  # as a valve's setting
NOT_INSTALLED = -2.0  # as a pump's efficiency
NO_CLASS = 1e4  # as the pressure that a pipe may carry


class Parameters(NamedTuple):
    """The values of designs, in SI. On the host each design has a row; in a kernel, a column.

    A field that is `None` is as drawn in every design, and compiles away.
    """

    diameter: Float[Any, "..."]  # of each pipe; 0 if it is not built
    roughness: Float[Any, "..."]
    pump_law: Float[Any, "..."] | None = None  # each pump's `planning.pumps.law_numbers` in turn
    pump_efficiency: Float[Any, "..."] | None = None  # %
    speed: Float[Any, "..."] | None = None  # each pump's in turn, in each period of its pattern
    trigger: Float[Any, "..."] | None = None  # the level of each of `Operation.level_triggers`
    tank_scale: Float[Any, "..."] | None = None  # of each tank's area
    valve_setting: Float[Any, "..."] | None = None
    # A station's generator drives its pumps in their order, as far as its power covers theirs.
    rated_power: Float[Any, "..."] | None = None  # kW of each pump
    standby_power: Float[Any, "..."] | None = None  # kW of its station's generator
    station: Float[Any, "..."] | None = None  # any number that its pumps share
    leak: Float[Any, "..."] | None = None  # the share of each pipe's own leakage that remains
    pressure_class: Float[Any, "..."] | None = None  # the most that each pipe may carry

    @classmethod
    def as_drawn(cls, network: Network) -> "Parameters":
        """The model itself, as one design."""
        return cls(network.diameter[None], network.roughness[None])

    @property
    def has_plant(self) -> bool:
        """Whether anything but pipes differs."""
        return any(field is not None for field in self[2 : self._fields.index("leak")])


def driven_pumps(built: Parameters, xp: Any = np) -> Any:
    """Which pumps a generator drives, of parameters that have a column for each design."""
    assert built.rated_power is not None and built.standby_power is not None
    assert built.station is not None
    power = xp.maximum(built.rated_power, 0)
    pumps = len(power)
    needed = sum(
        xp.where(
            (built.station == built.station[pump : pump + 1]) & (np.arange(pumps) >= pump)[:, None],
            power[pump : pump + 1],
            0,
        )
        for pump in range(pumps)
    )
    return (power > 0) & (needed <= built.standby_power * (1 + 1e-6))
