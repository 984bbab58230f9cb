"""The mean age of the water that customers draw: over a run, or once the network has settled.

A network that is still ageing stores up age that its customers have not yet drawn. So the age at
which it settles is that of the run's second half, plus what its pipes and tanks gained in that half
for each m³ that was drawn. Water that hardly moves, as in a dead end, never reaches anyone.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import Float

from hydraulics.kernels.rows import positive, total
from hydraulics.parameters import Parameters
from hydraulics.simulation.age import Transport, Water
from hydraulics.simulation.march import Instant

_SETTLING_HOURS = 2016  # twelve weeks; water that takes far longer to turn over counts as dead


class AgeMeasure(NamedTuple):
    age_from: float = 0.0  # hours; younger water counts as fresh
    halfway: int | None = None  # s, if the settled age is wanted
    on_entry: float = 0.0  # the sources' mean age


class Stores(NamedTuple):
    """The water in each pipe and tank, at one time."""

    hour: Float[Any, "1 batch"]
    volume: Float[Any, "stores batch"]
    age: Float[Any, "stores batch"]  # since it entered


class Ageing(NamedTuple):
    water: Water
    aged: Float[Array, " batch"]  # m³ drawn, times their age
    drawn: Float[Array, " batch"]
    stores: tuple[Stores, Stores] | None  # halfway, and at the latest step


@dataclass(frozen=True, eq=False)
class AgeMeter:
    transport: Transport
    measure: AgeMeasure

    def start(self, built: Parameters, dtype: DTypeLike) -> Ageing:
        water = self.transport.fresh(built, dtype)
        nothing = jnp.zeros_like(water.age[0])
        if self.measure.halfway is None:
            return Ageing(water, nothing, nothing, None)
        count = len(water.in_links.held) + len(self.transport.dead_volume)
        blank = Stores(nothing[None], *jnp.zeros((2, count, len(nothing)), dtype))
        return Ageing(water, nothing, nothing, (blank, blank))

    def after(self, old: Ageing, built: Parameters, now: Instant) -> Ageing:
        """With the step that begins now."""
        age_from, halfway, on_entry = self.measure
        dtype = old.aged.dtype
        seconds = now.due * now.seconds.astype(dtype)
        hour = now.time.astype(dtype)[None] / 3600
        in_tanks = self.transport.in_tanks(built, now.volume).astype(dtype)
        flow, demand = now.solution.flow.astype(dtype), now.setting.demand.astype(dtype)
        water = self.transport.carried(old.water, flow, demand, in_tanks, hour, seconds[None])
        aged = old.aged + seconds * total(
            positive(demand) * jnp.where(water.age < age_from, 0, water.age)  # NaN stays
        )
        drawn = old.drawn + seconds * total(positive(demand))
        if halfway is None or old.stores is None:
            return Ageing(water, aged, drawn, None)

        volume, entered = self.transport.stored(old.water, in_tanks)
        latest = Stores(hour, volume, hour - entered - on_entry)
        is_early = now.time <= halfway
        first = jax.tree.map(lambda *pair: jnp.where(is_early[None], *pair), latest, old.stores[0])
        aged -= jnp.where(is_early, old.aged, 0)
        drawn -= jnp.where(is_early, old.drawn, 0)
        return Ageing(water, aged, drawn, (first, latest))

    def mean_age(self, ageing: Ageing) -> Float[Array, " batch"]:
        """In hours. NaN for a design whose ages could not be worked out."""
        to_come = 0 if ageing.stores is None else total(age_stored_up(*ageing.stores))
        return (ageing.aged + to_come) / jnp.maximum(ageing.drawn, 1e-12)


def age_stored_up(first: Stores, last: Stores) -> Float[Any, "stores batch"]:
    """The m³ times hours that each store gains between two times, as far as it will reach anyone.

    A store that is renewed at a steady rate ages ever more slowly than the clock, which tells
    that rate.
    """
    xp = last.age.__array_namespace__()
    lag = 1 - (last.age - first.age) / xp.maximum(last.hour - first.hour, 1e-6)
    rate = xp.maximum(lag, 0) / xp.maximum((first.hour + last.hour) / 2, 1e-6)
    reaches = 1 - xp.exp(-rate * _SETTLING_HOURS)
    return reaches * (last.volume * last.age - first.volume * first.age)
