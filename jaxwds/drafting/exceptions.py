"""Lower a limit, or leave out a hydrant, only where none of the trial designs can meet it."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics import InputError
from hydraulics.planning.isolation import unreached
from jaxwds.drafting.job import Build, Job
from jaxwds.drafting.period import Trials
from jaxwds.drafting.template import fire_pressure
from jaxwds.limits.pressure import checked_pressure
from jaxwds.problems.as_drawn import drawn_extremes
from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.cases import Shortfalls
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import measured_in

_SMALL_GAIN = 3.0  # m that are not worth any works, where the minimum stays out of reach
_LEEWAY = 1.0  # m between a lowered limit and what the best design has
_ROUNDING = 0.01  # m, so that the model as drawn keeps its own pressure in any solver
_MOST_RULED_OUT = 10  # hydrants, for the sake of one customer whose pressure is low anyway
_MARGINS_AT_ONCE = 2**25
_NONE_AT_ONCE = (
    "Each limit is met by some design tried, but none meets them all. The search has to find one."
)


class _InFires(NamedTuple):
    serves: Bool[np.ndarray, "n fires"]  # the hydrant, and all junctions that are not watched
    margin: Float[np.ndarray, "n fires watched"]


def with_pressures(job: Job, trials: Trials) -> tuple[Job, Trials]:
    """Lower the minimum at customers, but not below today's pressure if any trial keeps that.

    A junction that can have neither that nor zero is exempt. The trials that fall short even so are
    then no longer sound, unless all do.
    """
    problem = trials.problem
    loading = trials.loading
    if not trials.sound.any():
        _refuse_if_shut_off(loading)
        return job.noting("No design tried has a steady state. Check the model in EPANET."), trials
    ids = np.array(loading.network.junction_ids)
    unit = problem.units.pressure
    highest = trials.highest
    in_vacuum = trials.margins["idle_pressure"].spare < 0
    is_exempt = (highest < 0) | (in_vacuum[trials.sound].all(0) & (loading.demand <= 0))
    if not trials.supplies_most:
        raise InputError(
            f"{loading.network.document.name}: no design tried gives any pressure to "
            f"{(highest < 0).sum():,} of the {(loading.demand > 0).sum():,} customers, such as "
            f"'{ids[highest.argmin()]}'. Check the sources and pumps, or add larger sizes."
        )
    is_lowered = trials.is_low & ~is_exempt
    short = in_vacuum | (trials.pressure < np.where(trials.is_low, 0, loading.min_pressure))
    faults = short[:, ~is_exempt].sum(1)
    best = np.lexsort((-trials.pressure[:, is_lowered].sum(1), faults, ~trials.sound))[0]
    in_the_best, as_drawn = trials.pressure[[best, 0]][:, is_lowered]
    gains_little = trials.sound[0] & (np.abs(in_the_best - as_drawn) < _SMALL_GAIN)
    reached = np.minimum(in_the_best, np.where(gains_little, as_drawn, np.inf))
    limits = _limits_below(problem, reached)
    floor = np.full(len(ids), -np.inf)
    floor[is_lowered] = limits
    floor = np.maximum(floor, _as_today(trials))
    has_floor = np.isfinite(floor)
    lowered = dict(zip(ids[has_floor].tolist(), floor[has_floor].tolist(), strict=True))
    job = replace(job, lowered=lowered, exempt=tuple(ids[is_exempt & ~has_floor].tolist()))
    if lowered:
        usual = loading.min_pressure.max() / problem.units.si("pressure")
        job = job.noting(
            f"No design tried gives these junctions {usual:g} {unit}, so that fault remains, and "
            f"their minimum is lowered: {_listed(lowered, unit)}."
        )
    if job.exempt:
        job = job.noting(
            "Every design tried leaves these junctions below zero, so their pressure is not "
            f"checked: {', '.join(job.exempt)}."
        )
    if faults[best]:
        return job.noting(_NONE_AT_ONCE), trials
    reaches = (trials.pressure[:, is_lowered] >= limits * problem.units.si("pressure")).all(1)
    return job, trials._replace(sound=trials.sound & reaches & (faults == 0))


def with_fires(build: Build, job: Job, trials: Trials) -> Job:
    """Leave out the hydrants that no sound trial serves.

    A junction that cannot have its usual pressure, or that has no demand, would put many hydrants
    out of reach. It gets an exception of its own instead, if it needs one.
    """
    if not trials.sound.any():
        return job
    dry = tuple(name for name, limit in job.lowered.items() if limit < 0)
    weak = [name for name in job.lowered if name not in dry]
    problem = build(replace(job, lowered_in_fires=dict.fromkeys(weak, 0.0), exempt_in_fires=dry))
    cases = problem.cases[0]
    ids = np.array(cases.loading.network.junction_ids)
    is_weak = np.isin(ids, weak)
    is_idle = cases.loading.demand <= 0
    watched = np.flatnonzero(is_weak | is_idle)
    serves, margin = _in_fires(problem, trials.designs[trials.sound], watched)
    ruled_out = (_highest(margin, serves) < 0)[serves.any(0)].sum(0)
    may_be_exempt = is_idle[watched] | (ruled_out > _MOST_RULED_OUT)
    serves &= (margin[..., ~may_be_exempt] >= 0).all(2)
    is_kept = serves.any(0)
    if not is_kept.any() and not job.asks_for_fires:
        return replace(job, fire_flow=None).noting(
            f"No design tried serves a fire of {job.fire_flow:g} {problem.units.flow} at any "
            "junction, so fires are not checked. To check a smaller one, give --fire-flow."
        )
    if not is_kept.any():
        raise InputError(
            f"{problem.network.document.name}: every fire fails in every design tried. Give a "
            "lower --fire-flow, or a catalogue with larger sizes."
        )
    # What each watched junction can have in its worst fire.
    reachable = _highest(margin, serves)[is_kept].min(0)
    is_exempt = may_be_exempt & (reachable < 0)
    holds = serves & (margin[..., ~is_exempt] >= 0).all(2)
    best = holds.sum(1).argmax()
    needed = fire_pressure(problem.original, job) * problem.units.si("pressure")
    is_lowered = is_weak[watched] & (reachable < needed)
    in_the_best = np.minimum(reachable, margin[best, serves[best]].min(0, initial=np.inf))
    usual = [job.lowered[name] for name in ids[watched[is_lowered]]]
    limits = np.minimum(_limits_below(problem, in_the_best[is_lowered]), usual)
    job = replace(
        job,
        lowered_in_fires=dict(zip(ids[watched[is_lowered]].tolist(), limits.tolist(), strict=True)),
        exempt_in_fires=(*dry, *ids[watched[is_exempt]].tolist()),
        hydrants_left_out=tuple(ids[cases.places[~is_kept]].tolist()),
    )
    job = _noting_fires(job, problem)
    return job if holds[best, is_kept].all() else job.noting(_NONE_AT_ONCE)


def _noting_fires(job: Job, problem: Problem) -> Job:
    """Add a note for each kind of exception that the fires have."""
    asked = fire_pressure(problem.original, job)
    unit = problem.units.pressure
    if job.lowered_in_fires:
        job = job.noting(
            f"No design tried keeps {asked:g} {unit} at these junctions in every "
            f"fire, so their minimum in a fire is lowered: {_listed(job.lowered_in_fires, unit)}."
        )
    if job.exempt_in_fires:
        job = job.noting(
            "In some fire every design tried leaves these junctions below zero, so "
            f"their pressure in a fire is not checked: {', '.join(job.exempt_in_fires)}."
        )
    if job.hydrants_left_out:
        job = job.noting(
            "No design tried serves a fire at these junctions, so it is left out: "
            f"{', '.join(job.hydrants_left_out)}."
        )
    return job


def _as_today(trials: Trials) -> Float[np.ndarray, " junctions"]:
    """For each low customer, today's pressure if some trial keeps it; in the problem's unit."""
    loading = trials.loading
    drawn = drawn_extremes(trials.problem, loading)
    if drawn is None or not drawn.converged[0]:
        return np.full(len(loading.demand), -np.inf)
    unit = trials.problem.units.si("pressure")
    today = np.floor(10 * (checked_pressure(loading, drawn)[0] - _ROUNDING) / unit) / 10
    return np.where(trials.is_low & (trials.highest >= today * unit), today, -np.inf)


def _refuse_if_shut_off(loading: Loading) -> None:
    network = loading.network
    is_dry = unreached(network, ~network.closed) & (network.demand > 0)
    if loading.operation is None and is_dry.any():
        raise InputError(
            f"{network.document.name}: at hour {loading.hour:g} no water can reach "
            f"{is_dry.sum():,} customers, such as '{network.junction_ids[is_dry.argmax()]}', "
            "whatever the pipes: pumps are off, tanks are empty or links are closed. Correct that "
            "in the model."
        )


def _in_fires(
    problem: Problem,
    designs: Int[np.ndarray, "n decisions"],
    watched: Int[np.ndarray, " watched"],
) -> _InFires:
    scorer = scorer_for(problem, "float64")
    parts = []
    hydrants = problem.cases[0].places
    at_once = max(_MARGINS_AT_ONCE // (len(hydrants) * len(problem.network.demand)), 1)
    for block in np.split(designs, range(at_once, len(designs), at_once)):
        margin = measured_in(_margins, scorer, scorer.families[0], block)
        at_hydrant = margin[:, np.arange(len(hydrants)), hydrants]
        serves = (np.delete(margin, watched, 2) >= 0).all(2) & (at_hydrant >= 0)
        parts.append((serves, margin[..., watched]))
    return _InFires._make(map(np.concatenate, zip(*parts, strict=True)))


def _highest(
    margin: Float[np.ndarray, "n fires watched"], serves: Bool[np.ndarray, "n fires"]
) -> Float[np.ndarray, "fires watched"]:
    """The highest margins among the designs that serve each fire."""
    return np.where(serves[..., None], margin, -np.inf).max(0)


def _margins(found: Shortfalls) -> Float[Array, "batch junctions"]:
    return jnp.where(found.converged[None], found.margin, -jnp.inf).astype(jnp.float32).T


def _limits_below(problem: Problem, pressure: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """Limits for pressures in m: whole numbers in the problem's unit, and none below zero."""
    return np.floor(np.maximum(pressure - _LEEWAY, 0) / problem.units.si("pressure"))


def _listed(limits: dict[str, float], unit: str) -> str:
    return ", ".join(f"{name} to {value:g} {unit}" for name, value in limits.items())
