"""The junctions that water cannot reach, and those that an outage cuts off."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from hydraulics.network import Network


def unreached(
    network: Network, usable: Bool[np.ndarray, " links"]
) -> Bool[np.ndarray, " junctions"]:
    """The junctions that get no water. Pumps, some valves and empty tanks pass it one way."""
    return _search(network, usable)[0]


def isolated_by(
    network: Network, usable: Bool[np.ndarray, " links"], outages: Sequence[Int[np.ndarray, " _"]]
) -> list[Int[np.ndarray, " _"]]:
    """For each set of links, the junctions that are reached with them and not without."""
    before, parent = _search(network, usable)
    junctions = len(network.junction_ids)
    start = np.minimum(network.start, junctions)
    end = np.minimum(network.end, junctions)
    is_on_the_way = (parent[end] == start) | (parent[start] == end)
    found = []
    for links in outages:
        without = usable.copy()
        without[links] = False
        after = unreached(network, without) if is_on_the_way[links].any() else before
        found.append(np.flatnonzero(after & ~before))
    return found


def _search(
    network: Network, usable: Bool[np.ndarray, " links"]
) -> tuple[Bool[np.ndarray, " junctions"], Int[np.ndarray, " nodes"]]:
    """The unreached junctions, and each node's predecessor. All sources count as one node."""
    junctions = len(network.junction_ids)
    one_way = network.blocks_reverse | network.regulating("PRV", "PSV")
    forward = usable & ~network.blocks_forward
    backward = usable & ~one_way
    tails = np.minimum(np.append(network.start[forward], network.end[backward]), junctions)
    heads = np.minimum(np.append(network.end[forward], network.start[backward]), junctions)
    graph = csr_array((np.ones(len(tails)), (tails, heads)), (junctions + 1, junctions + 1))
    parent = breadth_first_order(graph, junctions)[1]
    return parent[:-1] < 0, parent
