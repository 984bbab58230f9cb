"""In a power cut, no tank may run empty."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from hydraulics.kernels.rows import column, positive, total
from hydraulics.planning.model import Model
from jaxwds.limits.tanks import EMPTY_WITHIN
from jaxwds.problems.limit import Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerDesign, Step, observer
from jaxwds.problems.problem import Loading, Problem

_WEIGHT = 100.0  # a tank lacks a millimetre at most, and that is no small fault


@observer
class _Floors(Watch):
    floor: Float[Any, " tanks"]

    def excess(self, step: Step) -> PerDesign | float:
        if (level := step.level) is None:
            return 0.0
        lack = _WEIGHT * total(positive(column(self.floor, level) - level))
        return lack.astype(step.solution.drop.dtype)


@dataclass(frozen=True)
class Storage(Limit):
    @classmethod
    def read(cls, source: LimitSource) -> "Storage | None":
        return cls() if source.block.flag("power_cut") and source.network.tanks else None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Floors(_floors(loading))

    def margins(self, observed: Observed) -> Margins:
        network, floor = observed.loading.network, _floors(observed.loading)
        unit = "m" if network.units.metric else "ft", network.units.length
        spare, words = (
            observed.extremes.least_level - floor,
            ("tank", network.tank_ids, "lowest level"),
        )
        return {"storage": Margin(spare, *words, True, floor, unit, _WEIGHT)}

    def statement(self, problem: Problem, loading: Loading) -> str:
        return "No tank empties."


def _floors(loading: Loading) -> Float[np.ndarray, " tanks"]:
    return np.array([tank.lowest for tank in loading.network.tanks]) + EMPTY_WITHIN
