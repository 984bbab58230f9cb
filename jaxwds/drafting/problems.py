"""The problems that `init` and the one-line command set up."""

import math
import tomllib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from hydraulics import Network
from hydraulics.epanet.pitfalls import require_that_epanet_opens
from hydraulics.errors import InputError, InputWarning, warn
from jaxwds.drafting.exceptions import with_fires, with_pressures
from jaxwds.drafting.job import Build, Job, growth_of, timed_job
from jaxwds.drafting.period import Trials, tried, with_period, with_tanks
from jaxwds.drafting.template import Paths, problem_template, usual_fire_flow
from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import require_suffix, write_new
from jaxwds.problems.tables import Table
from jaxwds.reading.problem_file import (
    Prices,
    as_network,
    build_problem,
    build_sizing,
    checked_objective,
    sizing_limits,
)


class Drafted(NamedTuple):
    text: str
    problem: Problem
    job: Job


def draft_problem(
    model: Any,
    *,
    catalogue: str | PathLike[str] | None = None,
    hour: float | None = None,
    hours: float | None = None,
    renewal: bool = False,
    min_pressure: float | None = None,
    fire_flow: float | None = None,
    growth: float | Mapping[str, float] | None = None,
    min_diameter: float | None = None,
    objective: str | None = None,
    valves: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
) -> Problem:
    """The problem that `jaxwds init` sets up for a model: a path, a `Network` or a WNTR model.

    The arguments are its flags, and `growth` may map districts to factors. What it decides for you
    comes as warnings, and in `problem.notes`. With `out` it also writes the problem file.
    """
    network = as_network(model)
    if out is not None and not isinstance(model, str | PathLike):
        raise InputError(
            "A problem file names its model. Give the model's path, or leave out 'out'."
        )
    asked = replace(
        timed_job(hour, hours),
        is_renewal=renewal,
        min_pressure=min_pressure,
        min_diameter=min_diameter,
        objective=objective,
        valves=str(valves) if valves else None,
    )
    job = job_for(network, asked, fire_flow, growth)
    prices = None if catalogue is None else Path(catalogue)
    paths = Paths(Path(network.document.name), Path(out or "problem.toml"), prices)
    text, problem, job = draft_file(network, paths, job)
    if out is not None:
        write_new(paths.target, text)
    return _with_notes(problem, job)


def make_problem(
    network: Any,
    catalogue: Prices,
    *,
    min_pressure: float,
    max_pressure: float | None = None,
    max_velocity: float | None = None,
    hour: float | None = None,
    hours: float | None = None,
    only_where_demand: bool = True,
    objective: str | None = None,
) -> Problem:
    """Size every pipe of a network (a path, a `Network` or a WNTR model), as `jaxwds run` does.

    The catalogue is a price list or has the columns `diameter`, `price` and perhaps `roughness`.
    Values are in the network's own units: mm, m and m/s, or in, ft, psi and ft/s. Designs hold at
    the instant `hour`, for `hours` from the model's start, or by default for a week if anything in
    the model changes with time. The limits are never lowered.
    """
    loaded = as_network(network)
    if hours is None and hour is None and loaded.hour:
        hour = loaded.hour
    limits = sizing_limits(min_pressure, max_pressure, max_velocity, only_where_demand)

    def build(job: Job) -> Problem:
        rule = {"tank_rule": job.tank_rule} if job.hours and loaded.tanks else {}
        return build_sizing(loaded, catalogue, limits, job.usual_loading | rule, objective)

    job, trials = _with_time(_quietly(build), timed_job(hour, hours), loaded)
    if job.hours and loaded.tanks:
        job = with_tanks(job, trials or tried(_quietly(build)(job)))[0]
    return _with_notes(build(job), job)


def job_for(
    network: Network,
    asked: Job,
    fire_flow: float | None,
    growth: float | Mapping[str, float] | None,
) -> Job:
    """What was asked, checked, and with its fires and its growth. A `fire_flow` of 0 is none."""
    if not network.pipe_ids:
        raise InputError(f"{network.document.name} has no pipes, so there is nothing to size.")
    checked_objective(asked.objective)
    for flag, value in (
        ("--fire-flow", fire_flow),
        ("--min-pressure", asked.min_pressure),
        ("--min-diameter", asked.min_diameter),
    ):
        if value is not None and not (isinstance(value, Real) and 0 <= value < math.inf):
            raise InputError(f"{flag} is {value!r}. Give zero or more, in the model's unit.")
    if fire_flow is None and asked.is_renewal:
        asked = replace(asked, fire_flow=usual_fire_flow(network))
    elif fire_flow:
        asked = replace(asked, fire_flow=fire_flow, asks_for_fires=True)
    return replace(asked, growth=growth_of(growth, network))


def draft_file(network: Network, paths: Paths, job: Job) -> Drafted:
    """A problem file whose limits some design can meet."""
    require_suffix(paths.target, ".toml")
    require_that_epanet_opens(network)

    def build(job: Job) -> Problem:
        text = problem_template(network, paths, job)
        table = Table(tomllib.loads(text), str(paths.target))
        return build_problem(table, paths.target.parent, network)

    def without_fires(trial: Job) -> Problem:
        return _quietly(build)(replace(trial, fire_flow=None))

    job, trials = _with_time(without_fires, job, network)
    job, trials = with_pressures(*with_tanks(job, trials or tried(without_fires(job))))
    if job.fire_flow is not None:
        job = with_fires(_quietly(build), job, trials)
    return Drafted(problem_template(network, paths, job), build(job), job)


def _with_notes(problem: Problem, job: Job) -> Problem:
    for note in job.notes:
        warn(note)
    return replace(problem, notes=(*problem.notes, *job.notes))


def _with_time(build: Build, job: Job, network: Network) -> tuple[Job, Trials | None]:
    return (job, None) if job.is_timed else with_period(build, job, network)


def _quietly(build: Build) -> Callable[[Job], Problem]:
    """What a trial problem warns of need not hold for the final one."""

    def build_quietly(job: Job) -> Problem:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return build(job)

    return build_quietly
