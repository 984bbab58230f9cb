"""The public solver: heads and flows for any batch of diameters."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.errors import InputError
from hydraulics.kernels.rows import largest
from hydraulics.network import ABSENT_BELOW, Network, State
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model, build_model
from hydraulics.solver import batches
from hydraulics.solver.instant import differentiable_steady_state, steady_state, tree_flows


def solve(
    network: Network,
    diameters: Float[Any, "*batch pipes"] | None = None,
    *,
    precision: str = "float64",
) -> State:
    """Solve the steady state of a batch of designs, at the network's hour.

    It works under `jax.jit`, `jax.vmap` and `jax.grad`, and then computes in the diameters' type.

    Args:
        network: The model.
        diameters: In m, in the order of `pipe_ids`, with 0 for no pipe. By default the model's.
        precision: "float64" or "float32".
    """
    batches.check_precision(precision)
    if isinstance(diameters, jax.core.Tracer):
        return _solve_traced(network, diameters)
    designs, batch = batches.checked_diameters(network, diameters)
    absent = designs.diameter < ABSENT_BELOW
    lacking = np.array(absent.any(0)), np.array(absent.all(0))
    state = solve_pipes(network, designs, network.demand, lacking, precision)
    return State(*(part.reshape(batch + part.shape[1:]) for part in state))


def solve_pipes(
    network: Network,
    designs: Parameters,
    demand: Float[np.ndarray, " junctions"],
    absent: tuple[Bool[np.ndarray, " pipes"], Bool[np.ndarray, " pipes"]],
    precision: str,
) -> State:
    """Solve designs, one a row. `absent` marks the pipes that some lack, and that all lack."""
    draws = (demand > 0) & (network.pressure_demand is not None)
    model, kernel = _compiled(network, *(mask.tobytes() for mask in (*absent, draws)), precision)
    return batches.in_chunks(model, kernel, designs, model.tree_flow(demand), demand)


@lru_cache(maxsize=8)
def _compiled(
    network: Network, ever_absent: bytes, always_absent: bytes, draws: bytes, precision: str
) -> tuple[Model, Callable[..., State]]:
    absent = np.frombuffer(ever_absent, bool), np.frombuffer(always_absent, bool)
    model = build_model(network, *absent, draws=np.frombuffer(draws, bool))
    return model, batches.shared_kernel(_state, model, precision, steady_state)


@lru_cache(maxsize=8)
def _differentiable(network: Network, precision: str) -> tuple[Model, Callable[..., State]]:
    none = np.zeros(len(network.pipe_ids), bool)
    model = build_model(network, none, none, any_may_shut=True)
    return model, jax.jit(partial(_state, model, precision, differentiable_steady_state))


def _solve_traced(network: Network, diameters: Float[Array, "*batch pipes"]) -> State:
    batch = batches.batch_shape(network, diameters)
    model, kernel = _differentiable(network, diameters.dtype.name)
    if model.needs_float64 and not jax.enable_x64.value:
        raise InputError(
            f"{network.document.name} has pumps or valves that need float64. "
            "Put the whole JAX transformation inside `with jax.enable_x64(True):`."
        )
    sizes = diameters.reshape(-1, diameters.shape[-1]).T
    built = Parameters(sizes, network.roughness[:, None])
    state = kernel(built, model.tree_flow(network.demand), network.demand)
    return State(*(part.T.reshape(batch + part.shape[:-1]) for part in state))


def _state(
    model: Model,
    precision: str,
    solver: Callable[..., Any],
    built: Parameters,
    tree_flow: Float[Array, " rows"],
    demand: Float[Array, " junctions"],
) -> State:
    """The kernel, with the designs along the last axis."""
    links = batches.coefficients_in(precision, model, built)
    conditions = model.boundary_for(demand[:, None]), model.fittings.commands
    solution = solver(model, links, tree_flows(tree_flow, links), conditions=conditions)
    head, flow = batches.heads_and_flows(model, links, solution, built.diameter)
    is_finite = jnp.isfinite(largest(jax.lax.stop_gradient(head)))
    return State(head, flow, solution.converged & is_finite)
