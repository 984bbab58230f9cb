"""Make the small folders of runs/best: a front and its record, without the benchmark's network."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics import InputError
from jaxwds.problems.data import definition_path
from jaxwds.problems.saving import saving
from jaxwds.results.merging import merged_front
from jaxwds.results.result import Result, front_bytes
from jaxwds.running.folder import RunFolder
from jaxwds.running.presets import settings_for
from jaxwds.verification.validation import Agreement, validate

_EXPORTED = 100  # designs that EPANET also gets as files


def publish(results: list[Result], parent: Path) -> Result:
    """Merge the results, check every design with EPANET, and write `parent/NAME`."""
    problem = results[0].problem
    if problem.benchmark is None:
        raise InputError(
            f"{problem.name} is not a benchmark. Use `jaxwds merge` for other problems."
        )
    home = RunFolder(parent / problem.benchmark)
    result = merged_front(results, home.path)
    agreement = _confirmed(result)
    commands = [_command(result, run["settings"]) for run in result.record["merged_from"]]
    with saving(home.path):
        home.path.mkdir(parents=True, exist_ok=True)
        shutil.copy(definition_path(problem.benchmark), home.path / "problem.toml")
    home.write("front.npz", front_bytes(result))
    home.write_record(result.record | {"commands": commands, "epanet": agreement._asdict()})
    return result


def _confirmed(result: Result) -> Agreement:
    """Only the pipes of a problem of instants can be set through the toolkit, which is quicker."""
    problem, count = result.problem, len(result.cost)
    if problem.cases or any(loading.operation for loading in problem.loadings):
        checks = [validate(problem, result.designs, result.resilience)]
    else:
        rows = np.unique(np.linspace(0, count - 1, _EXPORTED).astype(int))
        checks = [
            validate(problem, result.designs[rows], result.resilience[rows]),
            validate(problem, result.designs, result.resilience, exported=False),
        ]
    for checked in checks:
        if not checked.passed:
            raise InputError(
                f"EPANET does not confirm this front, so it is not published: {checked}"
            )
    return checks[-1]


def _command(result: Result, settings: dict[str, Any]) -> str:
    always = {name: settings[name] for name in ("runs", "seed")}
    if settings["exhaustive"]:
        always["exhaustive"] = True
    else:
        always["evaluations"] = settings["evaluations"]
    implied = vars(settings_for(result.problem, always | {"preset": settings["preset"]})) | {
        "preset": "default"
    }
    words = ["jaxwds run --network", result.problem.name]
    for name, value in (
        always | {name: value for name, value in settings.items() if value != implied[name]}
    ).items():
        flag = name.replace("_", "-")
        if value is not None:
            words.append(
                f"--{'no-' * (not value)}{flag}" if isinstance(value, bool) else f"--{flag} {value}"
            )
    return " ".join(words)
