"""Count what a GPU would do for a compiled program, from the text that XLA gives of it."""

import re
from typing import NamedTuple

_NO_KERNEL = {
    "parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier", "after-all",
    "add-dependency", "async-done", "copy-done",
}  # fmt: skip
_HEADING = re.compile(r"^(ENTRY )?%([\w.-]+) .*\{$")
_OPERATION = re.compile(r" = .*? ([a-z][a-z-]*)\(")
_CALLED = re.compile(
    r"(?:body|condition|to_apply|calls|_computation)=%([\w.-]+)|branch_computations=\{(.*?)\}"
)
_NEWTON = re.compile(r'newton\)*/while"')
_KNOWN_TRIPS = re.compile(r'known_trip_count":\{"n":"(\d+)"')


class Launches(NamedTuple):
    kernels: int = 0
    in_float64: int = 0  # kernels that compute with it
    round_trips: int = 0  # the host reads a condition

    def plus(self, other: "Launches", times: int = 1) -> "Launches":
        return Launches._make(a + times * b for a, b in zip(self, other, strict=True))


class Program:
    def __init__(self, text: str) -> None:
        self._lines: dict[str, list[str]] = {}
        body: list[str] = []
        for line in text.splitlines():
            if heading := _HEADING.match(line):
                body = self._lines["" if heading[1] else heading[2]] = []
            elif _OPERATION.search(line):
                body.append(line)

    def launches(self, computation: str = "") -> Launches:
        """Count a computation, with its costliest branches and one trip of open-ended loops."""
        total = Launches()
        for line in self._lines[computation]:
            total = total.plus(self._of(line))
        return total

    def newton_step(self) -> Launches | None:
        every = (line for own in self._lines.values() for line in own)
        loops = [line for line in every if " while(" in line and _NEWTON.search(line)]
        return max((self._trip(loop) for loop in loops), default=None)

    def _of(self, line: str) -> Launches:
        operation = _OPERATION.findall(line)[0]
        if operation == "while":
            trips = _KNOWN_TRIPS.search(line)
            if trips is None:
                return self._trip(line).plus(Launches(round_trips=1))
            body = re.findall(r"body=%([\w.-]+)", line)[0]
            return Launches().plus(self.launches(body), int(trips[1]))
        if operation == "conditional":
            return max(map(self.launches, _called(line))).plus(Launches(round_trips=1))
        if operation == "call":
            return self.launches(_called(line)[0])
        if operation in _NO_KERNEL:
            return Launches()
        inside = [inner for name in _called(line) for inner in self._lines[name]]
        arithmetic = r"= f64\S* (add|subtract|multiply|divide|log|exponential|reduce)\("
        return Launches(1, any(re.search(arithmetic, inner) for inner in inside))

    def _trip(self, loop: str) -> Launches:
        first, second = map(self.launches, _called(loop))
        return first.plus(second).plus(Launches(round_trips=1))


def _called(line: str) -> list[str]:
    return [
        name.strip(" %") for one, many in _CALLED.findall(line) for name in (one or many).split(",")
    ]
