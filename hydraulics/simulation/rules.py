"""Rule-based controls, which EPANET looks at several times within each hydraulic step."""

from itertools import groupby
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements import tanks
from hydraulics.elements.fittings import last_order
from hydraulics.elements.tanks import NEVER, PerTank
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, anywhere, gather, smallest, summed
from hydraulics.operation import UNSET, Premise, Status
from hydraulics.planning.fittings import Commands, link_settings
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums
from hydraulics.planning.timeline import RuleTables, Timeline
from hydraulics.simulation.controls import time_of_day
from hydraulics.units import CUBIC_FOOT, FOOT

_DAY = 86_400
_SAME_SETTING = 1e-3  # in feet and ft³/s
_LEAST_TANK_FLOW = 1e-6 * CUBIC_FOOT


class Readings(NamedTuple):
    """The last hydraulic solution, which stands until a rule acts."""

    drop: Float[Array, "junctions batch"]
    source_head: Float[Array, "sources batch"]
    demand: Float[Array, "junctions batch"]
    system_demand: Float[Array, " batch"]
    flow: Rows
    status: Int[Array, "fittings batch"]
    commands: Commands
    inflow: PerTank


class _Walk(NamedTuple):
    elapsed: Int[Array, " batch"]
    volume: PerTank
    commands: Commands
    going: Bool[Array, " batch"]
    quiet: Int[Array, " batch"]  # the seconds from here in which no premise changes


def walk(
    model: Model,
    timeline: Timeline,
    rules: RuleTables,
    readings: Readings,
    time: Int[Array, " batch"],
    volume: PerTank,
    step: Int[Array, " batch"],
) -> tuple[Int[Array, " batch"], PerTank, Commands]:
    """Move the tanks on by `step`, or until a rule acts. Returns the time taken and the results.

    After a look at which none acts, those that would see the same premises are passed over.
    """
    rule_step = jnp.int32(timeline.times.rule_step)
    groups = [(name, list(group)) for name, group in groupby(rules.premises, lambda p: p.quantity)]
    standing = computed_once(
        {name: _standing(model, timeline, readings, name, premises) for name, premises in groups}
    )

    def values_at(name: str, premises: list[Premise], moved: PerTank) -> Rows:
        since = _moving(model, timeline, premises, volume, moved, readings)
        if rules.raised is not None and name == "HEAD":
            first = [premise.quantity for premise in rules.premises].index(name)
            since -= rules.raised[first : first + len(premises)]
        return cast(Rows, standing[name]) + since

    def look_again(old: _Walk) -> _Walk:
        before = time + old.elapsed
        to_a_look = old.quiet + rule_step - lax.rem(before + old.quiet, rule_step)
        seconds = computed_once(jnp.minimum(to_a_look, step - old.elapsed))
        moved = tanks.filled(timeline.tanks, old.volume, readings.inflow, seconds)
        moved = computed_once(jnp.where(old.going[None], moved, old.volume))
        truths, quiet = [], step
        for name, premises in groups:
            if standing[name] is None:
                truths.append(_holds_in_time(timeline, premises, before + 1, before + seconds))
                lasting: Array | int = _seconds_to_a_moment(timeline, premises, before, seconds)
            else:
                values = computed_once(values_at(name, premises, moved))
                truths.append(_compared(premises, values))
                lasting = _seconds_to_a_bound(model, timeline, premises, values, readings.inflow)
            quiet = jnp.minimum(quiet, lasting)
        truth = jnp.concatenate(computed_once([part.astype(jnp.float32) for part in truths]))
        fails = summed(rules.rules, (summed(rules.clauses, truth) == 0).astype(jnp.float32))
        given = (gather(computed_once(fails), rules.rule) == 0) == rules.when_true[:, None]
        commands, acted = _act(model, rules, given & old.going[None], old.commands, readings.status)
        elapsed = old.elapsed + jnp.where(old.going, seconds, 0)
        return _Walk(elapsed, moved, commands, old.going & ~acted & (elapsed < step), quiet)

    start = _Walk(jnp.zeros_like(step), volume, readings.commands, step > 0, 0 * step)
    return lax.while_loop(lambda state: state.going.any(), look_again, start)[:3]


