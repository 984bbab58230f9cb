"""One hash of all that decides a problem's scores.

Only what a problem has enters it, so that one from an earlier release keeps its value for as long
as it is scored alike. A run whose problem gets another value is checked again when it resumes.
"""

import hashlib
import math
from typing import Any

import numpy as np

from hydraulics.planning.fittings import link_kinds
from hydraulics.simulation.day import last_levels_from
from jaxwds.problems.holders import Loading, Problem

# Kinds of the first release, whose numbers have places of their own in the hash. Any other kind
# adds its `identity`.
_PLACED = (
    "Capital", "Resilience", "Pressure", "TankRule", "MaxVelocity", "MinVelocity", "MaxGradient",
)  # fmt: skip


def fingerprint_of(problem: Problem) -> str:
    tables = problem.tables
    numbers: list[Any] = [problem.cost_table, tables[:2], problem.decision_of.diameter]
    numbers += [problem.fixed_cost, problem.definition.get("pump_efficiency", 1.0)]
    numbers += [part for part in (*tables[2:], *problem.decision_of[2:]) if part is not None]
    words = [problem.objective, *_identities(problem.metrics)]
    if problem.valves is not None:
        words.append(repr(problem.valves))
    if problem.valves is not None and _has_closed_bounds(problem):
        words.append("closed links bound segments")
    for cases in problem.cases:
        parts = cases.places, cases.flow, cases.min_pressure
        numbers += [part for part in parts if part is not None]
        if cases.loading.network.pressure_controls:
            words.append("controls may serve")
    for loading in (
        *problem.loadings,
        *(cases.loading for cases in (*problem.cases, *problem.surveys.values())),
    ):
        numbers += _numbers_of(loading)
        words += _words_of(loading)
    digest = hashlib.sha256(repr(words).encode())
    for values in numbers:
        digest.update(np.asarray(values, "<f8").tobytes())
    return digest.hexdigest()


def _identities(kinds: tuple[Any, ...]) -> list[str]:
    return [word for one in kinds if type(one).__name__ not in _PLACED for word in one.identity()]


def _has_closed_bounds(problem: Problem) -> bool:
    network = problem.network
    has_outages = problem.surveys or any(cases.shut for cases in problem.cases)
    return bool(has_outages and (network.closed & (link_kinds(network) != "PUMP")).any())


def _numbers_of(loading: Loading) -> list[Any]:
    network = loading.network
    numbers = [
        loading.demand, loading.required_pressure, loading.min_pressure, loading.max_pressure,
        _bound(loading, "max_velocity", math.inf),
        network.elevation, network.source_head, network.length,
        network.minor_loss, network.start, network.end, network.closed, network.viscosity,
        network.blocks_forward, network.blocks_reverse,
    ]  # fmt: skip
    if loading.limits_idle_pressure:
        numbers.append(loading.idle_pressure)
    if loading.limits_idle_pressure or (loading.hours and network.tanks):  # as drawn, these count
        numbers += [network.diameter, network.roughness]
    return numbers


def _words_of(loading: Loading) -> list[str]:
    network = loading.network
    words = [network.head_loss, repr(network.pumps), repr(network.valves)]
    if network.pressure_controls:
        words.append(repr(network.pressure_controls))
    if network.idle_standby_pumps:
        words.append(repr(network.idle_standby_pumps))
    unbounded = {"min_velocity": 0.0, "max_gradient": math.inf, "exempt_pipes": ()}
    of_pipes = tuple(_bound(loading, name, none) for name, none in unbounded.items())
    if of_pipes != tuple(unbounded.values()):
        words.append(repr(of_pipes))
    words += _identities(loading.limits)
    curves = [valve.curve for valve in network.valves if valve.curve]
    laws = network.outflows, network.pressure_demand, curves
    words += [repr(law).replace("Outflow", "Outlet") for law in laws if law]  # as first stored
    if loading.operation is None:
        return words
    operation = {
        name: value for name, value in vars(loading.operation).items() if value is not None
    }
    tank_rule = next((limit for limit in loading.limits if "tank_rule" in limit.loading_keys), None)
    rule = repr(tank_rule).replace(", excuse_as_drawn=True", "").replace(", strict=False", "")
    words.append(f"({loading.hours!r}, {rule}, {operation!r})")
    if loading.starts:
        words.append(repr((loading.starts, loading.duration)))
    if tank_rule is not None and network.tanks:
        seconds = round(loading.hours * 3600)
        if last_levels_from(seconds) < seconds:
            words.append("levels of the last day")
        if loading.changes.alters_demand:
            words.append("as drawn without changes")
    return words


def _bound(loading: Loading, name: str, none: Any) -> Any:
    """The limits of the first release have their own places in the hash."""
    return next((vars(limit)[name] for limit in loading.limits if name in vars(limit)), none)
