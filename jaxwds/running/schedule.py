"""How a budget of evaluations is split into phases."""

from typing import NamedTuple

import numpy as np

from jaxwds.running.settings import Settings
from jaxwds.search import breeding, descent

UNLIMITED = 2**53
SLOTS = 256  # in the islands of one run
_SHARES = {"swarm": 0.02, "gradient": 0.10, "islands": 0.48, "variation": 0.40}
_LOCAL_SEARCH_SHARE = 0.2  # of the variation's
_MOST_STARTS, _FEWEST_STARTS = 128, 4
_FIRST_BANDS = 16
_MOST_EPOCHS = 24
_FEWEST_GENERATIONS = 20  # in an epoch


class Phase(NamedTuple):
    stage: str
    end: int  # the evaluations of all runs and phases so far
    size: int = 0  # starts in each run, or bands on each island


def plan_phases(settings: Settings, start: int, end: int | None) -> list[Phase]:
    """One cycle of the stages. A budget that is extended gets another, without the swarm."""
    if settings.swarm_only or end is None:
        return [Phase("swarm", end or UNLIMITED)]
    if settings.exhaustive:
        return [Phase("enumeration", end)]
    wanted = {
        "swarm": start == 0,
        "gradient": settings.gradient,
        "islands": settings.islands,
        "variation": settings.variation,
    }
    shares = {stage: share for stage, share in _SHARES.items() if wanted[stage]}
    quota = {
        stage: int((end - start) * share / sum(shares.values())) for stage, share in shares.items()
    }
    phases, runs = list[Phase](), settings.runs

    def add(stage: str, evaluations: float, size: int = 0) -> None:
        phases.append(Phase(stage, (phases[-1].end if phases else start) + int(evaluations), size))

    def epochs(stage: str, children: int) -> int:
        return int(
            np.clip(quota[stage] // (runs * children * _FEWEST_GENERATIONS), 1, _MOST_EPOCHS)
        )

    if "swarm" in quota:
        add("swarm", quota["swarm"])
    if "gradient" in quota:
        each = runs * descent.STEPS * descent.EVALUATIONS_PER_STEP
        waves = -(-(quota["gradient"] // each) // _MOST_STARTS)
        starts = quota["gradient"] // each // max(waves, 1)
        for _ in range(waves if starts >= _FEWEST_STARTS else 0):
            add("gradient", starts * each, starts)
    if "islands" in quota:
        count, doublings = epochs("islands", SLOTS), (SLOTS // _FIRST_BANDS).bit_length()
        for epoch in range(count):
            add(
                "islands",
                quota["islands"] / count,
                _FIRST_BANDS << int(doublings * ((epoch + 0.5) / count) ** 1.5),
            )
    if "variation" in quota:
        count = epochs("variation", breeding.CHILDREN)
        for _ in range(count):
            if settings.local_search:  # what it leaves unspent goes to the next phase
                add("local_search", quota["variation"] / count * _LOCAL_SEARCH_SHARE)
            add(
                "variation",
                quota["variation"] / count * (1 - _LOCAL_SEARCH_SHARE * settings.local_search),
            )
    if not phases or phases[-1].stage == "gradient":
        add("swarm", 0)
    return [*phases[:-1], phases[-1]._replace(end=end)]
