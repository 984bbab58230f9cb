"""The single changes to a design, what each did when it was last tried, and which to try next.

A change gives one decision another option, or moves a group of kindred decisions by some steps.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxwds.problems.problem import Problem

Design = Int[np.ndarray, " decisions"]
Population = Int[np.ndarray, "n decisions"]
PerChange = Float[np.ndarray, "groups columns"]

_GROUP_STEPS = (-16, -8, -4, -2, -1, 1, 2, 4, 8)
_NOISE = 3e-4  # in the logarithm of the cost
_DEAR = 0.03  # likewise; a change that costs more is tried less often
_STALE_AFTER = 8  # rounds
_PREFIXES = 10


class Memory(NamedTuple):
    effect: Float[Any, "3 groups columns"]  # on log cost, benefit and violation; NaN if unknown
    age: Int[Any, "groups columns"]  # rounds since it was tried; while negative, it may not be


@dataclass(frozen=True, eq=False)
class Changes:
    """The first groups are single decisions, with a column for each option. Others have steps."""

    problem: Problem
    members: Bool[np.ndarray, "groups decisions"]
    is_ordered: Bool[np.ndarray, " decisions"]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.members), max(self.problem.option_counts.max(), len(_GROUP_STEPS))

    def nothing_known(self) -> Memory:
        return Memory(np.full((3, *self.shape), np.nan, np.float32), np.zeros(self.shape, np.int32))

    def made(self, design: Design, group: np.ndarray, column: np.ndarray) -> Population:
        """The design with each of the changes alone."""
        step = np.take(_GROUP_STEPS, column, mode="clip")[:, None]
        shifted = np.clip(design + step, 0, self.problem.option_counts - 1)
        option = np.where((group < len(design))[:, None], column[:, None], shifted)
        return np.where(self.members[group], option, design).astype(design.dtype)

    def forgotten(self, memory: Memory, changed: Bool[np.ndarray, " decisions"]) -> Memory:
        """After a round in which some decisions have changed."""
        is_outdated = self.members[:, changed].any(1, keepdims=True)
        return Memory(np.where(is_outdated, np.float32(np.nan), memory.effect), memory.age + 1)

    def prices(self, design: Design) -> PerChange:
        """What each change of a single decision adds to the capital."""
        price, table = np.zeros(self.shape), self.problem.cost_table
        present = table[np.arange(len(design)), design]
        price[: len(design), : table.shape[1]] = table - present[:, None]
        return price

    def promise(self, design: Design, cost: float, loss: PerChange, age: np.ndarray) -> PerChange:
        """How much each change is worth a try. `loss` is what it last did to the merit.

        One that only added its price is seldom tried again, and nor are its decision's others.
        """
        price = self.prices(design) / cost
        futility = np.maximum(loss, 0) / (np.abs(loss - price) + _NOISE)
        hope = 1 / (1 + futility**2)
        of_its_group = np.where(np.isnan(hope).all(1), 1, np.nan_to_num(hope).max(1))[:, None]
        again = np.minimum(age / _STALE_AFTER, 1) * (0.02 + 0.5 * hope)
        worth = np.where(np.isnan(loss), 0.08 + of_its_group, np.where(loss < 0, 8, again))
        thrift = np.where(price < 0, 4, 1 / (1 + np.abs(price) / _DEAR) ** 2)
        return self._nearness(design) * worth * thrift * (age >= 0)

    def longest_untried(
        self, memory: Memory, lots: PerChange, count: int
    ) -> tuple[Int[np.ndarray, " count"], Int[np.ndarray, " count"]]:
        """The groups and columns of one change, by lot, for so many decisions that have a price."""
        priced = np.flatnonzero(np.ptp(self.problem.cost_table, axis=1) > 0)
        rounds = memory.age[priced].min(1)
        group = priced[np.lexsort((-lots[priced].max(1), -rounds))[:count]]
        return group, lots[group].argmax(1)

    def combined(
        self, design: Design, loss: PerChange, count: int, generator: np.random.Generator
    ) -> Population:
        """Up to so many designs with several changes that have gained: the best, and by lot."""
        known = np.nan_to_num(loss, nan=np.inf)
        gain = -known.min(1)
        group = np.argsort(-gain, kind="stable")[: (gain > 1e-6).sum()]
        if len(group) < 2:
            return np.zeros((0, len(design)), design.dtype)
        singles = self.made(design, group, known[group].argmin(1))
        sizes = np.geomspace(2, len(group), _PREFIXES).round().astype(int)
        picks = [np.arange(size) for size in sizes]
        for size in np.exp(generator.uniform(np.log(2), np.log(len(group) + 1), count - _PREFIXES)):
            lots = 0.7 * np.log(gain[group]) + generator.gumbel(size=len(group))
            picks.append(np.argsort(-lots)[: int(size)])
        return np.unique([self._together(design, singles[p], group[p]) for p in picks], axis=0)

    def _together(self, design: Design, singles: Population, groups: np.ndarray) -> Design:
        """The first change that touches a decision has it."""
        touches = self.members[groups]
        return np.where(touches.any(0), singles[touches.argmax(0), np.arange(len(design))], design)

    def _nearness(self, design: Design) -> PerChange:
        """Zero for a change that does not exist."""
        column, nearness = np.arange(self.shape[1]), np.zeros(self.shape)
        distance = np.abs(column - design[:, None].astype(int))
        is_free = self.problem.cost_table.argmin(1)[:, None] == column
        is_free &= np.ptp(self.problem.cost_table, axis=1)[:, None] > 0
        is_far = self.is_ordered[:, None] & ~is_free & ~is_free[distance == 0][:, None]
        exists = (column < self.problem.option_counts[:, None]) & (distance > 0)
        nearness[: len(design)] = exists * np.where(is_far, 1 / np.maximum(distance, 1), 0.4)
        nearness[len(design) :, : len(_GROUP_STEPS)] = 1
        return nearness


@lru_cache(maxsize=8)
def changes_of(problem: Problem) -> Changes:
    kin = defaultdict(list)
    for index, decision in enumerate(problem.decisions):
        for key in decision.kin():
            kin[key].append(index)
    groups = sorted({tuple(members) for members in kin.values() if len(members) > 1})
    indices = np.arange(len(problem.decisions))
    members = np.vstack([np.eye(len(indices), dtype=bool), *(np.isin(indices, g) for g in groups)])
    return Changes(problem, members, np.array([one.is_ordered for one in problem.decisions]))
