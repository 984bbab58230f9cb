"""One round of tuning a design whose every run is slow.

Single changes are tried beside combinations of those that gained before, and the best design is
kept. Its merit weighs cost, benefit and a penalty that holds it near its limits.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxwds.scoring.passing import GAUGE, Arrivals, rate_with_arrivals
from jaxwds.scoring.scorer import Rating, Scorer
from jaxwds.scoring.screening import verdicts
from jaxwds.search.changes import Memory, Population, changes_of
from jaxwds.search.pool import Seeds, pick

DESIGNS_IN_A_ROUND = 256
FIRST_PENALTY = 0.1

_COMBINATIONS = 72
_IN_TIGHT_CASES, _IN_ALL_CASES = 64, 4  # designs
_TIGHT_CASES = 10  # of each family
_CASE_WEIGHT, _MOST_IN_A_CASE = 0.1, 100.0  # of its violation
_NEARLY_FEASIBLE = 20.0  # cases count from here on, and no worse design is kept
_GAUGE_WEIGHT, _LEAST_GAUGE = 0.5, 0.01
_FAR_OUTSIDE = 0.5  # a violation
_PENALTIES = (0.008, 1.5)
_SMALL_GAIN = 0.002  # of a round, in the loss
_STUCK_PENALTY, _SWEPT = 0.15, 112  # beyond it, so many runs go through the works in turn
_LEAPING_WORKS, _ROUNDS_KEPT = 4, 15
_LEAST_LEAP, _OPTIMISM = (
    0.005,
    3.0,
)  # as a share of the cost; times the benefit that a work has shown
_HOPELESS = 1e6


class Walker(NamedTuple):
    design: Int[Any, " decisions"]
    cost: Float[Any, ""]
    weight: Float[Any, ""]  # of the benefit, against the logarithm of the cost
    even_weight: Float[Any, ""]  # the weight at which the two count about alike
    penalty: Float[Any, ""]  # for log(1 + violation)
    memory: Memory
    failures: Float[Any, " cases"]  # how often each case has lately been the worst; -1 before any
    most_gauge: Float[Any, ""]  # infinite if it is not read
    tightening: Float[Any, ""]  # unless it is 0, `most_gauge` becomes this times the design's
    refuge: Int[Any, " decisions"]  # the last design that held, if it `has_held`
    has_held: Bool[Any, ""]

    @property
    def cost_share(self) -> float:
        return 1 / (1 + self.weight / self.even_weight)

    @property
    def reads_gauges(self) -> bool:
        return bool(self.tightening or np.isfinite(self.most_gauge))

    def loss(self, log_cost: Any, benefit: Any, log_violation: Any) -> Any:
        return self.cost_share * (log_cost - self.weight * benefit) + self.penalty * log_violation


def tuned(scorer: Scorer, walker: Walker, generator: np.random.Generator) -> tuple[Walker, Seeds]:
    """The walker after a round, and the designs of it that hold in every case."""
    changes = changes_of(scorer.problem)
    designs, group, column = _candidates(scorer, walker, generator)
    rating, arrivals = rate_with_arrivals(scorer, designs)
    walker, rating = _with_gauges(walker, rating)
    # A run that has ended early says nothing of the cost.
    is_usable = rating.converged & _is_tolerable(rating.violation)
    log_cost = np.log(np.where(is_usable, rating.cost, rating.cost[-1]) + 1e-9)
    benefit = np.where(is_usable, rating.benefit, rating.benefit[-1]).astype(float)
    violation = np.where(rating.converged, rating.violation, _HOPELESS).astype(float)
    aim = np.where(is_usable, walker.loss(log_cost, benefit, 0), np.inf)

    checked, failures = np.arange(len(designs)), walker.failures
    is_near = violation[-1] < _NEARLY_FEASIBLE or walker.penalty == _PENALTIES[1]
    if scorer.families and (failures.min() >= 0 or is_near):
        in_cases = _InCases(scorer, walker, designs, arrivals, aim, violation)
        violation, checked, failures = in_cases.added(generator)
        is_usable &= _is_tolerable(violation)
        violation = np.where(is_usable, violation, _HOPELESS)
        aim = np.where(is_usable, aim, np.inf)
    elif scorer.families:
        rating = rating._replace(violation=rating.violation + 1)

    figures = np.array([log_cost, benefit, np.log1p(violation)])
    memory = Memory(walker.memory.effect.copy(), walker.memory.age.copy())
    memory.effect[:, group, column] = figures[:, : len(group)] - figures[:, -1:]
    memory.age[group, column] = 0
    loss = aim + walker.penalty * figures[2]
    best = checked[np.argmin(loss[checked])] if is_usable[checked].any() else len(designs) - 1
    holding = checked[(violation[checked] == 0) & rating.feasible[checked]]
    is_stuck = walker.penalty == _PENALTIES[1] and loss[-1] - loss[best] < _SMALL_GAIN
    is_lost = is_stuck and violation[best] > _FAR_OUTSIDE and walker.has_held
    design = walker.refuge if is_lost else designs[best]
    onward = walker._replace(
        design=design,
        cost=rating.cost[best],
        penalty=_next_penalty(walker.penalty, violation[best], loss[-1] - loss[best]),
        memory=changes.forgotten(memory, design != walker.design),
        failures=failures,
        refuge=designs[holding[loss[holding].argmin()]] if len(holding) else walker.refuge,
        has_held=walker.has_held or bool(len(holding)),
    )
    return onward, pick(Seeds(designs, rating.cost, rating.benefit), holding)


def leapt(scorer: Scorer, walker: Walker, generator: np.random.Generator) -> Walker:
    """The walker with a few more works, which it must keep for some rounds.

    A wider main, say, breaks a limit and pays little until the pumps have been fitted to it.
    """
    changes, design = changes_of(scorer.problem), walker.design
    price = changes.prices(design) / (walker.cost + 1e-9)
    hoped_for = _OPTIMISM * walker.weight * np.nan_to_num(walker.memory.effect[1])
    gain = np.where(price > _LEAST_LEAP, hoped_for - price, 0)
    lots = gain.max(1) * generator.uniform(0.5, 1, len(gain))
    chosen = np.argsort(-lots, kind="stable")[: min(_LEAPING_WORKS, (lots > 0).sum())]
    ever_more = np.tile(design, (len(chosen) + 1, 1))
    for place, decision in enumerate(chosen, 1):
        ever_more[place:, decision] = gain[decision].argmax()
    is_near = rate_with_arrivals(scorer, ever_more)[0].violation < _NEARLY_FEASIBLE
    count = np.flatnonzero(is_near).max(initial=0)
    memory = changes.forgotten(walker.memory, ever_more[count] != design)
    memory.age[chosen[:count]] = -_ROUNDS_KEPT
    return walker._replace(design=ever_more[count], memory=memory, penalty=FIRST_PENALTY / 4)


def _is_tolerable(violation: Float[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    """The last is the walker's. From far outside the limits it would not find its way back."""
    return violation <= max(1.5 * violation[-1], _NEARLY_FEASIBLE)


