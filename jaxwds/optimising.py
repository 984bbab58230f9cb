"""From a problem to a result: start a search, or go on with one."""

import math
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import jax
import numpy as np

from hydraulics import InputError
from hydraulics.epanet.pitfalls import require_that_epanet_opens
from hydraulics.kernels.devices import CPU_LANES
from hydraulics.kernels.placement import cards
from jaxwds.limits.tanks import excused_tanks
from jaxwds.plans.today import baseline_of
from jaxwds.problems.data import WITHOUT_2014_FRONT, MissingDataError, reference_front
from jaxwds.problems.problem import Problem
from jaxwds.problems.trials import trial_designs
from jaxwds.results.outputs import write_outputs
from jaxwds.results.plots import import_plotting
from jaxwds.results.rechecking import rechecked_front
from jaxwds.results.result import Result, feasible_among
from jaxwds.running.checkpoints import Checkpoint, import_orbax, load_checkpoint, save_checkpoint
from jaxwds.running.cluster import agreed, is_first_host, names_a_card
from jaxwds.running.folder import RunFolder, new_record
from jaxwds.running.forecast import Forecast
from jaxwds.running.loop import caught_signals, drive
from jaxwds.running.presets import checked_changes, settings_for, with_batch
from jaxwds.running.progress import Progress
from jaxwds.running.search import Search
from jaxwds.scoring.evaluation import evaluate
from jaxwds.scoring.extremes import Breach, breaches_of, case_breaches_of, extremes_of
from jaxwds.search.settings import SettingChanges, Settings
from jaxwds.verification.confirmation import confirmed_front, with_the_week
from jaxwds.verification.duration import seconds_of_checks

_MOST_BREACHES = 10
_SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


def optimise(
    problem: Problem,
    *,
    out: str | PathLike[str] | None = None,
    time_limit: float | str | None = None,
    checkpoint_every: float | str = 60.0,
    progress: bool = False,
    **settings: Unpack[SettingChanges],
) -> Result:
    """Search for the front: the designs that hold, and that no cheaper one beats.

    Args:
        problem: From `load_problem` or `make_problem`.
        out: A new folder for checkpoints and results. Without it nothing is written.
        time_limit: When to stop searching, in seconds or as text such as "10m".
        checkpoint_every: Likewise, the time between checkpoints.
        progress: Whether to show progress and warnings on standard error.
        settings: Those of `jaxwds run`, such as `runs`, `seed`, `evaluations` and `preset`.

    Returns:
        The front by rising cost. It is empty if no design was found that holds.

    Example:
        >>> optimise(load_problem("HAN"), seed=1).cost[0]
    """
    clock = clock_of(time_limit, checkpoint_every)
    if not isinstance(problem, Problem):
        raise InputError(
            f"The problem is a {type(problem).__name__}. Make one with load_problem or "
            "make_problem."
        )
    require_a_checkable_model(problem)
    chosen = settings_for(problem, settings)
    record = new_record(problem, chosen)
    home = None if out is None else RunFolder(Path(out))
    with ExitStack() as held:
        signals = held.enter_context(caught_signals())
        if home is not None and is_first_host():
            held.enter_context(home.created())
            home.write_problem(problem)
            home.write_record(record)
        return _search(
            problem,
            chosen,
            None,
            record,
            home,
            clock,
            signals,
            Progress(shown=progress and is_first_host()),
        )


def require_a_checkable_model(problem: Problem) -> None:
    """EPANET must open it, also with all that may be built. A benchmark is as it was published."""
    for network in () if problem.benchmark else (problem.original, problem.network):
        require_that_epanet_opens(network)


