"""What `solve` and `simulate` share: checking diameters, and taking them a chunk at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from hydraulics.elements.friction import Coefficients, link_coefficients, twin_flows
from hydraulics.elements.plant import plant_of
from hydraulics.errors import InputError, list_some
from hydraulics.kernels.compiling import compiled
from hydraulics.kernels.placement import bytes_per_design, is_card, workers_for
from hydraulics.kernels.rows import column, take
from hydraulics.kernels.sharing import shared_by_content
from hydraulics.kernels.workers import dealt
from hydraulics.network import ABSENT_BELOW, Network
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.solver.instant import Solution
from hydraulics.solver.newton import TOLERANCE

_FEW = 8  # designs; up to so many get a chunk of their own size
_MOST_ALONE = 24  # designs of a large model; in a chunk, one whose tanks chatter holds up all
_MOST_PADDED_STATES = 40_000  # links times reports; beyond, idle lanes cost more than compiling


def check_precision(precision: str) -> None:
    if precision not in TOLERANCE:
        raise InputError(f"The precision is {precision!r}. Use 'float32' or 'float64'.")


def batch_shape(network: Network, diameters: Float[Any, "*batch pipes"]) -> tuple[int, ...]:
    if diameters.shape[-1:] != (len(network.pipe_ids),):
        raise InputError(
            f"The diameters have shape {diameters.shape}. "
            f"Give one for each of the {len(network.pipe_ids)} pipes along the last axis."
        )
    return diameters.shape[:-1]


def checked_diameters(
    network: Network, diameters: Float[Any, "*batch pipes"] | None
) -> tuple[Parameters, tuple[int, ...]]:
    """One design a row, and the shape of their batch."""
    sizes = np.asarray(network.diameter if diameters is None else diameters, float)
    batch = batch_shape(network, sizes)
    if not (np.isfinite(sizes) & (sizes >= 0)).all():
        raise InputError("A diameter is negative or not a number. Give metres, and 0 for no pipe.")
    if diameters is None and (names := placeholders(network)):
        raise InputError(
            f"{network.document.name}: pipes {list_some(names)} have placeholder diameters below "
            f"{ABSENT_BELOW * 1e3:g} mm, which cut demand off from every source. Give their "
            "diameters."
        )
    sizes = sizes.reshape(int(np.prod(batch)), len(network.pipe_ids))
    return Parameters(sizes, np.broadcast_to(network.roughness, sizes.shape)), batch


def placeholders(network: Network) -> list[str]:
    """The pipes without a real diameter, if demand is cut off without them."""
    absent, usable = network.diameter < ABSENT_BELOW, ~network.closed
    usable[: len(absent)] &= ~absent
    cut_off = network.cut_off(usable) & ~network.cut_off(~network.closed)
    cut_off = cut_off[: len(network.demand)] & (network.demand != 0)
    return [network.pipe_ids[pipe] for pipe in np.flatnonzero(absent & cut_off.any())]


@shared_by_content
def shared_kernel(function: Callable[..., Any], *plans: Any) -> Callable[..., Any]:
    """The function, compiled with the plans as its first arguments."""
    return compiled(partial(function, *plans))


def in_chunks(
    model: Model,
    kernel: Callable[..., Any],
    designs: Parameters,
    *shared: np.ndarray,
    states: int = 1,
    one_size: bool = False,
) -> Any:
    """Run a kernel that has designs along its last axis. Here they are along the first."""
    count = len(designs.diameter)
    design_bytes = bytes_per_design(model, 8) + 32 * states * len(model.link)
    devices, size = workers_for(count, design_bytes)
    if not is_card(devices[0]):
        size = _designs_for_a_core(model, count, size, states, one_size)

    def solve(device: jax.Device, first: int) -> Any:
        block = jax.tree.map(lambda rows: rows[first : first + size], designs)
        columns = jax.tree.map(lambda rows: np.resize(rows, (size, rows.shape[1])).T, block)
        return jax.device_get(kernel(columns, *shared, device=device))

    def joined(*parts: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.concatenate(parts, -1), -1, 0)[:count]

    return jax.tree.map(joined, *dealt(solve, devices, range(0, max(count, 1), size)))


def _designs_for_a_core(model: Model, count: int, whole: int, states: int, one_size: bool) -> int:
    if not one_size:
        return 1 << max(count - 1, 0).bit_length() if count <= _FEW else whole
    is_large = len(model.link) * states > _MOST_PADDED_STATES
    return 1 if is_large and count <= _MOST_ALONE else whole


def coefficients_in(precision: str, model: Model, built: Parameters) -> Coefficients:
    roughness = built.roughness.astype(built.diameter.dtype)
    links = link_coefficients(model, built.diameter, roughness)
    links = jax.tree.map(lambda values: values.astype(precision), links)
    return links._replace(plant=plant_of(model, built, precision))


def heads_and_flows(
    model: Model, links: Coefficients, solution: Solution, like: Array
) -> tuple[Float[Array, "junctions batch"], Float[Array, "links batch"]]:
    """In the network's order, and in the type of `like`. Twins both get the flow of their row."""
    flow = solution.flow if links.shut is None else solution.flow * (1 - links.shut)
    flow = jnp.where((model.carrier >= 0)[:, None], take(flow, model.carrier.clip(0)), 0)
    head = column(model.static_head, like) - solution.drop.astype(like.dtype)
    return head, flow.astype(like.dtype)


def twin_shares(model: Model, built: Parameters) -> Float[Array, "links batch"] | None:
    """The share of its row's flow that each link carries, where some rows have twins."""
    if (beside := twin_flows(model, built.diameter, built.roughness)) is None:
        return None
    ratio = take(beside, model.carrier.clip(0))
    return jnp.where((model.row >= 0)[:, None], 1, ratio) / (1 + ratio)
