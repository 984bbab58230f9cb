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
from hydraulics.kernels.compiling import compiled
from hydraulics.kernels.devices import CPU_LANES, computed_once
from hydraulics.kernels.placement import bytes_per_design, core_chunk, cores
from hydraulics.kernels.rows import anywhere, column
from hydraulics.kernels.workers import dealt
from hydraulics.network import PressureDemand
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model, build_model
from hydraulics.solver import events
from hydraulics.solver.events import Events
from jaxwds.problems.problem import Cases
from jaxwds.scoring.fire_flows import Available, Normal, available_flows

Lacking = tuple[Bool[np.ndarray, " pipes"], Bool[np.ndarray, " pipes"]]

_VECTOR = 16  # lanes


class FireFlows(NamedTuple):
    flow: Float[np.ndarray, " hydrants"]
    limiting: Int[np.ndarray, " hydrants"]  # the junction that reaches its minimum first
    low: Int[np.ndarray, " _"]  # junctions below it without a fire, which limit no other
    trials: Events


class _Delivery(NamedTuple):
    flow: Float[Any, " batch"]  # NaN without a steady state
    was_solved: Bool[Any, " batch"]  # even if that showed that there is none


@dataclass(frozen=True, eq=False)
class _Solver:
    """Of one design in many events. `solve` takes its links, a chunk of those, and any more."""

    model: Model
    solve: Callable[..., Any]

    def __call__(self, built: Parameters, table: Any, *shared: Any) -> Any:
        """What float32 leaves without `was_solved` is solved again in float64."""
        found = self.in_chunks("float32", built, table, *shared)
        if (failed := ~found.was_solved).any():
            again = self.in_chunks("float64", built, _rows_of(table, failed), *shared)
            for known, fresh in zip(found, again, strict=True):
                known[failed] = fresh
        return found

    def in_chunks(self, dtype: str, built: Parameters, table: Any, *shared: Any) -> Any:
        links = link_coefficients(self.model, built.diameter.T, built.roughness.T)
        links, shared = jax.tree.map(lambda part: part.astype(dtype), (links, shared))
        count = len(jax.tree.leaves(table)[0])
        width = self._width(count)
        rows = np.resize(np.arange(count), (-(-count // width), width))

        def solve(device: jax.Device, chunk: Int[np.ndarray, " width"]) -> Any:
            own = _rows_of(table, chunk)
            return jax.device_get(self._compiled(links, own, *shared, device=device))

        found = dealt(solve, cores(), list(rows))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        return compiled(self._widened)

    def _width(self, count: int) -> int:
        """Chunks widen so that there is an even number of full ones."""
        if count == 1:
            return 1
        usual = core_chunk(bytes_per_design(self.model, 8))
        chunks = 2 * max(round(count / (2 * usual)), 1)
        return max(_VECTOR * -(-count // (_VECTOR * chunks)), CPU_LANES)

    def _widened(self, links: Coefficients, table: Any, *shared: Any) -> Any:
        shape = len(links.resistance), len(jax.tree.leaves(table)[0])
        wide = computed_once(jax.tree.map(partial(jnp.broadcast_to, shape=shape), links))
        return self.solve(wide, table, *shared)


def _rows_of(table: Any, rows: np.ndarray) -> Any:
    return jax.tree.map(lambda part: part[rows], table)


@dataclass(frozen=True, eq=False)
class FireTest:
    """Demands are met in full. The hydrant and every checked junction keep their minimum."""

    cases: Cases
    lacking: Lacking

    def __call__(self, built: Parameters) -> FireFlows:
        loading = self.cases.loading
        model = self._model
        hydrants = self.cases.places
        flows, drop, converged = self._at_rest.in_chunks("float64", built, np.zeros(1))
        if not converged[0]:
            raise InputError(
                f"{model.network.document.name}: the network has no steady state at hour "
                f"{model.network.hour:g}, even without a fire. Check it in EPANET, or give --hour."
            )
        spare = model.static_head - drop[0] - model.network.elevation - loading.required_pressure
        per_metre = np.where(spare > 0, 1 / np.maximum(spare, 1e-9), 0)[:, None]
        is_checked = np.isfinite(loading.min_pressure)[:, None]
        normal = Normal(flows.T, drop.T, per_metre, per_metre * is_checked)
        flow = np.zeros(len(hydrants))
        limiting = hydrants.copy()
        trials = Events(hydrants[:0], flow[:0])
        if len(possible := np.flatnonzero(spare[hydrants] > 0)):
            found: Available = self._on_fire(built, hydrants[possible].astype(np.int32), normal)
            flow[possible] = found.flow
            limiting[possible] = found.limiting
            rows, turns = np.nonzero(found.tried)
            trials = Events(hydrants[possible[rows]], found.tried[rows, turns])
        return FireFlows(flow, limiting, np.flatnonzero(spare <= 0), trials)

    @cached_property
    def _model(self) -> Model:
        return _model_in_full(self.cases, self.lacking, any_may_break=False)

    @cached_property
    def _at_rest(self) -> _Solver:
        return _Solver(self._model, partial(_undisturbed, self._model, self.cases.loading.demand))

    @cached_property
    def _on_fire(self) -> _Solver:
        return _Solver(
            self._model, partial(available_flows, self._model, self.cases.loading.demand)
        )


def _model_in_full(cases: Cases, lacking: Lacking, *, any_may_break: bool) -> Model:
    network = replace(cases.loading.network, pressure_demand=None)
    return build_model(network, *lacking, any_may_break=any_may_break)


def _undisturbed(
    model: Model, demand: Float[np.ndarray, " junctions"], links: Coefficients, _: Array
) -> tuple[Array, Array, Array]:
    solution = events.after(model, links, demand, Events()).solution
    return solution.flow.T, solution.drop.T, solution.converged


@dataclass(frozen=True, eq=False)
class OutageTest:
    """Demands are first met in full, and follow the law only where a pressure falls short."""

    cases: Cases
    lacking: Lacking
    law: PressureDemand

    def __call__(self, built: Parameters) -> tuple[float, Float[np.ndarray, " outages"]]:
        """The demand that is delivered with every pipe in service, and with each one out."""
        cases = self.cases
        demand = self.cases.loading.demand.clip(min=0)
        delivered = demand.sum() * (1 - np.append(cases.cut_off_shares, 0))
        falls_short = self._in_full.in_chunks("float32", built, self._outages_in_full)
        if falls_short.any():
            found = self._by_law(built, _rows_of(self._outages_by_law, falls_short))
            delivered[falls_short] = found.flow
        return delivered[-1], delivered[:-1]

    @cached_property
    def _outages_in_full(self) -> Events:
        return self._outages_in(self._in_full.model)

    @cached_property
    def _outages_by_law(self) -> Events:
        return self._outages_in(self._by_law.model)

    def _outages_in(self, model: Model) -> Events:
        nothing = np.zeros(0, int)
        return events.outages(model, [*self.cases.shut, nothing], [*self.cases.isolated, nothing])

    @cached_property
    def _in_full(self) -> _Solver:
        model = _model_in_full(self.cases, self.lacking, any_may_break=True)
        return _Solver(model, partial(_falls_short, model, self.cases.loading.demand, self.law))

    @cached_property
    def _by_law(self) -> _Solver:
        demand = self.cases.loading.demand
        network = replace(self.cases.loading.network, pressure_demand=self.law)
        model = build_model(network, *self.lacking, any_may_break=True, draws=demand > 0)
        return _Solver(model, partial(_delivery, model, demand))


def _falls_short(
    model: Model,
    demand: Float[np.ndarray, " junctions"],
    law: PressureDemand,
    links: Coefficients,
    outages: Events,
) -> Bool[Array, " batch"]:
    solution, _, drawn = events.after(model, links, demand, outages)
    most_drop = column(model.static_head - model.network.elevation - law.required, drawn)
    return ~solution.converged | anywhere((drawn > 0) & ~(solution.drop <= most_drop))


def _delivery(
    model: Model, demand: Float[np.ndarray, " junctions"], links: Coefficients, outages: Events
) -> _Delivery:
    solution, _, drawn = events.after(model, links, demand, outages)
    flow = events.delivered_by(model, solution, drawn)
    was_solved = solution.last.converged & jnp.isfinite(flow)
    return _Delivery(jnp.where(was_solved & solution.converged, flow, jnp.nan), was_solved)
