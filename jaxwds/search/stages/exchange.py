"""Walks that make designs of the front cheaper by exchanges, without losing benefit.

A phase is one exchange for each walker, and its size counts them. Walks from the cheapest designs,
which need keep no benefit, alternate with short ones from all along the front.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxwds.scoring.scorer import Rating
from jaxwds.scoring.tightest import MOST_CASES, has_local_effects
from jaxwds.search.archive import Archive
from jaxwds.search.exchanging import Exchange, Population, measured, most_solves
from jaxwds.search.pool import Seeds, entries_of, join, length_along, pick, untried, violation_in
from jaxwds.search.requests import Designs
from jaxwds.search.stage import Outset, Phase, Setup, Stage, Start, Tally
from jaxwds.search.stages import climb, trial

_MOST_CHANGES = (20, 16, 13, 10, 8, 6, 4, 2)  # in each exchange of a walk
_IN_A_TOWN = (80, 50, 30, 20, 12, 8, 4, 2)  # most changes serve a few hydrants, so they add up well
_ALONG_THE_FRONT = (30, 12)
_ALONG_A_SURVEY = (12, 8, 5, 3)  # its effects add up less well
_CLIMBS = (0, 2)  # from the cheapest design, and from the middle
_WALKERS, _DONORS, _MOST_CONSIDERED = 2, 64, 2000
_FEWEST_DECISIONS = 101  # with fewer, evolution does as well alone
_FEWEST_WITH_A_SURVEY = 30
_PROGRAMME_WORK = 1.2e8  # in the unit of `Scorer.work`
_MEASURING_WORK = 4  # times that of scoring
_LOCAL_CASES = 40  # that a change usually affects
_PRICE_OF_REPAIR = 0.03  # for a metre of violation, as a share of the capital
_LEAST_CAPITAL = 0.05  # as a share of the cost
_LEAST_DIFFERENCE = 0.04  # between donors, as a share of the decisions
_GOLDEN = 0.618034  # its multiples spread evenly


class Walk(NamedTuple):
    """The walkers are the same in every run."""

    walkers: Int[Any, "runs walkers decisions"]
    floors: Float[Any, "runs walkers"]  # of benefit
    finds: trial.Trial


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    """As many walks as take the time of so many evaluations."""
    scorer, solves = setup.scorer, _most_solves(setup)
    walks = round(evaluations * scorer.work / (len(_MOST_CHANGES) * work_of_a_turn(setup)))
    payable = evaluations / (len(_MOST_CHANGES) * solves)
    if scorer.screened and 4 * payable >= 1:
        # Nothing else finds the few pipes that a renewal needs. A turn spends half its allowance.
        walks = max(min(walks, round(2 * payable)), 1)
    turns = walks * len(_MOST_CHANGES)
    each = max(evaluations // max(turns, 1), solves) if _breeds_meanwhile(setup) else solves
    return [Phase("exchange", each, turn) for turn in range(turns)]


def work_of_a_turn(setup: Setup) -> float:
    """In the unit of `Scorer.work`."""
    scorer = setup.scorer
    cases = sum(len(family.cases) for family in scorer.screened)
    solved = _LOCAL_CASES if _has_local_cases(setup) else MOST_CASES
    in_cases = scorer.work_in_all_cases * min(solved / max(cases, 1), 1)
    measuring = _most_solves(setup) / 2 * (_MEASURING_WORK * scorer.work_alone + in_cases)
    return _walkers(setup) * _PROGRAMME_WORK + measuring


def start(outset: Outset) -> Start[Walk]:
    setup, (walk, turn) = outset.setup, divmod(outset.phase.size, len(_MOST_CHANGES))
    count = min(_walkers(setup), int(outset.allowance.sum()) // _solves_of_a_walker(setup))
    if count < _WALKERS:
        return Start(None)
    problem, front = setup.problem, entries_of(outset.archive)
    pool = _pool(outset)
    has_survey = bool(setup.scorer.aimed_survey)
    is_along = (walk % 4 > 0 if has_survey else walk % 2 == 1) and len(front.cost) > 1
    is_town = problem.start_as_drawn and _has_local_cases(setup)
    changes: tuple[int, ...] = _IN_A_TOWN if is_town else _MOST_CHANGES
    if is_along:
        changes = _ALONG_A_SURVEY if has_survey else _ALONG_THE_FRONT
    if turn % len(changes) and isinstance(outset.before, Walk):
        walkers, floors = (part[0, :count] for part in outset.devices.gather(outset.before[:2]))
    elif is_along:
        places = ((outset.number * setup.widening + np.arange(count)) * _GOLDEN % 1) ** 1.5
        rows = np.searchsorted(length_along(front), places)
        walkers, floors = front.design[rows], front.benefit[rows].astype(float)
    elif is_town and walk == 0:
        cheap = np.resize(_donors(outset, pool, -np.inf), (count - 1, len(problem.decisions)))
        walkers = np.array([problem.as_drawn, *cheap], pool.design.dtype)
        floors = np.full(count, -np.inf)
    else:
        cheap = np.vstack([front.design[:1], _donors(outset, pool, -np.inf)[len(front.cost[:1]) :]])
        walkers = cheap[(walk // 2 * count + np.arange(count)) % len(cheap)]
        floors = np.full(count, -np.inf)

    def measure(walker: Int[np.ndarray, " decisions"], floor: float) -> Exchange:
        # A graft would mend the model as drawn at once, and dearly.
        donors = walkers[:0] if is_town and walk == 0 else _donors(outset, pool, floor)
        return measured(setup, donors, walker, floor)

    most = changes[turn % len(changes)]
    with ThreadPoolExecutor(count) as threads:
        measuring = [threads.submit(measure, *own) for own in zip(walkers, floors, strict=True)]
        choosing = threads.map(lambda future: future.result().made(most), measuring)
        exchanges = [future.result() for future in measuring]
        if _breeds_meanwhile(setup):
            outset.meanwhile(_breeding_in(outset))
        onward = np.array(list(choosing))
    nearby = [exchange.cheapest_feasible for exchange in exchanges]
    finds, runs = trial.dealt(setup, untried(np.vstack([onward, nearby]))), setup.settings.runs
    state = Walk(np.tile(onward, (runs, 1, 1)), np.tile(floors, (runs, 1)), finds)
    spent = sum(len(exchange.designs) for exchange in exchanges)
    # A cheaper design displaces much of a thin front, so climbs from it use what the walk has left.
    is_over = turn == len(_MOST_CHANGES) - 1 and bool(setup.scorer.whole_periods)
    climbs = [outset.phase._replace(stage="climb", size=size) for size in _CLIMBS] * is_over
    return Start(state, 1, then=climbs * bool(climb.STAGE.share(setup, 0)), spent=spent)


def ask(setup: Setup, walk: Walk, archive: Archive, tally: Tally) -> tuple[Walk, Designs]:
    return walk, trial.ask(setup, walk.finds, archive, tally)[1]


def tell(setup: Setup, walk: Walk, archive: Archive, request: Any, scores: Rating) -> Walk:
    return walk._replace(finds=trial.tell(setup, walk.finds, archive, request, scores))


def _has_local_cases(setup: Setup) -> bool:
    scorer = setup.scorer
    is_local = [has_local_effects(family, setup.problem) for family in scorer.families]
    return bool(is_local) and all(is_local) and not scorer.aimed_survey


def _breeds_meanwhile(setup: Setup) -> bool:
    """The programmes keep a CPU busy, but would leave a GPU idle."""
    return setup.has_accelerator and setup.settings.variation


def _breeding_in(outset: Outset) -> Phase:
    """It gets the evaluations that the exchange does not need."""
    phase = outset.phase
    return Phase("variation", phase.end - _most_solves(outset.setup), cycle=phase.cycle)


def _walkers(setup: Setup) -> int:
    """A wider search has more walkers side by side, each in a thread, and not more turns."""
    return _WALKERS * setup.widening


def _solves_of_a_walker(setup: Setup) -> int:
    """At most, in a phase, with room in every run for its finds."""
    return most_solves(setup.problem) + 2 * setup.settings.runs


def _most_solves(setup: Setup) -> int:
    return _walkers(setup) * _solves_of_a_walker(setup)


def _usual_solves(setup: Setup) -> float:
    return 0.6 * _most_solves(setup)


def _pool(outset: Outset) -> Seeds:
    """Every run's front, and the seeds."""
    parts = (
        pick(part, np.isfinite(part.cost))
        for part in (outset.archive.front, outset.archive.waiting)
    )
    tried = pick(outset.seeds, np.isfinite(outset.seeds.merit))
    return join(*(Seeds(part.design, part.cost, part.benefit) for part in parts), tried)


