"""Give EPANET each design as it is exported, and measure how far the two solvers differ."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics import InputError, Network
from hydraulics.elements.friction import SHUT_SLOPE
from hydraulics.epanet.running import IDLE_FLOW, Steps, reads_alike, stagnant
from hydraulics.inp.operating import read_operation
from hydraulics.kernels.workers import on_every_core
from hydraulics.network import ABSENT_BELOW
from hydraulics.simulation.day import Extremes
from jaxwds.export.scenarios import Scenarios
from jaxwds.limits.pressure import checked_pressure
from jaxwds.limits.tanks import EMPTY_WITHIN, TankRule
from jaxwds.metrics.resilience import resilience_of
from jaxwds.problems.limit import Margins
from jaxwds.problems.notes import DAY
from jaxwds.problems.problem import Cases, Loading, Problem
from jaxwds.scoring.cases import Family
from jaxwds.scoring.evaluation import Scores, evaluate
from jaxwds.scoring.extremes import Breach, breaches_in, extremes_of, side_by_side
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import case_margins
from jaxwds.scoring.surveys import parts_of, surveyed
from jaxwds.search.pool import pick
from jaxwds.verification.epanet_reference import (
    Reference,
    Runs,
    extremes_in,
    least_pressure,
    net_outflow,
    powers_in,
)

HEAD_TOLERANCE = 1e-3  # m
FLOW_TOLERANCE = 1e-4  # of the total demand
RESILIENCE_TOLERANCE = 1e-5
# In a day, a control that fires a second apart moves tanks by millimetres from then on.
DAY_LIMIT_TOLERANCE = 0.01  # m
DAY_RESILIENCE_TOLERANCE = 1e-3
CASE_TOLERANCE = 5e-3  # m; a fire's steep losses magnify what EPANET lets through closed links
# Designs that miss their limits by more than this many metres have heads of no physical meaning.
_MOST_COMPARED_VIOLATION = 100.0
_LEAST_SHARE = 1e-4  # of the demand; EPANET resolves no smaller loss
_DESIGNS_AT_ONCE = 1024


class Agreement(NamedTuple):
    """The largest differences among the compared designs."""

    designs: int
    feasible: int
    compared: int
    head: float  # at instants
    flow: float
    flow_share: float
    resilience: float
    metric: float  # the share by which a further metric differs
    case_pressure: float  # where each fire or outage of a single instant is tightest
    lowest_pressure: float  # of a run from time zero
    level: float  # a tank's lowest or last
    tank_margin: float  # the least that EPANET leaves a tank above what the rule asks
    disputed: list[int]  # rows on whose feasibility the solvers disagree
    different: list[int]  # rows with a difference beyond its tolerance
    by_later_epanet: list[int]  # rows on which EPANET 2.2 differs, and 2.3 does not

    @property
    def passed(self) -> bool:
        return self.compared > 0 and not self.disputed and not self.different


class _Gaps(NamedTuple):
    """How far the solvers differ on one design. In every field the greatest value is the worst."""

    head: float = 0.0
    flow: float = 0.0
    flow_share: float = 0.0
    case_pressure: float = 0.0
    lowest_pressure: float = 0.0
    level: float = 0.0
    tank_lack: float = -np.inf
    excess: float = -np.inf  # over the limit that is nearest to breaking, in its tolerances
    head_excess: float = 0.0  # likewise
    flow_excess: float = 0.0
    metric: float = 0.0
    metric_excess: float = 0.0
    minus_resilience: float = -np.inf
    resilience_tolerance: float = RESILIENCE_TOLERANCE


def validate(
    problem: Problem,
    designs: Int[np.ndarray, "n decisions"],
    reported: Float[np.ndarray, " n"] | None = None,
) -> Agreement:
    """Run each design's exported files in EPANET, and compare that with our scores.

    `reported` are the resiliences of designs that were published as feasible.
    """
    scores = evaluate(problem, designs, precision="float64")
    gaps = np.array(list(_worst_gaps(problem, designs, scores.metrics, None)))
    found = _agreement(problem, gaps, scores, reported)
    doubted = sorted({*found.disputed, *found.different})
    if not doubted or problem.original.epanet != "2.2" or not reads_alike(problem.original):
        return found
    later_gaps = gaps.copy()
    metrics = pick(dict(scores.metrics), doubted)
    later_gaps[doubted] = list(_worst_gaps(problem, designs[doubted], metrics, "2.3"))
    later = _agreement(problem, later_gaps, scores, reported)
    cleared = sorted(set(doubted) - {*later.disputed, *later.different})
    gaps[cleared] = later_gaps[cleared]
    return _agreement(problem, gaps, scores, reported)._replace(by_later_epanet=cleared)


def _agreement(
    problem: Problem,
    gaps: Float[np.ndarray, "n gaps"],
    scores: Scores,
    reported: Float[np.ndarray, " n"] | None,
) -> Agreement:
    worst = _Gaps._make(gaps.T)
    claimed = scores.feasible if reported is None else np.ones(len(gaps), bool)
    compared = claimed if claimed.any() else scores.violation < _MOST_COMPARED_VIOLATION
    # An infeasible design's day ends early, so it has no resilience to compare.
    has_periods = any(loading.operation for loading in problem.loadings)
    has_resilience = compared & claimed if has_periods else compared
    ours = scores.resilience if reported is None else reported
    resilience = np.where(has_resilience, np.abs(ours + worst.minus_resilience), 0)
    different = np.asarray(worst.head_excess > 1) | (worst.flow_excess > 1)
    different |= worst.case_pressure > CASE_TOLERANCE
    different |= has_resilience & (worst.metric_excess > 1)
    different |= ~(resilience <= worst.resilience_tolerance)

    def largest(values: np.ndarray | float, least: float = 0.0) -> float:
        return float(np.asarray(values)[compared].max(initial=least))

    return Agreement(
        designs=len(claimed),
        feasible=int(claimed.sum()),
        compared=int(compared.sum()),
        head=largest(worst.head),
        flow=largest(worst.flow),
        flow_share=largest(worst.flow_share),
        resilience=largest(resilience),
        metric=largest(np.where(has_resilience, worst.metric, 0)),
        case_pressure=largest(worst.case_pressure),
        lowest_pressure=largest(worst.lowest_pressure),
        level=largest(worst.level),
        tank_margin=-largest(worst.tank_lack, -np.inf),
        disputed=np.flatnonzero(np.where(claimed, worst.excess > 1, worst.excess < -1)).tolist(),
        different=np.flatnonzero(compared & different).tolist(),
        by_later_epanet=[],
    )


def _worst_gaps(
    problem: Problem,
    designs: Int[np.ndarray, "n decisions"],
    metrics: Mapping[str, Float[np.ndarray, " n"]],
    version: str | None,
) -> Iterator[np.ndarray]:
    reference = Reference(problem, version)
    # Cases have the cores already, and an instant is more Python's work than EPANET's.
    has_periods = any(loading.operation for loading in problem.loadings)
    each = on_every_core if has_periods and not (problem.cases or problem.surveys) else map
    for first in range(0, len(designs), _DESIGNS_AT_ONCE):
        rows = slice(first, first + _DESIGNS_AT_ONCE)
        block = designs[rows]
        in_cases = {cases: case_margins(problem, cases, block) for cases in problem.cases}
        ours = {loading: extremes_of(problem, loading, block) for loading in problem.loadings}
        gaps_of = partial(_gaps_of, reference, block, in_cases, ours, pick(dict(metrics), rows))
        yield from each(gaps_of, range(len(block)))


def _gaps_of(
    reference: Reference,
    designs: Int[np.ndarray, "n decisions"],
    in_cases: Mapping[Cases, Float[np.ndarray, "n cases"]],
    ours: Mapping[Loading, Extremes],
    metrics: dict[str, Float[np.ndarray, " n"]],
    row: int,
) -> np.ndarray:
    """The worst gaps between EPANET and our figures for the design in one row."""
    runs = Runs(reference, designs[row])
    gaps = [_case_gaps(runs, cases, margins[row]) for cases, margins in in_cases.items()]
    gaps += [_loading_gaps(runs, loading, pick(found, [row])) for loading, found in ours.items()]
    shares = runs.differences(pick(metrics, row))
    gaps += [_Gaps(metric=gap, metric_excess=gap / of.tolerance) for of, gap in shares.items()]
    gaps += [_survey_gaps(runs, one) for one in scorer_for(runs.problem, "float64").surveys]
    return np.max(gaps, 0)


def excess_of(loading: Loading, margins: Margins, *, is_case: bool = False) -> float:
    """How far the nearest limit is from breaking, in its tolerances: above 1, it is broken."""
    # Being at the minimum level is what the tank rule forbids, so there it has no tolerance.
    if level := margins.get("min_level"):
        lowest = np.array([tank.lowest for tank in loading.network.tanks])
        if (level.spare < 0)[:, level.bound <= lowest + EMPTY_WITHIN].any():
            return np.inf
    at_an_instant = CASE_TOLERANCE if is_case else HEAD_TOLERANCE
    tolerance = at_an_instant if loading.operation is None else DAY_LIMIT_TOLERANCE
    return -side_by_side(margins).min() / tolerance


def _case_gaps(runs: Runs, cases: Cases, ours: Float[np.ndarray, " cases"]) -> _Gaps:
    """Compare a family's cases, each by its least margin of pressure."""
    scenarios = Scenarios(runs.document, cases.loading)

    def measured(case: int) -> tuple[float, float]:
        margins = runs.reference.margins_in_case(scenarios, cases, case, runs.built)
        least = least_pressure(margins)
        is_compared = -_MOST_COMPARED_VIOLATION < least < np.inf
        gap = abs(least - ours[case]) if is_compared else 0.0
        return gap, excess_of(cases.loading, margins, is_case=True)

    gap, excess = np.max(on_every_core(measured, range(len(cases))), 0)
    if cases.loading.operation is None:
        return _Gaps(case_pressure=gap, excess=excess)
    return _Gaps(lowest_pressure=gap, excess=excess)


