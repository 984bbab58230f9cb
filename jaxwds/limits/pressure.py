"""The least and the most pressure. Its bounds are fields of `Loading`, as much else reads them."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from hydraulics.kernels.rows import Rows, column
from hydraulics.planning.model import Model
from hydraulics.simulation.day import Extremes
from jaxwds.problems.as_drawn import drawn_extremes
from jaxwds.problems.changes import read_fires
from jaxwds.problems.limit import AsDrawn, Limit, LimitSource, Margin, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.selecting import by_junction, junction_named

_ROUNDING = 0.005  # m, so that the model as drawn meets its own pressure in any precision


@observer
class PressureWatch(Watch):
    """In terms of the head drop below `Model.static_head`, which float32 holds well."""

    most_drop: Float[Any, " junctions"]
    most_idle_drop: Float[Any, " junctions"] | None  # in a run, at a step without demand
    least_drop: Float[Any, " junctions"] | None

    def allowed_drop(self, step: Step) -> Float[Array, "junctions #batch"]:
        """The drop that leaves each junction its minimum pressure."""
        most = column(self.most_drop, step.solution.drop)
        if self.most_idle_drop is None:
            return most
        return jnp.where(step.demand > 0, most, column(self.most_idle_drop, most))

    def below_maximum(self, drop: Rows) -> list[PerPlace]:
        return [] if self.least_drop is None else [drop - column(self.least_drop, drop)]

    def at_step(self, step: Step) -> list[PerPlace]:
        drop = step.solution.drop
        return [self.allowed_drop(step) - drop, *self.below_maximum(drop)]


@dataclass(frozen=True, eq=False)
class Pressure(Limit):
    keys = (
        "min_pressure", "max_pressure", "min_pressure_at", "max_pressure_at", "only_where_demand",
        "min_pressure_elsewhere", "exempt", "exceptions", "while_supplied",
    )  # fmt: skip

    @classmethod
    def read(cls, source: LimitSource) -> "Pressure":
        return cls()

    def watch(self, problem: Problem, loading: Loading, model: Model) -> PressureWatch:
        static = model.static_head - model.network.elevation
        least = loading.min_pressure
        idle = idle_floor(problem, loading, partial(drawn_extremes, problem))
        if idle is not None and loading.operation is None:
            least = np.where(loading.demand > 0, least, idle)
            idle = None
        has_maximum = np.isfinite(loading.max_pressure).any()
        return PressureWatch(
            most_drop=static - least,
            most_idle_drop=None if idle is None else static - idle,
            least_drop=static - loading.max_pressure if has_maximum else None,
        )

    def margins(self, observed: Observed) -> Margins:
        problem, loading, _, found, as_drawn = observed
        network = loading.network
        least = loading.min_pressure
        most = loading.max_pressure
        idle = idle_floor(problem, loading, as_drawn)
        idle = np.full(len(least), -np.inf) if idle is None else idle

        def margin(spare: np.ndarray, quantity: str, is_lower: bool, bound: np.ndarray) -> Margin:
            unit = problem.units.named("pressure")
            return Margin(spare, "junction", network.junction_ids, quantity, is_lower, bound, unit)

        highest = found.most_head - network.elevation
        lowest_idle = found.least_idle_head - network.elevation
        return {
            "min_pressure": margin(
                checked_pressure(loading, found) - least, "pressure", True, least
            ),
            "max_pressure": margin(most - highest, "pressure", False, most),
            "idle_pressure": margin(lowest_idle - idle, "pressure without demand", True, idle),
        }

    def statement(self, problem: Problem, loading: Loading) -> str:
        parts = []
        for side, bound in (("at least", loading.min_pressure), ("at most", loading.max_pressure)):
            if len(checked := bound[np.isfinite(bound)]):
                span = problem.units.span(checked, "pressure")
                parts.append(f"Pressure {side} {span} at {len(checked):,} junctions.")
        if (idle := loading.idle_pressure) is not None and loading.limits_idle_pressure:
            span = problem.units.span(idle[np.isfinite(idle)], "pressure")
            parts.append(f"Without demand, at least {span}, unless the model as drawn has less.")
        return " ".join(parts)


def checked_pressure(loading: Loading, found: Extremes) -> Float[np.ndarray, "n junctions"]:
    """The least pressure among the steps at which `min_pressure` applies; infinite if at none."""
    head = found.lowest_head if loading.idle_pressure is None else found.least_head
    return np.where(np.isfinite(loading.min_pressure), head - loading.network.elevation, np.inf)


def customers_below(loading: Loading, found: Extremes) -> dict[str, float]:
    """The m that one design's customers lack of the pressure that is wanted, exceptions or not."""
    lack = loading.wanted_pressure + loading.network.elevation - found.least_head[0]
    is_spared = loading.min_pressure < loading.wanted_pressure
    short = np.flatnonzero((lack > 0) & is_spared & found.converged[0])
    return {loading.network.junction_ids[junction]: float(lack[junction]) for junction in short}