def _standing(
    model: Model, timeline: Timeline, readings: Readings, quantity: str, premises: list[Premise]
) -> Float[Array, "premises batch"] | None:
    """Each premise's quantity at the start of the step, or NaN where it has no value."""
    index = np.array([premise.place for premise in premises])
    junctions = len(model.static_head)
    shape = (len(index), readings.flow.shape[1])

    def picked(array: Array, rows: np.ndarray, otherwise: np.ndarray | float = 0.0) -> Array:
        there = (rows >= 0) & (rows < len(array))
        taken = gather(array, rows * there) if there.any() else jnp.zeros(shape)
        return jnp.where(there[:, None], taken.astype(jnp.float64), np.reshape(otherwise, (-1, 1)))

    if quantity in ("TIME", "CLOCKTIME"):
        return None
    if quantity in ("FILLTIME", "DRAINTIME"):
        return jnp.zeros(shape)
    if quantity == "SYSTEM DEMAND":
        return jnp.broadcast_to(readings.system_demand, shape)
    if quantity == "HEAD":
        static = jnp.asarray(np.append(model.static_head, 0)[np.minimum(index, junctions), None])
        return (
            static - picked(readings.drop, index) + picked(readings.source_head, index - junctions)
        )
    if quantity == "DEMAND":
        outflow = summed(timeline.source_outflow, readings.flow)
        drawn = readings.demand + summed(model.outflow_sums, readings.flow)
        return picked(drawn, index) - picked(outflow, index - junctions)
    rows = model.row[index]
    if quantity == "FLOW":
        return jnp.abs(picked(readings.flow, rows))
    if quantity == "SETTING":
        setting = picked(readings.commands.setting, rows, link_settings(model.network)[index])
        return jnp.where(setting == UNSET, jnp.nan, setting)
    fixed = np.where(model.network.closed[index], Status.CLOSED, Status.OPEN)
    return jnp.maximum(picked(readings.status, rows, fixed), int(Status.CLOSED))


def _moving(
    model: Model,
    timeline: Timeline,
    premises: list[Premise],
    first: PerTank,
    volume: PerTank,
    readings: Readings,
) -> Float[Array, "premises batch"] | float:
    """What the tanks have added to each premise's quantity since the start of the step."""
    quantity, planned = premises[0].quantity, timeline.tanks
    if quantity not in ("HEAD", "FILLTIME", "DRAINTIME"):
        return 0.0
    of_tank = _tanks_of(model, timeline, premises)
    if quantity == "HEAD":
        return summed(of_tank, tanks.levels_of(planned, volume) - tanks.levels_of(planned, first))
    limit, sense = (
        (planned.most_volume, 1) if quantity == "FILLTIME" else (planned.least_volume, -1)
    )
    inflow = summed(of_tank, readings.inflow)
    return jnp.where(
        sense * inflow > _LEAST_TANK_FLOW, summed(of_tank, -(volume - limit)) / inflow, jnp.nan
    )


def _tanks_of(model: Model, timeline: Timeline, premises: list[Premise]) -> Sums:
    """From the tanks to the premises on them."""
    places = np.array([premise.place for premise in premises])
    nodes = Sums.picking(places, len(model.network.node_ids))
    return Sums(nodes.matrix[:, len(model.static_head) + timeline.tanks.source])


def _seconds_to_a_bound(
    model: Model, timeline: Timeline, premises: list[Premise], values: Rows, inflow: PerTank
) -> Int[Array, " batch"] | int:
    """For at least so long no premise changes. Only a straight tank's level is foreseen."""
    quantity, levels = premises[0].quantity, timeline.tanks.levels
    if quantity not in ("HEAD", "FILLTIME", "DRAINTIME"):
        return NEVER
    if quantity != "HEAD" or len(levels.knots):
        return 0
    seconds_a_metre = computed_once(1 / (inflow * levels.slope[:, None]))
    pace = summed(_tanks_of(model, timeline, premises), seconds_a_metre)
    low, high = _bounds_of(premises)
    seconds = jnp.full(values.shape, NEVER, jnp.float32)
    for bound in (np.where(np.isfinite(low), low, high), np.where(np.isfinite(high), high, low)):
        ahead = ((jnp.asarray(bound) - values) * pace).astype(jnp.float32)
        seconds = jnp.where((ahead >= 0) & (pace != 0) & (ahead < seconds), ahead, seconds)
    return jnp.maximum(smallest(seconds).astype(jnp.int32) - 1, 0)


