"""Score a loading that takes a run from time zero, in memory that does not grow with its steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.planning.timeline import Timeline
from hydraulics.simulation.march import Instant, march_until, set_out, where_due
from hydraulics.simulation.moments import Span
from hydraulics.solver.instant import Solution
from jaxwds.problems.as_drawn import simulator_of
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Watch
from jaxwds.problems.observing import PerDesign, Step
from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.judges import Judges, Margins, Notes, Outcome, violation_of

_PATIENCE = 2  # times the usual steps
_COLD_SOLVES_IN_A_STEP = 1.2
_SWITCHES_IN_A_DAY = 4  # for each tank
_SLOWEST_LANE = 4  # of a chunk, in times the switching of the model as drawn
_DAY = 86_400


@dataclass(frozen=True, eq=False)
class Period:
    loading: Loading
    model: Model
    timeline: Timeline
    span: Span  # the part of the timeline that is scored
    judges: Judges

    @property
    def solves(self) -> float:
        """How many solves from a cold start take as long as a design's run."""
        solves = solves_in(self.timeline, int(self.span.end))
        if (changes := self.timeline.next_change) is not None:
            solves = _COLD_SOLVES_IN_A_STEP * (len(set(changes[changes <= self.span.end])) + 1)
        return solves * (1 + sum(watch.extra_work for watch in self.judges.watches.values()))

    @property
    def lasts_for_days(self) -> bool:
        return bool(self.loading.hours and self.span.end >= 2 * _DAY)

    def impatient(self) -> "Period":
        """The same, but a design is given up soon if it chatters, since its chunk waits for it."""
        if self.timeline.switches:
            return self
        usual = solves_in(self.timeline, self.timeline.duration) / _COLD_SOLVES_IN_A_STEP
        return replace(self, timeline=replace(self.timeline, step_limit=round(_PATIENCE * usual)))

    def first_day(self) -> "Period":
        """The first 24 hours, with only those limits that the whole period implies for them."""
        judges = self.judges.with_watches(lambda watch: watch.for_first_day())
        return replace(self, span=Span(_DAY, 0), judges=judges)

    def with_watches(self, change: Callable[[Watch], Watch | None]) -> "Period":
        return replace(self, judges=self.judges.with_watches(change))


class _Run(NamedTuple):
    notes: Notes
    worst: PerDesign  # the violation at the worst step
    hours_left: PerDesign
    least: Margins  # at any step, if they are kept


def solves_in(timeline: Timeline, seconds: int) -> float:
    """About how many solves from a cold start take as long as a march of so many seconds."""
    switches = _SWITCHES_IN_A_DAY * len(timeline.tanks.source) * seconds / _DAY
    switches += _SLOWEST_LANE * timeline.switches * seconds / 3600
    return _COLD_SOLVES_IN_A_STEP * (seconds // timeline.times.hydraulic_step + 1 + switches)


def plan_period(problem: Problem, loading: Loading) -> Period:
    simulator = simulator_of(problem, loading)
    model = simulator.model
    timeline = simulator.timeline
    judges = Judges.of(problem, loading, model)
    for meter in judges.meters.values():
        if (patterns := meter.patterns()) is not None:
            timeline = timeline.following(patterns)
    every_step_counts = problem.tables.speed is not None or loading.age_measure is not None
    if every_step_counts:
        timeline = replace(timeline, next_change=None)
    if loading.starts:
        span = Span(timeline.duration, loading.starts[0])
    else:
        span = Span(timeline.repeats_after, 0)
    return Period(loading, model, timeline, span, judges)


def score_period(
    period: Period,
    choice: Choice,
    *,
    tolerated: Float[Array, " batch"] | None = None,
    stragglers: Array | None = None,
    keeps_margins: bool = False,
    record: Callable[[Any, Instant], Any] = lambda records, now: records,
    records: Any = None,
) -> tuple[Outcome, Any]:
    """Run a chunk of designs through the period, and `record` every instant.

    The violation is that of the worst step, plus what the whole run lacks and its hours left. A
    design's run ends early once a limit is hopeless, a step has no solution, or its violation is
    more than is `tolerated`. So many `stragglers` may come back unconverged.
    """
    model = period.model
    span = period.span
    judges = period.judges
    links = choice.links(model)

    def note(noted: tuple[_Run, Any], now: Instant) -> tuple[tuple[_Run, Any], Array]:
        old, recorded = noted
        step = step_at(model, choice.built, now)._replace(plant=links.plant)
        if span.incident_from == span.end:
            step = step._replace(hours=1.0)
        margins = judges.margins_at(step)
        new = _Run(
            judges.note(old.notes, step),
            jnp.maximum(old.worst, violation_of(margins.values())),
            (span.end - now.time).astype(choice.dtype) / 3600,
            {name: jnp.minimum(least, margins[name]) for name, least in old.least.items()},
        )
        kept = where_due(now.due & (now.time >= span.incident_from), new, old)
        ends = judges.is_hopeless(new.notes, step)
        if tolerated is not None:
            ends |= kept.worst > tolerated
        return (kept, record(recorded, now)), ends

    march = set_out(model, period.timeline, links, span)
    least = _endless_margins(period, choice) if keeps_margins else {}
    blank = _Run(judges.start(model, choice), choice.zeros(), choice.zeros(), least)
    march, (run, records) = march_until(
        model, period.timeline, links, span, march, span.end, note, (blank, records),
        every_step=bool(span.incident_from), stragglers=stragglers if span.end else None,
    )  # fmt: skip
    excess = run.worst + run.hours_left
    least = run.least | {"hours left": -run.hours_left[None]}
    converged = march.converged & march.ended
    return judges.outcome(model, choice, run.notes, excess, converged, least), records


def _endless_margins(period: Period, choice: Choice) -> Margins:
    """Those before the first step. A step at rest shows their shapes."""
    model = period.model
    rows = choice.zeros(len(model.link))
    junctions = choice.zeros(len(model.static_head))
    levels = choice.zeros(len(period.timeline.tanks.source))
    at_rest = Solution(rows, rows, junctions, None, None, rows)  # type: ignore[arg-type]
    step = Step(model, choice.built, at_rest, junctions, None, None, level=levels)
    return jax.tree.map(lambda part: jnp.full_like(part, jnp.inf), period.judges.margins_at(step))


def step_at(model: Model, built: Parameters, now: Instant) -> Step:
    setting = now.setting
    hours = now.seconds.astype(now.solution.flow.dtype) / 3600
    given = setting.demand, setting.source_head, setting.boundary.extra_loss
    return Step(model, built, now.solution, *given, now.time, hours, now.level, march=now)