def idle_floor(
    problem: Problem, loading: Loading, as_drawn: AsDrawn
) -> Float[np.ndarray, " junctions"] | None:
    """The least pressure at a step without demand: the loading's, or the model's as drawn if less.

    The usual day says nothing of how far a fire may draw down a junction that is already below
    the limit, such as a pump's inlet, so in an incident it has none.
    """
    floor = loading.idle_pressure
    drawn = as_drawn(problem.usual_loading) if loading.limits_idle_pressure else None
    if floor is None or drawn is None:
        return floor
    reached = drawn.least_idle_head[0] - loading.network.elevation - _ROUNDING
    return np.where(reached < floor, -np.inf if loading.has_incident else reached, floor)


def read_pressure_bounds(
    source: LimitSource, demand: Float[np.ndarray, " junctions"]
) -> dict[str, Any]:
    """The fields of `Loading` that bound the pressure."""
    block, limits, network, units, _ = source
    unit = units.si("pressure")
    least = np.full(len(demand), np.nan)
    most = np.full(len(demand), np.inf)
    lowered = np.full(len(demand), np.inf)
    is_exempt = np.zeros(len(demand), bool)
    only_where_demand = False
    for table in (limits, block):
        for key, values in (("min_pressure", least), ("max_pressure", most)):
            if key in table:
                values[:] = table.number(key) * unit
            stated = by_junction(table.table(f"{key}_at"), network, unit)
            values[list(stated)] = list(stated.values())
        if "min_pressure" in table:
            lowered[:] = np.inf
        exceptions = by_junction(table.table("exceptions"), network, unit)
        lowered[list(exceptions)] = list(exceptions.values())
        only_where_demand = table.flag("only_where_demand", only_where_demand)
        for name in table.names("exempt"):
            is_exempt[junction_named(table, "exempt", name, network)] = True
    for hydrant, fire in read_fires(block, network).items():
        is_exempt[hydrant] = False
        if "min_pressure" in fire:
            least[hydrant] = fire.number("min_pressure") * unit
    wanted = least.copy()
    least = np.minimum(least, lowered)
    checked = ~is_exempt & ((demand > 0) | (not only_where_demand))
    if (missing := np.isnan(least) & (checked | (demand > 0))).any():
        name = network.junction_ids[missing.argmax()]
        raise limits.error("min_pressure", f"is missing for junction '{name}'. Add it.")
    if (crossed := checked & (least > most)).any():
        name = network.junction_ids[crossed.argmax()]
        raise limits.error(
            "max_pressure", f"is below the minimum at junction '{name}'. Correct one of them."
        )
    elsewhere = source.unless_lifted("min_pressure_elsewhere", -math.inf, -math.inf)
    if not only_where_demand:
        idle = None
    elif elsewhere > -math.inf:
        idle = np.where(is_exempt, -np.inf, elsewhere * unit)
    else:  # through a period, the minimum then also holds while a customer draws nothing
        idle = None if "hours" in block else np.full(len(demand), -np.inf)
    return {
        "required_pressure": np.nan_to_num(least),
        "wanted_pressure": np.nan_to_num(wanted),
        "min_pressure": np.where(checked, least, -np.inf),
        "max_pressure": np.where(checked, most, np.inf),
        "idle_pressure": idle,
    }
