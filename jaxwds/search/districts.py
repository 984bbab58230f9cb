"""Connected groups of decisions, for moves that change neighbouring pipes together."""

from collections import defaultdict, deque
from typing import Any

import numpy as np
from jaxtyping import Int
from scipy.sparse import csr_array

from jaxwds.problems.problem import Problem

OUTSIDE = 255
_MOST_TABLE_BYTES = 2**23
_SHUFFLES = 8

Touching = list[list[list[int]]]


def grow_districts(problem: Problem) -> Int[np.ndarray, "districts decisions"]:
    """The turn at which each decision joins each district. Half grow as paths and half as blobs."""
    touching = _touching(problem)
    decisions = len(problem.decisions)
    count = max(64, min(16 * decisions, 2048, _MOST_TABLE_BYTES // decisions))
    turns = np.full((count, decisions), OUTSIDE, np.uint8)
    generator = np.random.default_rng(0)
    shuffles = [_shuffled(touching, generator) for _ in range(_SHUFFLES)]
    seeds = np.arange(count) // 2 % decisions
    if count < 2 * decisions:
        seeds = generator.integers(decisions, size=count)
    for district, seed in enumerate(seeds.tolist()):
        draws = generator.integers(_SHUFFLES, size=OUTSIDE).tolist()
        joined = _grown(seed, [shuffles[draw] for draw in draws], as_path=bool(district % 2))
        turns[district, joined] = np.arange(len(joined))
    return turns


def adjacency_of(problem: Problem) -> csr_array:
    touching = _touching(problem)
    pairs = [(own, other) for own, ends in enumerate(touching) for met in ends for other in met]
    return csr_array((np.ones(len(pairs)), np.array(pairs).T), (len(touching), len(touching)))


def _shuffled(touching: Touching, generator: np.random.Generator) -> Touching:
    rank = generator.random(len(touching)).tolist().__getitem__
    sense = generator.choice([-1, 1], len(touching)).tolist()
    return [
        [sorted(met, key=rank) for met in ends[::way]]
        for ends, way in zip(touching, sense, strict=True)
    ]


def _grown(seed: int, touching_by_turn: list[Touching], *, as_path: bool) -> list[int]:
    frontier = deque([(seed, -1)])
    joined = dict[int, None]()
    take = frontier.pop if as_path else frontier.popleft
    while frontier and len(joined) < OUTSIDE:
        decision, parent = take()
        if decision not in joined:
            ends = touching_by_turn[len(joined)][decision]
            joined[decision] = None
            # A path goes on from its far end before it turns back.
            for met in ends[::-1] if parent in ends[-1] else ends:
                frontier.extend([(other, decision) for other in met if other not in joined])
    return list(joined)


def _touching(problem: Problem) -> Touching:
    """For each decision, the decisions met at each of its ends, looking past a few fixed links."""
    network = problem.network
    at: dict[Any, set[int]] = defaultdict(set)
    places = [list(decision.links(network)) for decision in problem.decisions]
    ends = [decision.places(network) for decision in problem.decisions]
    for index, nodes in enumerate(ends):
        for node in nodes:
            at[node].add(index)
    decided = {link for links in places for link in links}
    fixed = [
        (int(network.start[link]), int(network.end[link]))
        for link in range(len(network.start))
        if link not in decided
    ]
    for _ in range(3):
        before = {node: sorted(met) for node, met in at.items()}
        for first, second in fixed + [pair[::-1] for pair in fixed]:
            if len(at[first]) < 3:
                at[first].update(before.get(second, ())[:3])
    return [[sorted(at[node]) for node in nodes[:8]] for nodes in ends]