def resume(
    folder: str | PathLike[str],
    *,
    evaluations: int | None = None,
    time_limit: float | str | None = None,
    checkpoint_every: float | str = 60.0,
    progress: bool = False,
) -> Result:
    """Go on from a run folder's newest checkpoint, and write its results again.

    Args:
        folder: The `out` of an earlier run.
        evaluations: A new, larger total budget. By default the run's own.
        time_limit: As for `optimise`, like `checkpoint_every` and `progress`.
    """
    clock = clock_of(time_limit, checkpoint_every)
    home = RunFolder(Path(folder))
    home.read_record()
    with ExitStack() as held:
        signals = held.enter_context(caught_signals())
        if is_first_host():
            held.enter_context(home.locked())
        record = home.read_record()
        settings = _extended(saved_settings(home, record), record, evaluations)
        problem = home.read_problem(record)
        settings = with_batch(problem, settings)
        display = Progress(shown=progress and is_first_host())
        saved = load_checkpoint(home.checkpoints, display.warn, tidy=jax.process_count() == 1)
        if saved is None and record["finished"]:
            raise InputError(
                f"{home.path} is finished and has no checkpoints to go on from. Start a new "
                "run, and merge the two."
            )
        agreed(0)  # every host has read the folder before the first one changes it
        record["settings"] = asdict(settings)
        if is_first_host():
            home.write_record(record)
        return _search(problem, settings, saved, record, home, clock, signals, display)


def saved_settings(home: RunFolder, record: dict[str, Any]) -> Settings:
    if not isinstance(record.get("settings"), dict):
        raise InputError(
            f"{home.path} holds merged fronts, not a search. Resume the runs that it was "
            "merged from."
        )
    return Settings(**checked_changes(record["settings"]))


def _extended(settings: Settings, record: dict[str, Any], evaluations: int | None) -> Settings:
    total = checked_changes({"evaluations": evaluations}).get("evaluations")
    if total is None or total == settings.evaluations or settings.exhaustive:
        return settings
    if total < (least := settings.evaluations or record["evaluations"]):
        raise InputError(
            f"'evaluations' is the total budget, and can only grow. Give more than {least:,}."
        )
    return replace(
        settings, evaluations=total, iterations=None if settings.swarm_only else settings.iterations
    )


def _search(
    problem: Problem,
    settings: Settings,
    saved: Checkpoint | None,
    record: dict[str, Any],
    home: RunFolder | None,
    clock: tuple[float, float],
    signals: list[int],
    progress: Progress,
) -> Result:
    def save() -> None:
        if home is not None:
            state = search.snapshot()
            if is_first_host():
                try:
                    save_checkpoint(home.checkpoints, state)
                except OSError as error:
                    progress.warn(
                        f"Warning: cannot save a checkpoint in {home.checkpoints} "
                        f"({error.strerror or error}). The search goes on; if it is stopped, it "
                        "will resume from an earlier one."
                    )

    is_stale = problem.fingerprint != record["fingerprint"]
    earlier = None
    if is_stale and home is not None:
        earlier, record = rechecked_front(home, problem, record)
    with jax.enable_x64(True), ThreadPoolExecutor(1) as beside:
        warmed_up = beside.submit(_warm_up, problem, for_report=home is not None)
        # An enumeration has let go of the designs that a failing one beat, so it starts again.
        saved = None if is_stale and settings.exhaustive else saved
        was_on_a_card = names_a_card(record["device"]) if saved and "device" in record else None
        search = Search(problem, settings, saved, was_on_a_card)
        ranks_by_first_day = search.scorer.ranks_by_first_day
        if saved and (is_stale or ranks_by_first_day != record.get("ranks_by_first_day", False)):
            search.score_again()
        record["ranks_by_first_day"] = ranks_by_first_day
        device = record["device"] = search.cluster.description
        if home is not None and is_first_host():
            home.write_record(record)
        progress.note(
            f"{problem.name}: {len(problem.decisions)} decisions, {_effort(settings)}, "
            f"{settings.runs} runs on {device}" + (f", in {home.path}" if home else "")
        )
        if cards() and not search.is_on_a_card and not (saved or settings.tuning):
            progress.note("Its steps are too small to fill the GPU. --device gpu puts them there.")
        for note in (*problem.notes, *excused_tanks(problem)):
            progress.note(f"Warning: {note}")
        deadline, checkpoint_every = clock
        checking = partial(seconds_of_checks, problem, with_report=home is not None)
        forecast = Forecast(search.scorer.work, deadline, checking, lambda: not warmed_up.done())
        try:
            search.compile_ahead()
            if home is not None:  # while the first stages compile
                import_orbax()
                import_plotting()
            stopped_by = drive(search, save, progress, signals, forecast, checkpoint_every)
        finally:
            progress.close()
        candidates = search.candidates()
        position = search.position
    progress.announce("Checking the front", checking(len(candidates)))
    record = record | {
        "fingerprint": problem.fingerprint,
        "finished": search.finished,
        "stopped_by": stopped_by,
        "evaluations": position.evaluations,
        "evaluations_by_stage": {stage: sum(spent) for stage, spent in position.spent.items()},
        "evaluations_by_run": [sum(spent) for spent in zip(*position.spent.values(), strict=True)],
        "seconds": round(position.seconds, 1),
    }
    if problem.cases:
        record["cases"] = {
            "all": sum(map(len, problem.cases)),
            "binding": sum(map(len, position.binding.cases)),
        }
    for outdated in ("broken_limits", "confirmation", "week"):
        record.pop(outdated, None)
    if not is_stale:
        record.pop("recheck", None)
    nearest = candidates[-1:]
    if earlier is not None:
        candidates = np.vstack([candidates, earlier])
    if problem.start_as_drawn and not problem.benchmark:
        record |= _as_drawn(problem)
        simple = trial_designs(problem) if search.scorer.is_sifted else problem.as_drawn
        candidates = np.vstack([candidates, simple])
    folder = home.path if home else None
    feasible = feasible_among(problem, candidates, record, position.history, folder)
    result = with_the_week(confirmed_front(feasible, may_thin=not settings.exhaustive))
    if not len(result.cost):
        breaches = breaches_of(problem, nearest)[0]
        result.record["broken_limits"] = {
            "count": len(breaches),
            "worst": [str(b) for b in breaches[:_MOST_BREACHES]],
            "beyond_any_size": _beyond_any_size(problem, breaches),
        }
    if home is not None and is_first_host():
        if (
            problem.benchmark not in (None, *WITHOUT_2014_FRONT)
            and problem.aim.name == "resilience"
        ):
            try:
                reference_front(str(problem.benchmark))
            except MissingDataError as error:
                progress.note(f"No comparison with the 2014 front: {error}")
        write_outputs(home, result)
    return result


