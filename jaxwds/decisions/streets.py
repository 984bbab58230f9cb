"""Pipes that run end to end between branchings, and have one size now."""

from collections import defaultdict
from collections.abc import Hashable, Mapping

import numpy as np

from hydraulics import Network

_SAME_SIZE = 1e-3


def streets_of(network: Network, kinds: Mapping[str, Hashable]) -> list[list[str]]:
    """The streets of the pipes in `kinds`, each from end to end. Only pipes of one kind join."""
    index = network.link_numbers
    degree = np.bincount(np.append(network.start, network.end))
    at_joint: dict[int, list[str]] = defaultdict(list)
    for name in kinds:
        for node in (network.start[index[name]], network.end[index[name]]):
            if node < len(network.junction_ids) and degree[node] == 2:
                at_joint[node].append(name)
    beside: dict[str, list[str]] = {name: [] for name in kinds}
    for first, second in (pair for pair in at_joint.values() if len(pair) == 2):
        one, other = network.diameter[[index[first], index[second]]]
        if abs(one - other) <= _SAME_SIZE * other and kinds[first] == kinds[second]:
            beside[first].append(second)
            beside[second].append(first)

    def walk(name: str) -> list[str]:
        passed = {name: None}
        while onward := [other for other in beside[name] if other not in passed]:
            name = onward[0]
            passed[name] = None
        return list(passed)

    streets = []
    taken: set[str] = set()
    for name in kinds:
        if name not in taken:
            streets.append(walk(walk(name)[-1])[::-1])
            taken.update(streets[-1])
    return streets
