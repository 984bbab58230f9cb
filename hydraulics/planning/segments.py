"""Segments: the parts of a network that isolation valves can shut off."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hydraulics.network import Network
from hydraulics.planning.fittings import link_kinds

IsolationValve = tuple[str, str]  # the link that it is on, and the node that it is next to


class Segments(NamedTuple):
    """The number of the segment that each element lies in."""

    of_node: Int[np.ndarray, " nodes"]
    of_link: Int[np.ndarray, " links"]


def segments_of(network: Network, valves: Iterable[IsolationValve] | None) -> Segments:
    """Find the segments. Every link has a valve at each end if none are listed, or it is closed."""
    nodes = len(network.node_ids)
    links = len(network.link_ids)
    link = np.tile(np.arange(links), 2)
    node = np.append(network.start, network.end)
    valved = set(valves or ())
    ends = zip(link.tolist(), node.tolist(), strict=True)
    names = [(network.link_ids[one], network.node_ids[other]) for one, other in ends]
    is_joined = np.array([valves is not None and name not in valved for name in names])
    is_joined &= ~np.tile(network.closed & (link_kinds(network) != "PUMP"), 2)
    joints = node[is_joined], nodes + link[is_joined]
    graph = coo_array((np.ones(is_joined.sum()), joints), (nodes + links, nodes + links))
    number = connected_components(graph, directed=False)[1]
    return Segments(number[:nodes], number[nodes:])


def links_shut(network: Network, segments: Segments, segment: int) -> Int[np.ndarray, " n"]:
    """The links that carry nothing while a segment is shut: its own, and those that lead to it."""
    is_inside = segments.of_node == segment
    touches = is_inside[network.start] | is_inside[network.end]
    return np.flatnonzero((segments.of_link == segment) | touches)
