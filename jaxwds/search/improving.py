"""One round of improving a design: measure single changes, and combine those that gain.

The best combination becomes the next *incumbent*. Its loss is its cost, less a weight times its
benefit, plus a penalty on its violation that keeps it close to the limits, on either side.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics.kernels.devices import CPU_LANES
from jaxwds.scoring.evaluator import Design, Designs, Evaluator, Scored, Sensitivities
from jaxwds.search.changes import Memory, changes_of, grafts
from jaxwds.search.combining import Effects, Sets, by_lot, by_programme, loss_of, violation_in
from jaxwds.search.pool import Seeds, merit_of, non_dominated, pick
from jaxwds.search.stage import Setup

COMBINATIONS = CPU_LANES  # in a round: fewer would take as long
MOST_AT_ONCE = 96  # changes that the programme may combine

_FINALISTS = 4  # that are solved in every case, by their loss and again by their place on the front
_HOST_WORK = 2e7  # of any round, in nanoseconds
_WORK_OF_AN_EFFECT = 40  # of a change on a limit, on the host
_PROGRAMME_WORK = 1e8  # of a large programme, which sets how much measuring pays
_MEASURING_SHARE = 3  # times the work of the rest of a round
_FEWEST_ROUNDS = 64  # that a budget should pay for
_TOLERATED = 20.0  # m of violation; from further outside, a design seldom finds its way back
_FEW = 4  # changes
_BARRED_ROUNDS = 2  # in which so few may not be undone, if they crossed the limits


class Incumbent(NamedTuple):
    design: Int[Any, " decisions"]
    scale: Float[Any, ""]  # the cost that counts as a loss of 1
    weight: Float[Any, ""]  # of the benefit; NaN until the first round sets it
    penalty: Float[Any, ""]  # for log(1 + violation)
    moved: Int[Any, ""]  # decisions, in the last round
    memory: Memory

    def aim(self, cost: Any, benefit: Any) -> Any:
        return cost / self.scale - self.weight * np.nan_to_num(benefit, neginf=0)


class Round(NamedTuple):
    incumbent: Incumbent
    found: Seeds  # solved in every case
    work: float
    solved: int  # designs


def changes_in_a_round(setup: Setup, work_of_each: float) -> int:
    """Enough to repay the rest of a round, and few enough to leave the budget many rounds."""
    rest = work_of_the_checks(setup.evaluator) + _PROGRAMME_WORK
    repaying = _MEASURING_SHARE * rest / work_of_each
    affordable = (setup.settings.evaluations or 0) / _FEWEST_ROUNDS
    most = min(repaying, affordable, 5 * len(setup.problem.decisions))
    return CPU_LANES * max(round(most / CPU_LANES), 2) - 1


def work_of_the_checks(evaluator: Evaluator, finalists: int = _FINALISTS) -> float:
    checks = COMBINATIONS * evaluator.work_of_a_score + finalists * evaluator.work_in_cases
    return _HOST_WORK + checks


def improved(
    setup: Setup, old: Incumbent, donors: Designs, front: Seeds, generator: np.random.Generator
) -> Round:
    """Take the incumbent through one round: measure, combine, check and move."""
    evaluator = setup.evaluator
    singles, group, column = _changed(setup, old, donors, generator)
    measured = evaluator.sensitivities(old.design, singles, of_benefit=old.weight != 0)
    if np.isnan(old.weight):
        weight = _weight_for(measured, old.scale, generator)
        old = old._replace(weight=weight, penalty=old.penalty * (1 + weight))

    sets, loss, combining_work = _combinations(old, singles, measured, generator)
    memory = Memory(old.memory.loss.copy(), old.memory.age.copy())
    memory.loss[group, column] = loss[: len(group)]
    memory.age[group, column] = 0

    scored = evaluator.score(_mended(setup, _combined(old.design, singles, sets), old))
    expected = _expected_in_cases(measured, sets)
    new, found, checked = _moved(evaluator, old._replace(memory=memory), scored, expected, front)
    work = measured.work + combining_work + work_of_the_checks(evaluator, checked)
    return Round(new, found, work, len(singles) + 1 + len(sets))


def _changed(
    setup: Setup, old: Incumbent, donors: Designs, generator: np.random.Generator
) -> tuple[Designs, Int[np.ndarray, " chosen"], Int[np.ndarray, " chosen"]]:
    """The designs to measure, with the groups and columns of the first. Grafts come last."""
    changes = changes_of(setup.problem)
    work_of_each = setup.evaluator.work_of_a_change(old.design, of_benefit=old.weight != 0)
    count = changes_in_a_round(setup, work_of_each)
    is_barred = old.memory.age[: len(old.design), 0] < 0
    donors = np.where(is_barred, old.design, donors)
    grafted = grafts(setup.adjacency, old.design, donors, count // 5)
    count -= len(grafted)
    group, column = changes.chosen(old.design, old.memory, old.scale, count, generator)
    singles = np.vstack([changes.made(old.design, group, column), grafted])
    return _mended(setup, singles, old), group, column


def _combinations(
    old: Incumbent, singles: Designs, measured: Sensitivities, generator: np.random.Generator
) -> tuple[Sets, Float[np.ndarray, " changes"], float]:
    """The sets of changes to try, each change's loss to remember, and the work of finding them."""
    aim = old.aim(measured.cost, measured.benefit)
    alters = singles != old.design
    usable = np.flatnonzero(np.isfinite(measured.cost) & alters.any(1))
    loss = np.full(len(singles), _TOLERATED)
    work = _WORK_OF_AN_EFFECT * measured.effect.size
    if not len(usable):
        return np.zeros((1, len(singles)), bool), loss, work
    effects = Effects(alters, np.minimum(aim, _TOLERATED), measured.effect, measured.margin)
    effects = effects.among(usable)
    at_once = max(2 * old.moved, _FEW * 2 ** generator.uniform(0, 3))
    optimum = by_programme(effects, int(min(at_once, MOST_AT_ONCE)))
    alone = effects.losses(old.penalty)
    among_usable = _sets(effects, alone, optimum.chosen, old.penalty, generator)
    sets = np.zeros((len(among_usable), len(singles)), bool)
    sets[:, usable] = among_usable
    loss[usable] = np.minimum(alone, optimum.reduced_aim)
    return sets, loss, work + optimum.work


