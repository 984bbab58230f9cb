"""Every metric, in the order in which they are reported."""

from collections.abc import Mapping
from typing import Any

from jaxwds.metrics.capital import Capital
from jaxwds.metrics.carbon import Carbon
from jaxwds.metrics.energy import EnergyCost
from jaxwds.metrics.minutes_lost import MinutesLost
from jaxwds.metrics.resilience import Resilience
from jaxwds.problems.metric import Metric

METRICS: tuple[type[Metric], ...] = (Resilience, Capital, EnergyCost, MinutesLost, Carbon)


def aim_of(record: Mapping[str, Any]) -> type[Metric]:
    """The metric that a run's record names as its objective."""
    objective = record.get("objective", Resilience.objectives[0])
    return next(kind for kind in METRICS if objective in kind.objectives)
