"""One design under stress: the fire flow that each junction gives, and what each outage loses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics import InputError
from hydraulics.elements.friction import Coefficients, link_coefficients
from hydraulics.kernels.devices import bytes_per_design, chunk_size, computed_once
from hydraulics.kernels.rows import place_of_smallest
from hydraulics.kernels.workers import dealt, lowered, workers
from hydraulics.network import PressureDemand
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model, build_model
from hydraulics.solver import events
from hydraulics.solver.events import Aftermath, Events
from hydraulics.solver.steady import solve_pipes
from jaxwds.problems.problem import Cases

Lacking = tuple[Bool[np.ndarray, " pipes"], Bool[np.ndarray, " pipes"]]

MOST_FIRE_FLOW = 2.0  # m³/s
_FIRST_FIRE_FLOW = 0.05
_TOLERANCE = 2e-4  # of the pressure to spare, or of the flow
_MOST_TRIALS = 40
_LONGEST_LEAP = np.log(8)
_USUAL_EXPONENT = 1.7


class FireFlows(NamedTuple):
    flow: Float[np.ndarray, " hydrants"]
    limiting: Int[np.ndarray, " hydrants"]  # the junction that reaches its minimum first
    low: Int[np.ndarray, " _"]  # junctions below it without a fire, which limit no other
    trials: list[Events]


@dataclass(frozen=True, eq=False)
class _Solver:
    """Of one design in many events. `measure` takes their aftermath and further arguments."""

    model: Model
    demand: Float[np.ndarray, " junctions"]
    measure: Callable[..., tuple[Array, ...]]
    compiled: dict[tuple[str, jax.Device], Any]

    def __call__(self, built: Parameters, table: Events, *arguments: Any) -> list[np.ndarray]:
        """The first result is NaN without a steady state."""
        results = self._in("float32", built, table, arguments)
        if (failed := np.isnan(results[0])).any():
            again = jax.tree.map(lambda part: part[failed], table)
            for known, fresh in zip(
                results, self._in("float64", built, again, arguments), strict=True
            ):
                known[failed] = fresh
        return results

    def _in(
        self, dtype: str, built: Parameters, table: Events, arguments: tuple
    ) -> list[np.ndarray]:
        links = link_coefficients(self.model, built.diameter.T, built.roughness.T)
        shared = jax.tree.map(lambda part: part.astype(dtype), (links, *arguments))
        count = len(jax.tree.leaves(table)[0])
        devices = workers()
        chunk = min(chunk_size(bytes_per_design(self.model, 8), devices[0]), 2**12)
        rows = np.resize(np.arange(count), (-(-count // chunk), chunk))
        chunks = [jax.tree.map(partial(np.take, indices=row, axis=0), table) for row in rows]
        for device in devices:
            if (dtype, device) not in self.compiled:
                program = lowered(self._solve, device, chunks[0], *shared)
                self.compiled[dtype, device] = program.compile()

        calls = [self.compiled[dtype, device] for device in devices]
        found = dealt(lambda call, events: jax.device_get(call(events, *shared)), calls, chunks)
        return [np.concatenate(part)[:count] for part in zip(*found, strict=True)]

    def _solve(self, table: Events, links: Coefficients, *arguments: Array) -> tuple[Array, ...]:
        shape = len(links.resistance), len(jax.tree.leaves(table)[0])
        wide = computed_once(jax.tree.map(partial(jnp.broadcast_to, shape=shape), links))
        aftermath = events.after(self.model, wide, self.demand, table)
        first, *others = self.measure(aftermath, *arguments)
        return jnp.where(aftermath.solution.converged, first, jnp.nan), *others


@dataclass(frozen=True, eq=False)
class FireTest:
    """Demands are met in full. The hydrant and every checked junction keep their minimum."""

    cases: Cases
    lacking: Lacking

    def __call__(self, built: Parameters) -> FireFlows:
        loading, model, hydrants = self.cases.loading, self._solver.model, self.cases.places
        head, _, converged = solve_pipes(
            model.network, built, loading.demand, self.lacking, "float64"
        )
        if not converged[0]:
            raise InputError(
                f"{model.network.document.name}: the network has no steady state at hour "
                f"{model.network.hour:g}, even without a fire. Check it in EPANET, or give --hour."
            )
        spare = head[0] - model.network.elevation - loading.required_pressure
        is_checked = np.isfinite(loading.min_pressure)
        per_metre = np.where(spare > 0, 1 / np.maximum(spare, 1e-9), 0)
        constants = model.static_head - head[0], per_metre, per_metre * is_checked
        flow = np.zeros(len(hydrants))
        limiting = hydrants.copy()
        trials = []
        possible = np.flatnonzero(spare[hydrants] > 0)

        def share_used(rows: Int[np.ndarray, " n"], flows: Float[np.ndarray, " n"]) -> np.ndarray:
            trials.append(Events(hydrants[possible[rows]].astype(np.int32), flows))
            used, limiting[possible[rows]] = self._solver(built, trials[-1], *constants)
            return np.nan_to_num(used.astype(float), nan=np.inf)

        flow[possible] = _roots(share_used, len(possible))
        return FireFlows(flow, limiting, np.flatnonzero(spare <= 0), trials)

    @cached_property
    def _solver(self) -> _Solver:
        network = replace(self.cases.loading.network, pressure_demand=None)
        return _Solver(build_model(network, *self.lacking), self.cases.loading.demand, _spent, {})


def _spent(
    after: Aftermath, drop: Array, at_hydrant: Array, elsewhere: Array
) -> tuple[Array, Array]:
    """The largest share of its spare pressure that a junction loses, and that junction."""
    per_metre = jnp.where(after.at_hydrant, at_hydrant[:, None], elsewhere[:, None])
    gained, junction = place_of_smallest((drop[:, None] - after.solution.drop) * per_metre)
    return -gained, junction


def _roots(
    share_used: Callable[[np.ndarray, np.ndarray], np.ndarray], count: int
) -> Float[np.ndarray, " count"]:
    """The flows at which the share is 1. It is nearly a power of the flow, so secants are taken in
    logarithms, and a step that leaves the bracket halves it instead.
    """
    most = np.log(MOST_FIRE_FLOW)
    rows = np.arange(count)
    x, below, above = (np.full(count, at) for at in (np.log(_FIRST_FIRE_FLOW), -30.0, np.inf))
    before = np.full((2, count), np.nan)
    for trial in range(_MOST_TRIALS):
        if not len(rows):
            break
        tried, y = x[rows], np.log(np.clip(share_used(rows, np.exp(x[rows])), 1e-9, 1e9))
        below[rows], above[rows] = np.where(y <= 0, [tried, above[rows]], [below[rows], tried])
        below[rows] = np.where(np.abs(y) < _TOLERANCE, tried, below[rows])
        slope = (y - before[1, rows]) / (tried - before[0, rows])
        step = np.clip(
            -y / np.where(slope > 0.1, slope, _USUAL_EXPONENT), -_LONGEST_LEAP, _LONGEST_LEAP
        )
        onward = np.minimum(tried + step, most)
        middle = (below + np.minimum(above, most))[rows] / 2
        is_inside = (onward > below[rows]) & (onward < above[rows]) & (trial < 8 or trial % 2 == 0)
        before[:, rows], x[rows] = (tried, y), np.where(is_inside, onward, middle)
        is_narrow = np.minimum(above, most)[rows] - below[rows] < _TOLERANCE
        rows = rows[(np.abs(y) >= _TOLERANCE) & ~is_narrow]
    return np.exp(below)


@dataclass(frozen=True, eq=False)
class OutageTest:
    cases: Cases
    lacking: Lacking
    law: PressureDemand

    def __call__(self, built: Parameters) -> tuple[float, Float[np.ndarray, " outages"]]:
        """The demand that is delivered with every pipe in service, and with each one out."""
        delivered = self._solver(built, self._events)[0].astype(float)
        return delivered[-1], delivered[:-1]

    @cached_property
    def _events(self) -> Events:
        nothing = np.zeros(0, int)
        shut, isolated = [*self.cases.shut, nothing], [*self.cases.isolated, nothing]
        return events.outages(self._solver.model, shut, isolated)

    @cached_property
    def _solver(self) -> _Solver:
        demand = self.cases.loading.demand
        network = replace(self.cases.loading.network, pressure_demand=self.law)
        model = build_model(network, *self.lacking, any_may_break=True, draws=demand > 0)
        return _Solver(model, demand, partial(_delivered, model), {})


def _delivered(model: Model, after: Aftermath) -> tuple[Array]:
    return (events.delivered_by(model, after.solution, after.demand),)
