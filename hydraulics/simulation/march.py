"""EPANET's extended period for a batch of designs, each with its own clock.

A trip of the march lets Newton's method run until most designs have converged. Those are observed
and move on to their next instant; the others go on iterating in the next trip.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from hydraulics.elements import tanks
from hydraulics.elements.friction import Coefficients
from hydraulics.elements.tanks import PerTank
from hydraulics.kernels.devices import computed_once, is_wide
from hydraulics.kernels.rows import summed, total, with_rows
from hydraulics.planning.model import Model
from hydraulics.planning.timeline import Timeline
from hydraulics.simulation import controls, rules
from hydraulics.simulation.moments import (
    Departure,
    Setting,
    Span,
    at_time_zero,
    commands_at,
    imposed_on,
    multipliers_at,
    setting_at,
    with_plant,
)
from hydraulics.solver import newton
from hydraulics.solver.instant import Solution, completed, iterated_part
from hydraulics.solver.newton import Iterate

Notes = TypeVar("Notes")

_LAGGING_SHARE = 4  # a trip waits for all but one in so many designs
_COST_OF_A_RESTART = 1.5  # of a straggler, in usual runs


class March(NamedTuple):
    time: Int[Array, " batch"]  # of the instant being solved
    observed: Int[Array, " batch"]  # the time of the last one that was; -1 at first
    instants: Int[Array, " batch"]
    volume: PerTank
    setting: Setting
    newton: Iterate
    converged: Bool[Array, " batch"]  # at every instant so far
    ended: Bool[Array, " batch"]


class Instant(NamedTuple):
    """Only designs that are `due` have just reached it. It lasts for `seconds`."""

    due: Bool[Array, " batch"]
    time: Int[Array, " batch"]
    seconds: Int[Array, " batch"]
    level: PerTank
    volume: PerTank  # of the tanks as drawn
    setting: Setting
    solution: Solution


# Takes an instant into its notes, and tells which designs need not go on.
Observer = Callable[[Notes, Instant], tuple[Notes, Bool[Array, " batch"]]]


def where_due(due: Bool[Array, " batch"], new: Notes, old: Notes) -> Notes:
    """The new notes of the designs that are due, and the old ones of the others."""

    def chosen(after: Array, before: Array) -> Array:
        is_same = after is before
        return before if is_same else jnp.where(jnp.broadcast_to(due, after.shape), after, before)

    return jax.tree.map(chosen, new, old)


def set_out(
    model: Model,
    timeline: Timeline,
    links: Coefficients,
    span: Span,
    departure: Departure | None = None,
) -> March:
    """Start a march, by default at time zero. Needs float64 enabled."""
    timeline = with_plant(timeline, links.plant)
    time, volume, commands = departure or at_time_zero(timeline, links.resistance.shape[1])
    commands = imposed_on(commands, timeline, span, time)
    setting = setting_at(model, timeline, span, time, volume, links.resistance.dtype)
    flow, looped = setting.tree_flow[: model.iterated], iterated_part(model, links)
    state = newton.first_iterate(model, looped, setting.boundary, commands, flow, warm=False)
    return March(time, time - 1, 0 * time, volume, setting, state, time >= 0, time < 0)


def march_until(
    model: Model,
    timeline: Timeline,
    links: Coefficients,
    span: Span,
    march: March,
    until: Array | int,
    observe: Observer[Notes],
    notes: Notes,
    *,
    every_step: bool = True,
    stragglers: Array | None = None,
) -> tuple[March, Notes]:
    """Until each design has been observed at or after `until`.

    Without `every_step`, a model whose periods are independent takes one step for equal ones.
    It leaves up to so many `stragglers` on the way, if starting them again would be quicker.
    """
    looped = iterated_part(model, links)
    timeline = with_plant(timeline, links.plant)

    def is_under_way(march: March) -> Bool[Array, " batch"]:
        return ~march.ended & (march.observed < until)

    def iterated(state: Iterate, setting: Setting, going: Bool[Array, " batch"]) -> Iterate:
        if is_wide():
            return newton.without_looking(model, looped, setting.boundary, state, warm=True)
        lagging = going.sum(dtype=jnp.int32) // _LAGGING_SHARE
        return newton.iterate(model, looped, setting.boundary, state, lagging)

    def trip(carried: tuple[March, Notes]) -> tuple[March, Notes]:
        (march, notes), going = carried, is_under_way(carried[0])
        state = march.newton
        if model.iterated:
            state = iterated(state, march.setting, going)
            due = going & ~newton.is_pending(model, state)
        else:
            due = going
        solution = completed(model, links, state, march.setting.tree_flow[model.iterated :])
        march = march._replace(newton=state)
        seconds, later = _moved_on(model, timeline, span, march, solution, due, every_step)
        level = tanks.levels_of(timeline.tanks, march.volume)
        notes, stop = observe(
            notes, Instant(due, march.time, seconds, level, march.volume, march.setting, solution)
        )
        chatters = march.instants >= timeline.most_steps
        ended = march.ended | (due & (stop | chatters | (march.time >= span.end)))
        idle = later.newton._replace(converged=later.newton.converged | ended)
        return later._replace(
            newton=idle,
            observed=jnp.where(due, march.time, march.observed),
            instants=march.instants + due,
            converged=march.converged & (~due | (solution.converged & ~chatters)),
            ended=ended,
        ), notes

    def goes_on(carried: tuple[March, Notes]) -> Bool[Array, ""]:
        going = is_under_way(carried[0])
        if stragglers is None:
            return going.any()
        count = going.sum(dtype=jnp.int32)
        share_left = 1 - jnp.where(going, carried[0].time, until).min() / jnp.float32(until)
        is_nearly_there = share_left < _COST_OF_A_RESTART * count / len(going)
        return (count > stragglers) | ((count > 0) & is_nearly_there)

    return lax.while_loop(goes_on, trip, (march, notes))


def _moved_on(
    model: Model,
    timeline: Timeline,
    span: Span,
    march: March,
    solution: Solution,
    due: Bool[Array, " batch"],
    every_step: bool,
) -> tuple[Int[Array, " batch"], March]:
    """The length of each due design's step, and the march at its end."""
    state, time, setting = march.newton, march.time, march.setting
    flow = state.flow[: len(model.fittings)].astype(jnp.float64)
    inflow = computed_once(jnp.nan_to_num(summed(timeline.tanks.inflow, flow)))
    if timeline.plant is not None and timeline.plant.tank_scale is not None:
        inflow = computed_once(inflow / timeline.plant.tank_scale)  # volumes stay those as drawn
    status = computed_once(controls.statuses_of(model, state))
    seconds = _regular_step(timeline, span, time, every_step)
    if len(inflow):
        seconds = jnp.minimum(
            seconds, tanks.seconds_to_a_limit(timeline.tanks, march.volume, inflow)
        )
    if timeline.controls is not None:
        to_a_control = controls.seconds_to_a_control(
            timeline.controls, time, timeline.times.start_of_day, march.volume, inflow,
            state.commands, status,
        )  # fmt: skip
        seconds = jnp.minimum(seconds, to_a_control)
    seconds = computed_once(jnp.where(due, seconds, 0))
    if timeline.rules is None:
        volume = tanks.filled(timeline.tanks, march.volume, inflow, seconds)
        commands = state.commands
    else:
        readings = rules.Readings(
            solution.drop, setting.source_head, setting.demand,
            _system_demand(timeline, span, march), solution.flow, status, state.commands, inflow,
        )  # fmt: skip
        seconds, volume, commands = rules.walk(
            model, timeline, timeline.rules, readings, time, march.volume, seconds
        )
    time = time + seconds
    volume = computed_once(jnp.where(due[None], volume, march.volume))
    commands = commands_at(timeline, time, volume, inflow, commands)
    commands = imposed_on(commands, timeline, span, time)
    commands = jax.tree.map(
        lambda new, old: jnp.where(due[None], new, old), commands, state.commands
    )
    later = setting_at(model, timeline, span, time, volume, state.flow.dtype)
    state = _predicted(model, state._replace(commands=commands), setting, later, due)
    return seconds, march._replace(time=time, volume=volume, setting=later, newton=state)


