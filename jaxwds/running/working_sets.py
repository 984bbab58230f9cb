"""Find the cases that bind, by solving a sample of the front in all of them from time to time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Int

from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.screening import verdicts
from jaxwds.scoring.sifting import WorkingSet
from jaxwds.scoring.surveys import beyond_the_cuts, lowering_pressures
from jaxwds.search.archive import Archive, Entries
from jaxwds.search.pool import entries_of, length_along, pick

Added = list[Int[np.ndarray, " cases"]]  # to each family's working set

_FEW_CASES = 4  # so few are all looked at from the start
_CHEAPEST, _SPREAD = 16, 48  # designs in a sample
_ORDERING = 16  # of those, by which outages are put in order
_SCREENING_SHARE = 0.15  # of the search's work, at most
_REPORTED_WORK = 4e10  # about half a minute of two cores
_FEWEST_REPORTED = 100


@dataclass
class Binding:
    """For each of `Scorer.screened`, its cases in the working set."""

    cases: list[list[int]] = field(default_factory=list)
    screened_at: int | None = None  # evaluations


def first_binding(scorer: Scorer, *, everything: bool) -> Binding:
    counts = [len(family.cases) for family in scorer.families]
    sets = [list(range(n * (everything or n <= _FEW_CASES))) for n in counts]
    if survey := scorer.aimed_survey:
        sets.append(lowering_pressures(survey).tolist())
    return Binding(sets)


def working_sets(scorer: Scorer, binding: Binding) -> tuple[WorkingSet, ...]:
    return tuple(
        WorkingSet(
            np.pad(np.array(members, np.int32), (0, len(family.cases) - len(members))),
            np.int32(len(members)),
        )
        for family, members in zip(scorer.screened, binding.cases, strict=True)
    )


def is_due(scorer: Scorer, binding: Binding, evaluations: int) -> bool:
    pairs = zip(scorer.screened, binding.cases, strict=True)
    if all(len(members) == len(family.cases) for family, members in pairs):
        return False
    if binding.screened_at is None:
        return True
    since = (evaluations - binding.screened_at) * scorer.work
    return _SCREENING_SHARE * since >= (_CHEAPEST + _SPREAD) * scorer.work_in_all_cases


def screen(scorer: Scorer, binding: Binding, archive: Archive) -> tuple[Added, Entries]:
    """Add each design's worst case unless the set has one nearly as bad. The tightest go first.

    Also gives the designs of the sample that hold in every case.
    """
    problem, front = scorer.problem, entries_of(archive)
    sample = pick(front, spread_along(front, _CHEAPEST, _SPREAD))
    designs = sample.design
    if not len(designs):
        usual = [problem.as_drawn, problem.strongest, problem.option_counts // 3]
        designs = np.vstack(
            [archive.least_violating[np.isfinite(archive.least_violation)][:_SPREAD], *usual]
        )
    holds, added = np.ones(len(designs), bool), []
    for family, members in zip(scorer.families, binding.cases, strict=False):
        found = verdicts(scorer, family, designs.astype(problem.design_dtype))
        known = len(members)
        for violation in found.violation[found.violation.any(1)]:
            if violation[members].max(initial=0) < violation.max() / 2:
                members.append(int(violation.argmax()))
        added.append(np.array(members[known:], int))
        holds &= ~found.violation.any(1)
        if members:
            tightest = np.bincount(found.margin[:, members].argmin(1), minlength=len(members))
            members[:] = np.array(members)[np.argsort(-tightest, kind="stable")].tolist()
    if (survey := scorer.aimed_survey) and len(sample.cost):
        cases, loss = beyond_the_cuts(scorer, survey, designs[:: -(-len(designs) // _ORDERING)])
        share = (loss / (1 + loss.sum(1, keepdims=True))).mean(0)
        binding.cases[-1] = cases[np.argsort(-share, kind="stable")].tolist()  # the worst first
    return added, pick(sample, holds[: len(sample.cost)])


def spread_along(front: Any, cheapest: int, others: int) -> Int[np.ndarray, " rows"]:
    """The cheapest rows of anything with a `cost` and a `benefit`, and others all along it."""
    if len(front.cost) <= cheapest + others:
        return np.arange(len(front.cost))
    even = np.searchsorted(length_along(front), np.linspace(0, 1, others) ** 1.3)
    rows = np.union1d(np.arange(cheapest), even.clip(max=len(front.cost) - 1))
    rest = np.setdiff1d(np.arange(len(front.cost)), rows)  # for the places that fell in gaps
    more = np.linspace(0, len(rest), cheapest + others - len(rows), endpoint=False).astype(int)
    return np.union1d(rows, rest[more])


def most_reported(scorer: Scorer) -> int:
    """As many designs as can be solved in every case and whole period in a moderate time."""
    return max(int(_REPORTED_WORK / scorer.work_to_report), _FEWEST_REPORTED)


def reportable(scorer: Scorer, front: Entries) -> Entries:
    most = most_reported(scorer)
    return pick(front, spread_along(front, most // 5, most - most // 5))
