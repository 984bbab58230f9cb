"""Each run but the first builds the cheap end of the front again, from seeds of its own.

There the limits bind, good designs fall into unlike families, and the first to reach a shared front
starves the others. The first run keeps what has been found, and the next stage pools them all.
"""

import numpy as np

from jaxwds.search.archive import Entries
from jaxwds.search.pool import (
    ANCHORS,
    Seeds,
    entries_of,
    join,
    length_along,
    non_dominated,
    pick,
    refilled,
    violation_of,
)
from jaxwds.search.stage import Context, Phase, Setup, Stage, Start
from jaxwds.search.stages import variation
from jaxwds.search.stages.variation import DONORS, Stretch

_CHEAP_END = 1 / 3  # of the front's length
_SET_ASIDE = 0.55  # likewise; designs just beyond the cheap end would lead back to the old families
_EFFORT = 80  # evaluations of a run in a phase, over the square of the decisions


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    """Nothing, unless a run alone can catch up with the front."""
    phases = evaluations // (_EFFORT * setup.settings.runs * len(setup.problem.decisions) ** 2)
    return [Phase("afresh", evaluations // phases) for _ in range(phases)]


def start(context: Context) -> Start[Stretch]:
    runs = context.setup.settings.runs
    front = entries_of(context.archive)
    if len(front.cost) < 2:
        return variation.start(context)
    along = length_along(front)
    anchors = np.interp(np.linspace(0, _CHEAP_END, ANCHORS + 1), along, front.cost)
    set_aside = np.interp(_SET_ASIDE, along, front.cost)
    anchors[0] = 0
    seeds = pick(context.seeds, context.seeds.cost < anchors[-1])
    seeds = pick(seeds, np.random.default_rng(context.number).permutation(len(seeds.cost)))
    shares = [pick(seeds, slice(run, None, runs)) for run in range(runs)]

    def own_front(run: int) -> Entries:
        held = entries_of(context.archive, slice(run, run + 1))
        cheap = _feasible(shares[run]) if run else pick(front, front.cost < set_aside)
        every = join(pick(held, held.cost >= set_aside), cheap)
        return pick(every, non_dominated(every.cost, every.benefit))

    def stretch(run: int, generator: np.random.Generator) -> Stretch:
        donors = shares[run].design if len(shares[run].cost) else front.design
        return Stretch(anchors, donors[generator.integers(len(donors), size=DONORS)])

    archive = refilled(context.archive, [own_front(run) for run in range(runs)])
    return Start(context.each_run(stretch), archive=archive)


def _feasible(seeds: Seeds) -> Entries:
    entries = Entries(seeds.cost, seeds.merit, seeds.design, np.zeros(len(seeds.cost), bool))
    return pick(entries, violation_of(seeds.merit) == 0)


def _is_used(setup: Setup) -> bool:
    return setup.settings.gradient and setup.settings.variation and setup.settings.runs > 1


STAGE = Stage(
    "afresh", start, state=Stretch, ask=variation.ask, weight=2.0, is_used=_is_used, plan=plan
)
