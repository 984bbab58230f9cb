"""The commands that search: run and resume."""

import signal
from argparse import Namespace
from typing import Any

from hydraulics.errors import InputError, list_some
from jaxwds import optimising
from jaxwds.cli.printing import print_catalogues, print_front
from jaxwds.cli.problems import problem_from
from jaxwds.results.notices import notices_in
from jaxwds.results.result import Result
from jaxwds.results.shell import quoted
from jaxwds.running.cluster import is_first_host
from jaxwds.running.folder import fresh_folder
from jaxwds.running.presets import read_settings, settings_for
from jaxwds.search.settings import FIELDS


def run(arguments: Namespace) -> int:
    settings = read_settings(arguments.settings) if arguments.settings else {}
    settings |= {name: value for name in FIELDS if (value := getattr(arguments, name)) is not None}
    problem = problem_from(arguments)
    if arguments.coordinator and not arguments.out:
        raise InputError("Several hosts need --out, a folder that all of them see.")
    # `optimise` checks these too, but only after the catalogues are printed.
    settings_for(problem, settings)
    optimising.require_a_checkable_model(problem)
    optimising.clock_of(arguments.time_limit, arguments.checkpoint_every)
    if problem.benchmark is None and is_first_host():
        print_catalogues(problem)
    out = arguments.out or fresh_folder(problem.name)
    try:
        return _summarise(optimising.optimise(problem, out=out, **_clock(arguments), **settings))
    finally:
        if not arguments.out and not any(out.iterdir()):
            out.rmdir()


def resume(arguments: Namespace) -> int:
    budget = arguments.evaluations
    return _summarise(optimising.resume(arguments.folder, evaluations=budget, **_clock(arguments)))


def _clock(arguments: Namespace) -> dict[str, Any]:
    return {
        "time_limit": arguments.time_limit,
        "checkpoint_every": arguments.checkpoint_every,
        "progress": True,
    }


def _summarise(result: Result) -> int:
    """Print how a search ended, and give the exit status."""
    if not is_first_host():
        return 0
    record = result.record
    go_on = f"jaxwds resume {quoted(result.folder)}"
    stages = ", ".join(
        f"{stage.replace('_', ' ')} {count:,}"
        for stage, count in record["evaluations_by_stage"].items()
    )
    print(
        f"{result.evaluations:,} evaluations in {record['seconds']:,.0f} s on "
        f"{record['device']} ({stages})"
    )
    if len(result.cost):
        print_front(result)
    for notice in notices_in(record):
        print(notice)
    if (week := record.get("week")) and not week["failing"]:
        print(f"0 of {week['checked']:,} designs fail later in the week.")
    if not len(result.cost):
        _explain_empty_front(result, go_on)
    if result.finished:
        return 0
    print(f"Stopped by {record['stopped_by']} and saved. Go on with: {go_on}")
    return 0 if record["stopped_by"] == "time limit" else 128 + signal.Signals[record["stopped_by"]]


def _explain_empty_front(result: Result, go_on: str) -> None:
    """Say why nothing is feasible. That is an error, unless the search may still find something."""
    record = result.record
    if record.get("confirmation", {}).get("dropped"):
        raise InputError(
            "EPANET confirmed none of the designs that were found, since its run of this model "
            "differs from ours. It may stop short of the solution, and leave a pump stalled: add "
            "the line 'Headerror 0.01' to the model's [OPTIONS]. Or design for less with --hours."
        )
    broken = record["broken_limits"]
    cause = "None had a steady state."
    if broken["worst"]:
        lines = "".join(f"\n  {line}" for line in broken["worst"])
        cause = f"The best one breaks {broken['count']} of the limits:{lines}"
    if hopeless := broken["beyond_any_size"]:
        names = list_some(hopeless, 30)
        cause += f"\nAll trial designs up to the largest sizes fail in these cases: {names}."
    message = f"No feasible design was found. {cause}\nRelax those limits or add sizes"
    if not result.finished:
        print(f"{message} if this lasts.")
    elif record["settings"]["exhaustive"]:
        raise InputError(f"{message}: every design was scored.")
    else:
        longer = f"{go_on} --evaluations {2 * result.evaluations}"
        raise InputError(f"{message}, or search longer with: {longer}")