def _system_demand(timeline: Timeline, span: Span, march: March) -> Float[Array, " batch"]:
    if timeline.imposed is None and span.disturbance is None:
        return multipliers_at(timeline, timeline.system_demand, march.time)
    return total(jnp.maximum(march.setting.demand, 0)).astype(jnp.float64)


def _regular_step(
    timeline: Timeline, span: Span, time: Int[Array, " batch"], every_step: bool
) -> Int[Array, " batch"]:
    times, left = timeline.times, span.end - time
    if timeline.next_change is not None and not every_step:
        change = multipliers_at(timeline, timeline.next_change.astype(np.int32), time)
        return jnp.minimum(change - time, left)
    to_report = times.report_step - lax.rem(time, jnp.int32(times.report_step))
    # EPANET leaves the patterns' start out of this, so a shifted period need not end a step.
    period = lax.div(time + times.pattern_start, jnp.int32(times.pattern_step))
    to_period = (period + 1) * times.pattern_step - time
    return jnp.minimum(jnp.minimum(to_report, to_period), jnp.minimum(left, times.hydraulic_step))


def _predicted(
    model: Model, state: Iterate, before: Setting, after: Setting, due: Bool[Array, " batch"]
) -> Iterate:
    """Send the change of demand down the tree, with every law held at its tangent.

    The first Newton step of the new instant then spreads that change over the loops.
    """
    fitted = len(model.fittings)
    change = jnp.where(due[None], (after.tree_flow - before.tree_flow)[: model.iterated], 0)
    change = computed_once(change)
    loss = computed_once(state.loss + state.slope * change)
    if fitted:
        shift = jnp.where(due[None], after.boundary.extra_loss - before.boundary.extra_loss, 0)
        loss = computed_once(with_rows(loss, computed_once(loss[:fitted] + shift)))
    return state._replace(
        flow=state.flow + change,
        fitted_flow=state.fitted_flow + change[:fitted],
        loss=loss,
        latched=jnp.where(
            due[None] & (model.fittings.kind == "PUMP")[:, None], newton.FREE, state.latched
        ),
        imbalance=jnp.where(due[None], newton.imbalance_of(model, loss), state.imbalance),
        converged=state.converged & ~due,
        steps=jnp.where(due, 0, state.steps),
    )