def _survey_gaps(runs: Runs, survey: Family) -> _Gaps:
    """Compare the losses in outages. The differences in single ones add up, and do not cancel.

    Of a large network's breaks at every hour, each is run at the hours at which the search saw it.
    """
    problem = runs.problem
    cases = survey.cases
    assert survey.surveyed_for is not None
    scenarios = Scenarios(runs.document, cases.loading)
    ours = pick(surveyed(scorer_for(problem, "float64"), survey, problem.checked([runs.design])), 0)
    unbroken = np.arange(len(cases.places) - 1, len(cases), len(cases.places))
    checked = np.union1d(survey.searched, unbroken)
    delivered = ours.delivered.copy()
    in_epanet = partial(runs.reference.delivered_in, scenarios, cases)
    delivered[checked] = on_every_core(in_epanet, checked.tolist())
    theirs = parts_of(ours._replace(delivered=delivered), survey)[checked]
    whole = max(theirs.sum(), _LEAST_SHARE * ours.worth[checked].sum(), 1e-12)
    gap = np.abs(parts_of(ours, survey)[checked] - theirs).sum() / whole
    return _Gaps(metric=gap, metric_excess=gap / survey.surveyed_for.tolerance)


def _loading_gaps(runs: Runs, loading: Loading, ours: Extremes) -> _Gaps:
    diameter = runs.built.diameter[0]
    steps = runs.of_loading(loading)
    theirs = extremes_in(loading, steps)
    margins = runs.margins_in(loading)
    powers = powers_in(runs.problem, loading, diameter, steps)
    is_broken = -side_by_side(margins).min() > DAY_LIMIT_TOLERANCE
    resilience = resilience_of(powers, np.array([float(is_broken)]))[0]
    gaps = _Gaps(excess=excess_of(loading, margins), minus_resilience=-resilience)
    if loading.operation is None:
        return _with_instant(gaps, loading, diameter, ours, theirs, steps, powers.available[0])
    levels = np.hstack([ours.least_level - theirs.least_level, ours.last_level - theirs.last_level])
    lowest = [
        np.nan_to_num((checked_pressure(loading, found) - loading.min_pressure).min(), posinf=0)
        for found in (ours, theirs)
    ]
    of_tanks = [margins[name].spare for name in ("min_level", "end_level") if name in margins]
    return gaps._replace(
        lowest_pressure=abs(lowest[0] - lowest[1]),
        level=np.abs(levels).max(initial=0),
        tank_lack=-np.min(of_tanks, initial=np.inf),
        resilience_tolerance=DAY_RESILIENCE_TOLERANCE,
    )


