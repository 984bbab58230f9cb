"""Resilience and violation of one loading, from its heads and flows."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from hydraulics.model import Model
from hydraulics.network import ABSENT_BELOW
from hydraulics.rows import SignedSums, column, take, total
from hydraulics.units import CUBIC_FOOT, FOOT, HORSEPOWER, HORSEPOWER_LIFT
from jaxwds.problems.problem import Loading, Problem

_SPECIFIC_WEIGHT = 9810.0  # N/m³, as in the benchmarks' definition of resilience


class Demands(NamedTuple):
    """A loading, in terms of the head drop below `Model.static_head`, which float32 holds well."""

    tree_flow: Float[Any, " rows"]
    drawn: Float[Any, " junctions"]
    injected: Float[Any, " junctions"]  # a negative demand is a source
    spare_head: Float[Any, " junctions"]  # above the required head, with no drop
    most_drop: Float[Any, " junctions"]
    least_drop: Float[Any, " junctions"]
    max_velocity: Float[Any, " rows"]
    static_power: Float[Any, ""]  # the part of the resilience's denominator that no design alters


@dataclass(frozen=True, eq=False)
class Service:
    """What the objectives need of a model, for the loadings that share it."""

    uniformity: bool
    pipes_at: SignedSums  # rows to the junctions at their ends
    any_absent: bool
    source_rows: Int[np.ndarray, " n"]
    source_lift: Float[np.ndarray, " n"]  # head that each row takes in from sources, over the datum
    pump_rows: Int[np.ndarray, " pumps"]
    pump_weight: Float[np.ndarray, " pumps"]
    injecting: Int[np.ndarray, " m"]
    checks_velocity: bool
    checks_max_pressure: bool


def plan_service(problem: Problem, model: Model, loadings: list[Loading]) -> Service:
    network, junctions, pipes = model.network, len(model.static_head), len(model.network.pipe_ids)
    pipes_at: list[list[tuple[int, int]]] = [[] for _ in range(junctions)]
    for pipe in range(pipes):
        for node in (network.start[pipe], network.end[pipe]):
            if node < junctions:
                pipes_at[node].append((pipe, 1))
    head = np.concatenate([np.zeros(junctions), network.source_head - network.source_head.max()])
    lift = (head[network.start] - head[network.end])[model.link]
    weight = pump_weights(problem)[model.link[model.pump_rows] - pipes]
    return Service(
        uniformity=problem.objective == "network_resilience",
        pipes_at=SignedSums.uniform(pipes_at),
        any_absent=bool((problem.pipe_table[0] < ABSENT_BELOW).any()),
        source_rows=np.flatnonzero(lift),
        source_lift=lift[lift != 0],
        pump_rows=model.pump_rows,
        pump_weight=weight,
        injecting=np.flatnonzero(np.any([loading.demand < 0 for loading in loadings], 0)),
        checks_velocity=any(math.isfinite(loading.max_velocity) for loading in loadings),
        checks_max_pressure=any(np.isfinite(loading.max_pressure).any() for loading in loadings),
    )


def pump_weights(problem: Problem) -> Float[np.ndarray, " pumps"]:
    """The power that each pump draws, over the specific weight, for a unit of flow times lift.

    A constant-power pump counts with its rated power, not EPANET's rounded conversion of it.
    """
    rated = HORSEPOWER / (
        HORSEPOWER_LIFT * FOOT * problem.network.units.cubic_foot * _SPECIFIC_WEIGHT
    )
    return (
        np.array([1.0 if pump.curve else rated for pump in problem.network.pumps])
        / problem.pump_efficiency
    )


def demands_of(model: Model, loading: Loading) -> Demands:
    network = model.network
    static_pressure = model.static_head - network.elevation
    drawn, injected = np.maximum(loading.demand, 0), np.maximum(-loading.demand, 0)
    datum = network.source_head.max()
    required_head = network.elevation + loading.required_pressure
    # EPANET's rounded flow units show in its velocities too.
    max_velocity = loading.max_velocity * network.units.cubic_foot / CUBIC_FOOT
    return Demands(
        tree_flow=model.tree_flow(loading.demand),
        drawn=drawn,
        injected=injected,
        spare_head=model.static_head - required_head,
        most_drop=static_pressure - loading.min_pressure,
        least_drop=static_pressure - loading.max_pressure,
        max_velocity=np.where(model.link < len(network.pipe_ids), max_velocity, np.inf),
        static_power=np.array(
            drawn @ (datum - required_head) + injected @ (model.static_head - datum)
        ),
    )


def uniformity(
    service: Service,
    diameter: Float[Array, "pipes batch"],
    built: Float[Array, "pipes batch"] | None,
) -> Float[Array, "junctions batch"]:
    """The mean diameter of the pipes at each junction over the largest; 1 where there is none."""
    ((index, used),) = service.pipes_at.blocks
    widest = reduce(lambda a, b: jnp.where(a > b, a, b), (take(diameter, rows) for rows in index))
    if service.any_absent:
        count = service.pipes_at((diameter > 0).astype(diameter.dtype) if built is None else built)
    else:
        count = column(used.sum(0), diameter)
        if used[0].all():
            return service.pipes_at(diameter) / (count * widest)
    return jnp.where(
        count > 0, service.pipes_at(diameter) / jnp.where(count > 0, count * widest, 1), 1
    )


def resilience(
    service: Service,
    demands: Demands,
    diameter: Float[Array, "pipes batch"],
    drop: Float[Array, "junctions batch"],
    flow: Float[Array, "rows batch"],
    loss: Float[Array, "rows batch"],
    built: Float[Array, "pipes batch"] | None = None,
) -> Float[Array, " batch"]:
    """Prasad and Park's network resilience or, without the uniformity, Todini's index.

    `built` lets a relaxed design count a pipe in part.
    """
    surplus = column(demands.drawn, drop) * (column(demands.spare_head, drop) - drop)
    if service.uniformity:
        surplus = surplus * uniformity(service, diameter, built)
    pumps, inflows = service.pump_rows, service.injecting
    supplied = [
        take(flow, service.source_rows) * column(service.source_lift, flow),
        -take(flow, pumps) * take(loss, pumps) * column(service.pump_weight, flow),
        -take(drop, inflows) * column(demands.injected[inflows], drop),
    ]
    return total(surplus) / (
        jnp.asarray(demands.static_power, drop.dtype) + total(jnp.concatenate(supplied))
    )


def violation(
    service: Service,
    demands: Demands,
    bore: Float[Array, "rows batch"],
    drop: Float[Array, "junctions batch"],
    flow: Float[Array, "rows batch"],
) -> Float[Array, " batch"]:
    """The sum of all excesses, in m and m/s."""
    excess = _positive(drop - column(demands.most_drop, drop))
    if service.checks_max_pressure:
        excess += _positive(column(demands.least_drop, drop) - drop)
    if not service.checks_velocity:
        return total(excess)
    velocity = jnp.abs(flow) / (
        math.pi / 4 * (jnp.where(bore > 0, bore, 1e3) if service.any_absent else bore) ** 2
    )
    return total(excess) + total(_positive(velocity - column(demands.max_velocity, flow)))


def _positive(values: Float[Array, "rows batch"]) -> Float[Array, "rows batch"]:
    return jnp.where(values > 0, values, 0)  # quicker than `maximum`, which also handles NaN