def _weight_for(measured: Sensitivities, scale: float, generator: np.random.Generator) -> float:
    """Draw one at which some of the changes that buy benefit pay: up to half, by price."""
    buys = np.isfinite(measured.cost) & (measured.cost > 0) & (measured.benefit > 0)
    if not buys.any():
        return 1.0
    price = measured.cost[buys] / scale
    price_of_benefit = price / measured.benefit[buys]
    order = np.argsort(price_of_benefit)
    outlay = min(price.sum(), 1) * np.exp(generator.uniform(np.log(0.01), np.log(0.5)))
    return float(np.interp(outlay, price[order].cumsum(), price_of_benefit[order]))


def _sets(
    effects: Effects,
    losses: Float[np.ndarray, " changes"],
    optimum: Int[np.ndarray, " m"],
    penalty: float,
    generator: np.random.Generator,
) -> Sets:
    """The programme's set first. Effects may not add up, so then come its parts, the best single
    changes, those that save most for their violation, and sets by lot.
    """
    few = COMBINATIONS // 8
    parts = np.zeros((2 * few, len(effects.aim)), bool)
    kept_share = np.linspace(1, 0.2, len(parts))[:, None]
    parts[:, optimum] = generator.random((len(parts), len(optimum))) < kept_share
    thrift = effects.aim / np.maximum(losses - effects.aim, 1e-3 * penalty)
    thrift *= np.exp(generator.gumbel(size=len(losses)))
    best = np.append(np.argsort(losses)[:few], np.argsort(thrift)[:few])
    alone = best[:, None] == np.arange(len(losses))
    drawn = by_lot(effects, losses, penalty, COMBINATIONS, generator)
    every = np.vstack([parts, alone, generator.permutation(drawn)])
    distinct = np.unique(np.packbits(every, 1), axis=0, return_index=True)[1]
    return every[np.sort(distinct)[:COMBINATIONS]]


