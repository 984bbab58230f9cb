"""The public simulator: heads, flows and tank levels through a day, for any batch of diameters."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.errors import InputError, warn
from hydraulics.inp.energy import read_energy
from hydraulics.inp.operating import read_operation
from hydraulics.inp.reading import build_network
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather
from hydraulics.network import ABSENT_BELOW, Day, Network
from hydraulics.operation import Operation
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model, build_model
from hydraulics.planning.timeline import Timeline, most_switches, plan_timeline
from hydraulics.simulation.energy import Consumption, PowerMeters, plan_meters
from hydraulics.simulation.march import Instant, March, Span, march_until, set_out, where_due
from hydraulics.solver import batches

MOST_HOURS = 10_000
_DAY = 86_400
_MOST_REPORTS = 169  # unless the caller wants them all


class Reports(NamedTuple):
    """A run at its reporting times."""

    head: Float[Any, "n times junctions"]
    flow: Float[Any, "n times links"]
    level: Float[Any, "n times tanks"]
    closed: Bool[Any, "n times fittings"]
    setting: Float[Any, "n times fittings"]


class Extremes(NamedTuple):
    """Over every step of a run from its incident on. At an instant no tank has a level to check."""

    least_head: Float[Any, "n junctions"]  # at the steps at which a junction has demand
    least_idle_head: Float[Any, "n junctions"]  # at the others that have a steady state
    most_head: Float[Any, "n junctions"]
    most_flow: Float[Any, "n links"]
    most_fall: Float[Any, "n links"]  # of head along a link that carries water
    least_level: Float[Any, "n tanks"]
    last_level: Float[Any, "n tanks"]  # the highest from `last_levels_from` on
    converged: Bool[Any, " n"]

    @property
    def lowest_head(self) -> Float[np.ndarray, "n junctions"]:
        return np.minimum(self.least_head, self.least_idle_head)


class Course(NamedTuple):
    reports: Reports
    extremes: Extremes
    consumption: Consumption | None  # unless [ENERGY] cannot be read
    steps: Int[Any, " n"]


@dataclass(frozen=True, eq=False)
class Simulator:
    model: Model
    timeline: Timeline
    times: Int[np.ndarray, " times"]  # of the reports
    meters: PowerMeters | None
    kernel: Callable[..., Any]

    def __call__(self, designs: Parameters, *, one_size: bool = True) -> Course:
        """With `one_size`, a few designs of a small model take a whole chunk, to compile once."""
        states = len(self.times)
        return batches.in_chunks(self.model, self.kernel, designs, states=states, one_size=one_size)


def simulate(
    network: Network,
    diameters: Float[Any, "*batch pipes"] | None = None,
    hours: float = 24,
    *,
    precision: str = "float64",
) -> Day:
    """EPANET's extended period from the model's start, with diameters as in `solve`.

    A design has `converged` if it had a steady state at every step.
    """
    batches.check_precision(precision)
    if isinstance(diameters, jax.core.Tracer):
        raise InputError("A simulation cannot be traced. Call it outside jit, vmap and grad.")
    if not (isinstance(hours, Real) and 0 <= float(hours) <= MOST_HOURS):
        raise InputError(f"The hours are {hours!r}. Give a number from 0 to {MOST_HOURS:,}.")
    designs, batch = batches.checked_diameters(network, diameters)
    simulator = simulator_for(
        network,
        read_operation(network.document),
        hours,
        designs.diameter.T < ABSENT_BELOW,
        precision,
        switches=most_switches(network, hours),
        every_report=True,
    )
    course = simulator(designs, one_size=False)
    parts = *course.reports[:3], course.extremes.converged, *_energy_and_cost(simulator, course)
    *states, energy, cost = (part.reshape(batch + part.shape[1:]) for part in parts)
    day = Day(simulator.times, *states)
    day.energy, day.energy_cost = energy, cost
    return day


def _energy_and_cost(
    simulator: Simulator, course: Course
) -> tuple[Float[np.ndarray, "n pumps"], Float[np.ndarray, " n"]]:
    network, meters, used = simulator.model.network, simulator.meters, course.consumption
    energy = np.zeros((len(course.steps), len(network.pumps)))
    if meters is None or used is None:
        try:
            read_energy(network.document)
        except InputError as error:
            warn(f"{error} Until then the energy is unknown.")
        return energy + np.nan, np.full(len(energy), np.nan)
    energy[:, meters.pump] = used.energy
    return energy, used.cost + meters.energy.demand_charge * used.peak


def simulator_for(
    network: Network,
    operation: Operation,
    hours: float,
    absent: Bool[np.ndarray, "pipes cases"],
    precision: str = "float64",
    *,
    incident_from: int = 0,
    switches: float = 0.0,
    every_report: bool = False,
) -> Simulator:
    """`absent` shows which pipes some of the designs lack, and which all of them do."""
    lacking = np.array(absent.any(1)).tobytes(), np.array(absent.all(1)).tobytes()
    span = Span(round(hours * 3600), incident_from)
    return _simulator(network, operation, span, *lacking, precision, switches, every_report)


def last_levels_from(duration: int) -> int:
    """The time from which a tank's highest level counts as its last.

    After days of switching pumps, the level at one instant is a matter of chance.
    """
    return duration - _DAY if duration >= 2 * _DAY else duration


@lru_cache(maxsize=8)
def _simulator(
    network: Network,
    operation: Operation,
    span: Span,
    ever_absent: bytes,
    always_absent: bytes,
    precision: str,
    switches: float,
    every_report: bool,
) -> Simulator:
    start = build_network(network.document) if network.hour else network
    absent = np.frombuffer(ever_absent, bool), np.frombuffer(always_absent, bool)
    model = build_model(start, *absent, operation=operation)
    timeline = plan_timeline(model, operation, int(span.end), switches)
    times = timeline.report_times[timeline.report_times >= span.incident_from]
    if not every_report:
        times = times[:: -(-len(times) // _MOST_REPORTS)]
    meters = None
    with suppress(InputError):  # the hydraulics do not need it
        meters = plan_meters(model, read_energy(network.document), timeline.duration)
    kernel = batches.compiled(partial(_course, model, timeline, meters, span, times, precision))
    return Simulator(model, timeline, times, meters, kernel)


def _course(
    model: Model,
    timeline: Timeline,
    meters: PowerMeters | None,
    span: Span,
    times: Int[np.ndarray, " times"],
    precision: str,
    built: Parameters,
) -> Course:
    """With the designs along the last axis. While marching, reports hold the latest instant."""
    links = batches.coefficients_in(precision, model, built)

    def note(old: Course, now: Instant) -> tuple[Course, Array]:
        head, flow = batches.heads_and_flows(model, links, now.solution, built.diameter)
        closed, setting = now.solution.last.commands
        used = old.consumption
        if meters is not None and used is not None and len(meters.pump):
            pumped = now.solution.flow[model.fittings.pumps]
            power = meters.power_in(now.solution, now.setting.boundary.extra_loss, pumped)
            used = meters.after(used, power.astype(head.dtype), now.time, now.seconds / 3600)
        reports = Reports(head, flow, now.level, closed, setting.astype(head.dtype))
        extremes = _widened(old.extremes, model, timeline, now, reports)
        counts = now.due & (now.time >= span.incident_from)
        return where_due(counts, Course(reports, extremes, used, None), old), counts & False

    def report(carried: tuple[March, Course], time: Array) -> tuple[tuple[March, Course], Reports]:
        march, course = march_until(
            model, timeline, links, span, carried[0], time, note, carried[1]
        )
        return (march, course), course.reports

    counts = len(model.static_head), len(model.row), len(timeline.tanks.source), len(model.fittings)
    head, flow, level, setting = (jnp.zeros((count, built.diameter.shape[1])) for count in counts)
    highest = head + jnp.inf
    blank = Course(
        Reports(head, flow, level, setting > 0, setting),
        Extremes(highest, highest, -highest, flow, flow, level + jnp.inf, level, None),
        meters.nothing(head) if meters else None,
        None,
    )
    stops = jnp.asarray(np.append(times, timeline.duration).astype(np.int32))
    start = set_out(model, timeline, links, span)
    (march, course), reports = lax.scan(report, (start, blank), stops)
    return Course(
        Reports._make(part[:-1] for part in reports),
        course.extremes._replace(converged=march.converged),
        course.consumption,
        march.instants,
    )


def _widened(
    old: Extremes, model: Model, timeline: Timeline, now: Instant, state: Reports
) -> Extremes:
    """The extremes with one more instant."""
    nodes = computed_once(jnp.concatenate([state.head, now.setting.source_head]))
    fall = jnp.abs(gather(nodes, model.network.start) - gather(nodes, model.network.end))
    has_demand = now.setting.demand > 0
    is_idle = ~has_demand & now.solution.converged[None]
    is_late = (now.time >= last_levels_from(timeline.duration))[None]
    return Extremes(
        least_head=jnp.minimum(jnp.where(has_demand, state.head, jnp.inf), old.least_head),
        least_idle_head=jnp.minimum(jnp.where(is_idle, state.head, jnp.inf), old.least_idle_head),
        most_head=jnp.maximum(state.head, old.most_head),
        most_flow=jnp.maximum(jnp.abs(state.flow), old.most_flow),
        most_fall=jnp.maximum(jnp.where(state.flow == 0, 0, fall), old.most_fall),
        least_level=jnp.minimum(now.level, old.least_level),
        last_level=jnp.maximum(jnp.where(is_late, now.level, 0), old.last_level),
        converged=None,
    )
