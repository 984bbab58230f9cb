"""EPANET's word on a few designs while they are being tuned."""

import numpy as np
from jaxtyping import Int

from hydraulics.kernels.workers import on_every_core
from jaxwds.problems.problem import Problem
from jaxwds.search.stage import Finding
from jaxwds.verification.epanet_reference import Reference, Runs
from jaxwds.verification.validation import excess_of


def audit(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> list[Finding]:
    """Run each design's exported file as it is saved, under every loading but the cases."""
    reference = Reference(problem, is_tight=False)

    def finding_of(design: Int[np.ndarray, " decisions"]) -> Finding:
        runs, holds, strain = Runs(reference, design), True, 0.0
        for loading in problem.loadings:
            margins = runs.margins_in(loading)
            strain = max(strain, *(limit.strain(margins) for limit in loading.limits))
            holds &= excess_of(loading, margins) <= 1
        return Finding(holds and strain <= 1, strain)

    return on_every_core(finding_of, designs)
