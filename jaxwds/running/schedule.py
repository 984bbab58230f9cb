"""How a budget of evaluations is shared among the stages.

The search goes through them in cycles, each as long as all before it, so that it has a good front
whenever it is stopped. A stage's share of a cycle follows what its last turn gained for each
evaluation. The clock plays no part.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxwds.search.pool import Seeds
from jaxwds.search.stage import UNLIMITED, Phase, Setup, Stage
from jaxwds.search.stages import CYCLE, OPENING, STAGES, closing_stage, sole_stage

_OPENING_SHARE = 0.01  # of the budget
_FEWEST_STEPS = 6  # in a cycle
_FIRST_WEIGHT = 0.3  # of one that has had no turn
_TELLING_GAIN = 0.01  # where no turn gains much more, luck decides, and shares even out
_LEVELS = 64  # of benefit, at which fronts are compared


@dataclass
class Standing:
    """How good the front was when a turn began."""

    stage: str
    evaluations: int
    levels: list[float]  # of benefit
    costs: list[float]  # of reaching each


@dataclass
class Schedule:
    cycle_end: int = 0  # evaluations
    waiting: list[str] = field(default_factory=list)  # stages, for their turn in this cycle
    gains: dict[str, float] = field(default_factory=dict)  # in each stage's last turn
    lengths: dict[str, int] = field(default_factory=dict)  # of those turns
    standing: Standing | None = None

    @property
    def is_between_cycles(self) -> bool:
        return bool(self.cycle_end) and not self.waiting

    def next_turn(self, setup: Setup, spent: int, front: Seeds) -> list[Phase]:
        """Credit the turn that has ended, and plan the next. None is left once all is spent."""
        budget = setup.settings.evaluations or UNLIMITED
        before = self.standing
        self.standing = None
        if before is not None and spent > before.evaluations:
            self.gains[before.stage] = _gain(before, front)
            self.lengths[before.stage] = spent - before.evaluations
        while spent < budget and (self.waiting or self.cycle_end < budget):
            if not self.waiting:
                self.cycle_end = _end_of_the_cycle(setup, max(spent, self.cycle_end))
                self.waiting = [stage.name for stage in CYCLE if stage.is_used(setup)]
            stage = STAGES[self.waiting[0]]
            phases = _in_sequence(self._plan(setup, spent, front), spent, budget)
            del self.waiting[0]
            if phases:
                self.standing = _standing(stage.name, spent, front)
                return phases
        return [Phase(closing_stage(setup.settings).name, budget)] if spent < budget else []

    def _plan(self, setup: Setup, spent: int, front: Seeds) -> list[Phase]:
        """The turn of the first stage that waits.

        If no share has paid for one by the last two cycles, it may take a fifth of the budget.
        """
        stage = STAGES[self.waiting[0]]
        weights = [self._weight(STAGES[name], front) for name in self.waiting]
        left = max(self.cycle_end - spent, 0)
        phases = stage.plan(setup, int(left * weights[0] / sum(weights)))
        budget = setup.settings.evaluations or UNLIMITED
        if phases or stage.name in self.gains or self.cycle_end < budget // 2:
            return phases
        return stage.plan(setup, min(left, budget // len(CYCLE)))

    def _weight(self, stage: Stage[Any], front: Seeds) -> float:
        if not len(front.cost):
            return stage.least_weight
        most = max(self.gains.values(), default=0.0)
        by_luck = stage.weight * _TELLING_GAIN / (_TELLING_GAIN + most)
        rates = {name: gain / self.lengths[name] for name, gain in self.gains.items()}
        by_gain = _FIRST_WEIGHT
        if most and stage.name in rates:
            by_gain = rates[stage.name] / max(rates.values())
        return max(by_gain, by_luck, stage.least_weight)


def opening(setup: Setup) -> list[Phase]:
    """The phases before the first cycle."""
    budget = setup.settings.evaluations or UNLIMITED
    if (sole := sole_stage(setup.settings)) is not None:
        return [Phase(sole.name, budget)]
    quota = int(_OPENING_SHARE * budget)
    stages = [stage for stage in OPENING if stage.is_used(setup)]
    return _in_sequence([one for stage in stages for one in stage.plan(setup, quota)], 0, budget)


def likely_phases(setup: Setup) -> dict[Stage[Any], Phase]:
    """A phase of each stage that an even share of the budget would pay for."""
    phases = opening(setup)
    if sole_stage(setup.settings) is None:
        stages = [stage for stage in CYCLE if stage.is_used(setup)]
        quota = (setup.settings.evaluations or 0) // len(CYCLE)
        phases += [phase for stage in stages for phase in stage.plan(setup, quota)]
    return {STAGES[phase.stage]: phase for phase in phases}


def _end_of_the_cycle(setup: Setup, start: int) -> int:
    """The budget, halved for as long as that leaves a cycle worth its name."""
    end = setup.settings.evaluations or UNLIMITED
    while end // 2 >= max(1.5 * start, start + _FEWEST_STEPS * setup.batch):
        end //= 2
    return end


def _in_sequence(phases: list[Phase], start: int, budget: int) -> list[Phase]:
    """From phases that each end at their own length."""
    ends = start + np.cumsum([phase.end for phase in phases], dtype=int)
    return [one._replace(end=min(int(end), budget)) for one, end in zip(phases, ends, strict=True)]


def _standing(stage: str, spent: int, front: Seeds) -> Standing:
    if not len(front.cost):
        return Standing(stage, spent, [], [])
    levels = np.linspace(float(front.benefit[0]), float(front.benefit[-1]), _LEVELS)
    costs = front.cost.take(np.searchsorted(front.benefit, levels), mode="clip")
    return Standing(stage, spent, levels.tolist(), costs.tolist())


def _gain(before: Standing, front: Seeds) -> float:
    """The share saved on the cheapest design, plus the mean share saved on each level of benefit.

    Finding the first design that holds counts as saving all.
    """
    if not before.costs:
        return float(len(front.cost) > 0)
    now = np.append(front.cost, np.inf)
    rows = np.append(0, np.searchsorted(front.benefit, before.levels))
    then = np.append(before.costs[0], before.costs)
    saved = np.maximum(then - now[rows], 0) / np.maximum(then, 1e-9)
    return float(saved[0] + saved[1:].mean())
