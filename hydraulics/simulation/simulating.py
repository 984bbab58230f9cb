"""The public simulator: a day or more, for any batch of designs."""

from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from hydraulics.elements.tanks import NEVER
from hydraulics.errors import InputError, warn
from hydraulics.inp.energy import read_energy
from hydraulics.inp.operating import read_operation
from hydraulics.network import ABSENT_BELOW, Day, Network
from hydraulics.operation import Control, Operation
from hydraulics.planning.timeline import most_switches
from hydraulics.simulation.arguments import with_plant_arguments
from hydraulics.simulation.day import MOST_HOURS, Course, Simulator, simulator_for
from hydraulics.simulation.mean_age import AgeMeasure
from hydraulics.solver import batches


def simulate(
    network: Network,
    diameters: Float[Any, "*batch pipes"] | None = None,
    hours: float = 24,
    *,
    precision: str = "float64",
    age: bool = False,
    pump_curves: Float[Any, "*batch pumps points 2"] | None = None,
    pump_efficiencies: Float[Any, "*batch pumps"] | None = None,
    speeds: Float[Any, "*batch pumps periods"] | None = None,
    triggers: Float[Any, "*batch triggers"] | None = None,
    added_volumes: Float[Any, "*batch tanks"] | None = None,
    valve_settings: Float[Any, "*batch valves"] | None = None,
) -> Day:
    """Run a batch of designs through an extended period from the model's start, as EPANET does.

    The arrays after `age` give each design its own plant. Their batches broadcast with that of the
    diameters, and NaN leaves the model's own value.

    Args:
        network: The model. Its `hour` plays no part.
        diameters: In m, in the order of `pipe_ids`, with 0 for no pipe. By default the model's.
        hours: How long the period is.
        precision: "float64" or "float32".
        age: Whether to follow the water's age too.
        pump_curves: Points of flow in m³/s and head in m. Pad a shorter curve with NaN.
        pump_efficiencies: Fractions, with 0 for a pump that is not installed.
        speeds: A pattern of relative speeds, at the model's pattern step.
        triggers: Levels in m: of the simple controls on tanks, and then of such premises of rules.
        added_volumes: In m³, by which each tank is widened.
        valve_settings: In m, m³/s, a loss coefficient or the percentage open, by the valve's type.
    """
    batches.check_precision(precision)
    if isinstance(diameters, jax.core.Tracer):
        raise InputError("A simulation cannot be traced. Call it outside jit, vmap and grad.")
    if not (isinstance(hours, Real) and 0 <= float(hours) <= MOST_HOURS):
        raise InputError(f"The hours are {hours!r}. Give a number from 0 to {MOST_HOURS:,}.")
    designs, batch = batches.checked_diameters(network, diameters)
    plant = {
        "pump_curves": pump_curves,
        "pump_efficiencies": pump_efficiencies,
        "speeds": speeds,
        "triggers": triggers,
        "added_volumes": added_volumes,
        "valve_settings": valve_settings,
    }
    designs, batch = with_plant_arguments(network, designs, batch, plant)
    operation = read_operation(network.document)
    if speeds is not None:
        pipes = len(network.pipe_ids)
        operation = _with_every_pump_scheduled(operation, range(pipes, pipes + len(network.pumps)))
    simulator = simulator_for(
        network,
        operation,
        hours,
        designs.diameter.T < ABSENT_BELOW,
        precision,
        switches=most_switches(network, hours),
        most_reports=None,
        age=AgeMeasure() if age else None,
    )
    course = simulator(designs, one_size=False)
    reports = course.reports
    energy, cost = _energy_and_cost(simulator, course)

    def batched(rows: np.ndarray) -> np.ndarray:
        return rows.reshape(batch + rows.shape[1:])

    return Day(
        time=simulator.times,
        head=batched(reports.head),
        flow=batched(reports.flow),
        level=batched(reports.level),
        converged=batched(course.extremes.converged),
        energy=batched(energy),
        energy_cost=batched(cost),
        age=None if reports.age is None else batched(reports.age),
    )


def _energy_and_cost(
    simulator: Simulator, course: Course
) -> tuple[Float[np.ndarray, "n pumps"], Float[np.ndarray, " n"]]:
    network = simulator.model.network
    meters = simulator.meters
    used = course.consumption
    energy = np.zeros((len(course.steps), len(network.pumps)))
    if meters is None or used is None:
        try:
            read_energy(network.document)
        except InputError as error:
            warn(f"{error} Until then the energy is unknown.")
        return energy + np.nan, np.full(len(energy), np.nan)
    energy[:, meters.pump] = used.energy
    return energy, used.cost + meters.energy.demand_charge * used.peak


@lru_cache(maxsize=8)
def _with_every_pump_scheduled(operation: Operation, pumps: range) -> Operation:
    """Give each pump without a pattern a control that never fires, so that it has a row."""
    patterned = dict(operation.speeds)
    idle = [operation.start[link] for link in pumps if link not in patterned]
    never = (Control(command, "TIME", NEVER) for command in idle)
    return replace(operation, controls=(*operation.controls, *never))
