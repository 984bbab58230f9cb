"""Choose how long designs must hold, and which tanks they must keep."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics import InputError, Network
from jaxwds.drafting.job import Build, Job
from jaxwds.limits.pressure import checked_pressure
from jaxwds.limits.tanks import EMPTY_WITHIN
from jaxwds.problems.as_drawn import drawn_extremes, switches_as_drawn
from jaxwds.problems.limit import Margins
from jaxwds.problems.notes import DAY, duration_of, needs_a_day, peak_of, week_of
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.extremes import extremes_of, margins_of

_MOST_STEPS = 10_000
_COLLAPSE = 5.0  # m of pressure
_MANY = 0.1  # of the customers


class Trials(NamedTuple):
    """The trial designs of a problem under its usual loading."""

    problem: Problem
    designs: Int[np.ndarray, "n decisions"]
    pressure: Float[np.ndarray, "n junctions"]  # the least; infinite where it is not checked
    margins: Margins
    sound: Bool[np.ndarray, " n"]  # those that count as able to meet a limit

    @property
    def loading(self) -> Loading:
        return self.problem.loadings[0]

    @property
    def highest(self) -> Float[np.ndarray, " junctions"]:
        """The most pressure that any sound trial keeps at each junction."""
        return self.pressure[self.sound].max(0, initial=-np.inf)

    @property
    def supplies_most(self) -> bool:
        """Whether some trial has a steady state, and most customers some pressure."""
        customers = (self.loading.demand > 0).sum()
        return bool(self.sound.any() and 2 * (self.highest < 0).sum() <= customers)

    @property
    def is_low(self) -> Bool[np.ndarray, " junctions"]:
        """Where no sound trial meets the minimum."""
        return self.highest < self.loading.min_pressure


def tried(problem: Problem) -> Trials:
    """Solve the trial designs of a problem."""
    loading = problem.loadings[0]
    designs = trial_designs(problem)
    found = extremes_of(problem, loading, designs)
    margins = margins_of(problem, loading, problem.parameters(designs), found)
    return Trials(problem, designs, checked_pressure(loading, found), margins, found.converged)


def with_period(build: Build, job: Job, network: Network) -> tuple[Job, Trials | None]:
    """Choose the period, unless the user has. Also gives the trials, if any were needed.

    It is a week, or the model's duration if that is longer; less only if the model cannot last.
    """
    if job.is_timed or not needs_a_day(network):
        return job, None
    week = replace(job, hours=week_of(network))
    problem = build(week)
    if (steps := switches_as_drawn(problem) * week_of(network)) > _MOST_STEPS:
        note = (
            f"The model as drawn takes {steps:,.0f} steps in {week.hours:g} hours, as its tanks "
            f"open and shut in turn. That is too slow, so designs only have to hold for {DAY:g}."
        )
        return replace(job, hours=DAY).noting(note), None
    in_a_week = tried(problem)
    if not in_a_week.is_low.any() or _holds_as_drawn(in_a_week):
        return week, in_a_week
    cause = f"The model as drawn does not hold for {week.hours:g} hours, nor does any design tried"
    stated = duration_of(network)
    for hours in dict.fromkeys([stated if DAY < stated < week_of(network) else DAY, DAY]):
        shorter = replace(job, hours=hours)
        in_less = tried(build(shorter))
        if _collapses_after(in_less, in_a_week):
            note = f"{cause}, so designs only have to hold for {hours:g} hours."
            return shorter.noting(note), in_less
    if in_a_week.supplies_most:
        return week, in_a_week
    instant, trials = _at_an_instant(build, job, network)
    note = f"{cause}, so designs only have to hold at hour {instant.hour:g}."
    return instant.noting(note), trials


def with_tanks(job: Job, trials: Trials) -> tuple[Job, Trials]:
    """Exempt the tanks that empty in the model as drawn and in the best design tried.

    The trials that break the tank rule even so are then no longer sound.
    """
    loading = trials.loading
    if not (loading.hours and loading.network.tanks and trials.sound.any()):
        return job, trials
    fails = (trials.margins["min_level"].spare < 0) | (trials.margins["end_level"].spare < 0)
    drawn = drawn_extremes(trials.problem, loading)
    lowest = np.array([tank.lowest for tank in loading.network.tanks]) + EMPTY_WITHIN
    may_be_exempt = lowest > -np.inf if drawn is None else drawn.least_level[0] <= lowest
    unexcused = (fails & ~may_be_exempt).sum(1)
    in_vacuum = (trials.pressure < 0).sum(1)
    best = np.lexsort((fails.sum(1), in_vacuum, unexcused, ~trials.sound))[0]
    is_exempt = fails[best] & may_be_exempt
    names = np.array(loading.network.tank_ids)
    job = replace(job, exempt_tanks=tuple(names[is_exempt].tolist()))
    if is_exempt.any():
        as_drawn = "" if drawn is None else "in the model as drawn and "
        job = job.noting(
            f"These tanks run down {as_drawn}in the best design tried, so the tank rule does not "
            f"hold for them: {', '.join(job.exempt_tanks)}.",
        )
    if drawn is not None and (mended := names[may_be_exempt & ~is_exempt].tolist()):
        job = job.noting(
            f"In the model as drawn these tanks empty within {loading.hours:g} hours. Pipes can "
            f"mend that, so designs have to: {', '.join(mended)}.",
        )
    keeps_tanks = trials.sound & ~(fails & ~is_exempt).any(1)
    if not keeps_tanks.any():
        lost = ", ".join(names[fails[best] & ~is_exempt])
        note = f"No design tried keeps the tank rule at {lost}. The search may not find one either."
        return job.noting(note), trials
    return job, trials._replace(sound=keeps_tanks)


def _holds_as_drawn(trials: Trials) -> bool:
    """Whether the model itself has its pressure where the trials, with growth perhaps, lack it."""
    loading = trials.loading
    if (drawn := drawn_extremes(trials.problem, loading)) is None or not drawn.converged[0]:
        return False
    pressure = checked_pressure(loading, drawn)[0]
    is_short = pressure < (loading.min_pressure if trials.sound.any() else 0)
    return not (is_short & trials.is_low).any()


def _collapses_after(shorter: Trials, longer: Trials) -> bool:
    """Whether the later days take all pressure from a customer, or much of it from many."""
    if not (shorter.supplies_most and longer.supplies_most):
        return shorter.supplies_most
    customers = np.isfinite(longer.highest)
    early = shorter.highest[customers]
    late = longer.highest[customers]
    falls = longer.is_low[customers] & (early - late > _COLLAPSE)
    return bool((falls & (late < 0) & (early >= 0)).any() or falls.mean() >= _MANY)


def _at_an_instant(build: Build, job: Job, network: Network) -> tuple[Job, Trials]:
    """The peak if some design has a steady state then, and else hour 0."""
    with suppress(InputError):
        peak = replace(job, hour=peak_of(network)[0])
        trials = tried(build(peak))
        if trials.sound.any():
            return peak, trials
    return job, tried(build(job))