def _donors(outset: Outset, pool: Seeds, floor: float) -> Population:
    """Unlike designs that, once repaired, cost about what it takes to reach the floor."""
    problem, violation = outset.setup.problem, violation_in(pool.merit)
    repaired = pool.cost * (1 + _PRICE_OF_REPAIR * violation)
    if problem.has_operating_cost:  # a repair adds to the capital alone
        capital = np.maximum(problem.capital_of(pool.design), _LEAST_CAPITAL * pool.cost)
        repaired = pool.cost + capital * _PRICE_OF_REPAIR * violation
    aim = (
        pool.cost[pool.merit >= floor].min()
        if (pool.merit >= floor).any() and floor > -np.inf
        else 0
    )
    nearest = np.argsort(np.abs(repaired - aim), kind="stable")[:_MOST_CONSIDERED]
    left = np.vstack([pool.design[nearest], outset.archive.least_violating])
    chosen: list[np.ndarray] = []
    while len(left) and len(chosen) < _DONORS:
        chosen.append(left[0])
        left = left[(left != left[0]).sum(1) > _LEAST_DIFFERENCE * left.shape[1]]
    return np.array(chosen)


def _share(setup: Setup, cycle: int) -> float:
    fewest = _FEWEST_WITH_A_SURVEY if setup.scorer.aimed_survey else _FEWEST_DECISIONS
    is_used = setup.settings.exchange and len(setup.problem.decisions) >= fewest
    return (0.4 if setup.problem.cases else 0.15) * is_used


STAGE = Stage(
    "exchange",
    Walk,
    start,
    ask,
    tell,
    lambda setup, walk: trial.harvest(setup, walk.finds),
    share=_share,
    plan=plan,
    rival=trial.rival,
    work=lambda setup: work_of_a_turn(setup) / _usual_solves(setup),
    usually_spends=_usual_solves,
)
