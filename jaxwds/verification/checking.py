"""Choose designs of a front or of a problem, and validate them."""

from os import PathLike
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from hydraulics import InputError
from jaxwds.problems.problem import Problem
from jaxwds.results.choosing import checked_row
from jaxwds.results.result import Result, as_result
from jaxwds.scoring.scorer import scorer_for
from jaxwds.verification import validation
from jaxwds.verification.epanet_reference import work_of_a_run
from jaxwds.verification.sampling import sample_designs

_SAMPLED_DESIGNS = 200
_FEWEST_DESIGNS = 2
_CHECKING_WORK = 3e7  # microseconds


class Validation(NamedTuple):
    """What EPANET made of some designs."""

    problem: Problem
    rows: Int[np.ndarray, " n"]  # of the front
    designs: Int[np.ndarray, "n decisions"]
    agreement: validation.Agreement

    @property
    def passed(self) -> bool:
        return self.agreement.passed

    @property
    def failing_rows(self) -> list[int]:
        """The rows where EPANET disputes the feasibility, or differs by more than a tolerance."""
        return self.rows[sorted({*self.agreement.disputed, *self.agreement.different})].tolist()


def validate(
    source: Result | Problem | str | PathLike[str], *, designs: int | None = None, seed: int = 0
) -> Validation:
    """Run designs in EPANET as they are exported, and compare that with our own scores.

    Args:
        source: A result or a run folder, whose front is checked; or a problem, for which designs
            near to feasible are made.
        designs: How many to check. By default a whole front of instants, and otherwise up to 200.
        seed: Of the designs that are made for a problem.
    """
    if designs is not None and not (isinstance(designs, int | np.integer) and designs > 0):
        raise InputError(f"'designs' is {designs!r}. Give how many to check.")
    if isinstance(source, Problem):
        rows = np.arange(designs or _default_count(source, _SAMPLED_DESIGNS))
        sample = sample_designs(source, len(rows), seed)
        return Validation(source, rows, sample, validation.validate(source, sample))
    result = as_result(source)
    problem = result.problem
    size = checked_row(-1, len(result.cost)) + 1
    rows = spread(size, designs or _default_count(problem, size))
    if len(rows) < size and not designs:
        rows = np.union1d(rows, [result.choose(knee=True)])
    chosen = result.designs[rows]
    agreement = validation.validate(problem, chosen, result.resilience[rows])
    return Validation(problem, rows, chosen, agreement)


def _default_count(problem: Problem, size: int) -> int:
    """How many designs to check: fewer where a period or cases take EPANET many solves."""
    scorer = scorer_for(problem, "float64")
    families = *scorer.families, *scorer.surveys
    if not (families or any(loading.operation for loading in problem.loadings)):
        return size
    work = sum(map(work_of_a_run, problem.loadings))
    work += sum(len(one.searched) * work_of_a_run(one.cases.loading) for one in families)
    return int(np.clip(_CHECKING_WORK // work, _FEWEST_DESIGNS, _SAMPLED_DESIGNS))


def spread(size: int, most: int) -> Int[np.ndarray, " rows"]:
    return np.linspace(0, size - 1, min(most, size)).round().astype(int)