def _effort(settings: Settings) -> str:
    if settings.evaluations is None:
        return f"{settings.iterations:,} iterations"
    return (
        f"all {settings.evaluations:,} designs"
        if settings.exhaustive
        else f"{settings.evaluations:,} evaluations"
    )


def _warm_up(problem: Problem, *, for_report: bool) -> None:
    """Compile what the end of a run needs while it searches."""
    evaluate(problem, problem.as_drawn[None], precision="float64")
    for loading in problem.loadings if for_report else ():
        extremes_of(problem, loading, np.tile(problem.as_drawn, (CPU_LANES, 1)))
    if problem.start_as_drawn and not problem.benchmark:
        _as_drawn(problem)


def _beyond_any_size(problem: Problem, breaches: list[Breach]) -> list[str]:
    """The fires and outages that the best design fails, and every trial design too."""
    failed = [
        {own.where for own in row} for row in case_breaches_of(problem, trial_designs(problem))
    ]
    hopeless = set.intersection(*failed)
    return list(dict.fromkeys(breach.where for breach in breaches if breach.where in hopeless))


def _as_drawn(problem: Problem) -> dict[str, Any]:
    """For the record: the figures of the model as drawn, today and after any growth."""
    if (baseline := baseline_of(problem)) is None:
        return {}
    states = {"as_drawn": baseline.today, "as_drawn_after_growth": baseline.grown}
    return {
        key: {"resilience": None, **drawn.figures(), "feasible": not drawn.failing()}
        for key, drawn in states.items()
        if drawn is not None
    }


def clock_of(time_limit: float | str | None, checkpoint_every: float | str) -> tuple[float, float]:
    """The deadline, and the seconds between checkpoints."""
    limit = math.inf if time_limit is None else _seconds("time limit", time_limit)
    return time.monotonic() + limit, _seconds("checkpoint interval", checkpoint_every)


def _seconds(name: str, value: float | str) -> float:
    match = re.fullmatch(r"(\d*\.?\d+(?:e[+-]?\d+)?) *(s|m|min|h|d|)", str(value).strip().lower())
    if not match or float(match[1]) <= 0:
        raise InputError(
            f"The {name} is '{value}'. Give a time above zero, such as 30s, 10m or 2h."
        )
    return float(match[1]) * _SECONDS_IN[match[2]]
