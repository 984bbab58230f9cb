"""The energy that designs use in a day, whether or not the problem prices it."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from hydraulics import InputError
from hydraulics.inp.energy import read_energy
from hydraulics.simulation.energy import plan_meters
from jaxwds.problems.notes import DAY, needs_a_day
from jaxwds.problems.problem import Problem
from jaxwds.scoring.extremes import courses_of, states_of
from jaxwds.scoring.scorer import scorer_for


def daily_kwh(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> Float[np.ndarray, " n"]:
    """Under the usual loading. NaN without a steady state, a whole day or a valid [ENERGY]."""
    loading = problem.usual_loading
    network = loading.network
    try:
        energy = read_energy(network.document)
    except InputError:
        return np.full(len(designs), np.nan)
    is_short = loading.hours < DAY and needs_a_day(network)
    if not network.pumps or loading.starts or is_short:
        return np.full(len(designs), np.nan if network.pumps else 0.0)
    if loading.hours:
        totals = [
            np.where(course.extremes.converged, course.consumption.energy.sum(1), np.nan)
            for course in courses_of(problem, loading, designs)
            if course.consumption is not None
        ]
        return np.concatenate(totals) * 24 / loading.hours
    hours = scorer_for(problem, "float64").hours
    meters = plan_meters(next(hour.model for hour in hours if loading in hour.loadings), energy, 0)
    head, flow, converged = states_of(problem, loading, designs)
    head = np.hstack([head, np.tile(network.source_head, (len(head), 1))])
    link = len(network.pipe_ids) + meters.pump
    lift = head[:, network.end[link]] - head[:, network.start[link]]
    speed = np.array([pump.speed for pump in network.pumps])[meters.pump, None]
    efficiency = jax.tree.map(np.transpose, problem.parameters(designs).pump_efficiency)
    with jax.enable_x64(True):
        power = np.asarray(
            meters.power(jnp.asarray(flow[:, link].T), jnp.asarray(lift.T), speed, efficiency)
        )
    return np.where(converged, 24 * power.sum(0), np.nan)
