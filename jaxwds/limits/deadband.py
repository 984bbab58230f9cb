"""Where triggers are chosen, a link's lower one stays below its upper one, or it would chatter."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.rows import anywhere, column, gather
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from jaxwds.decisions.triggers import TriggerDecision
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer, static
from jaxwds.problems.problem import Loading, Problem

_LEAST_GAP = 0.1  # m, or what the model as drawn has if that is less
_WEIGHT = 1e4  # the run ends at once, which must not hide worse faults
_ROUNDING = 1e-4  # m


class _Pairs(NamedTuple):
    decision: Int[np.ndarray, "2 pairs"]  # the lower trigger's, and the upper one's
    row: Int[np.ndarray, "2 pairs"]  # of `Parameters.trigger`
    gap: Float[np.ndarray, " pairs"]


@observer
class _Gaps(Watch):
    problem: Problem = static()

    def start(self, model: Model, choice: Choice) -> PerPlace:
        pairs = _pairs_of(self.problem)
        if choice.built.trigger is None or not len(pairs.gap):
            return choice.zeros(1)
        lower, upper = (gather(choice.built.trigger, rows) for rows in pairs.row)
        return upper - lower - column(pairs.gap, lower)

    def at_end(self, notes: PerPlace, model: Model, built: Parameters) -> list[PerPlace]:
        return [_WEIGHT * jnp.minimum(notes, 0)]

    def is_hopeless(self, notes: PerPlace, step: Step) -> Bool[Array, " batch"]:
        return anywhere(notes < 0)


@dataclass(frozen=True)
class Deadband(Limit):
    @classmethod
    def read(cls, source: LimitSource) -> "Deadband | None":
        return cls() if "triggers" in source.root and "hours" in source.block else None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        return _Gaps(problem)

    def margins(self, observed: Observed) -> Margins:
        problem = observed.problem
        units = observed.loading.network.units
        pairs = _pairs_of(problem)
        lower, upper = (np.asarray(observed.built.trigger)[:, rows] for rows in pairs.row)
        names = tuple(problem.decisions[index].name for index in pairs.decision[0])
        words = "trigger", names, "gap to the upper trigger"
        unit = "m" if units.metric else "ft", units.length
        return {"deadband": Margin(upper - lower - pairs.gap, *words, True, pairs.gap, unit)}

    def statement(self, problem: Problem, loading: Loading) -> str:
        return "The levels that switch a link on and off stay apart, and in their order."

    def mended(
        self,
        problem: Problem,
        designs: Int[np.ndarray, "n decisions"],
        parent: Int[np.ndarray, " decisions"],
    ) -> Int[np.ndarray, "n decisions"]:
        """A trigger that has moved pushes its partner ahead of it."""
        pairs = _pairs_of(problem)
        designs = designs.copy()
        for (low, high), rows, gap in zip(pairs.decision.T, pairs.row.T, pairs.gap, strict=True):
            lower, upper = np.asarray(problem.tables.trigger)[rows]
            has_risen = designs[:, low] > parent[low]
            least = np.searchsorted(upper, lower + gap).clip(max=problem.option_counts[high] - 1)
            pushed = np.maximum(designs[:, high], least[designs[:, low]])
            designs[:, high] = np.where(has_risen, pushed, designs[:, high])
            most = (np.searchsorted(lower, upper - gap, "right") - 1).clip(min=0)
            designs[:, low] = np.minimum(designs[:, low], most[designs[:, high]])
        return designs


@lru_cache(maxsize=8)
def _pairs_of(problem: Problem) -> _Pairs:
    triggers = [
        (index, decision)
        for index, decision in enumerate(problem.decisions)
        if isinstance(decision, TriggerDecision)
    ]
    found = [
        (first, second)
        for (first, lower), (second, upper) in permutations(triggers, 2)
        if lower.lies_below(upper)
    ]
    row_of = {index: next(one.effects(problem.network)).rows[0] for index, one in triggers}
    decision = np.array(found, int).reshape(-1, 2).T
    row = np.array([row_of[index] for index in decision.ravel()], int).reshape(decision.shape)
    lower, upper = np.asarray(problem.tables.trigger)[row, problem.as_drawn[decision]]
    return _Pairs(decision, row, np.minimum(upper - lower, _LEAST_GAP) - _ROUNDING)
