"""How reading, planning and compiling grow with the size of a generated network."""

import time
import tracemalloc
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

import hydraulics
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network
from hydraulics.planning.model import Model, build_model


class Growth(NamedTuple):
    pipes: int
    loops: int
    planning_seconds: float
    planning_megabytes: float
    first_solve_seconds: float
    converged: bool


def street_grid(pipes: int, pipes_per_junction: float = 1.3, seed: int = 0) -> Document:
    """A random tree over a square grid, with further streets up to about so many pipes."""
    generator = np.random.default_rng(seed)
    side = round((pipes / pipes_per_junction) ** 0.5)
    node = np.arange(side * side).reshape(side, side)
    start = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    end = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    rank = generator.permutation(len(start)) + 1
    tree = minimum_spanning_tree(coo_array((rank, (start, end)), (node.size, node.size))).data
    streets = np.argsort(~np.isin(rank, tree) * rank, kind="stable")[: max(pipes - 2, len(tree))]
    lines = [
        "[JUNCTIONS]",
        *(f"J{j} {generator.uniform(0, 10):.1f} {200 / node.size:.5f}" for j in range(node.size)),
    ]
    lines += [
        "[RESERVOIRS]",
        "A 70",
        "B 68",
        "[PIPES]",
        "FA A J0 100 600 130",
        f"FB B J{node.size - 1} 100 600 130",
    ]
    lines += [
        f"P{s} J{start[s]} J{end[s]} {generator.integers(50, 200)} "
        f"{generator.choice([150, 200, 300])} 120"
        for s in streets
    ]
    return Document(f"a grid of {pipes} pipes", "\n".join([*lines, "[OPTIONS]", "Units LPS", ""]))


def measure(pipes: int, pipes_per_junction: float) -> Growth:
    text = street_grid(pipes, pipes_per_junction).text

    def plan() -> Model:
        network = build_network(Document("grid", text))
        none = np.zeros(len(network.pipe_ids), bool)
        return build_model(network, none, none)

    tracemalloc.start()
    plan()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    began = time.perf_counter()
    model = plan()
    planned = time.perf_counter()
    converged = bool(hydraulics.solve(model.network).converged)
    return Growth(
        len(model.link),
        model.plan.unknowns,
        planned - began,
        peak / 1e6,
        time.perf_counter() - planned,
        converged,
    )
