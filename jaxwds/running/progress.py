"""A progress bar on a terminal, and plain lines anywhere else."""

import sys
import time

from tqdm import tqdm

_LINE_EVERY = 10.0  # s
_FORECAST_AFTER = 4.0  # s


class Progress:
    def __init__(self, *, shown: bool) -> None:
        self.shown = shown
        on_terminal = shown and sys.stderr.isatty()
        self._bar = tqdm(
            total=1.0,
            bar_format="{percentage:3.0f}%|{bar}| {desc}",
            leave=False,
            dynamic_ncols=True,
            disable=not on_terminal,
        )
        self._first: tuple[float, int] | None = None  # the time and evaluations of its first rate
        self._has_forecast = False
        self._last_line = -_LINE_EVERY

    def show(
        self, stage: str, fraction: float, evaluations: int, front_size: int, left: float | None
    ) -> None:
        """The seconds `left` include the last checks. They are None while nobody can tell."""
        now = time.monotonic()
        text = f"{stage.replace('_', ' ')}: {evaluations:,} evaluations"
        if left is not None:
            then, evaluations_then = self._first = self._first or (now, evaluations)
            if now - then > 0.1:
                text += f", {(evaluations - evaluations_then) / (now - then):,.0f}/s"
            text += f", front {front_size:,}, {tqdm.format_interval(left)} left"
            if not self._has_forecast and now - then >= _FORECAST_AFTER:
                self._has_forecast = True
                self.announce("The rest of the run", left)
        if not self._bar.disable:
            self._bar.n = fraction
            self._bar.set_description_str(text)
        elif self.shown and now - self._last_line >= _LINE_EVERY:
            print(f"{fraction:4.0%} {text}", file=sys.stderr, flush=True)
            is_first = self._last_line < 0  # it has no rate yet, so the second follows soon
            self._last_line = now - (_LINE_EVERY - 1) * is_first

    def announce(self, task: str, seconds: float) -> None:
        """Say how long a task takes, unless it is soon over."""
        if seconds > _LINE_EVERY:
            self.note(f"{task} takes about {_roughly(seconds)}.")

    def note(self, message: str) -> None:
        if self.shown:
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
