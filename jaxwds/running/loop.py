"""Drive a search by the clock: block lengths, progress, checkpoints, limits and signals."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import moocore
import numpy as np

from jaxwds.running.cluster import agreed
from jaxwds.running.forecast import Forecast
from jaxwds.running.progress import Progress
from jaxwds.running.search import Search

_BLOCK_SECONDS = 1.0
_FIRST_BLOCK_WORK = 2e8  # in the unit of `Scorer.work`
_LOOKING_SHARE = 0.02  # of the time, at most, goes to merging the fronts for the progress report
_MOST_SAMPLES = 1000


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    """Note the first Ctrl-C or SIGTERM instead of dying of it.

    A second one has its usual effect.
    """
    received: list[int] = []
    numbers = (
        (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    previous = {number: signal.getsignal(number) or signal.SIG_DFL for number in numbers}

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, previous[signal.Signals(number)])

    for number in numbers:
        signal.signal(number, note)
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def drive(
    search: Search,
    save: Callable[[], None],
    progress: Progress,
    signals: list[int],
    forecast: Forecast,
    checkpoint_every: float,
) -> str | None:
    """Advance until the search is finished or has to stop, and save. Returns what stopped it."""
    position = search.position
    block_seconds = min(_BLOCK_SECONDS, checkpoint_every)
    block = _FIRST_BLOCK_WORK / search.scorer.work  # evaluations
    next_save = time.monotonic() + checkpoint_every
    next_look = 0.0
    front_size = 0
    stopped_by = None
    while not search.finished and stopped_by is None:
        began = time.monotonic()
        before = position.evaluations
        search.advance(block)
        now = time.monotonic()
        position.seconds += now - began
        taken, signalled, late, save_due, look_due = agreed(
            now - began,
            max(signals, default=0),
            now >= forecast.deadline,
            now >= next_save,
            now >= next_look,
        )
        fitting = (position.evaluations - before) * block_seconds / max(taken, 1e-6)
        block = float(np.clip(fitting, block / 2, 4 * block))
        if look_due:
            front_size = _sample(search)
            next_look = now + max(0.2, (time.monotonic() - now) / _LOOKING_SHARE)
        forecast.note(search.stage, time.monotonic() - began, position.evaluations - before)
        done = search.fraction_done
        evaluations_left = position.evaluations * (1 - done) / max(done, 1e-12)
        left = forecast.seconds_left(evaluations_left, front_size) if forecast.is_ready else None
        progress.show(search.stage, done, position.evaluations, front_size, left)
        if signalled or late:
            stopped_by = signal.Signals(int(signalled)).name if signalled else "time limit"
        elif save_due and not search.finished:
            save()
            next_save = time.monotonic() + checkpoint_every
    _sample(search)
    save()
    return None if search.finished else stopped_by


def _sample(search: Search) -> int:
    """Add to the history, which is thinned so that it stays small. Returns the front's size."""
    points = search.points()
    samples = search.position.history["progress"]
    dearest = search.setup.cost_range[1]
    samples.append(
        {
            "evaluations": search.position.evaluations,
            "seconds": round(search.position.seconds, 2),
            "iteration": search.iteration if search.setup.settings.swarm_only else 0,
            "first_run_size": int(search.sizes[0]),
            "size": len(points),
            "hypervolume": float(moocore.hypervolume(points * (1 / (dearest or 1), -1), ref=(1, 0)))
            if len(points)
            else 0.0,
        }
    )
    if len(samples) > _MOST_SAMPLES:
        spent = [sample["evaluations"] for sample in samples]
        kept = np.unique(np.searchsorted(spent, np.linspace(0, spent[-1], _MOST_SAMPLES // 2)))
        samples[:] = [samples[index] for index in kept]
    return len(points)