def _with_instant(
    gaps: _Gaps,
    loading: Loading,
    diameter: Float[np.ndarray, " pipes"],
    ours: Extremes,
    theirs: Extremes,
    steps: Steps,
    available_power: float,
) -> _Gaps:
    """Add the gaps in every head and flow of an instant."""
    network = loading.network
    head = np.abs(ours.most_head - theirs.most_head)
    if head.max() > HEAD_TOLERANCE / 10:
        head[stagnant(network, steps.flow, diameter < ABSENT_BELOW) & (loading.demand == 0)] = 0
    flow = np.abs(ours.most_flow - theirs.most_flow).max()
    demand = np.abs(loading.demand).sum()
    # EPANET lets a trickle through closed links and reports none, which shows if demand is tiny.
    fall = np.abs(steps.head[0, network.start] - steps.head[0, network.end])[steps.flow[0] == 0]
    if network.pressure_demand or network.outflows:  # and beyond the limits of an outflow
        fall = np.append(fall, np.abs(steps.head[0, : len(network.demand)] - network.elevation))
    trickle = fall.sum() / SHUT_SLOPE
    wasted = (fall * np.ptp(steps.head)).sum() / SHUT_SLOPE
    unbalanced = max(_unbalanced_flow(network, steps) - 2 * trickle, 0)
    head_tolerance = HEAD_TOLERANCE + 2 * unbalanced / demand * np.ptp(steps.head)
    resilience_slack = wasted / abs(available_power) + unbalanced / demand
    return gaps._replace(
        excess=gaps.excess * HEAD_TOLERANCE / head_tolerance,
        head=head.max(),
        head_excess=head.max() / head_tolerance,
        flow=flow,
        flow_share=flow / demand,
        flow_excess=flow / (FLOW_TOLERANCE * demand + trickle + unbalanced + IDLE_FLOW),
        resilience_tolerance=RESILIENCE_TOLERANCE + resilience_slack,
    )


