"""The time that a run has left: its planned phases at the pace of their stages, and its checks.

Stages differ tenfold in their pace. Until one has been timed, its work stands in for that.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from hydraulics.kernels.placement import cores
from jaxwds.running.state import Position
from jaxwds.search.stage import Setup
from jaxwds.search.stages import STAGES

_SECONDS_OF_WORK = 8e-10  # for a unit of `Scorer.work`, on one device
_IF_SIFTED = 0.35  # times that, since the work counts checks that few designs get
_MOST_SLOWNESS = 3.0  # of the checks; a search that is slower still has reasons of its own
_TRUST = 2.0  # seconds; the weight of an expectation beside what has been timed


@dataclass
class _Timing:
    taken: float = 0.0
    expected: float = 0.0

    def slowness(self, usual: float) -> float:
        return (self.taken + _TRUST) / (self.expected + _TRUST / usual)


@dataclass
class Forecast:
    setup: Setup
    position: Position
    deadline: float
    checking: Callable[[int, float], float] = lambda designs, slowness: 0.0  # gives seconds
    is_compiling: Callable[[], bool] = lambda: False  # beside the search
    _overall: _Timing = field(default_factory=_Timing)
    _by_stage: dict[str, _Timing] = field(default_factory=lambda: defaultdict(_Timing))
    _paces: dict[str, float] = field(default_factory=dict)

    def note(self, seconds: float, evaluations: int) -> None:
        """Of the last block. A stage's first one waits for the compiler, so it does not count."""
        if self.position.phase is None:
            return
        name = self.position.phase.stage
        is_first = name not in self._by_stage
        for timing in (self._overall, self._by_stage[name]):
            if not (is_first or self.is_compiling()):
                timing.taken += seconds
                timing.expected += evaluations * self._expected_pace(name)

    @property
    def is_ready(self) -> bool:
        """Only of a CPU is the pace known beforehand."""
        return self._overall.taken > 0 or not self.setup.has_accelerator

    def seconds_left(self, fraction_done: float, front_size: int) -> float:
        overall, searching = self._overall.slowness(1.0), 0.0
        for name, evaluations in self._phases_left(fraction_done):
            slowness = self._by_stage.get(name, _Timing()).slowness(overall)
            searching += evaluations * self._expected_pace(name) * slowness
        until_the_deadline = max(self.deadline - time.monotonic(), 0)
        return min(searching, until_the_deadline) + self.seconds_of_checks(front_size)

    def seconds_of_checks(self, front_size: int) -> float:
        """A solver that is slow or quick in the search will be so in the checks."""
        slowness = 1.0 if self.setup.has_accelerator else self._overall.slowness(1.0)
        return self.checking(front_size, min(slowness, _MOST_SLOWNESS))

    def _phases_left(self, fraction_done: float) -> Iterator[tuple[str, float]]:
        """The stage of each, and its evaluations. What one leaves unspent goes to the next."""
        position = self.position
        spent: float = position.evaluations
        if position.phase is not None and self.setup.settings.swarm_only:  # iterations may end it
            yield "swarm", spent * (1 - fraction_done) / max(fraction_done, 1e-12)
            return
        for phase in [position.phase] * bool(position.steps_left) + position.phases:
            assert phase is not None
            evaluations = min(
                max(phase.end - spent, 0), STAGES[phase.stage].usually_spends(self.setup)
            )
            spent += evaluations
            yield phase.stage, evaluations

    def _expected_pace(self, name: str) -> float:
        """The seconds for an evaluation."""
        if name not in self._paces:
            scorer = self.setup.scorer
            is_sifted = scorer.is_sifted and not self.setup.settings.tuning
            seconds = _SECONDS_OF_WORK * (_IF_SIFTED if is_sifted else 1) / len(cores())
            self._paces[name] = seconds * STAGES[name].work(self.setup)
        return self._paces[name]
