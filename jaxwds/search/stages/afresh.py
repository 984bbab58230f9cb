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
    violation_in,
)
from jaxwds.search.stage import Outset, Phase, Setup, Stage, Start
from jaxwds.search.stages import variation
from jaxwds.search.stages.variation import DONORS, Stretch

_CHEAP_END = 1 / 3  # of the front's length
_SET_ASIDE = 0.55  # likewise; designs just beyond the cheap end would lead back to the old families
_EFFORT = 80  # evaluations of a run in a phase, over the square of the decisions
_FEWEST_IN_A_BUDGET = 4  # such phases


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    phases = max(evaluations // _evaluations_in_a_phase(setup), 1)
    return [Phase("afresh", evaluations // phases)] * phases


def start(outset: Outset) -> Start[Stretch]:
    runs, front = outset.setup.settings.runs, entries_of(outset.archive)
    if len(front.cost) < 2:
        return variation.start(outset)
    along = length_along(front)
    anchors = np.interp(np.linspace(0, _CHEAP_END, ANCHORS + 1), along, front.cost)
    set_aside = np.interp(_SET_ASIDE, along, front.cost)
    anchors[0] = 0
    seeds = pick(outset.seeds, outset.seeds.cost < anchors[-1])
    seeds = pick(seeds, np.random.default_rng(outset.number).permutation(len(seeds.cost)))
    shares = [pick(seeds, slice(run, None, runs)) for run in range(runs)]

    def own_front(run: int) -> Entries:
        held = entries_of(outset.archive, slice(run, run + 1))
        cheap = _feasible(shares[run]) if run else pick(front, front.cost < set_aside)
        every = join(pick(held, held.cost >= set_aside), cheap)
        return pick(every, non_dominated(every.cost, every.benefit))

    def stretch(run: int, generator: np.random.Generator) -> Stretch:
        donors = shares[run].design if len(shares[run].cost) else front.design
        return Stretch(anchors, donors[generator.integers(len(donors), size=DONORS)])

    archive = refilled(outset.archive, [own_front(run) for run in range(runs)])
    return Start(outset.each_run(stretch), archive=archive)


def _feasible(seeds: Seeds) -> Entries:
    entries = Entries(seeds.cost, seeds.merit, seeds.design, np.zeros(len(seeds.cost), bool))
    return pick(entries, violation_in(seeds.merit) == 0)


def _evaluations_in_a_phase(setup: Setup) -> int:
    return _EFFORT * setup.widening * setup.settings.runs * len(setup.problem.decisions) ** 2


def _share(setup: Setup, cycle: int) -> float:
    """Only where a run alone can catch up with the front."""
    settings, least = setup.settings, _FEWEST_IN_A_BUDGET * _evaluations_in_a_phase(setup)
    has_its_means = settings.gradient and settings.variation and settings.runs > 1
    is_affordable = (settings.evaluations or 0) >= least and not setup.scorer.is_sifted
    has_seeds = not setup.problem.tables.has_plant  # gradients move only pipes
    return 0.5 * (cycle > 0 and has_its_means and has_seeds and is_affordable)


STAGE = Stage(
    "afresh", Stretch, start, variation.ask, share=_share, plan=plan, counts_as="variation"
)
