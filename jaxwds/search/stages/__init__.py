"""Every stage, and the order in which a search takes them."""

from typing import Any

from jaxwds.search.settings import Settings
from jaxwds.search.stage import Stage
from jaxwds.search.stages import (
    afresh,
    enumeration,
    gradient,
    improve,
    islands,
    local_search,
    seeds,
    swarm,
    variation,
)

OPENING: list[Stage[Any]] = [swarm.STAGE, seeds.STAGE]
CYCLE: list[Stage[Any]] = [
    gradient.STAGE,
    afresh.STAGE,
    islands.STAGE,
    improve.STAGE,
    variation.STAGE,
]
STAGES = {one.name: one for one in (*OPENING, *CYCLE, local_search.STAGE, enumeration.STAGE)}


def sole_stage(settings: Settings) -> Stage[Any] | None:
    """The stage that has the whole search to itself, if there is one."""
    if settings.exhaustive:
        return enumeration.STAGE
    return swarm.STAGE if settings.swarm_only else None


def closing_stage(settings: Settings) -> Stage[Any]:
    """The stage that spends what no turn can use."""
    if settings.variation or settings.tuning:
        return variation.STAGE
    return swarm.STAGE


def iteration_in(state: Any) -> Any | None:
    """The swarm's iteration in each run, if the state holds a swarm."""
    flight = swarm.flight_in(state)
    return None if flight is None else flight.iteration
