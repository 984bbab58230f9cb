"""Connected groups of decisions, for moves that change neighbouring pipes together."""

import random
from collections import defaultdict

import numpy as np
from jaxtyping import Int

from jaxwds.problems.problem import Problem

OUTSIDE = 255
_MOST_TABLE_BYTES = 2**23


def grow_districts(problem: Problem) -> Int[np.ndarray, "districts decisions"]:
    """The turn at which each decision joins each district. Half grow as paths and half as blobs."""
    touching, decisions = _touching(problem), len(problem.decisions)
    count = max(64, min(16 * decisions, 2048, _MOST_TABLE_BYTES // decisions))
    turns = np.full((count, decisions), OUTSIDE, np.uint8)
    generator = random.Random(0)
    for district in range(count):
        seed = (
            district // 2 % decisions if count >= 2 * decisions else generator.randrange(decisions)
        )
        frontier, joined = [seed], dict[int, int]()
        while frontier and len(joined) < OUTSIDE:
            decision = frontier.pop(-1 if district % 2 else 0)
            if decision not in joined:
                joined[decision] = len(joined)
                ends = list(touching[decision])
                generator.shuffle(ends)
                # A path goes on from its far end before it turns back.
                ends.sort(key=lambda met: -sum(other in joined for other in met))
                for met in ends:
                    frontier += generator.sample(met, len(met))
        turns[district, list(joined)] = list(joined.values())
    return turns


def _touching(problem: Problem) -> list[list[list[int]]]:
    """For each decision, the decisions met at each of its ends, looking past a few fixed links."""
    network = problem.network
    at: dict[int, set[int]] = defaultdict(set)
    ends = [
        sorted({int(node[pipe]) for pipe in d.pipes for node in (network.start, network.end)})
        for d in problem.decisions
    ]
    for index, nodes in enumerate(ends):
        for node in nodes:
            at[node].add(index)
    decided = {
        pipe for decision in problem.decisions for pipe in decision.pipes + decision.parallels
    }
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
