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
    """EPANET's extended period from the model's start, with diameters as in `solve`.

    The other arrays give each design its own pumps, operation, tanks and valves. NaN leaves the
    model's own. A design has `converged` if it had a steady state at every step.
    """
    batches.check_precision(precision)
    if isinstance(diameters, jax.core.Tracer):
        raise InputError("A simulation cannot be traced. Call it outside jit, vmap and grad.")
    if not (isinstance(hours, Real) and 0 <= float(hours) <= MOST_HOURS):
        raise InputError(f"The hours are {hours!r}. Give a number from 0 to {MOST_HOURS:,}.")
    designs, batch = batches.checked_diameters(network, diameters)
    plant = {"pump_curves": pump_curves, "pump_efficiencies": pump_efficiencies, "speeds": speeds}
    plant |= {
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
    parts = *course.reports[:3], course.extremes.converged, *_energy_and_cost(simulator, course)
    *states, energy, cost = (part.reshape(batch + part.shape[1:]) for part in parts)
    day = Day(simulator.times, *states)
    day.energy, day.energy_cost = energy, cost
    if (ages := course.reports.age) is not None:
        day.age = ages.reshape(batch + ages.shape[1:])
    return day


def _energy_and_cost(
    simulator: Simulator, course: Course
) -> tuple[Float[np.ndarray, "n pumps"], Float[np.ndarray, " n"]]:
    network, meters, used = simulator.model.network, simulator.meters, course.consumption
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
    """So that each has a row: one without a pattern gets a control that never fires."""
    patterned = dict(operation.speeds)
    idle = [operation.start[link] for link in pumps if link not in patterned]
    never = (Control(command, "TIME", NEVER) for command in idle)
    return replace(operation, controls=(*operation.controls, *never))
