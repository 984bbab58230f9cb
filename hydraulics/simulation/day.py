"""Run a batch of designs through a period, and keep its reports and its extremes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements.plant import Plant
from hydraulics.errors import InputError
from hydraulics.inp.energy import read_energy
from hydraulics.inp.quality import refuse_other_mixing
from hydraulics.inp.reading import build_network
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather
from hydraulics.network import Network
from hydraulics.operation import Operation
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model, build_model
from hydraulics.planning.timeline import Timeline, plan_timeline
from hydraulics.planning.twins import Pairs
from hydraulics.simulation.age import plan_transport
from hydraulics.simulation.energy import Consumption, PowerMeters, plan_meters
from hydraulics.simulation.march import Instant, March, march_until, set_out, where_due
from hydraulics.simulation.mean_age import Ageing, AgeMeasure, AgeMeter
from hydraulics.simulation.moments import Span
from hydraulics.solver import batches
from hydraulics.solver.instant import Solution

MOST_HOURS = 10_000
_DAY = 86_400
MOST_REPORTS = 169  # unless the caller asks for another number


class Reports(NamedTuple):
    """A run at its reporting times."""

    head: Float[Any, "n times junctions"]
    flow: Float[Any, "n times links"]
    level: Float[Any, "n times tanks"]
    closed: Bool[Any, "n times fittings"]
    setting: Float[Any, "n times fittings"]
    age: Float[Any, "n times junctions"] | None  # hours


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
    # Only of a run:
    final_level: Float[Any, "n tanks"] | None = None
    starts: Float[Any, "n pumps"] | None = None  # running at first counts as one
    mean_age: Float[Any, " n"] | None = None  # hours, by demand; where it is worked out

    @property
    def lowest_head(self) -> Float[np.ndarray, "n junctions"]:
        return np.minimum(self.least_head, self.least_idle_head)


class Course(NamedTuple):
    reports: Reports
    extremes: Extremes
    consumption: Consumption | None  # unless [ENERGY] cannot be read
    steps: Int[Any, " n"]
    ageing: Ageing | None = None  # while marching
    running: Any = None  # likewise: the pumps that are on


@dataclass(frozen=True, eq=False)
class Simulator:
    model: Model
    timeline: Timeline
    times: Int[np.ndarray, " times"]  # of the reports
    meters: PowerMeters | None
    kernel: Callable[..., Any]

    def __call__(self, designs: Parameters, *, one_size: bool = True) -> Course:
        """`one_size` compiles less: a few designs take a whole chunk, or go alone if large."""
        states = len(self.times)
        return batches.in_chunks(self.model, self.kernel, designs, states=states, one_size=one_size)


def simulator_for(
    network: Network,
    operation: Operation,
    hours: float,
    absent: Bool[np.ndarray, "pipes cases"],
    precision: str = "float64",
    *,
    incident_from: int = 0,
    switches: float = 0.0,
    most_reports: int | None = MOST_REPORTS,
    age: AgeMeasure | None = None,
    pairs: Pairs = (),
) -> Simulator:
    """`absent` shows which pipes some of the designs lack, and which all of them do.

    With `age` it works out the water's age, and takes its mean in that way.
    """
    lacking = np.array(absent.any(1)).tobytes(), np.array(absent.all(1)).tobytes()
    span = Span(round(hours * 3600), incident_from)
    return _simulator(
        network,
        operation,
        span,
        *lacking,
        precision,
        switches,
        most_reports,
        age,
        tuple(pairs),
    )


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
    most_reports: int | None,
    age: AgeMeasure | None,
    pairs: Pairs,
) -> Simulator:
    start = build_network(network.document) if network.hour else network
    absent = np.frombuffer(ever_absent, bool), np.frombuffer(always_absent, bool)
    if age is not None:
        refuse_other_mixing(network)
    model = build_model(start, *absent, operation=operation, pairs=pairs)
    timeline = plan_timeline(model, operation, int(span.end), switches)
    times = timeline.report_times[timeline.report_times >= span.incident_from]
    if most_reports is not None:
        times = times[:: -(-len(times) // most_reports)]
    meters = None
    with suppress(InputError):  # the hydraulics do not need it
        meters = plan_meters(model, read_energy(network.document), timeline.duration)
    kernel = batches.shared_kernel(_course, model, timeline, meters, age, span, times, precision)
    return Simulator(model, timeline, times, meters, kernel)


def _course(
    model: Model,
    timeline: Timeline,
    meters: PowerMeters | None,
    measure: AgeMeasure | None,
    span: Span,
    times: Int[np.ndarray, " times"],
    precision: str,
    built: Parameters,
) -> Course:
    """With the designs along the last axis. While marching, reports hold the latest instant."""
    links = batches.coefficients_in(precision, model, built)
    age_meter = None if measure is None else AgeMeter(plan_transport(model), measure)
    shares = batches.twin_shares(model, built)

    def note(old: Course, now: Instant) -> tuple[Course, Array]:
        head, flow = batches.heads_and_flows(model, links, now.solution, built.diameter)
        flow = flow if shares is None else flow * shares
        closed, setting = now.solution.last.commands
        used = old.consumption
        if meters is not None and used is not None and len(meters.pump):
            pumped = now.solution.flow[model.fittings.pumps]
            power = meters.power_in(now.solution, now.setting.boundary.extra_loss, pumped, built)
            used = meters.after(used, power.astype(head.dtype), now.time, now.seconds / 3600)
        ageing, age = old.ageing, None
        if age_meter is not None and ageing is not None:
            age = ageing.water.age
            ageing = age_meter.after(ageing, built, now)
        wide = (
            jnp.broadcast_to(part, old.reports.closed.shape)
            for part in (closed, setting.astype(head.dtype))
        )
        reports = Reports(head, flow, now.level, next(wide), next(wide), age)
        running = is_running(model, links.plant, now.solution)
        extremes = _widened(old.extremes, model, timeline, now, reports)
        starts = old.extremes.starts + (running & ~old.running & (now.seconds > 0)[None])
        extremes = extremes._replace(starts=starts)
        counts = now.due & (now.time >= span.incident_from)
        return where_due(
            counts, Course(reports, extremes, used, None, ageing, running), old
        ), counts & False

    def report(carried: tuple[March, Course], time: Array) -> tuple[tuple[March, Course], Reports]:
        march, course = march_until(
            model, timeline, links, span, carried[0], time, note, carried[1]
        )
        return (march, course), course.reports

    counts = len(model.static_head), len(model.row), len(timeline.tanks.source), len(model.fittings)
    head, flow, level, setting = (jnp.zeros((count, built.diameter.shape[1])) for count in counts)
    highest = head + jnp.inf
    idle = jnp.zeros((len(model.network.pumps), head.shape[1]))
    blank = Course(
        Reports(head, flow, level, setting > 0, setting, None if age_meter is None else head),
        Extremes(highest, highest, -highest, flow, flow, level + jnp.inf, level, None, level, idle),
        meters.nothing(head) if meters else None,
        None,
        None if age_meter is None else age_meter.start(built, head.dtype),
        idle > 0,
    )
    stops = jnp.asarray(np.append(times, timeline.duration).astype(np.int32))
    start = set_out(model, timeline, links, span)
    (march, course), reports = lax.scan(report, (start, blank), stops)
    converged, mean_age = march.converged, None
    if age_meter is not None and course.ageing is not None:
        mean_age = age_meter.mean_age(course.ageing)
        converged &= ~jnp.isnan(mean_age)
    return Course(
        jax.tree.map(lambda part: part[:-1], reports),
        course.extremes._replace(converged=converged, mean_age=mean_age),
        course.consumption,
        march.instants,
    )


def is_running(model: Model, plant: Plant | None, solution: Solution) -> Bool[Array, "pumps batch"]:
    """The pumps that are switched on, whether or not they can deliver."""
    rows = model.row[len(model.network.pipe_ids) :][: len(model.network.pumps)]
    if not (rows >= 0).any():
        return jnp.zeros((len(rows), solution.flow.shape[1]), bool)
    is_off = solution.last.commands.closed
    if plant is not None and plant.is_missing is not None:
        is_off |= plant.is_missing
    is_on = ~gather(jnp.asarray(is_off), rows.clip(min=0)) & (rows >= 0)[:, None]
    return jnp.broadcast_to(is_on, (len(rows), solution.flow.shape[1]))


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
        final_level=now.level,
    )
