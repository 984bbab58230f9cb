"""Score the designs whose values the benchmarks' own evaluator has given, and compare."""

from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydraulics import InputError
from hydraulics.kernels.placement import card_chunk, cards
from hydraulics.kernels.workers import on_every_core
from jaxwds.cli.printing import print_table
from jaxwds.problems.data import BENCHMARKS, WITHOUT_2014_FRONT, data_folder
from jaxwds.reading.problem_file import load_problem
from jaxwds.running.cluster import kind_of
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.queue import kernels_for
from jaxwds.scoring.scorer import scorer_for

_HEADER = ["Network", "Device", "Designs", "Cost", "Resilience", "Other verdicts", "Agrees"]

_COST_TOLERANCE = 3e-6  # as a share
_RESILIENCE_TOLERANCE = 5e-5


class Differences(NamedTuple):
    """The largest differences from a benchmark's expected values."""

    network: str
    device: str
    designs: int
    cost: float  # as a share
    resilience: float  # of feasible designs
    verdicts: int  # designs with another feasibility

    @property
    def are_tolerable(self) -> bool:
        is_close = self.cost <= _COST_TOLERANCE and self.resilience <= _RESILIENCE_TOLERANCE
        return is_close and not self.verdicts

    @property
    def row(self) -> list[object]:
        figures = f"{self.cost:.1e}", f"{self.resilience:.1e}", self.verdicts
        return [*self[:3], *figures, "yes" if self.are_tolerable else "NO"]


def expected(arguments: Namespace) -> None:
    names = arguments.networks or [name for name in BENCHMARKS if name not in WITHOUT_2014_FRONT]
    found = on_every_core(differences_on, names)
    print_table(_HEADER, [one.row for one in found])
    if wrong := [one.network for one in found if not one.are_tolerable]:
        raise InputError(f"The values of {', '.join(wrong)} are wrong. Do not rely on this device.")


def _expected_file(name: str) -> Path:
    path = data_folder() / "expected" / f"{name}.csv"
    if not path.is_file():
        raise InputError(f"{path} is missing. Set JAXWDS_DATA to a folder that has it.")
    return path


def differences_on(name: str) -> Differences:
    """Score a benchmark's designs in float32, with no second try. They repeat to fill a GPU."""
    table = pd.read_csv(_expected_file(name))
    scorer = scorer_for(load_problem(name), "float32")
    designs = scorer.problem.checked([list(map(int, row.split())) for row in table.options])
    lanes = card_chunk(scorer.design_bytes, cards()[0]) if cards() else 0
    rows = np.resize(np.arange(len(table)), max(lanes, len(table)))
    rating = rate(scorer, designs[rows])
    cost = table.cost.to_numpy()[rows]
    resilience = table.resilience.to_numpy()[rows]
    is_feasible = table.feasible.to_numpy()[rows] == 1
    return Differences(
        network=name,
        device=kind_of(kernels_for(scorer, len(rows))[0].device),
        designs=len(table),
        cost=float((np.abs(rating.cost - cost) / np.maximum(cost, 1)).max()),
        resilience=float(np.abs(rating.benefit - resilience)[is_feasible].max()),
        verdicts=len(np.unique(rows[rating.feasible != is_feasible])),
    )
