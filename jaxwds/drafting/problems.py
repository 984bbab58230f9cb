"""The problems that `init` and the one-line command set up."""

import math
import tomllib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from hydraulics import Network
from hydraulics.errors import InputError, InputWarning, warn
from jaxwds.drafting.exceptions import with_fires, with_pressures
from jaxwds.drafting.job import Build, Job, growth_of, timed_job
from jaxwds.drafting.period import Trials, tried, with_period, with_tanks
from jaxwds.drafting.template import Paths, problem_template, usual_fire_flow
from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import write_new
from jaxwds.problems.tables import Table
from jaxwds.reading.problem_file import as_network, build_problem, build_sizing, checked_objective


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
        timed_job(hour, hours), objective=objective, valves=str(valves) if valves else None
    )
    job = job_for(network, asked, renewal, fire_flow, growth, min_diameter)
    prices = None if catalogue is None else Path(catalogue)
    paths = Paths(Path(network.document.name), Path(out or "problem.toml"), prices)
    text, problem, job = draft_file(network, paths, job)
    if out is not None:
        write_new(paths.target, text)
    return _with_notes(problem, job)


def job_for(
    network: Network,
    timed: Job,
    renewal: bool,
    fire_flow: float | None,
    growth: float | Mapping[str, float] | None,
    min_diameter: float | None,
) -> Job:
    if not network.pipe_ids:
        raise InputError(f"{network.document.name} has no pipes, so there is nothing to size.")
    checked_objective(timed.objective)
    for flag, value in (("--fire-flow", fire_flow), ("--min-diameter", min_diameter)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} is {value:g}. Give a value above zero, in the model's unit.")
    return replace(
        timed,
        is_renewal=renewal,
        asks_for_fires=fire_flow is not None,
        fire_flow=fire_flow or (usual_fire_flow(network) if renewal else None),
        growth=growth_of(growth, network),
        min_diameter=min_diameter,
    )


def draft_file(network: Network, paths: Paths, job: Job) -> Drafted:
    """A problem file whose limits some design can meet."""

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


def draft_sizing(network: Network, catalogue: Path, limits: dict[str, Any], job: Job) -> Problem:
    """Size every pipe within the user's limits, which are never lowered."""

    def build(job: Job) -> Problem:
        rule = {"tank_rule": job.tank_rule} if job.hours and network.tanks else {}
        return build_sizing(network, catalogue, limits, job.usual_loading | rule, job.objective)

    job, trials = _with_time(_quietly(build), job, network)
    if job.hours and network.tanks:
        job = with_tanks(job, trials or tried(_quietly(build)(job)))[0]
    return _with_notes(build(job), job)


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
