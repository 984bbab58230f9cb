"""Water networks and their steady state, solved in batches with JAX."""

from hydraulics.errors import InputError
from hydraulics.inp.reading import from_wntr, read_network
from hydraulics.network import Network
from hydraulics.steady import State, solve

__all__ = ["InputError", "Network", "State", "from_wntr", "read_network", "solve"]
