"""The problems that `init` and the one-line command set up."""

import math
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from hydraulics import Network
from hydraulics.epanet.pitfalls import require_that_epanet_opens
from hydraulics.errors import InputError, InputWarning, warn
from jaxwds.drafting.exceptions import with_fires, with_pressures
from jaxwds.drafting.job import Job, growth_of, timed_job
from jaxwds.drafting.period import tried, with_period, with_tanks
from jaxwds.drafting.template import Paths, problem_template, usual_fire_flow
from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import require_suffix, write_new
from jaxwds.problems.tables import Table
from jaxwds.reading.problem_file import (
    Prices,
    as_network,
    build_problem,
    build_sizing,
    check_objective,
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
    """Set up the problem that `jaxwds init` does, with limits that some design can meet.

    Values are in the model's own units: mm and m, or in and psi, and its unit of flow. Whatever is
    decided for you comes as a warning, and in `problem.notes`.

    Args:
        model: A path, a `Network` or a WNTR model.
        catalogue: The path of a price list. Without one, the prices are examples.
        hour: The one instant at which designs must hold, in hours from the model's start.
        hours: Or the length of a period. By default a week, if the model changes with time.
        renewal: Whether each pipe may stay as it is. A renewal also checks the usual fire.
        min_pressure: The least at customers. By default 20 m or 30 psi.
        fire_flow: The flow of a fire at each hydrant in turn, or 0 for no fires.
        growth: A factor on demand, or one for each tag or pattern of IDs: `{"north": 1.5}`.
        min_diameter: The narrowest bore that may be laid.
        objective: What the cost buys, such as "minutes_lost". By default resilience.
        valves: The path of a list of isolation valves, or "TCV".
        out: Where to write the problem file, if anywhere. The model must then be a path.

    Example:
        >>> problem = draft_problem("town.inp", catalogue="prices.csv", renewal=True, growth=1.2)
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
    """Set up the sizing of every pipe of a network, as `jaxwds run` does. No limit is lowered.

    Values are in the network's own units: mm, m and m/s, or in, ft, psi and ft/s.

    Args:
        network: A path, a `Network` or a WNTR model.
        catalogue: The path of a price list, or the columns `diameter` (internal), `price` (for a
            metre or a foot) and perhaps `roughness`.
        min_pressure: The least pressure at junctions.
        max_pressure: The most pressure at junctions.
        max_velocity: The highest velocity in pipes.
        hour: The one instant at which designs must hold, in hours from the model's start.
        hours: Or the length of a period. By default a week, if the model changes with time.
        only_where_demand: Whether a junction without demand only has to stay out of a vacuum.
        objective: What the cost buys, such as "minutes_lost". By default resilience.

    Example:
        >>> sizes = {"diameter": [100, 150, 200], "price": [31.5, 47, 66]}
        >>> problem = make_problem("town.inp", sizes, min_pressure=20, max_velocity=2)
    """
    loaded = as_network(network)
    if hours is None and hour is None and loaded.hour:
        hour = loaded.hour
    given = {
        "min_pressure": min_pressure,
        "max_pressure": max_pressure,
        "max_velocity": max_velocity,
    }
    limits = {key: float(value) for key, value in given.items() if value is not None}
    if only_where_demand:
        limits |= {"only_where_demand": True, "min_pressure_elsewhere": 0}

    def build(job: Job) -> Problem:
        rule = {"tank_rule": job.tank_rule} if job.hours and loaded.tanks else {}
        return build_sizing(loaded, catalogue, limits, job.usual_loading | rule, objective)

    with _quietly():
        job, trials = with_period(build, timed_job(hour, hours), loaded)
        if job.hours and loaded.tanks:
            job, _ = with_tanks(job, trials or tried(build(job)))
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
    check_objective(asked.objective)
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
        return build(replace(trial, fire_flow=None))

    with _quietly():
        job, trials = with_period(without_fires, job, network)
        job, trials = with_tanks(job, trials or tried(without_fires(job)))
        job, trials = with_pressures(job, trials)
        if job.fire_flow is not None:
            job = with_fires(build, job, trials)
    return Drafted(problem_template(network, paths, job), build(job), job)


def _with_notes(problem: Problem, job: Job) -> Problem:
    for note in job.notes:
        warn(note)
    return replace(problem, notes=(*problem.notes, *job.notes))


def _quietly() -> warnings.catch_warnings:
    """Drop the warnings of trial problems, which need not hold for the final one."""
    return warnings.catch_warnings(action="ignore", category=InputWarning)
