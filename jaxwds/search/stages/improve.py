"""Walks that improve single designs, round by round, with a thread for each.

Half of them seek the least cost. The others set out from all along the front, and weigh the benefit
too. A walk that has stopped gaining sets out again from another design.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics.kernels.workers import in_parallel
from jaxwds.scoring.evaluator import Design, Designs
from jaxwds.search.changes import changes_of
from jaxwds.search.improving import (
    COMBINATIONS,
    MOST_AT_ONCE,
    Incumbent,
    changes_in_a_round,
    improved,
    work_of_the_checks,
)
from jaxwds.search.pool import (
    Seeds,
    entries_of,
    front_of,
    join,
    length_along,
    merit_of,
    pick,
    seeds_of,
    spread_along,
    stacked,
    violation_of,
)
from jaxwds.search.stage import Context, Phase, Setup, Stage, Start

_WORK_IN_A_PHASE = 2e9  # of one walk, in nanoseconds: the driver can stop only between phases
_FIRST_PENALTY = 0.4  # high, so that a walk first mends its design
_PATIENCE = 3  # rounds without a gain
_ROUNDS_ALONG_THE_FRONT = 3
_CATCHING_UP = 0.03  # of its distance from the cheapest design, which a round must gain to count
_PRICE_OF_REPAIR = 0.03  # of a metre of violation, as a share of the cost
_SAMPLE = 512  # designs of the front, which stand for it
_DONORS = 32  # of grafts
_KEPT_DONORS = 4  # from a thread's earlier walks
_UNDONE = 0.4  # the share of the best design's works that a new walk may do without
_UNLIKE = 0.04  # the share of the decisions in which donors differ


class Walk(NamedTuple):
    incumbent: Incumbent
    number: Int[Any, ""]  # of earlier walks in its thread
    rounds_left: Int[Any, ""]
    best: Int[Any, " decisions"]  # its cheapest design that held, or else the least violating
    least_cost: Float[Any, ""]
    least_violation: Float[Any, ""]
    donors: Int[Any, "donors decisions"]  # the best of the thread's last walks for the least cost


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    """Nothing, unless they pay for a round of every walk."""
    if evaluations < _threads(setup) * _evaluations_in_a_round(setup):
        return []
    return [Phase("improve", evaluations)]


def start(context: Context) -> Start[None]:
    """Take every walk through a few rounds. Walks hear of each other's finds between phases."""
    setup = context.setup
    threads = _threads(setup)
    allowance = int(context.allowance.sum()) // threads
    least = _evaluations_in_a_round(setup)
    if allowance < least:
        return Start(None)
    front = entries_of(context.archive)
    sample = pick(seeds_of(front), spread_along(front, _SAMPLE))
    pool = _pool(context, sample)
    cheap = _unlike(pool, 0.0)
    others = [] if context.kept is None else [context.kept.best, *context.kept.donors]
    in_a_phase = _WORK_IN_A_PHASE / setup.evaluator.work

    def walk_on(thread: int) -> tuple[Walk, Seeds, int]:
        generator = np.random.default_rng([setup.settings.seed, context.number, thread])
        walk = None if context.kept is None else pick(context.kept, thread)
        own_front = sample
        finds = []
        spent = 0
        while spent < in_a_phase and spent + least <= allowance:
            if walk is None or not walk.rounds_left:
                walk = _set_out(setup, thread, walk, own_front, cheap, generator)
            donors = _donors(walk, [own_front.design[:1], *others], pool)
            incumbent, found, work, solved = improved(
                setup, walk.incumbent, donors, own_front, generator
            )
            walk = _after_a_round(walk._replace(incumbent=incumbent), found, own_front)
            own_front = front_of(join(own_front, found))
            finds.append(found)
            spent += max(round(work / setup.evaluator.work), solved)
        assert walk is not None
        return walk, join(*finds), min(spent, allowance)

    walks, found, spent = zip(*in_parallel(walk_on, range(threads)), strict=True)
    return Start(
        None, found=join(*found), kept=stacked(walks), spent=sum(spent), then=[context.phase]
    )


