"""In a power cut no tank may run empty, except those that the tank rule lets."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float

from hydraulics.kernels.rows import column
from hydraulics.planning.model import Model
from jaxwds.limits.tanks import EMPTY_WITHIN, TankRule
from jaxwds.problems.as_drawn import drawn_extremes
from jaxwds.problems.limit import AsDrawn, Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer
from jaxwds.problems.problem import Loading, Problem

_WEIGHT = 100.0  # a tank lacks a millimetre at most, and that is no small fault


@observer
class _Floors(Watch):
    floor: Float[Any, " tanks"]

    def at_step(self, step: Step) -> list[PerPlace]:
        if (level := step.level) is None:
            return []
        margin = _WEIGHT * (level - column(self.floor, level))
        return [margin.astype(step.solution.drop.dtype)]


@dataclass(frozen=True)
class Storage(Limit):
    @classmethod
    def read(cls, source: LimitSource) -> "Storage | None":
        return cls() if source.block.flag("power_cut") and source.network.tanks else None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Floors(_floors(problem, partial(drawn_extremes, problem)))

    def margins(self, observed: Observed) -> Margins:
        network = observed.loading.network
        floor = _floors(observed.problem, observed.as_drawn)
        unit = "m" if network.units.metric else "ft", network.units.length
        spare = observed.extremes.least_level - floor
        words = "tank", network.tank_ids, "lowest level"
        return {"storage": Margin(spare, *words, True, floor, unit, _WEIGHT)}

    def statement(self, problem: Problem, loading: Loading) -> str:
        is_any_free = np.isinf(_floors(problem, partial(drawn_extremes, problem))).any()
        return "No tank under the tank rule empties." if is_any_free else "No tank empties."


def _floors(problem: Problem, as_drawn: AsDrawn) -> Float[np.ndarray, " tanks"]:
    usual = problem.usual_loading
    empty = np.array([tank.lowest for tank in usual.network.tanks]) + EMPTY_WITHIN
    if (rule := usual.limit(TankRule)) is None:
        return empty
    return np.minimum(empty, rule.levels(usual, as_drawn).floor)
