"""EPANET's word on a few designs while they are being tuned."""

import numpy as np
from jaxtyping import Int

from hydraulics.kernels.workers import on_every_core
from jaxwds.problems.problem import Problem
from jaxwds.search.stage import Finding
from jaxwds.verification.epanet_reference import Reference, Runs
from jaxwds.verification.validation import excess_of


def audit(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> list[Finding]:
    """Run each design's exported file under every loading but the cases.

    It is run as it is saved and, if it holds, tightly converged.
    """

    def finding_of(design: Int[np.ndarray, " decisions"]) -> Finding:
        as_saved = _finding_in(Runs(Reference(problem, is_tight=False), design))
        return _finding_in(Runs(Reference(problem), design)) if as_saved.holds else as_saved

    return on_every_core(finding_of, designs)


def _finding_in(runs: Runs) -> Finding:
    holds, strain = True, 0.0
    for loading in runs.problem.loadings:
        margins = runs.margins_in(loading)
        strain = max(strain, *(limit.strain(margins) for limit in loading.limits))
        holds &= bool(excess_of(loading, margins) <= 0)
    return Finding(holds, strain)