def _candidates(
    scorer: Scorer, walker: Walker, generator: np.random.Generator
) -> tuple[Population, Int[np.ndarray, " singles"], Int[np.ndarray, " singles"]]:
    """Single changes with their groups and columns, then combinations, and last the design."""
    problem, design = scorer.problem, walker.design
    changes, loss = changes_of(problem), walker.loss(*walker.memory.effect)
    promise = changes.promise(
        design, (walker.cost + 1e-9) / walker.cost_share, loss, walker.memory.age
    )
    if walker.failures.min() < 0:  # nothing yet shows what they are for
        promise[np.flatnonzero([decision.is_standby for decision in problem.decisions])] = 0
    combined = changes.combined(design, loss, _COMBINATIONS, generator)
    lots = np.log(promise + 1e-300) + generator.gumbel(size=promise.shape)
    lots[promise == 0] = -np.inf
    if walker.penalty > _STUCK_PENALTY:
        lots[changes.longest_untried(walker.memory, lots, _SWEPT)] += _HOPELESS
    count = min(DESIGNS_IN_A_ROUND - 1 - len(combined), np.count_nonzero(promise))
    group, column = np.divmod(np.argsort(-lots, None)[:count], promise.shape[1])
    designs = np.vstack([changes.made(design, group, column), combined, design])
    for limit in problem.usual_loading.limits:
        designs = limit.mended(problem, designs, design)
    return designs, group, column


