"""A progress bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from tqdm import tqdm

_LINE_EVERY = 10.0  # s
_RATE_WINDOW = 600.0  # s; long, since stages differ much in their rates
_FORECAST_AFTER = 4.0  # s


class Progress:
    def __init__(self, *, shown: bool) -> None:
        self._shown = shown
        on_terminal = shown and sys.stderr.isatty()
        self._bar = tqdm(
            total=1.0,
            bar_format="{percentage:3.0f}%|{bar}| {desc}",
            leave=False,
            dynamic_ncols=True,
            disable=not on_terminal,
        )
        self._recent: deque[tuple[float, float, int]] = deque()
        self._is_compiling: Callable[[], bool] = lambda: False
        self._has_forecast = False
        self._last_line = -_LINE_EVERY

    def wait_for(self, compiled: Future[Any]) -> None:
        """Measure no rate until then."""
        self._is_compiling = lambda: not compiled.done()

    def show(self, stage: str, fraction: float, evaluations: int, front_size: int) -> None:
        now, last = time.monotonic(), self._recent[-1][0] if self._recent else 0.0
        if stage == "exchange":  # it takes few evaluations, so its time would distort the rate
            self._recent = deque(
                (sample[0] + now - last, sample[1], sample[2]) for sample in self._recent
            )
        if self._is_compiling():  # which says nothing of the rate
            self._recent.clear()
        self._recent.append((now, fraction, evaluations))
        while len(self._recent) > 2 and now - self._recent[1][0] > _RATE_WINDOW:
            self._recent.popleft()
        then, fraction_then, evaluations_then = self._recent[0]
        text = f"{stage.replace('_', ' ')}: {evaluations:,} evaluations"
        if fraction > fraction_then and now - then > 0.1:
            seconds = (1 - fraction) * (now - then) / (fraction - fraction_then)
            left = tqdm.format_interval(seconds)
            if not self._has_forecast and now - then >= _FORECAST_AFTER and seconds > _LINE_EVERY:
                self._has_forecast = True
                self.note(f"At this rate the search takes about {_roughly(seconds)} more.")
            text += (
                f", {(evaluations - evaluations_then) / (now - then):,.0f}/s, front "
                f"{front_size:,}, {left} left"
            )
        if not self._bar.disable:
            self._bar.n = fraction
            self._bar.set_description_str(text)
        elif self._shown and now - self._last_line >= _LINE_EVERY:
            print(f"{fraction:4.0%} {text}", file=sys.stderr, flush=True)
            # The first line has no rate yet, so the second follows soon.
            self._last_line = now - (_LINE_EVERY - 1) * (len(self._recent) == 1)

    def note(self, message: str) -> None:
        if self._shown:
            self.warn(message)

    def warn(self, message: str) -> None:
        tqdm.write(message, file=sys.stderr)
        sys.stderr.flush()

    def close(self) -> None:
        self._bar.close()


def _roughly(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{round(seconds, -1):.0f} seconds"
