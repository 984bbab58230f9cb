"""Bring archives and seeds up to date when cases are added, or when no stored score holds."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from jaxwds.running.working_sets import Added, Binding
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.scorer import Rating, Scorer, scorer_for
from jaxwds.scoring.screening import verdicts
from jaxwds.scoring.sifting import surveyed_benefits
from jaxwds.search.archive import Archive, Entries
from jaxwds.search.pool import (
    Seeds,
    entries_of,
    join,
    merit_of,
    non_dominated,
    pick,
    refilled,
    violation_in,
)


def rechecked_seeds(scorer: Scorer, added: Added, seeds: Seeds) -> Seeds:
    if not any(map(len, added)):
        return seeds
    violation = violation_in(seeds.merit) + _violation_added(scorer, added, seeds.design)
    return seeds._replace(merit=merit_of(seeds.merit, violation).astype(seeds.merit.dtype))


def rechecked_archive(scorer: Scorer, added: Added, archive: Archive, proven: Entries) -> Archive:
    """Proven designs come back, in case those that displaced them fall."""
    fronts = []
    least = archive.least_violation.copy()
    nearest = archive.least_violating.copy()
    least += _violation_added(scorer, added, nearest)
    for run in range(len(archive.size)):
        entries = entries_of(archive, slice(run, run + 1))
        extra = _violation_added(scorer, added, entries.design)
        if len(extra) and extra.min() < least[run]:
            least[run] = extra.min()
            nearest[run] = entries.design[extra.argmin()]
        entries = join(pick(entries, extra == 0), proven)
        fronts.append(pick(entries, non_dominated(entries.cost, entries.benefit)))
    if len(proven.cost):
        least[:], nearest[:] = 0, proven.design[0]
    return refilled(archive, fronts)._replace(least_violation=least, least_violating=nearest)


def rescored_archive(
    scorer: Scorer,
    binding: Binding,
    archive: Archive,
    score: Callable[[Int[np.ndarray, "n decisions"]], Rating],
) -> Archive:
    """The archive with only the designs that still pass. `score` is the search's own solver."""

    def rescored(designs: Int[np.ndarray, "n decisions"]) -> Rating:
        scores = score(designs)
        extra = _violation_left_out(scorer, binding, designs)
        benefit = surveyed_benefits(scorer, designs, scores).astype(scores.benefit.dtype)
        return scores._replace(benefit=benefit, violation=scores.violation + extra)

    fronts = []
    for run in range(len(archive.size)):
        entries = entries_of(archive, slice(run, run + 1))
        scores = rescored(entries.design)
        entries = pick(entries._replace(benefit=scores.benefit), scores.feasible)
        fronts.append(pick(entries, non_dominated(entries.cost, entries.benefit)))
    least = rescored(archive.least_violating).violation
    return refilled(archive, fronts)._replace(least_violation=least)


def _violation_added(
    scorer: Scorer, added: Added, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, " n"]:
    extra = np.zeros(len(designs), scorer.precision)
    for family, cases in zip(scorer.families, added, strict=False):
        if len(cases) and len(designs):
            extra += verdicts(scorer, family, designs, cases).violation.sum(1)
    return extra


def _violation_left_out(
    scorer: Scorer, binding: Binding, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, " n"]:
    """The violation in what the search's solver leaves out: the working sets and whole periods."""
    extra = _violation_added(scorer, [np.array(cases, int) for cases in binding.cases], designs)
    if scorer.whole_periods:
        extra += rate(scorer_for(scorer.problem, scorer.precision), designs).violation
    return extra
