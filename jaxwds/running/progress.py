"""A progress bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections import deque

from tqdm import tqdm

_LINE_EVERY = 10.0  # s
_RATE_WINDOW = 15.0  # s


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
        self._stages = set[str]()
        self._last_line = -_LINE_EVERY

    def show(self, stage: str, fraction: float, evaluations: int, front_size: int) -> None:
        now = time.monotonic()
        if stage not in self._stages:  # its first block compiled, which says nothing of its rate
            self._stages.add(stage)
            self._recent.clear()
        self._recent.append((now, fraction, evaluations))
        while len(self._recent) > 2 and now - self._recent[1][0] > _RATE_WINDOW:
            self._recent.popleft()
        then, fraction_then, evaluations_then = self._recent[0]
        text = f"{stage.replace('_', ' ')}: {evaluations:,} evaluations"
        if fraction > fraction_then:
            left = tqdm.format_interval((1 - fraction) * (now - then) / (fraction - fraction_then))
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
