"""The network before any work, and what is wrong with it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxwds.limits.pressure import customers_below
from jaxwds.plans.faults import which_loading
from jaxwds.plans.ordering import Design
from jaxwds.plans.plan import deferring
from jaxwds.plans.today import Drawn, baseline_of, exists
from jaxwds.problems.limit import Margin
from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.cases import Family
from jaxwds.scoring.extremes import extremes_of, margins_of
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts


class Fault(NamedTuple):
    name: str  # as a plan has it
    kind: str  # fire, outage, hour, low, high, tank, supply or other
    element: str  # with `id`, its place on the map; empty if it has none
    id: str
    text: str
    lack: float | None = None  # in the unit of its text; None if there is no steady state
    is_later: bool = False  # it comes only with growth
    remains: bool = False  # the problem makes an exception for it


class Today(NamedTuple):
    design: Design  # the nearest to it
    drawn: Drawn
    exists: bool  # or else some of it is only drawn
    faults: list[Fault]  # of each kind, the worst first
    occasion: str  # of those that come later


def today_of(problem: Problem) -> Today | None:
    """The network before any work; None if it is still to be built, and its sizes mean nothing."""
    urgent = deferring(problem, problem.as_drawn)[1]
    if urgent and (problem.benchmark or not problem.start_as_drawn):
        return None
    if (baseline := baseline_of(problem)) is None:
        return None
    faults = _faults(*baseline.today)
    if baseline.grown is not None:
        for key, fault in _faults(*baseline.grown).items():
            faults.setdefault(key, fault._replace(is_later=True))
    found = list(faults.values())
    return Today(problem.as_drawn, baseline.today, exists(problem), found, baseline.occasion)


def _faults(problem: Problem, design: Design) -> dict[tuple[str, str], Fault]:
    found = [one for loading in problem.loadings for one in _in_loading(problem, loading, design)]
    for family in scorer_for(problem, "float64").families:
        found += _in_cases(problem, family, design)
    worst: dict[tuple[str, str], Fault] = {}
    for fault in sorted(found, key=lambda fault: -np.inf if fault.lack is None else -fault.lack):
        worst.setdefault((fault.name, fault.kind), fault)
    return worst


def _in_loading(problem: Problem, loading: Loading, design: Design) -> Iterator[Fault]:
    extremes = extremes_of(problem, loading, design[None])
    margins = margins_of(problem, loading, problem.parameters(design[None]), extremes)
    occasion = which_loading(loading, among=problem.loadings)
    if not extremes.converged[0]:
        text = "Some demand cannot be met, or there is no steady state"
        yield Fault(f"the supply in '{loading.name}'", "supply", "", "", text)
    excepted = {} if problem.benchmark else customers_below(loading, extremes)
    for name, metres in excepted.items():
        lack = metres / problem.units.si("pressure")
        text = f"Pressure {_rounded(lack)} {problem.units.pressure} too low. This fault remains"
        yield Fault(f"junction {name}", "low", "junction", name, text, lack, remains=True)
    for margin in margins.values():
        # Where an empty tank cuts demand off, the heads mean nothing but the levels do.
        if extremes.converged[0] or margin.element == "tank":
            for place in np.flatnonzero(margin.spare[0] < 0):
                yield _beyond(margin, int(place), occasion)


def _beyond(margin: Margin, place: int, occasion: str) -> Fault:
    unit, scale = margin.unit
    lack = float(-margin.spare[0, place] / scale)
    bound = float(margin.bound[place] / scale)
    kind = "tank" if margin.element == "tank" else "other"
    if margin.quantity.startswith("pressure"):
        kind = "low" if margin.is_lower else "high"
    side = "under" if margin.is_lower else "over"
    amount = f"{_rounded(lack)} {unit}" if np.isfinite(lack) else "far"
    text = f"{margin.quantity.capitalize()} {amount} {side} the limit of {bound:.4g}{occasion}"
    name = margin.ids[place]
    known = lack if np.isfinite(lack) else None
    return Fault(f"{margin.element} {name}", kind, margin.element, name, text, known)


def _in_cases(problem: Problem, family: Family, design: Design) -> Iterator[Fault]:
    cases = family.cases
    network = problem.network
    units = problem.units
    verdict = verdicts(scorer_for(problem, "float64"), family, design[None])
    occasion = which_loading(cases.loading, among=problem.cases)
    at_hydrants = () if cases.min_pressure is None else cases.min_pressure
    highest_limit = np.max([0, *cases.loading.min_pressure, *at_hydrants])
    for case in np.flatnonzero(verdict.violation[0] > 0).tolist():
        tightest = network.junction_ids[verdict.tightest[0, case]]
        place = cases.places[case % len(cases.places)]
        element = "pipe" if cases.kind == "outage" else "junction"
        ids = network.pipe_ids if element == "pipe" else network.junction_ids
        name = ids[place] if cases.kind in ("fire", "outage") else tightest
        lack = float(-verdict.margin[0, case] / units.si("pressure"))
        if not np.isfinite(lack):
            text = "The network has no steady state"
        elif -verdict.margin[0, case] > highest_limit:  # how far below zero means nothing
            text = f"Junction {tightest} loses all pressure"
        elif lack > 0:
            text = f"Junction {tightest} is {_rounded(lack)} {units.pressure} under its limit"
        else:
            text = "A maximum is exceeded"
        known = lack if np.isfinite(lack) else None
        yield Fault(cases.name_of(case) + occasion, cases.kind, element, name, text, known)


def _rounded(amount: float) -> str:
    """Round an amount, but never to zero."""
    return f"{amount:,.1f}" if amount >= 1 else np.format_float_positional(amount, 2, True, False)