def _set_out(
    setup: Setup,
    thread: int,
    last: Walk | None,
    front: Seeds,
    cheap: Designs,
    generator: np.random.Generator,
) -> Walk:
    """Begin a thread's next walk. Where the cheapest design costs nothing, none seeks a cheaper."""
    problem = setup.problem
    number = 0 if last is None else last.number + 1
    is_free = len(front.cost) > 0 and front.cost[0] <= problem.cost_table.min(1).sum()
    weighs_benefit = is_free or (thread % 2 == 1 and number > 0 and len(front.cost) > 0)
    if weighs_benefit:
        along = length_along(front) if len(front.cost) > 1 else np.ones(1)
        place = (
            1.25 * generator.random()
        ) ** 2  # most near the cheap end, and a fifth at the other
        row = min(np.searchsorted(along, place), len(along) - 1)
        design = front.design[row]
        cost = front.cost[row]
    else:
        design = _cheap_start(setup, thread, number, front, cheap, generator)
        cost = front.cost[0] if len(front.cost) else problem.capital_of(design)
        cost = max(cost, setup.evaluator.operating_cost)
    changes = changes_of(problem)
    memory = changes.nothing_known()
    donors = np.tile(design, (_KEPT_DONORS, 1))
    if last is not None:
        memory = changes.after_a_move(last.incumbent.memory, last.incumbent.design, design)
        donors = last.donors if last.incumbent.weight else np.vstack([last.best, last.donors[:-1]])
    scale = max(cost, 1e-3 * setup.cost_range[1], 1e-9)
    weight = np.nan if weighs_benefit else 0.0
    incumbent = Incumbent(design, scale, weight, _FIRST_PENALTY, MOST_AT_ONCE // 4, memory)
    rounds = _ROUNDS_ALONG_THE_FRONT if weighs_benefit else _PATIENCE
    return Walk(incumbent, number, rounds, design, np.inf, np.inf, donors)


def _cheap_start(
    setup: Setup,
    thread: int,
    number: int,
    front: Seeds,
    cheap: Designs,
    generator: np.random.Generator,
) -> Design:
    """In turn the best design, and another: a cheap one, or the best with some works undone."""
    problem = setup.problem
    if not len(cheap):
        return problem.strongest
    best = front.design[0] if len(front.cost) else cheap[0]
    if number % 2 == 1 or (number == 0 and thread < 2):
        return best
    if problem.start_as_drawn and generator.random() < 0.5:
        return np.where(generator.random(len(best)) < _UNDONE, problem.as_drawn, best)
    return cheap[int(len(cheap) * generator.random() ** 2)]


def _after_a_round(walk: Walk, found: Seeds, front: Seeds) -> Walk:
    """A walk for the least cost goes on while it gains fast enough to overtake the front."""
    violation = violation_of(found.merit)
    least_cost = found.cost[violation == 0].min(initial=walk.least_cost)
    least_violation = violation.min(initial=walk.least_violation)
    has_gained = least_violation < (1 - _CATCHING_UP) * walk.least_violation
    if least_cost < walk.least_cost:
        behind = least_cost - front.cost.min(initial=least_cost)
        has_gained = walk.least_cost - least_cost > _CATCHING_UP * behind
    goes_on = has_gained and walk.incumbent.weight == 0
    rounds_left = _PATIENCE if goes_on else walk.rounds_left - 1
    best = walk.best
    if least_cost < walk.least_cost or least_violation < walk.least_violation:
        best = found.design[np.lexsort((found.cost, violation))[0]]
    return walk._replace(
        rounds_left=rounds_left, best=best, least_cost=least_cost, least_violation=least_violation
    )


def _pool(context: Context, front: Seeds) -> Seeds:
    """The front, the seeds, and the least-violating designs."""
    archive = context.archive
    nearest = archive.least_violating
    cost = context.setup.problem.capital_of(nearest) + context.setup.evaluator.operating_cost
    is_infeasible = np.isfinite(archive.least_violation) & (archive.least_violation > 0)
    outside = Seeds(nearest, cost, merit_of(0 * cost, archive.least_violation))
    return join(
        front,
        pick(context.seeds, np.isfinite(context.seeds.merit)),
        pick(outside, is_infeasible),
    )


def _donors(walk: Walk, best: list[Designs], pool: Seeds) -> Designs:
    """A walk that seeks another layout gets none, since they would lead it back."""
    if walk.incumbent.weight != 0:
        return _unlike(pool, walk.incumbent.scale)
    if walk.number and walk.number % 2 == 0:
        return walk.donors[:0]
    return np.vstack([*best, walk.donors, _unlike(pool, 0.0)])


def _unlike(pool: Seeds, cost: float) -> Designs:
    """Designs that differ from each other, nearest first to a cost once they are repaired."""
    repaired = pool.cost * (1 + _PRICE_OF_REPAIR * violation_of(pool.merit))
    left = pool.design[np.argsort(np.abs(repaired - cost), kind="stable")[:_SAMPLE]]
    chosen: list[Design] = []
    while len(left) and len(chosen) < _DONORS:
        chosen.append(left[0])
        left = left[(left != left[0]).sum(1) > _UNLIKE * left.shape[1]]
    return np.array(chosen, pool.design.dtype).reshape(-1, pool.design.shape[1])


def _threads(setup: Setup) -> int:
    return 2 * setup.widening


def _evaluations_in_a_round(setup: Setup) -> int:
    """Usually, and at least as many as it may solve."""
    evaluator = setup.evaluator
    changes = changes_in_a_round(setup, evaluator.work_of_a_change())
    work = changes * evaluator.work_of_a_change() + work_of_the_checks(evaluator)
    return max(round(work / evaluator.work), changes + 1 + COMBINATIONS)


STAGE = Stage(
    "improve",
    start,
    kept=Walk,
    least_weight=0.5,  # a walk takes several rounds to gain, and is quickest to mend a design
    is_used=lambda setup: setup.settings.exchange or setup.settings.tuning,
    plan=plan,
)