def _with_gauges(walker: Walker, rating: Rating) -> tuple[Walker, Rating]:
    """Count what the gauges read above their allowance as a violation."""
    assert rating.metrics is not None
    gauge = np.nan_to_num(rating.metrics[GAUGE]) + _LEAST_GAUGE
    if walker.tightening and rating.violation[-1] < _FAR_OUTSIDE:
        walker = walker._replace(most_gauge=walker.tightening * gauge[-1], tightening=0.0)
    excess = _GAUGE_WEIGHT * np.maximum(gauge / walker.most_gauge - 1, 0)
    return walker, rating._replace(violation=rating.violation + excess)


def _next_penalty(penalty: float, violation: float, gain: float) -> float:
    """It rises while the walker is stuck outside its limits, and falls inside them.

    Where even the highest leads nowhere, a low one lets the walker wander off.
    """
    if penalty == _PENALTIES[1] and violation > 0 and gain < _SMALL_GAIN:
        return 6 * _PENALTIES[0]
    change = 0.5 if violation == 0 else 1.8 if gain < _SMALL_GAIN else 1.25 if gain < 0.01 else 1
    return np.clip(penalty * change, *_PENALTIES)


class _InCases(NamedTuple):
    """The designs of a round, of which the last is the walker's."""

    scorer: Scorer
    walker: Walker
    designs: Population
    arrivals: Arrivals
    aim: Float[np.ndarray, " n"]  # the loss without the penalty
    violation: Float[np.ndarray, " n"]  # without the cases

    def added(self, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The violations with those in cases, the rows for which all were solved, and `failures`.

        The best designs are solved in the tight cases, and the best of those in all. While the
        walker fails a case every design is, since nothing else shows what mends it.
        """
        own, families = len(self.designs) - 1, range(len(self.scorer.families))
        at_present = [self._solved(family, np.array([own])) for family in families]
        fails = any(violation.any() for violation, _ in at_present)
        count = np.isfinite(self.aim[:own]).sum() if fails else _IN_TIGHT_CASES - 1
        rows = np.append(own, self._best(np.arange(own), self.violation, max(count, 1)))
        bounds = np.cumsum([len(family.cases) for family in self.scorer.families])[:-1]
        failures = 0.9 * np.maximum(self.walker.failures, 0)
        extra = np.zeros(len(self.designs))
        for family, lately in enumerate(np.split(failures, bounds)):
            (usual,), (margin,) = at_present[family]
            tight, stands_for = _tight_cases(usual, margin, lately, generator)
            change = (self._solved(family, rows, tight)[0] - usual[tight]) @ stands_for
            extra += usual.sum()
            extra[rows] += np.maximum(change, -usual.sum())
        finalists = self._best(rows[1:], self.violation + _CASE_WEIGHT * extra, _IN_ALL_CASES)
        in_all = np.hstack([self._solved(family, finalists)[0] for family in families])
        extra[finalists] = in_all.sum(1)
        failures += np.bincount(in_all.argmax(1)[in_all.any(1)], minlength=len(failures))
        return self.violation + _CASE_WEIGHT * extra, np.append(finalists, own), failures

    def _solved(
        self, family: int, rows: np.ndarray, cases: np.ndarray | None = None
    ) -> tuple[Float[np.ndarray, "rows cases"], Float[np.ndarray, "rows cases"]]:
        """The violations and the margins."""
        table = None if (passed := self.arrivals[family]) is None else passed[rows]
        found = verdicts(
            self.scorer, self.scorer.families[family], self.designs[rows], cases, table
        )
        return np.minimum(found.violation, _MOST_IN_A_CASE), found.margin

    def _best(self, rows: np.ndarray, violation: np.ndarray, count: int) -> np.ndarray:
        loss = self.aim[rows] + self.walker.penalty * np.log1p(violation[rows])
        return rows[np.argsort(loss, kind="stable")[:count]]


def _tight_cases(
    violation: Float[np.ndarray, " cases"],
    margin: Float[np.ndarray, " cases"],
    failures: Float[np.ndarray, " cases"],
    generator: np.random.Generator,
) -> tuple[Int[np.ndarray, " tight"], Float[np.ndarray, " tight"]]:
    """Some that the design fails and some that others may, and how many each stands for."""
    is_failed = violation > 0
    failed = generator.permutation(np.flatnonzero(is_failed))[: _TIGHT_CASES // 2]
    slack = 1e-3 * (margin.clip(-5, 20) + 2 * generator.random(len(margin))) - failures
    tight = np.union1d(failed, np.argsort(slack)[: _TIGHT_CASES - len(failed)])
    return tight, np.where(is_failed[tight], is_failed.sum() / max(is_failed[tight].sum(), 1), 1)
