"""The most that a fire or a closed pipe can lower heads, from the undisturbed state alone.

Where every link loses more head as it carries more, a disturbance of Q changes no flow by more
than Q. So a head falls by no more than a way to it would lose if each pipe took the whole of Q.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements.friction import Coefficients, friction_loss
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, anywhere, column, gather, lesser, summed, with_rows
from hydraulics.planning.fittings import Boundary
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums
from hydraulics.solver.instant import Solution
from hydraulics.solver.newton import flow_limits

_NO_WAY = 1e9  # m
_DETOURS = 2  # of each pipe: the shortest loops through it


class _Detours(NamedTuple):
    """The steps of the ways round closed rows."""

    row: Int[np.ndarray, " steps"]
    closed: Int[np.ndarray, " steps"]
    sense: Int[np.ndarray, " steps"]  # in which the closed row's flow is added
    sums: Sums  # steps to detours
    of_outages: Int[np.ndarray, "most outages"]  # detour 0 stands for none


def is_monotone(model: Model) -> bool:
    """Whether the bounds hold. A valve that regulates can move more water than the disturbance."""
    has_odd_valves = np.isin(model.fittings.kind, ("PBV", "GPV")).any()
    return not (has_odd_valves or model.regulators or model.pressure_controls)


def fall_in_a_fire(
    model: Model, links: Coefficients, boundary: Boundary, usual: Solution, fire: float
) -> Float[Array, "junctions batch"]:
    """At each junction, wherever the fire is. Nor does any head fall by more than the hydrant's."""
    barred = _barred(model, links, boundary, usual)
    rises = [_further_loss(model, links, usual.flow, flow) + barred for flow in (fire, -fire)]
    rise = computed_once(jnp.concatenate(computed_once(rises)))
    origins, ways = _ways_in(model)

    def by_better_ways(state: tuple[Rows, Array]) -> tuple[Rows, Array]:
        fall = state[0]
        pairs = zip(origins, ways, strict=True)
        arriving = (gather(fall, origin) + gather(rise, way) for origin, way in pairs)
        least = computed_once(reduce(lesser, arriving, fall[:-1]))
        return with_rows(fall, least), anywhere(least < fall[:-1]).any()

    at_first = np.append(np.full(len(model.static_head), _NO_WAY), 0)  # the sources come last
    fall = jnp.broadcast_to(column(at_first, rise), (len(at_first), rise.shape[1]))
    return lax.while_loop(lambda state: state[1], by_better_ways, (fall, jnp.array(True)))[0][:-1]


def fall_in_an_outage(
    model: Model,
    links: Coefficients,
    boundary: Boundary,
    usual: Solution,
    closed: Int[np.ndarray, " outages"],
) -> Float[Array, "outages batch"]:
    """At any junction, while each of some rows is closed. Its flow then goes round a loop."""
    detours = _detours(model, closed)
    no_way = jnp.full_like(usual.flow[:1], _NO_WAY)
    if not len(detours.row):
        return gather(no_way, detours.of_outages[0])
    along = partial(gather, rows=detours.row)
    pipes, flow = computed_once(jax.tree.map(along, (links._replace(plant=None), usual.flow)))
    diverted = computed_once(gather(usual.flow, detours.closed) * column(detours.sense, flow))
    barred = along(_barred(model, links, boundary, usual))
    rise = computed_once(_further_loss(model, pipes, flow, diverted) + barred)
    falls = computed_once(with_rows(summed(detours.sums, rise), no_way))
    return reduce(lesser, (gather(falls, detour) for detour in detours.of_outages))


def _detours(model: Model, closed: Int[np.ndarray, " outages"]) -> _Detours:
    loops, through = model.loop_sums.terms, model.loop_sums.transposed.terms
    of_outages = np.zeros((_DETOURS, len(closed)), int)
    steps, count = [], 1
    for outage, row in enumerate(closed.tolist()):
        around = through[row] if 0 <= row < model.iterated else []
        around = sorted(around, key=lambda term: len(loops[term[0]]))[:_DETOURS]
        for turn, (loop, along) in enumerate(around):
            others = (term for term in loops[loop] if term[0] != row)
            steps += [(count, row, other, -along * sense) for other, sense in others]
            of_outages[turn, outage] = count
            count += 1
    detour, shut, rows, senses = np.array(steps, int).reshape(-1, 4).T
    return _Detours(rows, shut, senses, Sums.picking(detour, count).transposed, of_outages)


def _further_loss(model: Model, links: Coefficients, flow: Rows, change: Any) -> Rows:
    before, after = (
        friction_loss(model.network.head_loss, links, one)[0] for one in (flow, flow + change)
    )
    return jnp.abs(after - before)


def _barred(model: Model, links: Coefficients, boundary: Boundary, usual: Solution) -> Rows:
    """Zero for a pipe that water may take either way, and else more than any loss.

    A link that drains an empty tank shuts at a stroke, so then no bound holds.
    """
    is_barred: Bool[Array, "rows batch"] = jnp.zeros(usual.flow.shape, bool)
    if len(model.fittings):
        least, most = flow_limits(model, links, boundary, usual.last)
        is_free = (model.fittings.kind == "PIPE")[:, None] & jnp.isinf(least) & jnp.isinf(most)
        shape = len(model.fittings), is_barred.shape[1]
        is_barred = with_rows(is_barred, computed_once(jnp.broadcast_to(~is_free, shape)))
    if links.shut is not None:
        is_barred |= links.shut > 0
    if boundary.draining is not None:
        is_barred |= anywhere(boundary.draining != 0)[None]
    return computed_once(jnp.where(is_barred, _NO_WAY, 0).astype(usual.flow.dtype))


def _ways_in(
    model: Model,
) -> tuple[Int[np.ndarray, "most junctions"], Int[np.ndarray, "most junctions"]]:
    """The nodes beside each junction, and the rows from them. Rows taken backwards count on."""
    network, junctions = model.network, len(model.static_head)
    drawing = model.fittings.outflows.junction
    start = np.minimum(np.append(network.start, drawing), junctions)[model.link]
    end = np.minimum(np.append(network.end, 0 * drawing + junctions), junctions)[model.link]
    arriving = Sums.picking(np.append(end, start), junctions + 1).transposed
    ways = Sums(arriving.matrix[:junctions]).whole.source  # padded with each junction's first
    return np.append(start, end)[ways], ways
