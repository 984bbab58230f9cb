"""The tank rule: no tank empties or runs down. Its levels depend on the model as drawn."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.elements.tanks import PerTank
from hydraulics.errors import list_some
from hydraulics.kernels.rows import anywhere, column
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.simulation.day import last_levels_from
from jaxwds.decisions.plant import share_of_range
from jaxwds.problems.as_drawn import drawn_extremes
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import AsDrawn, Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer, static
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.selecting import place_of

EMPTY_WITHIN = 1e-3  # m of the minimum level
USUAL_RESERVE = 0.25  # of a tank's range
_LEEWAY = 0.01  # m below what the model as drawn keeps, so that it holds in any solver


class TankLevels(NamedTuple):
    """That the rule asks for, in m; minus infinity where there is none."""

    floor: Float[np.ndarray, " tanks"]  # at every step
    last: Float[np.ndarray, " tanks"]
    excused: Bool[np.ndarray, " tanks"]  # because it empties in the model as drawn


class _Notes(NamedTuple):
    above_floor: PerTank  # at the lowest so far
    highest_late: PerTank  # level, since the last levels count
    above_last: PerTank  # if the run ended here


@observer
class _Levels(Watch):
    floor: Float[Any, " tanks"]
    last: Float[Any, " tanks"]
    empty: Float[Any, " tanks"]
    late_from: int = static()  # s

    def start(self, model: Model, choice: Choice) -> _Notes:
        nothing = choice.zeros(len(self.floor))
        return _Notes(nothing + jnp.inf, nothing.astype(jnp.float64), nothing + jnp.inf)

    def note(self, notes: _Notes, step: Step) -> _Notes:
        if (level := step.level) is None:
            return notes

        def above(bound: np.ndarray, reached: PerTank) -> PerTank:
            return (reached - column(bound, reached)).astype(notes.above_floor.dtype)

        is_late = jnp.asarray(step.time >= self.late_from)[None]
        highest = jnp.maximum(jnp.where(is_late, level, 0), notes.highest_late)
        return _Notes(
            jnp.minimum(notes.above_floor, above(self.floor, level)),
            highest,
            above(self.last, jnp.where(is_late, highest, level)),
        )

    def at_end(self, notes: _Notes, model: Model, built: Parameters) -> list[PerPlace]:
        return [notes.above_floor, notes.above_last]

    def is_hopeless(self, notes: _Notes, step: Step) -> Bool[Array, " batch"]:
        assert step.level is not None
        return anywhere((step.level <= column(self.empty, step.level)) & (notes.above_floor < 0))

    def for_first_day(self) -> Watch:
        return replace(self, last=np.full_like(self.last, -np.inf))


@dataclass(frozen=True)
class TankRule(Limit):
    """Shares are of a tank's range of levels."""

    tolerance: float = 0.05  # by which a tank may end lower
    # Above its minimum level, which it never uses. With None it is the usual one, or what the model
    # as drawn keeps if that is less.
    reserve: float | None = 0.0
    exempt: tuple[int, ...] = ()  # among the network's tanks
    excuse_as_drawn: bool = True  # a tank that empties in the model as drawn is exempt too
    strict: bool = False  # a tank ends at its last instant's level, and is compared with its start

    loading_keys = ("tank_rule",)

    @classmethod
    def read(cls, source: LimitSource) -> "TankRule | None":
        block = source.block
        network = source.network
        usual = cls()
        given = "hours" in block and block.get(
            "tank_rule", (bool, dict), "true, false or a table", True
        )
        if isinstance(given, bool):
            return usual if given else None
        table = block.table("tank_rule").allow(*(entry.name for entry in fields(cls)))
        tolerance = share_of_range(table, "tolerance", usual.tolerance)
        is_usual = table.values.get("reserve") == "usual"
        reserve = None if is_usual else share_of_range(table, "reserve", 0.0)
        exempt = tuple(
            place_of(table, "exempt", name, network.tank_ids, "tank", network)
            for name in table.names("exempt")
        )
        excuses = table.flag("excuse_as_drawn", usual.excuse_as_drawn)
        return cls(tolerance, reserve, exempt, excuses, table.flag("strict"))

    def levels(self, loading: Loading, as_drawn: AsDrawn) -> TankLevels:
        tanks = loading.network.tanks
        ranges = [(tank.level, tank.lowest, tank.highest) for tank in tanks]
        first, lowest, highest = np.reshape(ranges, (-1, 3)).T
        drawn = as_drawn(loading) if tanks else None
        least, last = (drawn.least_level[0], drawn.last_level[0]) if drawn else (first, first)
        exempt = np.isin(np.arange(len(tanks)), self.exempt)
        empties = least <= lowest + EMPTY_WITHIN
        excused = ~exempt & empties & self.excuse_as_drawn
        if self.reserve is None:
            kept = np.fmin(USUAL_RESERVE * (highest - lowest), least - lowest - _LEEWAY)
        else:
            kept = self.reserve * (highest - lowest)
        floor = lowest + np.maximum(kept, EMPTY_WITHIN)
        last = np.where(empties | self.strict, first, np.fmin(first, last)) - self.tolerance * (
            highest - lowest
        )
        floor, last = np.where(exempt | excused, -np.inf, [floor, last])
        return TankLevels(floor, last, excused)

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        floor, last, _ = tank_levels(problem, loading)
        empty = np.array([tank.lowest for tank in loading.network.tanks]) + EMPTY_WITHIN
        seconds = round(loading.hours * 3600)
        return _Levels(floor, last, empty, seconds if self.strict else last_levels_from(seconds))

    def margins(self, observed: Observed) -> Margins:
        network = observed.loading.network
        found = observed.extremes
        floor, last, _ = self.levels(observed.loading, observed.as_drawn)

        ending = (
            found.final_level if self.strict and found.final_level is not None else found.last_level
        )

        def margin(level: np.ndarray, quantity: str, bound: np.ndarray) -> Margin:
            unit = "m" if network.units.metric else "ft", network.units.length
            return Margin(level - bound, "tank", network.tank_ids, quantity, True, bound, unit)

        return {
            "min_level": margin(found.least_level, "lowest level", floor),
            "end_level": margin(ending, "last level", last),
        }

    def statement(self, problem: Problem, loading: Loading) -> str:
        floor = f"uses its lowest {self.reserve:.0%}" if self.reserve else "empties"
        if self.reserve is None:
            floor = f"goes below both {USUAL_RESERVE:.0%} full and its lowest level as drawn"
        rule = f"No tank {floor}, or ends over {self.tolerance:.0%} of its range below " + (
            "its start." if self.strict else "both its start and its end as drawn."
        )
        exempt = "".join(
            f" Tank {loading.network.tank_ids[tank]} is exempt." for tank in self.exempt
        )
        return rule + exempt if loading.network.tanks else ""


def tank_levels(problem: Problem, loading: Loading) -> TankLevels:
    """What a loading asks of its tanks, by our own run of the model as drawn."""
    if (rule := loading.limit(TankRule)) is None:
        nowhere = np.full(len(loading.network.tanks), -np.inf)
        return TankLevels(nowhere, nowhere, nowhere > 0)
    return rule.levels(loading, partial(drawn_extremes, problem))


def excused_tanks(problem: Problem) -> list[str]:
    """A note for each period in which the model as drawn empties a tank or has no solution."""
    notes = []
    for loading in problem.loadings:
        drawn = (
            drawn_extremes(problem, loading) if loading.hours and loading.network.tanks else None
        )
        if drawn is not None and not drawn.converged[0]:
            notes.append(
                f"The model as drawn ({loading.name}) cannot always meet its demand, or its tanks "
                "chatter. If the search is very slow, design for one instant instead."
            )
        excused = np.flatnonzero(tank_levels(problem, loading).excused)
        if names := [loading.network.tank_ids[tank] for tank in excused]:
            notes.append(
                f"In the model as drawn ({loading.name}), these tanks reach their minimum level, "
                f"so the tank rule excuses them: {list_some(names, 20)}."
            )
    return notes
