"""Prasad and Park's network resilience, and Todini's index."""

from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from hydraulics import Network
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, column, positive, summed, take, total
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums
from hydraulics.planning.timeline import source_outflows
from hydraulics.units import FOOT, HORSEPOWER, HORSEPOWER_LIFT
from jaxwds.problems.choice import Choice
from jaxwds.problems.metric import Meter, Metric
from jaxwds.problems.observing import PerDesign, Step, observer, static
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.tables import Source

_SPECIFIC_WEIGHT = 9810.0  # N/m³, as in the benchmarks' definition
_MOST_COUNTED = 0.5  # of the way to 0 or to 1 that exempt junctions may move the resilience


class Powers(NamedTuple):
    """The terms of the resilience, as flow times head.

    Junctions that are exempt from their minimum pressure may lack some of it. That is counted
    apart, with and without their uniformity, and is not taken from the first two.
    """

    surplus: PerDesign
    available: PerDesign
    weighted_lack: PerDesign
    lack: PerDesign


class _Notes(NamedTuple):
    powers: Powers  # integrals over the time
    uniformity: Float[Array, "junctions batch"] | None  # None for Todini's index


@dataclass(frozen=True)
class Resilience(Metric):
    is_todini: bool
    pump_efficiency: float

    name = "resilience"
    title = "Resilience"
    keys = ("pump_efficiency",)
    objectives = ("network_resilience", "todini")

    @classmethod
    def read(cls, source: Source) -> "Resilience":
        root = source.root
        efficiency = root.number("pump_efficiency", 1.0, above=0)
        if efficiency > 1:
            raise root.error(
                "pump_efficiency", f"is {efficiency:g}. Give a fraction, such as 0.75."
            )
        return cls(root.text("objective", "").lower() == "todini", efficiency)

    def meter(self, problem: Problem, loading: Loading, model: Model) -> Meter:
        lowest = loading.demand
        if loading.operation is not None:
            lowest = loading.operation.demand_by_period(round(loading.run_hours * 3600)).min(1)
        is_exempt = (loading.demand > 0) & np.isinf(loading.min_pressure)
        return _Index(
            spare_head=model.static_head - model.network.elevation - loading.required_pressure,
            metric=self,
            injecting=tuple(np.flatnonzero(lowest < 0).tolist()),
            exempt=tuple(np.flatnonzero(is_exempt).tolist()),
        )

    def value(self, choice: Choice, readings: Any) -> PerDesign:
        return readings.min(0)

    def pump_weights(self, network: Network) -> Float[np.ndarray, " pumps"]:
        """The power that each pump draws, over the specific weight, for a unit of flow times lift.

        A constant-power pump counts with its rated power, not EPANET's rounded conversion of it.
        """
        rated = HORSEPOWER / (HORSEPOWER_LIFT * FOOT * network.units.cubic_foot * _SPECIFIC_WEIGHT)
        weights = [1.0 if pump.curve else rated for pump in network.pumps]
        return np.array(weights) / self.pump_efficiency

    def text(self, value: float) -> str:
        return f"resilience {value:.5f}"


