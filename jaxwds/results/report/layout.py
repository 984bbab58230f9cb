"""Where to draw each node of a network."""

import numpy as np
from jaxtyping import Float
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import dijkstra, laplacian
from scipy.sparse.linalg import spsolve

from hydraulics import Network
from jaxwds.export.geometry import points_in

_PIVOTS = 30


def node_positions(network: Network) -> tuple[Float[np.ndarray, "nodes 2"], bool]:
    """The model's coordinates with gaps filled, or else a layout; and whether it is one."""
    given = {name: own[-1] for name, own in points_in(network, "COORDINATES").items()}
    known = np.array([name in given for name in network.node_ids])
    position = np.array([given.get(name, [0.0, 0.0]) for name in network.node_ids])
    ends = network.start, network.end
    graph = coo_array((np.ones(len(network.start)), ends), (len(known), len(known))).tocsr()
    if known.sum() < len(known) / 2 or not np.ptp(position[known], axis=0).any():
        return _from_distances(graph), True
    if not known.all():  # each missing node goes to the mean of its neighbours, a little aside
        system = laplacian(graph + graph.T).tocsr()
        centre = position[known].mean(0)
        spread = np.ptp(position[known], axis=0).max()
        inner = system[~known][:, ~known] + 1e-9 * diags_array(np.ones((~known).sum()))
        pull = -system[~known][:, known] @ (position[known] - centre) + 0.02 * spread
        position[~known] = centre + spsolve(inner.tocsc(), pull).reshape(-1, 2)
    return position, False


def _from_distances(graph: coo_array) -> Float[np.ndarray, "nodes 2"]:
    """Classical scaling of the hops from a few far-apart nodes, in time linear in the network."""
    hops: list[np.ndarray] = []
    for _ in range(min(_PIVOTS, graph.shape[0])):
        pivot = int(np.min(hops, 0).argmax()) if hops else 0
        distance = dijkstra(graph, directed=False, indices=pivot, unweighted=True)
        is_reached = np.isfinite(distance)
        hops.append(np.where(is_reached, distance, 2 * distance[is_reached].max() + 1))
    squared = np.array(hops).T ** 2
    centred = squared - squared.mean(0) - squared.mean(1, keepdims=True) + squared.mean()
    axes, scales, _ = np.linalg.svd(centred, full_matrices=False)
    position = axes[:, :2] * np.sqrt(scales[:2])
    # Nodes with the same distances would otherwise hide each other.
    jitter = 0.1 * np.ptp(position) / len(position) ** 0.5
    return position + np.random.default_rng(0).normal(0, jitter, position.shape)
