"""The time that a run has left: its evaluations at the pace so far, and then its checks.

An evaluation stands for about the same work in every stage.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from hydraulics.kernels.placement import cores

_SECONDS_OF_WORK = 8e-10  # for a unit of work, on one core, until it has been timed
_TRUST = 2.0  # seconds; the weight of that expectation beside what has been timed


@dataclass
class Forecast:
    work: float  # of an evaluation
    deadline: float
    checking: Callable[[int], float] = lambda designs: 0.0  # the seconds for a front of so many
    is_compiling: Callable[[], bool] = lambda: False  # beside the search
    _seconds: float = 0.0
    _evaluations: int = 0
    _stages: set[str] = field(default_factory=set)

    def note(self, stage: str, seconds: float, evaluations: int) -> None:
        """Time the last block. A stage's first one waits for the compiler, so it does not count."""
        if stage in self._stages and not self.is_compiling():
            self._seconds += seconds
            self._evaluations += evaluations
        self._stages.add(stage)

    @property
    def is_ready(self) -> bool:
        return self._evaluations > 0

    def seconds_left(self, evaluations_left: float, front_size: int) -> float:
        expected = _SECONDS_OF_WORK * self.work / len(cores())
        pace = (self._seconds + _TRUST) / (self._evaluations + _TRUST / expected)
        until_the_deadline = max(self.deadline - time.monotonic(), 0)
        return min(evaluations_left * pace, until_the_deadline) + self.checking(front_size)
