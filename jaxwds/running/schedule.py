"""How a budget of evaluations is split into phases.

The default search goes through its stages in cycles that grow, so that it has a good front whenever
it is stopped, without looking at the clock.
"""

from itertools import pairwise
from typing import Any

from jaxwds.search.stage import UNLIMITED, Phase, Setup, Stage
from jaxwds.search.stages import CYCLE, STAGES

_GROWTH = 4
_FEWEST_STEPS = 600  # in a cycle


def plan_phases(setup: Setup, start: int, first_cycle: int = 0) -> list[Phase]:
    """From `start` evaluations to the whole budget."""
    settings, end = setup.settings, setup.settings.evaluations or UNLIMITED
    if settings.exhaustive or settings.swarm_only:
        return [Phase("enumeration" if settings.exhaustive else "swarm", end)]
    if settings.tuning:
        phases = _cycle(setup, first_cycle, start, end, [STAGES["tuning"]])
        return [*phases[:-1], phases[-1]._replace(end=end)]
    lengths = [end - start]
    while not first_cycle and lengths[0] // _GROWTH >= _FEWEST_STEPS * setup.batch:
        lengths.insert(0, lengths[0] // _GROWTH)
    bounds = pairwise([start, *(start + length for length in lengths)])
    phases = [
        phase
        for cycle, (first, last) in enumerate(bounds, first_cycle)
        for phase in _cycle(setup, cycle, first, last, CYCLE)
    ]
    if not (settings.islands or settings.variation):  # no other stage can spend what is left
        phases.append(Phase("swarm", end, cycle=first_cycle + len(lengths) - 1))
    return [*phases[:-1], phases[-1]._replace(end=end)]


def _cycle(
    setup: Setup, cycle: int, first: int, last: int, stages: list[Stage[Any]]
) -> list[Phase]:
    shares = [(stage, share) for stage in stages if (share := stage.share(setup, cycle))]
    phases, spent, left = [], first, sum(share for _, share in shares)
    for stage, share in shares:
        quota = int((last - spent) * share / left)
        left = left - share
        for part in stage.plan(setup, quota) if stage.plan else [Phase(stage.name, quota)]:
            spent = min(spent + part.end, last)
            phases.append(part._replace(end=spent, cycle=cycle))
    return phases
