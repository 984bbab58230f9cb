"""The live state of a search, and the calls with which its stages change it."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from jaxwds.objectives.queue import kernel_for
from jaxwds.objectives.scorer import scorer_for
from jaxwds.problems.problem import Problem
from jaxwds.running.cluster import Cluster
from jaxwds.running.pool import Seeds
from jaxwds.running.schedule import Phase
from jaxwds.running.settings import Settings
from jaxwds.running.state import Position
from jaxwds.search.archive import WAITING_ROOM, Archive, enlarged
from jaxwds.search.districts import grow_districts
from jaxwds.search.randomness import keys_for
from jaxwds.search.stepping import Tally

_FULL_AT = 0.95
_ACTION_RANK = {"none": 0, "leave": 1, "clean": 2, "line": 3, "parallel": 4, "size": 4}


def in_search_order(problem: Problem) -> tuple[Problem, Int[np.ndarray, "decisions options"]]:
    """The problem with doing nothing next to doing little, and each option's original number."""
    original = np.zeros((len(problem.decisions), problem.option_counts.max()), problem.design_dtype)
    decisions = []
    for row, decision in enumerate(problem.decisions):
        order = np.argsort(
            [_ACTION_RANK[option.action] for option in decision.options], kind="stable"
        )
        original[row, : len(order)] = order
        decisions.append(
            replace(decision, options=tuple(decision.options[index] for index in order))
        )
    return (
        problem
        if tuple(decisions) == problem.decisions
        else replace(problem, decisions=tuple(decisions))
    ), original


def capacity_for(size: int, capacity: int) -> int:
    """Each capacity compiles the stages again, so there are few of them."""
    while size + WAITING_ROOM > _FULL_AT * capacity:
        capacity *= 4 if capacity < 2**14 else 2
    return capacity


class Workspace:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        position: Position,
        parts: dict[str, Any],
        seeds: Seeds | None,
    ) -> None:
        self.problem, self.settings, self.position, self.seeds = problem, settings, position, seeds
        self.cluster = Cluster(settings.runs)
        self.kernel = kernel_for(scorer_for(problem, settings.precision), self.cluster.device)
        self.parts: dict[str, Any] = self.cluster.spread(parts)
        # Copies on the host of the few numbers that steer the search.
        self.tally: Tally = parts["tally"]
        self.sizes: Int[np.ndarray, " runs"] = parts["archive"].size
        self.admitted: Int[np.ndarray, " runs"] = parts["archive"].admitted
        self._compiled: dict[Hashable, Any] = {}

    @property
    def phase(self) -> Phase:
        return self.position.phases[self.position.phase]

    @property
    def capacity(self) -> int:
        return self.parts["archive"].front.cost.shape[1]

    @cached_property
    def districts(self) -> Int[np.ndarray, "districts decisions"]:
        return grow_districts(self.problem)

    def generator(self, run: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.position.phase, run])

    def compiled(
        self, name: Hashable, build: Callable[[], Callable[..., Any]], *, in_place: bool = False
    ) -> Any:
        if name not in self._compiled:
            self._compiled[name] = self.cluster.compile(build(), in_place=in_place)
        return self._compiled[name]

    def get(self, name: str) -> Any:
        return self.cluster.gather(self.parts[name])

    def put(self, name: str, value: Any) -> None:
        self.parts[name] = self.cluster.spread(value)
        if name == "tally":
            self.tally = value
        elif name == "archive":
            self.sizes = value.size

    def put_runs(self, name: str, one_run: Callable[[int], Any]) -> None:
        self.put(
            name,
            jax.tree.map(lambda *rows: np.stack(rows), *map(one_run, range(self.settings.runs))),
        )

    def grant(self, allowance: Int[np.ndarray, " runs"] | None = None, step: int = 0) -> None:
        """Start a phase's tally, by default with even shares of what the phase may spend."""
        runs = self.settings.runs
        if allowance is None:
            each, extra = divmod(max(self.phase.end - self.position.evaluations, 0), runs)
            allowance = each + (np.arange(runs) < extra)
        keys = keys_for(self.settings.seed, (self.position.phase,), runs)
        self.put("tally", Tally(keys, np.full(runs, step, np.int64), allowance.astype(np.int64)))

    def step_until(
        self, stage: str, part: str, build: Callable[[], Callable[..., Any]], until: int
    ) -> None:
        """One compiled call of a stage, of the form that `stepping.repeat` gives."""
        call, last = self.compiled(stage, build), self.cluster.same(until)
        self.parts[part] = self.update(
            stage, lambda archive: call(self.parts[part], archive, self.parts["tally"], last)
        )

    def update(self, stage: str, call: Callable[[Archive], tuple[Any, Archive, Tally]]) -> Any:
        """Take a call's archive and tally, and charge what it spent to a stage.

        A call that overflows the archive is made again with a larger one, so no design is lost.
        """
        while True:
            result, archive, tally = call(self.parts["archive"])
            overflowed, self.sizes, self.admitted, after = self.cluster.gather(
                (archive.overflowed, archive.size, archive.admitted, tally)
            )
            if not overflowed.any():
                break
            self.put(
                "archive", enlarged(self.get("archive"), capacity_for(self.capacity, self.capacity))
            )
        spent = self.position.spent
        spent[stage] = (
            np.array(spent.get(stage, 0)) + self.tally.allowance - after.allowance
        ).tolist()
        self.parts["archive"], self.parts["tally"], self.tally = archive, tally, after
        if (capacity := capacity_for(int(self.sizes.max()), self.capacity)) > self.capacity:
            self.put("archive", enlarged(self.get("archive"), capacity))
        return result
