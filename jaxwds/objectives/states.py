"""The heads and flows behind a design's scores, and the limits that it breaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics import Network, State
from hydraulics.network import ABSENT_BELOW
from hydraulics.solver.day import Course
from hydraulics.solver.steady import solve_pipes
from hydraulics.units import CUBIC_FOOT
from jaxwds.objectives.as_drawn import idle_floor, simulator_of
from jaxwds.objectives.pipe_limits import pipe_limits_of
from jaxwds.objectives.scorer import scorer_for
from jaxwds.objectives.screening import verdicts
from jaxwds.objectives.tank_rule import TankLimits, tank_limits
from jaxwds.problems.problem import Loading, Problem

_DAYS_AT_ONCE = 64


class Extremes(NamedTuple):
    """Over a loading's steps. At an instant no tank has a level to check."""

    least_head: Float[np.ndarray, "n junctions"]  # at the steps at which a junction has demand
    least_idle_head: Float[np.ndarray, "n junctions"]  # at the others
    most_head: Float[np.ndarray, "n junctions"]
    most_flow: Float[np.ndarray, "n links"]
    most_fall: Float[np.ndarray, "n links"]
    least_level: Float[np.ndarray, "n tanks"]
    last_level: Float[np.ndarray, "n tanks"]
    converged: Bool[np.ndarray, " n"]

    @property
    def lowest_head(self) -> Float[np.ndarray, "n junctions"]:
        return np.minimum(self.least_head, self.least_idle_head)


class Baseline(NamedTuple):
    """The limits of a loading that depend on the model as drawn."""

    tanks: TankLimits
    idle_pressure: Float[np.ndarray, " junctions"] | None


class Margins(NamedTuple):
    """How far inside each limit a design stays, in m and m/s. A negative margin breaks it."""

    min_pressure: Float[np.ndarray, "n junctions"]
    max_pressure: Float[np.ndarray, "n junctions"]
    max_velocity: Float[np.ndarray, "n pipes"]
    min_level: Float[np.ndarray, "n tanks"]
    end_level: Float[np.ndarray, "n tanks"]
    min_velocity: Float[np.ndarray, "n pipes"]
    max_gradient: Float[np.ndarray, "n pipes"]  # m for a metre
    idle_pressure: Float[np.ndarray, "n junctions"]


class Limit(NamedTuple):
    """One field of `Margins`, in the words and the units of a problem."""

    kind: str
    ids: tuple[str, ...]
    quantity: str
    is_lower: bool
    bound: Float[np.ndarray, " places"]  # SI
    unit: str
    unit_value: float


class Breach(NamedTuple):
    margin: float  # SI
    where: str
    text: str

    def __str__(self) -> str:
        return f"{self.where}: {self.text}"


def baseline_of(problem: Problem, loading: Loading) -> Baseline:
    return Baseline(tank_limits(problem, loading), idle_floor(problem, loading))


def states_of(
    problem: Problem,
    loading: Loading,
    designs: Int[np.ndarray, "n decisions"],
    precision: str = "float64",
) -> State:
    diameter, roughness = problem.pipes(designs)
    return solve_pipes(
        loading.network, diameter, roughness, loading.demand, problem.lacking, precision
    )


def courses_of(
    problem: Problem, loading: Loading, designs: Int[np.ndarray, "n decisions"]
) -> Iterator[Course]:
    """A few designs at a time, since each has a state for every reporting time."""
    simulator = simulator_of(problem, loading)
    for first in range(0, max(len(designs), 1), _DAYS_AT_ONCE):
        yield simulator(*problem.pipes(designs[first : first + _DAYS_AT_ONCE]))


def extremes_in(course: Course) -> Extremes:
    return Extremes._make(getattr(course, name) for name in Extremes._fields)


def extremes_of(
    problem: Problem, loading: Loading, designs: Int[np.ndarray, "n decisions"]
) -> Extremes:
    if loading.operation is not None:
        parts = map(extremes_in, courses_of(problem, loading, designs))
        return Extremes._make(map(np.concatenate, zip(*parts, strict=True)))
    head, flow, converged = states_of(problem, loading, designs)
    level = np.zeros((len(designs), len(loading.network.tanks)))
    sources = np.broadcast_to(
        loading.network.source_head, (len(head), len(loading.network.source_ids))
    )
    fall = falls(loading.network, np.hstack([head, sources]), flow)
    served, idle = (np.where(at, head, np.inf) for at in (loading.demand > 0, loading.demand <= 0))
    return Extremes(served, idle, head, np.abs(flow), fall, level, level, converged)


def checked_pressure(loading: Loading, found: Extremes) -> Float[np.ndarray, "n junctions"]:
    """The least pressure among the steps at which `min_pressure` applies; infinite if at none."""
    head = found.lowest_head if loading.idle_pressure is None else found.least_head
    return np.where(np.isfinite(loading.min_pressure), head - loading.network.elevation, np.inf)


def falls(
    network: Network, head: Float[np.ndarray, "n nodes"], flow: Float[np.ndarray, "n links"]
) -> Float[np.ndarray, "n links"]:
    with np.errstate(invalid="ignore"):  # between two heads that are sealed off
        return np.where(flow == 0, 0, np.abs(head[:, network.start] - head[:, network.end]))


