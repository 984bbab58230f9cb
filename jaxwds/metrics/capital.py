"""What a design costs to build."""

from dataclasses import dataclass
from typing import Any

from jaxwds.problems.choice import Choice
from jaxwds.problems.metric import Metric
from jaxwds.problems.observing import PerDesign
from jaxwds.problems.tables import Source


@dataclass(frozen=True, eq=False)
class Capital(Metric):
    name = "capital"
    title = "Capital"
    is_cost = True

    @classmethod
    def read(cls, source: Source) -> "Capital":
        return cls()

    def value(self, choice: Choice, readings: Any) -> PerDesign:
        costs = choice.problem.whole_costs
        return (choice.sum(costs.table) + float(costs.fixed)) / costs.per_currency
