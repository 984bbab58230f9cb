"""The problem as it was read, in words."""

import math
from collections import Counter
from typing import Any

from hydraulics.errors import list_some
from jaxwds.decisions.pipes import PipeDecision, pipe_decisions
from jaxwds.export.tables import catalogue_tables
from jaxwds.limits.tanks import excused_tanks
from jaxwds.problems.problem import Cases, Loading, Problem
from jaxwds.problems.remaining import listed
from jaxwds.results.notices import notices_in

_MOST_NAMED = 6


def statement_of(problem: Problem, record: dict[str, Any]) -> dict[str, Any]:
    loadings = [
        [loading.name, _when(problem, loading), _limits(problem, loading)]
        for loading in problem.loadings
    ]
    for cases in problem.cases:
        when = f"{_cases(problem, cases)} {_when(problem, cases.loading)}"
        loadings.append([cases.loading.name, when, _limits(problem, cases.loading)])
    notes = [*notices_in(record), *problem.notes, *excused_tanks(problem)]
    catalogues = catalogue_tables(problem) if "catalogues" in problem.definition else {}
    return {
        "warnings": notes if problem.benchmark else notes + _exceptions(problem),
        "choices": _choices(problem),
        "loadings": [["Loading", "Conditions", "Limits"], *loadings],
        "catalogues": list(catalogues.items()),
    }


def _exceptions(problem: Problem) -> list[str]:
    """Name each lowered limit, exempt junction and tank, and hydrant that is left out."""
    general = problem.definition.get("limits", {})
    notes = []
    for block in (general, *problem.definition.get("loadings", [])):
        where = f"In '{block['name']}'" if "name" in block else "In this problem"
        usual = block.get("min_pressure", general.get("min_pressure", -math.inf))
        own = block.get("min_pressure_at", {}) | block.get("exceptions", {})
        unit = problem.units.pressure
        lowered = [f"{name} ({value:g} {unit})" for name, value in own.items() if value < usual]
        fires = listed(block.get("each_fire", []))
        excluded = [name for fire in fires for name in listed(fire.get("exclude", []))]
        rule = block.get("tank_rule")
        tanks = listed(rule.get("exempt", [])) if isinstance(rule, dict) else []
        for what, names in (
            ("these junctions have a lowered minimum pressure", lowered),
            ("the pressure at these junctions is not checked", listed(block.get("exempt", []))),
            ("these junctions get no fire", excluded),
            ("these tanks may empty", tanks),
        ):
            if names:
                notes.append(f"{where}, {what}: {', '.join(map(str, names))}.")
    return notes


def _choices(problem: Problem) -> str:
    decided = Counter[str]()
    for decision in pipe_decisions(problem).values():
        works = dict.fromkeys(decision.work_of(option) for option in decision.options)
        decided[" or ".join(works)] += len(decision.pipes)
    parts = [f"{works} ({_counted(count, 'pipe')})" for works, count in decided.items()]
    parts += _other_choices(problem)
    sentences = [f"{_counted(len(problem.decisions), 'decision')}: {'; '.join(parts)}."]
    if others := len(problem.original.pipe_ids) - decided.total():
        noun = "other pipe" if decided else "pipe"
        sentences.append(f"No size is chosen for {_counted(others, noun)}.")
    sentences += [metric.statement(problem) for metric in problem.metrics]
    return " ".join(filter(None, sentences))


def _other_choices(problem: Problem) -> list[str]:
    """The decisions that are not on pipes, by the options that they offer."""
    names: dict[str, list[str]] = {}
    for decision in problem.decisions:
        if not isinstance(decision, PipeDecision):
            labels = decision.labels(problem)
            is_short = len(labels) <= _MOST_NAMED
            offer = " or ".join(labels) if is_short else f"one of {len(labels):,} options"
            names.setdefault(offer, []).append(decision.name)
    return [f"{offer} ({list_some(own, _MOST_NAMED)})" for offer, own in names.items()]


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _when(problem: Problem, loading: Loading) -> str:
    network = loading.network
    changes = loading.changes
    hour = "every reporting hour" if len(loading.starts) > 1 else f"hour {loading.hour:g}"
    parts = [f"For {loading.hours:g} hours" if loading.hours else f"At {hour}"]
    if loading.duration:
        parts.append(f"for {loading.duration:g} hours")
    if network.tanks and not loading.hours:
        held = "with tanks at their initial levels"
        parts.append(held if loading.holds_levels else "from the design's own day")
    if factors := list(changes.growth.values()):
        span = " to ".join(dict.fromkeys(f"{end:g}" for end in (min(factors), max(factors))))
        parts.append(f"growth × {span} at {len(factors):,} junctions")
    if changes.demand_multiplier != 1:
        parts.append(f"demand × {changes.demand_multiplier:g}")
    if changes.demands:
        parts.append(f"{len(changes.demands)} demands replaced")
    for junction, flow in changes.fires.items():
        amount = f"{flow / problem.units.si('flow'):g} {problem.units.flow}"
        parts.append(f"a fire of {amount} at {network.junction_ids[junction]}")
    for source, level in changes.levels.items():
        parts.append(f"tank {network.source_ids[source]} at level {level / network.units.length:g}")
    if changes.power_cut:
        return ", ".join([*parts, "without power for pumps that have no generator."])
    parts += [f"{link} {status.lower()}" for link, status in changes.statuses.items()]
    return ", ".join(parts) + "."


def _cases(problem: Problem, cases: Cases) -> str:
    if cases.kind == "hour":
        return f"{len(cases):,} cases."
    if cases.flow is None or cases.min_pressure is None:
        return f"Each of {len(cases.places):,} pipes out in turn."
    flow = problem.units.span(cases.flow, "flow")
    least = problem.units.span(cases.min_pressure, "pressure")
    count = len(cases.places)
    return f"A fire of {flow} at each of {count:,} junctions in turn, with {least} left there."


def _limits(problem: Problem, loading: Loading) -> str:
    return " ".join(filter(None, (limit.statement(problem, loading) for limit in loading.limits)))
