"""A search that advances in short blocks, between any two of which it can be saved."""

import numpy as np
from jaxtyping import Int

from jaxwds.problems.problem import Problem
from jaxwds.running.pool import entries_of, non_dominated
from jaxwds.running.schedule import UNLIMITED, plan_phases
from jaxwds.running.settings import Settings
from jaxwds.running.stages import STAGES
from jaxwds.running.state import Position, flatten, unflatten
from jaxwds.running.workspace import Workspace, in_search_order
from jaxwds.search.archive import empty_archive
from jaxwds.search.stepping import Tally

_MOST_SMALL_DECISIONS = 40
_SEARCH_NOISE = 1e-5  # float32 may misjudge resiliences that are closer than this


class Search:
    """Where the blocks end has no effect on the result. Call it with float64 enabled."""

    def __init__(
        self, problem: Problem, settings: Settings, saved: dict[str, np.ndarray] | None = None
    ) -> None:
        ordered, self._original_option = in_search_order(problem)
        if saved is not None:
            self.work = Workspace(ordered, settings, *unflatten(saved))
            self._extend()
            return
        runs, decisions = settings.runs, len(problem.decisions)
        # Merging takes time in proportion to the capacity, but a new one compiles the stage again.
        capacity = 2**12 if decisions <= _MOST_SMALL_DECISIONS or settings.swarm_only else 2**14
        parts = {
            "archive": empty_archive(
                runs, capacity, decisions, problem.design_dtype, settings.precision
            ),
            "tally": Tally(
                np.zeros((runs, 2), np.uint32), np.zeros(runs, np.int64), np.zeros(runs, np.int64)
            ),
        }
        self.work = Workspace(
            ordered, settings, Position(plan_phases(settings, 0, settings.evaluations)), parts, None
        )

    @property
    def position(self) -> Position:
        return self.work.position

    @property
    def finished(self) -> bool:
        return self.position.phase == len(self.position.phases)

    @property
    def stage(self) -> str:
        """What the next block will do."""
        return "local_search" if self.position.local_search else self.work.phase.stage

    @property
    def fraction_done(self) -> float:
        settings = self.work.settings
        by_iterations = (
            self.work.tally.step.max() / settings.iterations
            if settings.swarm_only and settings.iterations
            else 0
        )
        return (
            1.0
            if self.finished
            else max(float(by_iterations), self.position.evaluations / self.position.phases[-1].end)
        )

    def advance(self, steps: int) -> None:
        position, stage = self.position, STAGES[self.work.phase.stage]
        if not position.entered:
            stage.enter(self.work)
            position.entered = True
        if not stage.advance(self.work, steps):
            position.phase, position.entered = position.phase + 1, False
            if not self.work.settings.swarm_only:
                position.local_search = None
                self.work.parts.pop("visited", None)

    def snapshot(self) -> dict[str, np.ndarray]:
        return flatten(self.position, self.work.cluster.gather(self.work.parts), self.work.seeds)

    def points(self) -> np.ndarray:
        """The cost and resilience of the merged front so far, as the search sees them."""
        archive = self.work.parts["archive"]
        parts = self.work.cluster.gather(
            [(part.cost, part.resilience) for part in (archive.front, archive.waiting)]
        )
        cost, resilience = (np.concatenate(field, 1).ravel() for field in zip(*parts, strict=True))
        points = np.column_stack([cost, resilience])[np.isfinite(cost)]
        return points[non_dominated(*points.T)]

    def candidates(self, runs: slice = slice(None)) -> Int[np.ndarray, "n decisions"]:
        """The designs of some runs that may be on their front, and last the least-violating one."""
        archive = self.work.get("archive")
        designs = entries_of(archive, runs, _SEARCH_NOISE).design
        distinct = np.unique(
            np.ascontiguousarray(designs).view(f"V{designs.itemsize * designs.shape[1]}"),
            return_index=True,
        )[1]
        nearest = archive.least_violating[runs][archive.least_violation[runs].argmin()]
        return self._original_option[
            np.arange(designs.shape[1]), np.vstack([designs[np.sort(distinct)], nearest])
        ]

    def in_search_order(
        self, designs: Int[np.ndarray, "n decisions"]
    ) -> Int[np.ndarray, "n decisions"]:
        columns = [
            np.argsort(row[:count])[column]
            for row, count, column in zip(
                self._original_option, self.work.problem.option_counts, designs.T, strict=True
            )
        ]
        return np.array(columns).T

    def _extend(self) -> None:
        """Take up a budget that has grown since the state was saved."""
        work, position, settings = self.work, self.position, self.work.settings
        last, end = position.phases[-1], settings.evaluations or UNLIMITED
        if end == last.end:
            return
        if not settings.swarm_only:
            position.phases += plan_phases(settings, last.end, end)
            return
        position.phases, position.phase, position.entered = (
            [last._replace(end=end)],
            0,
            "swarm" in work.parts,
        )
        work.grant(step=int(work.tally.step.max()))