@observer
class _Index(Meter):
    spare_head: Float[Any, " junctions"]  # above the required head, with no drop
    metric: Resilience = static()
    injecting: tuple[int, ...] = static()  # junctions
    exempt: tuple[int, ...] = static()

    def start(self, model: Model, choice: Choice) -> _Notes:
        nothing = Powers._make([choice.zeros()] * len(Powers._fields))
        return _Notes(nothing, None if self.metric.is_todini else _uniformity(model, choice))

    def note(self, notes: _Notes, step: Step) -> _Notes:
        now = self._powers(step, notes.uniformity)
        powers = jax.tree.map(lambda so_far, power: so_far + power * step.hours, notes.powers, now)
        return notes._replace(powers=powers)

    def reading(self, notes: _Notes, violation: PerDesign) -> PerDesign:
        return resilience_of(notes.powers, violation)

    def _powers(self, step: Step, uniformity: Rows | None) -> Powers:
        drop = step.solution.drop
        demand = jnp.asarray(step.demand, drop.dtype)
        undelivered, discharged = self._at_outflows(step.model, step.solution.flow)
        surplus = (positive(demand) - undelivered) * (column(self.spare_head, drop) - drop)
        weighted = computed_once(surplus if uniformity is None else surplus * uniformity)
        exempt = np.array(self.exempt, int)
        weighted_lack, lack = (total(positive(-take(part, exempt))) for part in (weighted, surplus))
        supplied = computed_once([*self._supplied(step, demand), *discharged])
        available = self._static_power(step).astype(drop.dtype) + total(jnp.concatenate(supplied))
        return Powers(total(weighted) + weighted_lack, available + lack, weighted_lack, lack)

    def _supplied(self, step: Step, demand: Rows) -> list[Rows]:
        """By sources, pumps and injections. Heads are over the highest source's first."""
        model = step.model
        solution = step.solution
        flow = solution.flow
        pumps = model.fittings.pumps
        head = jnp.asarray(step.source_head - _datum(model), flow.dtype)
        lift = jnp.asarray(step.extra_loss, flow.dtype)[pumps] - solution.loss[pumps]
        pump = model.link[pumps] - len(model.network.pipe_ids)
        injecting = np.array(self.injecting, int)
        return [
            summed(source_outflows(model), flow) * head,
            flow[pumps] * lift * column(self.metric.pump_weights(model.network)[pump], flow),
            -take(solution.drop, injecting) * positive(-take(demand, injecting)),
        ]

    def _static_power(self, step: Step) -> Float[Any, " #batch"]:
        """The part of the available power that no design alters. In NumPy where it can be."""
        demand = step.demand
        xp = step.demand.__array_namespace__()
        depth = _datum(step.model) - step.model.static_head
        drawn = (depth + self.spare_head)[:, None].astype(demand.dtype)
        static = demand * xp.where(demand > 0, drawn, depth[:, None].astype(demand.dtype))
        return static.sum(0) if xp is np else total(static)

    def _at_outflows(self, model: Model, flow: Rows) -> tuple[Any, list[Rows]]:
        """The demand that is not delivered, and the outflows' part in the available power.

        What is not delivered needs no head, and what leaks leaves at the ground's.
        """
        outflows = model.fittings.outflows
        if not len(outflows.junction):
            return 0.0, []
        leaving = flow[model.fittings.outflow_rows]
        drawing = outflows.of_demands
        required = model.static_head[drawing] - jnp.asarray(self.spare_head)[drawing]
        depth = _datum(model) - jnp.concatenate([required, outflows.head[outflows.demands :]])
        to_junctions = Sums.picking(drawing, len(model.static_head)).transposed
        undelivered = -summed(to_junctions, leaving[: len(drawing)]) if len(drawing) else 0.0
        return undelivered, [leaving * column(depth, flow)]


def resilience_of(powers: Powers, violation: PerDesign) -> PerDesign:
    """From NumPy or JAX arrays. That of a feasible design lies between 0 and 1.

    What exempt junctions lack counts against both terms, as the definition has it, but only so far
    that neither term comes near zero and the ratio stays clear of its bounds.
    """
    xp = violation.__array_namespace__()
    (surplus, available, weighted_lack, lack) = powers
    room = _MOST_COUNTED * xp.maximum(xp.minimum(surplus, available - surplus), 0)
    is_feasible = violation == 0
    is_cut = (violation == 0) & (lack > room)
    counted = xp.where(is_cut, room / xp.where(is_cut, lack, 1), 1)
    ratio = (surplus - counted * weighted_lack) / (available - counted * lack)
    return xp.where(is_feasible, xp.clip(ratio, 0, 1), ratio)


def _datum(model: Model) -> float:
    return model.network.source_head.max()


@lru_cache(maxsize=8)
def _pipes_at(network: Network) -> Sums:
    """From pipes to the junctions at their ends."""
    pipes = len(network.pipe_ids)
    nodes = len(network.node_ids)
    start, end = (Sums.picking(ends[:pipes], nodes) for ends in (network.start, network.end))
    return Sums((start.matrix + end.matrix).T.tocsr()[: len(network.junction_ids)])


def _uniformity(model: Model, choice: Choice) -> Float[Array, "junctions batch"]:
    """The mean diameter of the pipes at each junction over the largest; 1 where there is none."""
    problem = choice.problem
    diameter = choice.built.diameter
    pipes_at = _pipes_at(model.network)
    ends = [take(diameter, pipes) for pipes in pipes_at.whole.source]
    used = [column(weight, diameter) for weight in pipes_at.whole.weight]
    widest = reduce(lambda first, second: jnp.where(first > second, first, second), ends)
    whole = reduce(jnp.add, map(jnp.multiply, ends, used))
    if not problem.absent.any():
        count = column(pipes_at.lengths, diameter)
    elif choice.is_relaxed:  # a pipe counts in part
        count = summed(pipes_at, choice.rows(1.0 * ~problem.absent, problem.decision_of.diameter))
    else:
        built = (jnp.where(end > 0, one, 0) for end, one in zip(ends, used, strict=True))
        count = reduce(jnp.add, built)
    return computed_once(jnp.where(count > 0, whole / jnp.where(count > 0, count * widest, 1), 1))