def _combined(design: Design, singles: Designs, sets: Sets) -> Designs:
    designs = np.tile(design, (len(sets), 1))
    for combined, members in zip(designs, sets, strict=True):
        row, decision = np.nonzero(singles[members] != design)
        combined[decision] = singles[members][row, decision]
    return designs


def _mended(setup: Setup, designs: Designs, parent: Incumbent) -> Designs:
    for limit in setup.problem.usual_loading.limits:
        designs = limit.mended(setup.problem, designs, parent.design)
    return designs


def _expected_in_cases(measured: Sensitivities, sets: Sets) -> Float[np.ndarray, " sets"]:
    first = len(measured.margin) - measured.case_count
    effect = np.array([measured.effect[members, first:].sum(0) for members in sets])
    return violation_in(measured.margin[first:] + effect)


def _moved(
    evaluator: Evaluator,
    old: Incumbent,
    scored: Scored,
    expected: Float[np.ndarray, " n"],
    front: Seeds,
) -> tuple[Incumbent, Seeds, int]:
    """The next incumbent, the designs that were solved in every case, and how many those are."""
    present, old_violation = evaluator.one(old.design)
    rise = old.aim(scored.cost, scored.benefit) - old.aim(present.cost, present.benefit)
    tolerated = max(1.5 * old_violation, _TOLERATED)
    rise[(scored.violation > tolerated) | (scored.design == old.design).all(1)] = np.inf
    violation = scored.violation + expected
    penalty = old.penalty
    is_stuck = old_violation == 0 and loss_of(rise, violation, penalty).min() >= 0
    if is_stuck and (rise < 0).any():  # just low enough to step outside
        penalty = 0.9 * np.max(-rise[rise < 0] / np.log1p(violation[rise < 0]))

    ranked = np.argsort(loss_of(rise, violation, penalty), kind="stable")
    rows = ranked.take(np.arange(_FINALISTS) ** 2, mode="clip")  # the best few may fail alike
    rows = np.union1d(rows, _entering(evaluator, scored, violation, front))
    finalists = pick(scored, rows)
    violation = finalists.violation + evaluator.in_cases(finalists)
    found = Seeds(finalists.design, finalists.cost, merit_of(finalists.benefit, violation))
    loss = np.where(violation <= tolerated, loss_of(rise[rows], violation, penalty), np.inf)
    best = loss.argmin()
    has_gained = loss[best] < loss_of(0.0, old_violation, penalty)
    design = finalists.design[best] if has_gained else old.design
    new_violation = violation[best] if has_gained else old_violation

    if new_violation == 0:
        penalty /= 2
    elif new_violation > old_violation / 2:
        penalty *= 2
    moved = np.count_nonzero(design != old.design)
    has_crossed = (new_violation == 0) != (old_violation == 0)
    barred_for = _BARRED_ROUNDS if has_crossed and moved <= _FEW else 0
    memory = changes_of(evaluator.problem).after_a_move(old.memory, old.design, design, barred_for)
    new = Incumbent(design, old.scale, old.weight, np.clip(penalty, 1e-6, 1e3), moved, memory)
    return new, pick(found, np.isfinite(violation)), len(rows)


def _entering(
    evaluator: Evaluator, scored: Scored, violation: Float[np.ndarray, " n"], front: Seeds
) -> Int[np.ndarray, " rows"]:
    """Designs that should hold and would join the front: all, or a few if cases make them dear."""
    rows = np.flatnonzero(violation == 0)
    cost = np.append(front.cost, scored.cost[rows])
    benefit = np.append(front.merit, scored.benefit[rows])
    kept = non_dominated(cost, benefit) - len(front.cost)
    rows = rows[kept[kept >= 0]]
    if not evaluator.work_in_cases or len(rows) <= _FINALISTS:
        return rows
    return rows[np.linspace(0, len(rows) - 1, _FINALISTS).round().astype(int)]