def _unbalanced_flow(network: Network, steps: Steps) -> float:
    """What EPANET's own flows miss continuity by, as they do beside valves that lose no head."""
    arriving = -net_outflow(network, steps.flow[0])
    return np.abs(arriving[: len(network.demand)] - steps.demand[0] - steps.lost[0]).sum()


def through_the_day(
    problem: Problem, designs: Int[np.ndarray, "n decisions"]
) -> list[list[Breach]] | None:
    """The limits that designs break in the model's day, if the problem has only instants.

    They are the tank rule and the limits of the first loading without a fire.
    """
    if any(loading.hours for loading in problem.loadings):
        return None
    usual = problem.usual_loading
    try:
        operation = read_operation(usual.network.document)
    except InputError:
        return None
    if not operation.changes(round(DAY * 3600)):
        return None
    is_served = operation.demand_by_period(round(DAY * 3600)).max(1) > 0
    day = Loading(
        name=usual.name,
        network=usual.network,
        demand=usual.demand,
        required_pressure=usual.required_pressure,
        wanted_pressure=usual.wanted_pressure,
        max_pressure=usual.max_pressure,
        limits=(*usual.limits, TankRule()),
        min_pressure=np.where(is_served, usual.min_pressure, -np.inf),
        hours=DAY,
        operation=operation,
    )
    reference = Reference(problem)
    every = (breaches_in(Runs(reference, design).margins_in(day), 0, "") for design in designs)
    return [[one for one in sorted(found) if one.margin < -HEAD_TOLERANCE / 2] for found in every]