def velocities(
    loading: Loading, diameter: Float[np.ndarray, "n pipes"], flow: Float[np.ndarray, "n links"]
) -> Float[np.ndarray, "n pipes"]:
    area = np.pi / 4 * np.where(diameter < ABSENT_BELOW, np.inf, diameter) ** 2
    rounding = CUBIC_FOOT / loading.network.units.cubic_foot  # EPANET's, of its flow units
    return np.abs(flow[:, : diameter.shape[1]]) / area * rounding


def margins_of(
    loading: Loading, baseline: Baseline, diameter: Float[np.ndarray, "n pipes"], found: Extremes
) -> Margins:
    elevation, pipes, tanks = loading.network.elevation, pipe_limits_of(loading), baseline.tanks
    speed, is_slow = (
        velocities(loading, diameter, found.most_flow),
        (diameter >= ABSENT_BELOW) & (pipes.min_velocity > 0),
    )
    return Margins(
        checked_pressure(loading, found) - loading.min_pressure,
        loading.max_pressure - (found.most_head - elevation),
        pipes.max_velocity - speed,
        found.least_level - tanks.floor,
        found.last_level - tanks.last,
        np.where(is_slow, speed - pipes.min_velocity, np.inf),
        pipes.max_gradient - found.most_fall[:, : speed.shape[1]] / loading.network.length,
        found.least_idle_head - elevation - _idle_bound(loading, baseline),
    )


def _idle_bound(loading: Loading, baseline: Baseline) -> Float[np.ndarray, " junctions"]:
    floor = baseline.idle_pressure
    return np.full(len(loading.demand), -np.inf) if floor is None else floor


def limits_in(problem: Problem, loading: Loading, baseline: Baseline) -> list[Limit]:
    """Each limit's words and bounds, in the order of `Margins`."""
    network, units, tanks = loading.network, problem.units, baseline.tanks
    idle = _idle_bound(loading, baseline)
    junctions, pressure = network.junction_ids, (units.pressure, units.si("pressure"))
    level = ("m" if network.units.metric else "ft", network.units.length)
    fastest, slowest, steepest = pipe_limits_of(loading)
    gradient = "m/km" if network.units.metric else "ft/kft", 1e-3
    speed = units.velocity, units.si("velocity")
    return [
        Limit("junction", junctions, "pressure", True, loading.min_pressure, *pressure),
        Limit("junction", junctions, "pressure", False, loading.max_pressure, *pressure),
        Limit("pipe", network.pipe_ids, "velocity", False, fastest, *speed),
        Limit("tank", network.tank_ids, "lowest level", True, tanks.floor, *level),
        Limit("tank", network.tank_ids, "last level", True, tanks.last, *level),
        Limit("pipe", network.pipe_ids, "velocity", True, slowest, *speed),
        Limit("pipe", network.pipe_ids, "head-loss gradient", False, steepest, *gradient),
        Limit("junction", junctions, "pressure without demand", True, idle, *pressure),
    ]


def breaches_in(limits: list[Limit], margins: Margins, row: int, occasion: str) -> list[Breach]:
    found = []
    for limit, margin in zip(limits, margins, strict=True):
        side = "below the minimum" if limit.is_lower else "above the maximum"
        for place in np.flatnonzero(margin[row] < 0):
            bound, lack = (
                limit.bound[place] / limit.unit_value,
                -margin[row, place] / limit.unit_value,
            )
            value, unit = bound - lack if limit.is_lower else bound + lack, limit.unit
            text = f"{limit.quantity} {value:,.3f} {unit} is {lack:.4g} {unit} {side} of {bound:g}"
            where = f"{limit.kind} {limit.ids[place]}"
            found.append(
                Breach(margin[row, place], where, text + f" ({occasion})" * bool(occasion))
            )
    return found


def breaches_of(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> list[list[Breach]]:
    """For each design, the limits that it breaks, the worst first."""
    found: list[list[Breach]] = [[] for _ in designs]
    for loading in problem.loadings if len(designs) else ():
        extremes, baseline = extremes_of(problem, loading, designs), baseline_of(problem, loading)
        margins = margins_of(loading, baseline, problem.pipes(designs)[0], extremes)
        limits = limits_in(problem, loading, baseline)
        name = loading.name * (len(problem.loadings) > 1)
        for row in range(len(designs)):
            own = breaches_in(limits, margins, row, name)
            # Where an empty tank cuts demand off, the heads mean nothing but the levels do.
            found[row] += [b for b in own if extremes.converged[row] or b.where.startswith("tank")]
    for own, in_cases in zip(found, case_breaches_of(problem, designs), strict=True):
        own += in_cases
    return [sorted(breaches) for breaches in found]


def case_breaches_of(
    problem: Problem, designs: Int[np.ndarray, "n decisions"]
) -> list[list[Breach]]:
    """One for each fire or outage that a design fails."""
    found: list[list[Breach]] = [[] for _ in designs]
    scorer, units = scorer_for(problem, "float64"), problem.units
    for family in scorer.families if len(designs) else ():
        cases, verdict = family.cases, verdicts(scorer, family, problem.checked(designs))
        for row, case in np.argwhere(verdict.violation > 0):
            margin, junction = verdict.margin[row, case], verdict.tightest[row, case]
            lack = f"{-margin / units.si('pressure'):.4g} {units.pressure}"
            text = f"junction {problem.network.junction_ids[junction]} is {lack} below its minimum"
            if not verdict.converged[row, case]:
                text = "the network has no steady state"
            elif margin >= 0:
                margin, text = -verdict.violation[row, case], "a maximum is exceeded"
            found[row].append(Breach(margin, cases.name_of(case), f"{text} ({cases.loading.name})"))
    return found
