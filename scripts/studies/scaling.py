"""How reading, planning and compiling grow with the size of a generated network."""

import time
import tracemalloc
from argparse import Namespace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

import hydraulics
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network
from hydraulics.planning.model import Model, build_model
from jaxwds.cli.printing import print_table

_HEADER = ["Pipes", "Loops", "Read and plan (s)", "Peak (MB)", "First solve (s)", "Converged"]


def scaling(arguments: Namespace) -> None:
    print_table(_HEADER, [_measure(pipes, arguments.density) for pipes in arguments.pipes])


def street_grid(pipes: int, pipes_per_junction: float = 1.3, seed: int = 0) -> Document:
    """Lay a random tree over a square grid, with further streets up to about so many pipes."""
    generator = np.random.default_rng(seed)
    side = round((pipes / pipes_per_junction) ** 0.5)
    node = np.arange(side * side).reshape(side, side)
    start = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    end = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    rank = generator.permutation(len(start)) + 1
    tree = minimum_spanning_tree(coo_array((rank, (start, end)), (node.size, node.size))).data
    tree_first = np.argsort(np.where(np.isin(rank, tree), 0, rank), kind="stable")
    streets = tree_first[: max(pipes - 2, len(tree))]
    lines = ["[JUNCTIONS]"]
    for junction in range(node.size):
        lines.append(f"J{junction} {generator.uniform(0, 10):.1f} {200 / node.size:.5f}")
    lines += ["[RESERVOIRS]", "A 70", "B 68"]
    lines += ["[PIPES]", "FA A J0 100 600 130", f"FB B J{node.size - 1} 100 600 130"]
    for street in streets:
        length = generator.integers(50, 200)
        diameter = generator.choice([150, 200, 300])
        lines.append(f"P{street} J{start[street]} J{end[street]} {length} {diameter} 120")
    return Document(f"a grid of {pipes} pipes", "\n".join([*lines, "[OPTIONS]", "Units LPS", ""]))


def _measure(pipes: int, pipes_per_junction: float) -> list[object]:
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
    figures = planned - began, peak / 1e6, time.perf_counter() - planned
    cells = [f"{value:.2f}" for value in figures]
    return [len(model.link), model.plan.unknowns, *cells, str(converged)]
