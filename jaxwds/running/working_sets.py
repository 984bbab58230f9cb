"""Find the cases that bind, by solving a sample of the front in all of them from time to time."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Int

from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.screening import verdicts
from jaxwds.scoring.sifting import WorkingSet
from jaxwds.scoring.surveys import lowering_pressures, worst_first
from jaxwds.search.archive import Archive
from jaxwds.search.pool import Seeds, entries_of, pick, seeds_of, spread_along

Added = list[Int[np.ndarray, " cases"]]  # to each family's working set

_FEW_CASES = 4  # so few are all looked at from the start
_SAMPLE = 64  # designs
_SCREENING_SHARE = 0.1  # of the search's work, at most
_REPORTED_WORK = 4e10  # about half a minute of two cores
_FEWEST_REPORTED = 100


@dataclass
class Binding:
    """For each of `Scorer.screened`, its cases in the working set."""

    cases: list[list[int]] = field(default_factory=list)
    screened_at: int | None = None  # evaluations


def first_binding(scorer: Scorer, *, everything: bool) -> Binding:
    counts = [len(family.cases) for family in scorer.families]
    sets = [list(range(count)) if everything or count <= _FEW_CASES else [] for count in counts]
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


def has_cases_left_out(scorer: Scorer, binding: Binding) -> bool:
    pairs = zip(scorer.families, binding.cases, strict=False)
    return any(len(members) < len(family.cases) for family, members in pairs)


def is_due(scorer: Scorer, binding: Binding, evaluations: int, *, at_once: bool) -> bool:
    """Whether to screen now. A survey's outages are put in order then too."""
    is_partial = has_cases_left_out(scorer, binding)
    if not (is_partial or scorer.aimed_survey):
        return False
    if binding.screened_at is None or (at_once and is_partial):
        return True
    since = (evaluations - binding.screened_at) * scorer.work
    return _SCREENING_SHARE * since >= _SAMPLE * scorer.work_in_all_cases


def screen(scorer: Scorer, binding: Binding, archive: Archive) -> tuple[Added, Seeds]:
    """Add each design's worst case unless the set has one nearly as bad. The tightest go first.

    Also gives the designs of the sample that hold in every case.
    """
    problem = scorer.problem
    front = entries_of(archive)
    sample = pick(front, spread_along(front, _SAMPLE))
    designs = sample.design
    if not len(designs):
        usual = [problem.as_drawn, problem.strongest, problem.option_counts // 3]
        nearest = archive.least_violating[np.isfinite(archive.least_violation)]
        designs = np.vstack([nearest[:_SAMPLE], *usual])
    holds = np.ones(len(designs), bool)
    added = []
    for family, members in zip(scorer.families, binding.cases, strict=False):
        found = verdicts(scorer, family, designs)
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
        binding.cases[-1] = worst_first(scorer, survey, designs[::4]).tolist()
    return added, pick(seeds_of(sample), holds[: len(sample.cost)])


def most_reported(scorer: Scorer) -> int:
    """As many designs as can be solved in every case and whole period in a moderate time."""
    return max(int(_REPORTED_WORK / scorer.work_to_report), _FEWEST_REPORTED)
