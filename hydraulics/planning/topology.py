"""A spanning tree and a basis of short loops, with all sources merged into one node."""

import heapq
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

Path = list[tuple[int, int]]  # (link, +1 along its direction or -1 against it)
_Adjacency = list[list[tuple[int, int, int]]]  # for each node: (neighbour, link, sign)


@dataclass(frozen=True, eq=False)
class Topology:
    """Junction j hangs from `parent[j]` by `link[j]`, which points at j when `sign[j]` is +1."""

    parent: Int[np.ndarray, " junctions"]
    link: Int[np.ndarray, " junctions"]
    sign: Int[np.ndarray, " junctions"]
    downwards: Int[np.ndarray, " junctions"]  # every parent before its children
    loops: list[Path]

    def tree_flow(
        self, demand: Float[np.ndarray, " junctions"], links: int
    ) -> Float[np.ndarray, " links"]:
        """Flows that meet the demand through the tree alone."""
        carried = demand.astype(float)
        for junction in self.downwards[::-1]:
            if self.parent[junction] < len(carried):
                carried[self.parent[junction]] += carried[junction]
        flow = np.zeros(links)
        flow[self.link] = self.sign * carried
        return flow

    def path_from_source(self, node: int) -> Path:
        """The way down the tree to a node."""
        path = []
        while node < len(self.parent):
            path.append((int(self.link[node]), int(self.sign[node])))
            node = int(self.parent[node])
        return path[::-1]

    def way_from_nearest(self, nodes: Container[int], junction: int) -> tuple[int, Path]:
        """The nearest of the nodes along the tree, and the links from there to the junction."""
        nearest, path = _shortest_path(self._tree, junction, nodes)
        return nearest, [(link, -sign) for link, sign in path]

    @cached_property
    def _tree(self) -> _Adjacency:
        junctions = len(self.parent)
        tree: _Adjacency = [[] for _ in range(junctions + 1)]
        for junction, parent in enumerate(np.minimum(self.parent, junctions).tolist()):
            ends = (parent, junction)[:: self.sign[junction]]
            _join(tree, ends[0], ends[1], int(self.link[junction]))
        return tree


def find_topology(
    start: Int[np.ndarray, " links"],
    end: Int[np.ndarray, " links"],
    junctions: int,
    usable: Bool[np.ndarray, " links"],
    reluctance: Int[np.ndarray, " links"],
) -> Topology:
    """Find the tree and the loops. A link with a `reluctance` may shut, so few loops take it."""
    first = np.minimum(start, junctions).tolist()
    second = np.minimum(end, junctions).tolist()
    everything: _Adjacency = [[] for _ in range(junctions + 1)]
    for link in np.flatnonzero(usable).tolist():
        _join(everything, first[link], second[link], link)

    tree: _Adjacency = [[] for _ in range(junctions + 1)]
    parent, tree_link, tree_sign = (np.zeros(junctions, int) for _ in range(3))
    depth = {junctions: 0}
    downwards = []
    # Breadth first, taking a reluctant link only when nothing else is left.
    frontier = [
        (reluctance[link], 1, link, sign, node) for node, link, sign in everything[junctions]
    ]
    heapq.heapify(frontier)
    while frontier:
        _, level, link, sign, node = heapq.heappop(frontier)
        if node in depth:
            continue
        depth[node] = level
        downwards.append(node)
        parent[node] = (start if sign > 0 else end)[link]
        tree_link[node] = link
        tree_sign[node] = sign
        _join(tree, first[link], second[link], link)
        for neighbour, onward, onward_sign in everything[node]:
            if neighbour not in depth:
                entry = reluctance[onward], level + 1, onward, onward_sign, neighbour
                heapq.heappush(frontier, entry)

    chords = np.setdiff1d(np.flatnonzero(usable), tree_link).tolist()
    chords.sort(key=lambda link: (reluctance[link] > 0, depth[first[link]] + depth[second[link]]))
    loops = []
    # Each chord closes the shortest way round through the tree and the chords before it. The
    # loops are independent, since none holds a later chord, and close to a minimum basis.
    for chord in chords:
        loops.append([(chord, 1), *_shortest_path(tree, second[chord], {first[chord]})[1]])
        if not reluctance[chord]:
            _join(tree, first[chord], second[chord], chord)
    loops = _shortened(loops, reluctance)
    return Topology(parent, tree_link, tree_sign, np.array(downwards), loops)


def depth_first(parents: Iterable[tuple[int, int]]) -> list[int]:
    """The nodes of a forest, each before its subtree, from (node, parent). A root's is -1."""
    children: dict[int, list[int]] = {}
    for node, parent in parents:
        children.setdefault(parent, []).append(node)
    order = []
    pending = children.get(-1, [])
    while pending:
        order.append(pending.pop())
        pending += children.get(order[-1], [])
    return order


def _join(adjacency: _Adjacency, first: int, second: int, link: int) -> None:
    adjacency[first].append((second, link, 1))
    adjacency[second].append((first, link, -1))


def _shortest_path(adjacency: _Adjacency, origin: int, targets: Container[int]) -> tuple[int, Path]:
    """The nearest target, and the links from the origin to it, last first."""
    reached = {origin: (origin, 0, 0)}
    queue = [origin]
    for target in queue:
        if target in targets:
            break
        for neighbour, link, sign in adjacency[target]:
            if neighbour not in reached:
                reached[neighbour] = (target, link, sign)
                queue.append(neighbour)
    node = target
    path = []
    while node != origin:
        node, link, sign = reached[node]
        path.append((link, sign))
    return target, path


def _shortened(paths: list[Path], reluctance: Int[np.ndarray, " links"]) -> list[Path]:
    """Replace a loop by its sum with a neighbour whenever that is shorter; the basis stays one."""
    loops = [dict(path) for path in paths]
    weight = np.where(reluctance > 0, len(reluctance), 1).tolist()
    through: dict[int, set[int]] = {}
    for index, loop in enumerate(loops):
        for link in loop:
            through.setdefault(link, set()).add(index)
    size = [sum(weight[link] for link in loop) for loop in loops]
    changed = True
    while changed:
        changed = False
        for index, loop in enumerate(loops):
            for other in sorted({other for link in loop for other in through[link]} - {index}):
                shared = loop.keys() & loops[other].keys()
                growth = size[other] - 2 * sum(weight[link] for link in shared)
                senses = {loop[link] * loops[other][link] for link in shared}
                if growth >= 0 or len(senses) != 1:
                    continue
                sense = senses.pop()
                for link, sign in loops[other].items():
                    if link in shared:
                        del loop[link]
                        through[link].remove(index)
                    else:
                        loop[link] = -sense * sign
                        through[link].add(index)
                size[index] += growth
                changed = True
    return [sorted(loop.items()) for loop in loops]