def _seconds_to_a_moment(
    timeline: Timeline,
    premises: list[Premise],
    before: Int[Array, " batch"],
    seconds: Int[Array, " batch"],
) -> Int[Array, " batch"]:
    """For at least so long after a look, no premise on the time changes."""
    moments = np.unique([premise.value for premise in premises]).astype(np.int32)
    ahead = moments[:, None] - before[None]
    if premises[0].quantity == "CLOCKTIME":
        now = time_of_day(before, timeline.times.start_of_day)
        ahead = np.append(moments, np.int32(0))[:, None] - now[None]  # midnight changes all
        ahead += jnp.where(ahead <= 0, jnp.int32(_DAY), 0)
    return jnp.maximum(smallest(jnp.where(ahead > 0, ahead, NEVER)) - seconds - 1, 0)


def _bounds_of(premises: list[Premise]) -> Float[np.ndarray, "2 premises 1"]:
    """As in EPANET, the tolerance widens < and >, and narrows <= and >=."""
    bounds = {
        "=": (-1, 1), "<>": (-1, 1), "<": (-np.inf, 1), "<=": (-np.inf, -1), ">": (-1, np.inf),
        ">=": (1, np.inf),
    }  # fmt: skip
    each = [one.value + one.tolerance * np.array(bounds[one.relation]) for one in premises]
    return np.array(each).T[:, :, None]


def _compared(premises: list[Premise], actual: Rows) -> Bool[Array, "premises batch"]:
    low, high = _bounds_of(premises)
    negated = np.array([premise.relation == "<>" for premise in premises])[:, None]
    return jnp.where(negated, (actual < low) | (actual > high), (actual >= low) & (actual <= high))


def _holds_in_time(
    timeline: Timeline,
    premises: list[Premise],
    first: Int[Array, " batch"],
    last: Int[Array, " batch"],
) -> Bool[Array, "premises batch"]:
    """A time is equal to any between the first and the last second since rules were looked at."""
    if premises[0].quantity == "CLOCKTIME":
        first, last = (time_of_day(time, timeline.times.start_of_day) for time in (first, last))
    first, last = first[None], last[None]
    moment = np.array([premise.value for premise in premises], np.int32)[:, None]
    relation = np.array([premise.relation for premise in premises])[:, None]
    after = moment >= first
    before = moment <= last
    within = jnp.where(last < first, after | before, after & before)
    return (
        ((relation == "=") & within)
        | ((relation == "<>") & ~within)
        | (np.isin(relation, ("<", "<=")) & (last < moment))
        | (np.isin(relation, (">", ">=")) & (last > moment))
        | (np.isin(relation, ("<=", ">=")) & (last == moment))
    )


def _act(
    model: Model,
    rules: RuleTables,
    given: Bool[Array, "orders batch"],
    commands: Commands,
    status: Int[Array, "fittings batch"],
) -> tuple[Commands, Bool[Array, " batch"]]:
    """An order acts only if it changes its link. A setting comes with the status ACTIVE."""
    told, setting = last_order(rules.orders, given)
    kind, is_shut = model.fittings.kind, status <= Status.CLOSED
    unit = np.select([kind == "FCV", np.isin(kind, ("PRV", "PSV", "PBV"))], [CUBIC_FOOT, FOOT], 1)
    differs = jnp.abs(setting - commands.setting) > _SAME_SETTING * unit[:, None]
    acts = (
        ((told == Status.OPEN) & is_shut)
        | ((told == Status.CLOSED) & ~is_shut)
        | ((told == Status.ACTIVE) & differs)
    )
    closed = (told == Status.CLOSED) | ((kind == "PUMP")[:, None] & (setting == 0))
    return Commands(
        jnp.where(acts, closed, commands.closed),
        jnp.where(acts, setting.astype(commands.setting.dtype), commands.setting),
    ), anywhere(acts)
