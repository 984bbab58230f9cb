"""The single changes to a design, and which of them are worth measuring next.

A change gives one decision another option, moves a group of kindred decisions by some steps, or
grafts a connected group of decisions from another design.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from jaxwds.problems.problem import Problem
from jaxwds.scoring.evaluator import Design, Designs

PerChange = Float[np.ndarray, "groups columns"]

_GROUP_STEPS = (-16, -8, -4, -2, -1, 1, 2, 4, 8)
_IF_IT_GAINED = 8.0  # times as likely to be measured as an untried step
_IF_IT_SAVES = 4.0  # likewise, if it lowers the capital
_LEAST_HOPE = 0.05  # for a change that did nothing but add its price


class Memory(NamedTuple):
    """What each change did when it was last measured."""

    loss: Float[Any, "groups columns"]  # NaN if it is unknown
    age: Int[Any, "groups columns"]  # rounds since then; while negative, the change is barred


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
        return Memory(np.full(self.shape, np.nan, np.float32), np.zeros(self.shape, np.int32))

    def made(self, design: Design, group: np.ndarray, column: np.ndarray) -> Designs:
        """The design with each of the changes alone."""
        designs = np.tile(design, (len(group), 1))
        is_single = group < len(design)
        designs[is_single, group[is_single]] = column[is_single]
        step = np.take(_GROUP_STEPS, column[~is_single])[:, None] * self.members[group[~is_single]]
        designs[~is_single] = np.clip(design + step, 0, self.problem.option_counts - 1)
        return designs

    def after_a_move(self, memory: Memory, old: Design, new: Design, barred_for: int = 0) -> Memory:
        """Forget what the decisions that moved did, and bar them for so many rounds."""
        has_moved = self.members[:, old != new].any(1, keepdims=True)
        loss = np.where(has_moved, np.float32(np.nan), memory.loss)
        return Memory(loss, np.where(has_moved, np.int32(-barred_for), memory.age + 1))

    def chosen(
        self,
        design: Design,
        memory: Memory,
        scale: float,
        count: int,
        generator: np.random.Generator,
    ) -> tuple[Int[np.ndarray, " count"], Int[np.ndarray, " count"]]:
        """Draw the groups and columns of up to `count` changes. `scale` is the cost of a loss of 1.

        There is hope for a change as far as it did something besides adding its price. An untried
        one has that of its group.
        """
        price = self._prices(design) / scale
        side_effect = np.abs(memory.loss - price)
        hope = side_effect / (side_effect + np.maximum(memory.loss, 0) + 1e-6) + _LEAST_HOPE
        of_its_group = np.nan_to_num(np.fmax.reduce(hope, 1, keepdims=True), nan=1)
        staleness = np.minimum(memory.age * count / (4 * len(design)), 1)
        promise = np.where(np.isnan(hope), of_its_group, hope * staleness)
        promise *= self._nearness(design) * np.where(price < 0, _IF_IT_SAVES, 1)
        promise[memory.loss < 0] = _IF_IT_GAINED
        promise[memory.age < 0] = 0
        lots = promise * np.exp(generator.gumbel(size=self.shape) / 2)
        drawn = np.argsort(-lots, None, kind="stable")[: min(count, np.count_nonzero(lots))]
        return np.divmod(drawn, self.shape[1])

    def _prices(self, design: Design) -> PerChange:
        """What each change of a single decision adds to the capital."""
        table = self.problem.cost_table
        present = table[np.arange(len(design)), design]
        price = np.zeros(self.shape)
        price[: len(design), : table.shape[1]] = table - present[:, None]
        return price

    def _nearness(self, design: Design) -> PerChange:
        """One for a step, less for a longer way, and zero for a change that does not exist."""
        column = np.arange(self.shape[1])
        distance = np.abs(column - design[:, None].astype(int))
        exists = (column < self.problem.option_counts[:, None]) & (distance > 0)
        table = self.problem.cost_table
        is_priced = np.ptp(table, axis=1)[:, None] > 0
        is_cheapest = (table.argmin(1)[:, None] == column) & is_priced
        distance = np.where(self.is_ordered[:, None] & ~is_cheapest, distance, distance.clip(max=2))
        nearness = np.zeros(self.shape)
        nearness[: len(design)] = exists / np.maximum(distance, 1) ** np.where(is_priced, 1.5, 1)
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


def grafts(adjacency: csr_array, design: Design, donors: Designs, most: int) -> Designs:
    """Each takes from a donor one connected group of the decisions in which the two differ."""
    found: dict[bytes, Design] = {}
    for donor in donors:
        if len(found) >= most:
            break
        differing = np.flatnonzero(donor != design)
        group = connected_components(adjacency[differing][:, differing], directed=False)[1]
        for number in np.flatnonzero(np.bincount(group)):
            members = differing[group == number]
            graft = design.copy()
            graft[members] = donor[members]
            found[graft.tobytes()] = graft
    return np.array([design, *found.values()])[1 : 1 + most]
