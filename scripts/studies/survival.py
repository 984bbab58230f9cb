"""How well resilience predicts the demand that survives the outage of a pipe."""

from argparse import Namespace

import numpy as np
from scipy.stats import pearsonr, spearmanr

from hydraulics import InputError
from hydraulics.inp.reading import build_network
from jaxwds.cli.printing import print_table
from jaxwds.export.model import designed_document
from jaxwds.results.result import Result, load_result
from jaxwds.results.stressing import Conditions, stress_of

_HEADER = [
    "Network", "Demand that survives", "Cheapest", "Knee", "Most resilient", "Pearson", "Spearman",
    "Near pairs in order",
]  # fmt: skip
_NEAR = 0.02  # in resilience


def survival(arguments: Namespace) -> None:
    rows = []
    for folder in arguments.folders:
        rows += _survival_along(load_result(folder), arguments.designs)
    print_table(_HEADER, rows)


def _survival_along(result: Result, count: int) -> list[list[str]]:
    """Correlate survival with resilience, over so many designs evenly spaced in resilience."""
    problem = result.problem
    if problem.absent.any() or len(result.cost) < 3:
        raise InputError(f"{result.folder}: give a front of designs that all have the same pipes.")
    wanted = np.linspace(result.resilience[0], result.resilience[-1], count)
    knee = result.choose(knee=True)
    rows = np.union1d(np.searchsorted(result.resilience, wanted), [knee])
    network = build_network(designed_document(problem, result.designs[0]))
    outages = stress_of(network, Conditions(), problem).outages
    found = (outages(problem.parameters(result.designs[[row]])) for row in rows)
    shares = np.array([each / normal for normal, each in found])
    resilience = result.resilience[rows]
    gap = resilience[:, None] - resilience
    table = []
    for name, share in (("mean outage", shares.mean(1)), ("worst outage", shares.min(1))):
        rise = (share[:, None] - share)[(gap > 0) & (gap <= _NEAR)]
        ends = share[[0, np.searchsorted(rows, knee), -1]]
        fits = (f"{fit(resilience, share)[0]:.2f}" for fit in (pearsonr, spearmanr))
        in_order = f"{(rise[np.abs(rise) > 1e-5] > 0).mean():.0%}"
        table.append([problem.name, name, *(f"{own:.2%}" for own in ends), *fits, in_order])
    return table
