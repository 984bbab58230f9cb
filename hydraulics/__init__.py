"""Water networks at an instant and through a day, solved in batches with JAX."""

from hydraulics.errors import InputError
from hydraulics.inp.reading import from_wntr, read_network
from hydraulics.network import Day, Network, State
from hydraulics.simulation.simulating import simulate
from hydraulics.solver.steady import solve

__all__ = [
    "Day",
    "InputError",
    "Network",
    "State",
    "from_wntr",
    "read_network",
    "simulate",
    "solve",
]
