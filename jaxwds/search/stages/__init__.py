"""Every stage, in the order in which a cycle takes them."""

from typing import Any

from jaxwds.search.stage import Stage
from jaxwds.search.stages import (
    afresh,
    climb,
    enumeration,
    exchange,
    gradient,
    islands,
    local_search,
    polish,
    swarm,
    trial,
    tuning,
    variation,
)

_MODULES = (
    swarm, local_search, climb, gradient, trial, exchange, climb, afresh, islands, exchange, climb,
    polish, variation, tuning, enumeration,
)  # fmt: skip
CYCLE: list[Stage[Any]] = [module.STAGE for module in _MODULES]
STAGES = {stage.name: stage for stage in CYCLE}
