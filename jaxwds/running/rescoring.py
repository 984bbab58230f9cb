"""Bring archives and seeds up to date when cases are added, or when no stored score holds."""

import numpy as np
from jaxtyping import Float, Int

from jaxwds.running.working_sets import Added, Binding
from jaxwds.scoring.evaluator import Evaluator, Scored
from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.screening import verdicts
from jaxwds.search.archive import Archive
from jaxwds.search.pool import (
    Seeds,
    distinct_rows,
    entries_of,
    join,
    merit_of,
    non_dominated,
    pick,
    refilled,
    violation_of,
    with_found,
)


def rechecked_seeds(scorer: Scorer, added: Added, seeds: Seeds) -> Seeds:
    if not any(map(len, added)):
        return seeds
    violation = violation_of(seeds.merit) + _violation_added(scorer, added, seeds.design)
    return seeds._replace(merit=merit_of(seeds.merit, violation).astype(seeds.merit.dtype))


def rechecked_archive(scorer: Scorer, added: Added, archive: Archive, proven: Seeds) -> Archive:
    """Drop the designs that fail the added cases. Proven ones that they displaced come back."""
    least = archive.least_violation + _violation_added(scorer, added, archive.least_violating)
    nearest = archive.least_violating.copy()
    fronts = [entries_of(archive, slice(run, run + 1)) for run in range(len(archive.size))]
    designs, place = distinct_rows(join(*fronts).design)
    starts = np.cumsum([len(front.cost) for front in fronts])[:-1]
    extras = np.split(_violation_added(scorer, added, designs)[place], starts)
    for run, (front, extra) in enumerate(zip(fronts, extras, strict=True)):
        if len(extra) and extra.min() < least[run]:
            least[run] = extra.min()
            nearest[run] = front.design[extra.argmin()]
        fronts[run] = pick(front, extra == 0)
    archive = refilled(archive, fronts)._replace(least_violation=least, least_violating=nearest)
    return with_found(archive, proven)


def rescored_archive(evaluator: Evaluator, binding: Binding, archive: Archive) -> Archive:
    """The archive with only the designs that still pass, and their scores of today."""
    working = [np.array(cases, int) for cases in binding.cases]

    def rescored(designs: Int[np.ndarray, "n decisions"]) -> Scored:
        scored = evaluator.score(designs)
        violation = scored.violation + _violation_added(evaluator.scorer, working, designs)
        return scored._replace(violation=violation)

    fronts = []
    for run in range(len(archive.size)):
        entries = entries_of(archive, slice(run, run + 1))
        scored = rescored(entries.design)
        benefit = scored.benefit.astype(entries.benefit.dtype)
        entries = pick(entries._replace(cost=scored.cost, benefit=benefit), scored.violation == 0)
        fronts.append(pick(entries, non_dominated(entries.cost, entries.benefit)))
    least = rescored(archive.least_violating).violation.astype(archive.least_violation.dtype)
    return refilled(archive, fronts)._replace(least_violation=least)


def _violation_added(
    scorer: Scorer, added: Added, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, " n"]:
    extra = np.zeros(len(designs), scorer.precision)
    for family, cases in zip(scorer.families, added, strict=False):
        if len(cases) and len(designs):
            extra += verdicts(scorer, family, designs, cases).violation.sum(1)
    return extra
