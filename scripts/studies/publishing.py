"""Make the small folders of runs/best: a front and its record, without the benchmark's network."""

import shutil
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from hydraulics import InputError
from jaxwds.cli.flags import flag_of
from jaxwds.problems.data import definition_path
from jaxwds.problems.saving import saving
from jaxwds.results.merging import load_alike, merged_front
from jaxwds.results.result import Result, front_bytes
from jaxwds.running.folder import RunFolder
from jaxwds.running.presets import settings_for
from jaxwds.verification.validation import Agreement, validate


def publish(arguments: Namespace) -> None:
    """Merge runs, check every design with EPANET, and write the folder OUT/NAME."""
    results = load_alike(arguments.folders)
    problem = results[0].problem
    if problem.benchmark is None:
        raise InputError(
            f"{problem.name} is not a benchmark. Use `jaxwds merge` for other problems."
        )
    home = RunFolder(arguments.out / problem.benchmark)
    result = merged_front(results, home.path)
    agreement = _confirmed(result)
    commands = [_command(result, run["settings"]) for run in result.record["merged_from"]]
    with saving(home.path):
        home.path.mkdir(parents=True, exist_ok=True)
        shutil.copy(definition_path(problem.benchmark), home.path / "problem.toml")
    home.write("front.npz", front_bytes(result))
    home.write_record(result.record | {"commands": commands, "epanet": agreement._asdict()})
    print(f"Wrote {len(result.cost):,} designs, all confirmed by EPANET, to {result.folder}")


def _confirmed(result: Result) -> Agreement:
    checked = validate(result.problem, result.designs, result.resilience)
    if not checked.passed:
        raise InputError(f"EPANET does not confirm this front, so it is not published: {checked}")
    return checked


def _command(result: Result, settings: dict[str, Any]) -> str:
    """Write the shortest command line that gives a run's settings."""
    stated = {name: settings[name] for name in ("runs", "seed")}
    if settings["exhaustive"]:
        stated["exhaustive"] = True
    else:
        stated["evaluations"] = settings["evaluations"]
    implied = asdict(settings_for(result.problem, stated | {"preset": settings["preset"]}))
    implied["preset"] = "default"
    stated |= {name: value for name, value in settings.items() if value != implied[name]}
    words = ["jaxwds run --network", result.problem.name]
    for name, value in stated.items():
        if isinstance(value, bool):
            words.append(flag_of(name if value else f"no_{name}"))
        elif value is not None:
            words.append(f"{flag_of(name)} {value}")
    return " ".join(words)
