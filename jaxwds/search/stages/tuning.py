"""Tune two designs in turn, where runs are too slow for evolution to choose the plant.

One walker seeks the least cost. The other sets out from it later, and weighs the benefit ever
more. A phase is a few rounds of one walker. Its best finds join the front if EPANET confirms them.
They stay among the seeds, in case one that beats them fails the last checks.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxwds.scoring.searching import tuning_scorer
from jaxwds.search.archive import Archive, Entries
from jaxwds.search.changes import changes_of
from jaxwds.search.pool import Seeds, entries_of, join, non_dominated, pick, refilled
from jaxwds.search.stage import Finding, Outset, Phase, Setup, Stage, Start
from jaxwds.search.starts import starts_of
from jaxwds.search.tuning import DESIGNS_IN_A_ROUND, FIRST_PENALTY, Walker, leapt, tuned

IN_A_PHASE = 6 * DESIGNS_IN_A_ROUND

_USUAL_WAY, _SHORTEST_WAY = 100, 10_000  # evaluations for each decision, and in all
_CHEAPEST_ALONE = 0.3  # of the way
_PHASES_IN_AN_ATTEMPT = 8
_TURNS = 4  # after that, the first walker has one in so many
_WEIGHTS = (0.25, 0.8)  # of the second walker at the start and at the end, in even weights
_AT_ONCE, _MOST_AUDITED = 2, 4  # finds of a phase
_SLACK_STRAIN, _AIMED_STRAIN, _NEAR_STRAIN = 0.6, 0.85, 1.2
_MOST_TIGHTENING = 0.6


class Tuning(NamedTuple):
    """The walkers are the same in every run."""

    cheapest: Walker
    roaming: Walker  # its weight is 0 until it has set out


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    """Phases of one length, so that a longer run takes the path of a shorter one."""
    return [Phase("tuning", min(IN_A_PHASE, evaluations))] * max(evaluations // IN_A_PHASE, 1)


def start(outset: Outset) -> Start[Tuning]:
    setup, done = outset.setup, _way_done(outset)
    generator = np.random.default_rng([setup.settings.seed, outset.number])
    allowance, front = int(outset.allowance.sum()), entries_of(outset.archive)
    state = _state_at(outset, front)
    # A run that is extended goes on from where both walkers are.
    is_apart = done >= _CHEAPEST_ALONE or state.roaming.weight > 0
    roams = is_apart and outset.number % _TURNS > 0 and len(front.cost) > 0
    walker = _roaming(state, done) if roams else _cheapest(setup, state.cheapest, front)
    if roams and done > 1 and outset.number % (2 * _TURNS) == 1:
        walker = leapt(setup.scorer, walker, generator)
    finds = []
    for _ in range(max(allowance // DESIGNS_IN_A_ROUND, 1)):
        scorer = setup.scorer
        if walker.reads_gauges:
            scorer = tuning_scorer(setup.problem, setup.settings.precision, with_gauges=True)
        walker, holding = tuned(scorer, walker, generator)
        finds.append(holding)
    walker, confirmed = _audited(outset, walker, join(*finds))
    state = state._replace(**{"roaming" if roams else "cheapest": walker})
    for_each_run = jax.tree.map(lambda part: np.stack([part] * setup.settings.runs), state)
    archive = _offered(outset.archive, front, confirmed)
    archive = archive._replace(least_violating=for_each_run.cheapest.design)
    return Start(for_each_run, 0, archive, join(outset.seeds, confirmed), spent=allowance)


def _way_done(outset: Outset) -> float:
    """From 0 to 1 over the usual way, or a smaller budget. Past that it swings between 1 and 2."""
    usual = max(_USUAL_WAY * len(outset.setup.problem.decisions), _SHORTEST_WAY)
    done = outset.phase.end / min(usual, outset.setup.settings.evaluations or usual)
    return done if done < 1 else 1 + abs(done % 2 - 1)


def _state_at(outset: Outset, front: Entries) -> Tuning:
    """A walker that long finds nothing that holds sets out again, from the next start."""
    attempt, phases_in_it = divmod(outset.number, _PHASES_IN_AN_ATTEMPT)
    if isinstance(outset.before, Tuning):
        state = pick(outset.devices.gather(outset.before), 0)
        if phases_in_it or state.cheapest.has_held:
            return state
    return Tuning(*[_first_walker(outset.setup, front, attempt)] * 2)


def _first_walker(setup: Setup, front: Entries, attempt: int) -> Walker:
    """From the cheapest design so far, or else from the best of the starts."""
    problem = setup.problem
    if len(front.cost):
        start = pick(front, 0)
    else:
        starts = starts_of(setup.scorer, np.random.default_rng([setup.settings.seed, attempt]))
        start = pick(starts, attempt % len(starts.cost))
    cases = sum(len(family.cases) for family in setup.scorer.families)
    return Walker(
        design=start.design,
        cost=start.cost,
        weight=0.0,
        even_weight=1.0,
        penalty=FIRST_PENALTY,
        memory=changes_of(problem).nothing_known(),
        failures=np.full(cases, -1.0) if cases else np.zeros(1),
        most_gauge=np.inf,
        tightening=0.0,
        refuge=start.design,
        has_held=False,
    )


def _cheapest(setup: Setup, walker: Walker, front: Entries) -> Walker:
    """It takes over a cheaper design that the other has found."""
    if not len(front.cost) or front.cost[0] > 0.99 * walker.cost:
        return walker
    memory = changes_of(setup.problem).forgotten(walker.memory, front.design[0] != walker.design)
    design = front.design[0]
    return walker._replace(design=design, refuge=design, cost=front.cost[0], memory=memory)


def _roaming(state: Tuning, done: float) -> Walker:
    """At a third of its even weight, a tenth of the changes that buy benefit paid at first."""
    walker = state.roaming
    if not walker.weight:
        log_cost, benefit, violation = state.cheapest.memory.effect
        buys = (log_cost > 0) & (benefit > 0) & (violation <= 0)
        paying = float(np.quantile(log_cost[buys] / benefit[buys], 0.1)) if buys.any() else 1.0
        walker = state.cheapest._replace(even_weight=3 * paying)
    first, last = _WEIGHTS
    return walker._replace(weight=walker.even_weight * first * (last / first) ** done)


def _audited(outset: Outset, walker: Walker, found: Seeds) -> tuple[Walker, Seeds]:
    """The best finds that hold in EPANET, and the walker with what it may allow its gauges."""
    assert outset.audit is not None
    found = pick(found, np.unique(found.design, True, axis=0)[1])
    loss = walker.loss(np.log(found.cost + 1e-9), found.merit, 0)
    found = pick(found, np.argsort(loss, kind="stable")[:_MOST_AUDITED])
    findings: list[Finding] = []
    while len(findings) < len(found.cost) and all(map(_is_a_near_miss, findings)):
        findings += outset.audit(outset.setup.problem, found.design[len(findings) :][:_AT_ONCE])
    confirmed = pick(found, np.flatnonzero([finding.holds for finding in findings]))
    if not findings:
        return walker, confirmed
    if findings[0].strain < _SLACK_STRAIN:
        return walker._replace(most_gauge=np.inf), confirmed
    tightening = max(np.sqrt(_AIMED_STRAIN / findings[0].strain), _MOST_TIGHTENING)
    return walker._replace(tightening=tightening), confirmed


def _is_a_near_miss(finding: Finding) -> bool:
    return not finding.holds and finding.strain < _NEAR_STRAIN


def _offered(archive: Archive, front: Entries, found: Seeds) -> Archive:
    fresh = Entries(found.cost, found.merit, found.design, np.zeros(len(found.cost), bool))
    every = join(front, fresh)
    kept = pick(every, non_dominated(every.cost, every.benefit))
    return refilled(archive, [kept] * len(archive.size))


STAGE = Stage(
    "tuning",
    Tuning,
    start,
    None,
    share=lambda setup, cycle: 1.0 * setup.settings.tuning,
    plan=plan,
    work=lambda setup: setup.scorer.work_alone,
)
