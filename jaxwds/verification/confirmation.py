"""The last checks of a front: EPANET's word on runs that are chaotic, and the rest of the week."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics import InputError
from hydraulics.epanet.pitfalls import may_stall_at_an_instant
from hydraulics.kernels.workers import on_every_core
from hydraulics.simulation.day import Extremes
from jaxwds.export.scenarios import Scenarios
from jaxwds.metrics.resilience import resilience_of
from jaxwds.problems.notes import DAY, week_of
from jaxwds.problems.problem import Cases, Loading, Problem
from jaxwds.reading.problem_file import variant_of
from jaxwds.results.result import Result, narrowed
from jaxwds.scoring.evaluation import evaluate
from jaxwds.scoring.extremes import breaches_in, extremes_of, margins_of
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import case_margins
from jaxwds.search.pool import non_dominated, pick, spread_along
from jaxwds.verification.epanet_reference import (
    Reference,
    Runs,
    extremes_in,
    least_pressure,
    powers_in,
    work_of_a_run,
)
from jaxwds.verification.validation import DAY_RESILIENCE_TOLERANCE, excess_of

Designs = Int[np.ndarray, "n decisions"]

_CONFIRMING_WORK = 3e7  # microseconds of EPANET
_FEWEST_CONFIRMED = 50  # designs
_SAME_RUN = 0.05  # m, in every least head and level
_TIGHTEST_CASES = 2  # of each loading
_SAME_CASE = 0.5  # m, in the tightest pressure
_DOUBT = 3  # times the difference in a design, or the upper quartile of all if that is more
_AT_ONCE = 8  # doubtful cases, or designs that follow a dropped one
_PATIENCE = 1.5  # times the work, while no design has held
_MOST_ROUNDS = 5
_WORK_IN_THE_WEEK = 2e10  # in the unit of `Scorer.work`


class _Finding(NamedTuple):
    fault: str  # the first limit that EPANET finds broken, if any
    case_gap: float = 0.0  # m; the most by which its tightest pressure in a case differs from ours


def confirmed_front(candidates: Result, *, may_thin: bool) -> Result:
    """The front of those feasible candidates that hold in EPANET's own run of their exported file.

    Pumps that switch on levels magnify any rounding, day by day, so a search finds designs that
    hold only by chance. When one is dropped, those that it beat get their turn.
    """
    problem = candidates.problem
    rows = non_dominated(candidates.cost, candidates.benefit)
    if not (len(rows) and (work := work_of_confirming(problem))):
        return narrowed(candidates, rows)
    if may_thin:
        rows = rows[spread_along(narrowed(candidates, rows), most_confirmed(work))]
    faults: dict[int, str | None] = {}
    for _ in range(_MOST_ROUNDS):
        try:
            faults |= zip(rows.tolist(), _faults(narrowed(candidates, rows)), strict=True)
        except InputError as error:  # the search is not lost for that
            front = narrowed(candidates, non_dominated(candidates.cost, candidates.benefit))
            return replace(front, record=front.record | {"confirmation": {"error": str(error)}})
        held = np.array([row for row, fault in faults.items() if fault == ""], int)
        is_next = candidates.cost < candidates.cost[held].min(initial=np.inf)
        is_next[list(faults)] = False
        rows = np.flatnonzero(is_next)[np.argsort(candidates.cost[is_next])[:_AT_ONCE]]
        if not len(rows):
            break
    failing = [fault for fault in faults.values() if fault]
    outcome = {
        "checked": len(held) + len(failing),
        "dropped": len(failing),
        "example": "".join(failing[:1]),
    }
    front = narrowed(
        candidates, held[non_dominated(candidates.cost[held], candidates.benefit[held])]
    )
    return replace(front, record=front.record | {"confirmation": outcome})


def _faults(result: Result) -> list[str | None]:
    """The first limit that EPANET finds broken in each design: "" if none, and None if unknown.

    Each is run with the file's own accuracy and, if it then parts from our run, tightly converged
    too, as `validate` does.
    """
    problem = result.problem
    periods, families = _to_confirm(problem)
    margins = {cases: case_margins(problem, cases, result.designs) for cases in families}
    ours = {loading: extremes_of(problem, loading, result.designs) for loading in periods}

    def finding_of(row: int) -> _Finding:
        runs = {own: pick(extremes, [row]) for own, extremes in ours.items()}
        cases = {family: own[row] for family, own in margins.items()}
        return _finding(result, row, runs, cases)

    findings = on_every_core(finding_of, range(len(result.cost)))
    return _with_doubtful_cases(result, margins, findings)


def work_of_confirming(problem: Problem) -> float:
    """About the microseconds that EPANET takes for one design; 0 if it need not run any."""
    periods, families = _to_confirm(problem)
    loadings = periods + [family.loading for family in families] * _TIGHTEST_CASES
    return sum(map(work_of_a_run, loadings))


def most_confirmed(work: float) -> int:
    return max(int(_CONFIRMING_WORK / work), _FEWEST_CONFIRMED)


def _to_confirm(problem: Problem) -> tuple[list[Loading], list[Cases]]:
    periods = [loading for loading in problem.loadings if _needs_epanets_word(problem, loading)]
    return periods, [cases for cases in problem.cases if _follows_tanks(cases.loading)]


def _with_doubtful_cases(
    result: Result, margins: dict[Cases, Float[np.ndarray, "n cases"]], findings: list[_Finding]
) -> list[str | None]:
    """Each design's fault, also in the cases that hold by no more than the two solvers differ.

    The cheapest go first. Once the work for that is spent, a design with such cases gets None. A
    case that one design fails is the first for the next.
    """
    problem = result.problem
    faults: list[str | None] = [finding.fault for finding in findings]
    gaps = np.array([finding.case_gap for finding in findings])
    gaps = np.maximum(gaps, np.quantile(gaps, 0.75, method="higher"))
    failed = {family: np.zeros(len(family)) for family in margins}
    spent = 0.0
    for row in np.flatnonzero(gaps > _SAME_CASE).tolist():
        design = result.designs[row]
        gap = gaps[row]
        if spent > _CONFIRMING_WORK * (1 if "" in faults[:row] else _PATIENCE):
            faults[row] = faults[row] or None
            continue
        for family, margin in margins.items():
            doubtful = np.flatnonzero(margin[row] < _DOUBT * gap)
            doubtful = doubtful[np.lexsort((margin[row, doubtful], -failed[family][doubtful]))]
            check = partial(_in_cases, Runs(Reference(problem), design), family, ours=margin[row])
            for batch in np.split(doubtful, range(_AT_ONCE, len(doubtful), _AT_ONCE)):
                if faults[row]:
                    break
                found = [one.fault for one in on_every_core(check, batch[:, None])]
                failed[family][batch] += [bool(fault) for fault in found]
                faults[row] = next(filter(None, found), "")
                spent += len(batch) * work_of_a_run(family.loading)
    return faults


def with_the_week(result: Result) -> Result:
    """Record how many designs of a shorter period break a limit or empty a tank in a week."""
    problem = result.problem
    count = len(result.cost)
    hours = max(loading.hours for loading in problem.loadings)
    week = week_of(problem.original)
    if not (count and 0 < hours < week):
        return result
    longer = _lasting(problem, week)
    scorer = scorer_for(longer, "float32")
    most = max(int(_WORK_IN_THE_WEEK / scorer.work), _FEWEST_CONFIRMED)
    rows = np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int))
    repeats = all(period.span.end <= hours * 3600 for period in scorer.periods)
    designs = np.vstack([problem.as_drawn, result.designs[rows]])
    fails = np.zeros(len(designs), bool) if repeats else ~evaluate(longer, designs).feasible
    outcome = {
        "hours": week,
        "checked": len(rows),
        "failing": int(fails[1:].sum()),
        "as_drawn_too": bool(fails[0]),
    }
    return replace(result, record=result.record | {"week": outcome})


def _lasting(problem: Problem, hours: float) -> Problem:
    """The problem's periods alone, for so long, and with no demand on the tanks' last levels."""
    loadings = []
    for block in (block for block in problem.definition["loadings"] if "hours" in block):
        rule = block.get("tank_rule", True)
        lenient = rule is not False and ({} if rule is True else rule) | {"tolerance": 1}
        loadings.append(block | {"hours": hours, "tank_rule": lenient})
    return replace(variant_of(problem, loadings=loadings), **_limits_alone(problem))


def _limits_alone(problem: Problem) -> dict[str, Any]:
    """The fields that spare a problem its further metrics."""
    metrics = tuple(
        metric for metric in problem.metrics if metric.name in ("resilience", "capital")
    )
    return {"metrics": metrics, "objective": metrics[0].objectives[0], "surveys": {}}


def _needs_epanets_word(problem: Problem, loading: Loading) -> bool:
    """Even within a day, a search of plant finds the edge of every limit, and EPANET may stall a
    constant-power pump.
    """
    if not problem.benchmark and may_stall_at_an_instant(loading.network):
        return True
    may_stall = any(not pump.curve for pump in loading.network.pumps)
    is_touchy = problem.tables.has_plant or may_stall
    is_chaotic = loading.hours > DAY or (loading.hours > 0 and is_touchy)
    return (is_chaotic and bool(loading.network.tanks)) or loading.age_measure is not None


def _follows_tanks(loading: Loading) -> bool:
    return bool(loading.starts and loading.network.tanks and not loading.holds_levels)


def _finding(
    result: Result,
    row: int,
    periods: dict[Loading, Extremes],
    cases: dict[Cases, Float[np.ndarray, " cases"]],
) -> _Finding:
    """What EPANET makes of one design. `periods` holds our runs, and `cases` our margins."""
    problem = result.problem
    has_parted = False
    as_saved = Runs(Reference(problem, is_tight=False), result.designs[row])
    tight = Runs(Reference(problem), result.designs[row])
    reference = as_saved.reference
    built = as_saved.built
    for loading, ours in periods.items():
        scenarios = Scenarios(as_saved.document, loading)
        steps = reference.steps_of(
            scenarios, heads_only=not (loading.limits_pipes or loading.age_measure is not None)
        )
        seems_broken = excess_of(loading, reference.margins_in(loading, built, steps)) > 1
        if seems_broken and (fault := _breach(as_saved, loading)):  # flows show what is sealed off
            return _Finding(fault)
        in_our_run = margins_of(problem, loading, built, ours, reference.as_drawn)
        has_parted |= _differ(ours, extremes_in(loading, steps))
        has_parted |= excess_of(loading, in_our_run) > 0
    gap = 0.0
    for runs in (as_saved, tight) if has_parted else (as_saved,):
        for family, margin in cases.items():
            found = _in_cases(runs, family, np.argsort(margin)[:_TIGHTEST_CASES], margin)
            gap = max(gap, found.case_gap)
            if found.fault:
                return _Finding(found.fault, gap)
    return _Finding(_fault_when_tight(tight, pick(result.figures, row)) if has_parted else "", gap)


def _in_cases(
    runs: Runs, family: Cases, chosen: Int[np.ndarray, " n"], ours: Float[np.ndarray, " cases"]
) -> _Finding:
    """Up to the first of the chosen cases that fails."""
    scenarios = Scenarios(runs.document, family.loading)
    gap = 0.0
    for case in chosen.tolist():
        margins = runs.reference.margins_in_case(scenarios, family, case, runs.built)
        least = least_pressure(margins)
        gap = max(gap, abs(least - ours[case]) if np.isfinite(least) else 0.0)
        if excess_of(family.loading, margins) > 1:
            return _Finding(str(min(breaches_in(margins, 0, family.name_of(case)))), gap)
    return _Finding("", gap)


def _fault_when_tight(runs: Runs, ours: dict[str, float]) -> str:
    """A limit that the design breaks, or one of `ours` figures that EPANET does not bear out."""
    problem = runs.problem
    theirs = np.inf
    for loading in problem.loadings:
        if fault := _breach(runs, loading):
            return fault
        powers = powers_in(problem, loading, runs.built.diameter[0], runs.of_loading(loading))
        theirs = min(theirs, resilience_of(powers, np.zeros(1))[0])
    if abs(theirs - ours["resilience"]) > DAY_RESILIENCE_TOLERANCE:
        return f"a resilience of {theirs:.4f} in place of {ours['resilience']:.4f}"
    for metric, share in runs.differences(ours).items():
        if share > metric.tolerance:
            return f"{metric.title.lower()}, which differs by {share:.1%}"
    return ""


def _breach(runs: Runs, loading: Loading) -> str:
    margins = runs.margins_in(loading)
    is_broken = excess_of(loading, margins) > 1
    return str(min(breaches_in(margins, 0, loading.name))) if is_broken else ""


def _differ(ours: Extremes, theirs: Extremes) -> bool:
    names = ("least_head", "least_level", "last_level")
    return not all(
        np.allclose(getattr(ours, name), getattr(theirs, name), 0, _SAME_RUN) for name in names
    )
