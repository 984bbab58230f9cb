"""The public solver: heads and flows for any batch of diameters."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from hydraulics.batching import bytes_per_design, chunk_size, compiler_options
from hydraulics.errors import InputError, list_some
from hydraulics.model import Model, build_model
from hydraulics.network import ABSENT_BELOW, Network
from hydraulics.newton import (
    TOLERANCE,
    differentiable_steady_state,
    steady_state,
    tree_flows,
    working_dtype,
)
from hydraulics.rows import column


class State(NamedTuple):
    """Heads in m in the order of `junction_ids`; flows in m³/s in the order of `link_ids`."""

    head: Float[Any, "*batch junctions"]
    flow: Float[Any, "*batch links"]
    converged: Bool[Any, "*batch"]


def solve(
    network: Network,
    diameters: Float[Any, "*batch pipes"] | None = None,
    *,
    precision: str = "float64",
) -> State:
    """The steady state, with the network's own diameters or the given ones (m; 0 for no pipe).

    Works under `jax.jit`, `jax.vmap` and `jax.grad`; it then computes in the diameters' type.
    """
    check_precision(precision)
    if isinstance(diameters, jax.core.Tracer):
        return _solve_traced(network, diameters)
    sizes = np.asarray(network.diameter if diameters is None else diameters, float)
    batch = _batch_shape(network, sizes)
    if not (np.isfinite(sizes) & (sizes >= 0)).all():
        raise InputError("A diameter is negative or not a number. Give metres, and 0 for no pipe.")
    sizes = sizes.reshape(int(np.prod(batch)), len(network.pipe_ids))
    absent = sizes < ABSENT_BELOW
    if diameters is None:
        _check_placeholders(network, absent[0])
    roughness = np.broadcast_to(network.roughness, sizes.shape)
    state = solve_pipes(
        network,
        sizes,
        roughness,
        network.demand,
        (np.array(absent.any(0)), np.array(absent.all(0))),
        precision,
    )
    return State(*(part.reshape(batch + part.shape[1:]) for part in state))


def solve_pipes(
    network: Network,
    diameters: Float[np.ndarray, "n pipes"],
    roughness: Float[np.ndarray, "n pipes"],
    demand: Float[np.ndarray, " junctions"],
    absent: tuple[Bool[np.ndarray, " pipes"], Bool[np.ndarray, " pipes"]],
    precision: str,
) -> State:
    """`absent` marks the pipes that some of the designs lack, and those that all of them lack."""
    model, kernel = _compiled(network, absent[0].tobytes(), absent[1].tobytes(), precision)
    size = chunk_size(
        bytes_per_design(model, working_dtype(model, precision).itemsize), jax.local_devices()[0]
    )
    size = min(size, 1 << max(len(diameters) - 1, 0).bit_length())
    shape, flow = (
        (max(1, -(-len(diameters) // size)), size, diameters.shape[1]),
        model.tree_flow(demand),
    )
    with jax.enable_x64(True):
        chunks = [
            kernel(*chunk, flow)
            for chunk in zip(np.resize(diameters, shape), np.resize(roughness, shape), strict=True)
        ]
    return State(*(np.concatenate(part)[: len(diameters)] for part in zip(*chunks, strict=True)))


def check_precision(precision: str) -> None:
    if precision not in TOLERANCE:
        raise InputError(f"The precision is {precision!r}. Use 'float32' or 'float64'.")


def _batch_shape(network: Network, diameters: Float[Any, "*batch pipes"]) -> tuple[int, ...]:
    if diameters.shape[-1:] != (len(network.pipe_ids),):
        raise InputError(
            f"The diameters have shape {diameters.shape}. "
            f"Give one for each of the {len(network.pipe_ids)} pipes along the last axis."
        )
    return diameters.shape[:-1]


def _check_placeholders(network: Network, absent: Bool[np.ndarray, " pipes"]) -> None:
    usable = ~network.closed
    usable[: len(absent)] &= ~absent
    if (network.cut_off(usable)[: len(network.demand)] & (network.demand != 0)).any():
        names = [network.pipe_ids[pipe] for pipe in np.flatnonzero(absent)]
        raise InputError(
            f"{network.document.name}: pipes {list_some(names)} have placeholder diameters below "
            f"{ABSENT_BELOW * 1e3:g} mm, which cut demand off from every source. Give their "
            "diameters."
        )


@lru_cache(maxsize=8)
def _compiled(
    network: Network, ever_absent: bytes, always_absent: bytes, precision: str
) -> tuple[Model, Callable[..., State]]:
    model = build_model(
        network, np.frombuffer(ever_absent, bool), np.frombuffer(always_absent, bool)
    )
    kernel = partial(_state, model, precision, steady_state)
    return model, jax.jit(kernel, compiler_options=compiler_options(jax.local_devices()[0]))


@lru_cache(maxsize=8)
def _differentiable(network: Network, precision: str) -> tuple[Model, Callable[..., State]]:
    none = np.zeros(len(network.pipe_ids), bool)
    model = build_model(network, none, none, any_may_shut=True)
    return model, jax.jit(partial(_state, model, precision, differentiable_steady_state))


def _solve_traced(network: Network, diameters: Float[Array, "*batch pipes"]) -> State:
    batch = _batch_shape(network, diameters)
    model, kernel = _differentiable(network, diameters.dtype.name)
    if model.needs_float64 and not jax.enable_x64.value:
        raise InputError(
            f"{network.document.name} has pumps or valves that need float64. "
            "Put the whole JAX transformation inside `with jax.enable_x64(True):`."
        )
    state = kernel(
        diameters.reshape(-1, diameters.shape[-1]),
        network.roughness[None],
        model.tree_flow(network.demand),
    )
    return State(*(part.reshape(batch + part.shape[1:]) for part in state))


def _state(
    model: Model,
    precision: str,
    solver: Callable[..., Any],
    diameters: Float[Array, "batch pipes"],
    roughness: Float[Array, "#batch pipes"],
    tree_flow: Float[Array, " rows"],
) -> State:
    links = model.coefficients(diameters.T, roughness.T.astype(diameters.dtype))
    links = jax.tree.map(lambda values: values.astype(precision), links)
    solution = solver(model, links, tree_flows(model, tree_flow, links))
    flow = solution.flow if links.shut is None else solution.flow * (1 - links.shut)
    flow = jnp.where((model.row >= 0)[:, None], flow[model.row], 0)
    head = column(model.static_head, diameters) - solution.drop.astype(diameters.dtype)
    return State(
        head.T, flow.T.astype(diameters.dtype), solution.converged & jnp.isfinite(head).all(0)
    )
