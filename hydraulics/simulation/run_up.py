"""The run-up to an incident: the tank levels and commands with which each design arrives at it.

An *arrival* is one column of numbers: whether every step had a steady state, the tanks' volumes,
and what each commanded link has been told. It is all that a case needs of the hours before it.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements.friction import Coefficients
from hydraulics.elements.tanks import NEVER, PerTank
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather
from hydraulics.kernels.scattering import scattered
from hydraulics.planning.fittings import Commands
from hydraulics.planning.model import Model
from hydraulics.planning.timeline import Timeline
from hydraulics.simulation.march import Instant, March, march_until, set_out
from hydraulics.simulation.moments import Departure, Span

Arrivals = Float[Array, "values batch"]


def arrival_size(timeline: Timeline) -> int:
    return 1 + len(timeline.tanks.source) + 2 * len(timeline.commanded)


def arrivals_at(
    model: Model, timeline: Timeline, links: Coefficients, moments: Sequence[int]
) -> Float[Array, "moments values batch"]:
    """March from time zero to each moment in turn, and stop just before it is solved."""
    span = Span(timeline.duration)

    def march_on(march: March, moment: Array) -> tuple[March, Arrivals]:
        def has_arrived(nothing: None, now: Instant) -> tuple[None, Array]:
            return nothing, (now.time + now.seconds >= moment) | ~now.solution.converged

        rests = (march.time >= moment) | ~march.converged
        march = march._replace(ended=rests, newton=march.newton._replace(converged=rests))
        march = march_until(model, timeline, links, span, march, NEVER, has_arrived, None)[0]
        return march, _packed(timeline, march.converged, march.volume, march.newton.commands)

    start = set_out(model, timeline, links, span)
    return lax.scan(march_on, start, jnp.asarray(np.array(moments, np.int32)))[1]


def departure_from(
    timeline: Timeline, arrival: Arrivals, time: Int[Array, " batch"]
) -> tuple[Departure, Bool[Array, " batch"]]:
    """Where a march goes on from, and whether the run-up had a steady state throughout."""
    tanks, commanded = len(timeline.tanks.source), timeline.commanded
    fittings = len(timeline.commands.closed)
    is_commanded = np.isin(np.arange(fittings), commanded)[:, None]
    place = np.searchsorted(commanded, np.arange(fittings)) * is_commanded[:, 0]

    def told(first_row: int, at_first: np.ndarray) -> Array:
        rows = (first_row + place) * is_commanded[:, 0]
        return computed_once(jnp.where(is_commanded, gather(arrival, rows), at_first))

    closed = told(1 + tanks, timeline.commands.closed.astype(float)) > 0
    setting = told(1 + tanks + len(commanded), timeline.commands.setting)
    volume = computed_once(arrival[1 : 1 + tanks])
    return Departure(time, volume, Commands(closed, setting)), arrival[0] > 0


def with_arrival(
    timeline: Timeline,
    moments: Sequence[int],
    table: Float[Array, "batch moments values"],
    now: Instant,
) -> Float[Array, "batch moments values"]:
    """Note the arrivals of another march that passes the moments, which are evenly spaced."""
    spacing = jnp.int32(moments[1] - moments[0] if len(moments) > 1 else NEVER)
    since = now.time - np.int32(moments[0])
    is_there = now.due & (since >= 0) & (lax.rem(since, spacing) == 0)
    moment = computed_once(jnp.where(is_there, lax.div(since, spacing), len(moments)))
    arrival = _packed(timeline, now.solution.converged, now.volume, now.solution.last.commands)
    lanes = np.arange(len(table), dtype=np.int32)
    return scattered(table, (lanes, moment), computed_once(arrival.T))


def _packed(
    timeline: Timeline, converged: Bool[Array, " batch"], volume: PerTank, commands: Commands
) -> Arrivals:
    parts = [converged[None], volume]
    if len(timeline.commanded):
        parts += [gather(part, timeline.commanded) for part in commands]
    return jnp.concatenate(computed_once([part.astype(jnp.float64) for part in parts]))
