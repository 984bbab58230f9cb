"""The designs that the report shows, and what the water does in each."""

import base64
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from hydraulics.inp.quality import other_mixing
from hydraulics.parameters import Parameters
from hydraulics.simulation.day import Extremes
from jaxwds.decisions.pipes import pipe_decisions
from jaxwds.limits.pressure import checked_pressure
from jaxwds.limits.velocity import velocities
from jaxwds.plans.faults import which_loading
from jaxwds.problems.as_drawn import simulator_of
from jaxwds.problems.notes import DAY
from jaxwds.problems.problem import Loading, Problem
from jaxwds.results.report.choices import other_choices
from jaxwds.results.report.plans import plans_of
from jaxwds.results.report.today import Today
from jaxwds.results.result import Result
from jaxwds.results.stressing import stored_in
from jaxwds.scoring.extremes import courses_of, extremes_of, margins_of
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts

Designs = Int[np.ndarray, "n decisions"]

_FEWEST_DESIGNS, _MOST_DESIGNS = 20, 2000
_DESIGN_BYTES = 3 * 2**20
_DESIGN_WORK = 2e9  # in the unit of `Scorer.work`
_MOST_TIMES = 97
_TIGHTEST, _TIGHTEST_OF_A_KIND = 8, 3
_MISSING = 2**16 - 1


class Group(NamedTuple):
    """Designs of the front; or today's network, which has a problem of its own."""

    problem: Problem
    designs: Designs


def shown_designs(result: Result, today: Today | None) -> dict[str, Any]:
    """The data of some designs of the front, and then of today's network if there is one."""
    problem = result.problem
    stressed = stored_in(result.folder) if result.folder else {}
    kept = [
        row
        for design in stressed
        if len(design) == len(problem.decisions)
        for row in np.flatnonzero((result.designs == design).all(1))
    ]
    rows = np.union1d(shown_rows(result), np.array(kept, int))
    designs = result.designs[rows].tolist() + ([today.design.tolist()] if today else [])
    figures = _figures(result, rows, today)
    plans = plans_of(result, today.faults if today else [])
    fire_flows = {
        index: {
            "flow": _packed(stressed[key][0] / problem.units.si("flow")),
            "pressure": stressed[key][1] / problem.units.si("pressure"),
        }
        for index, key in enumerate(map(tuple, designs))
        if key in stressed
    }
    chosen = problem.checked(designs)
    groups = [Group(problem, chosen[: len(rows)])]
    if today:
        groups.append(Group(today.drawn.problem, today.drawn.design[None]))
    return {
        "rows": rows.tolist(),
        "figures": figures,
        "operating": [_operating_costs(problem, figures, index) for index in range(len(designs))],
        "knee": int(np.searchsorted(rows, result.choose(knee=True))),
        "today": len(rows) if today else None,
        "plans": plans and {int(np.searchsorted(rows, row)): plan for row, plan in plans.items()},
        "others": other_choices(problem, chosen),
        "options": _packed(chosen, step=1),
        "fireFlows": fire_flows,
        "cases": _side_by_side([_binding_cases(*group) for group in groups], groups),
        **_hydraulics(groups),
    }


def _figures(
    result: Result, rows: Int[np.ndarray, " shown"], today: Today | None
) -> dict[str, list[float | None]]:
    """The cost and each metric; None where today's network has none."""
    figures = {name: values[rows].tolist() for name, values in result.figures.items()}
    if today:
        capital = float(result.problem.capital_of(today.design))
        own = today.drawn.figures()
        for name, values in figures.items():
            value = own.get(name)
            if value is None or not np.isfinite(value):
                value = capital if name in ("cost", "capital") else None
            values.append(value)
    return figures


def _operating_costs(
    problem: Problem, figures: dict[str, list[Any]], index: int
) -> list[tuple[str, float]]:
    """The lines of one design's bill below its works."""
    known = {name: values[index] for name, values in figures.items() if values[index] is not None}
    billed = [metric for metric in problem.further_metrics if metric.name in known]
    return [line for metric in billed for line in metric.bill(problem, known)]


def shown_rows(result: Result) -> Int[np.ndarray, " shown"]:
    """All designs, or as many as fit, evenly along the front, with both ends and the knee."""
    problem = result.problem
    network = problem.network
    scorer = scorer_for(problem, "float32")
    days = sum(bool(loading.hours) for loading in problem.loadings)
    values = len(problem.decisions) + len(network.start) + len(network.node_ids) + 200
    values += days * _MOST_TIMES * (1 + len(network.tanks)) // 2
    work = scorer.work_alone + scorer.work_in_all_cases
    fitting = min(_DESIGN_BYTES / (2 * values), _DESIGN_WORK / work)
    most = int(np.clip(fitting, _FEWEST_DESIGNS, _MOST_DESIGNS))
    if len(result.cost) <= most:
        return np.arange(len(result.cost))
    objective = result.figures[problem.aim.name]
    along = sum(abs(axis - axis[0]) / np.ptp(axis) for axis in (result.cost, objective))
    even = np.searchsorted(along, np.linspace(0, np.max(along), most - 1))
    return np.union1d(even, [result.choose(knee=True)])


def _hydraulics(groups: list[Group]) -> dict[str, Any]:
    parts = [_hydraulics_of(*group) for group in groups]

    def joined(key: str, among: list[dict[str, Any]]) -> dict[str, Any] | None:
        return None if among[0][key] is None else _packed(np.vstack([one[key] for one in among]))

    days = [
        alike[0] | {key: joined(key, list(alike)) for key in ("lowest", "age", "levels")}
        for alike in zip(*(part["days"] for part in parts), strict=True)
    ]
    return {
        "pressure": joined("pressure", parts),
        "velocity": joined("velocity", parts),
        "days": days,
        "limits": _side_by_side([part["limits"] for part in parts], groups),
    }


def _side_by_side(parts: list[list[dict[str, Any]]], groups: list[Group]) -> list[dict[str, Any]]:
    """Each group's tightest limits or cases, with empty rows for the designs of the others."""
    every = []
    for own, tables in enumerate(parts):
        before = sum(len(group.designs) for group in groups[:own])
        after = sum(len(group.designs) for group in groups[own + 1 :])
        for table in tables:
            by_design = table.keys() & {"place", "spare", "junction"}
            padded = {key: [[]] * before + table[key] + [[]] * after for key in by_design}
            every.append(table | padded)
    return every


def _hydraulics_of(problem: Problem, designs: Designs) -> dict[str, Any]:
    units = problem.units
    built = problem.parameters(designs)
    pressure = np.array(np.inf)
    speed = np.zeros_like(built.diameter)
    days = []
    limits = []
    for loading in problem.loadings:
        if loading.hours:
            extremes, day = _day(problem, loading, designs)
            days.append(day)
        else:
            extremes = extremes_of(problem, loading, designs)
        unsolved = np.where(extremes.converged, 0, np.nan)[:, None]
        pressure = np.minimum(pressure, checked_pressure(loading, extremes) + unsolved)
        velocity = velocities(loading.network, built.diameter, extremes.most_flow)
        speed = np.maximum(speed, velocity + unsolved)
        limits += _tightest_limits(problem, loading, built, extremes)
    for decision in pipe_decisions(problem).values():  # the faster of a pipe and its double
        doubled = list(decision.pipes[: len(decision.parallels)])
        speed[:, doubled] = np.maximum(speed[:, doubled], speed[:, list(decision.parallels)])
    column_of = {name: column for column, name in enumerate(problem.network.junction_ids)}
    pressure = pressure[:, [column_of[name] for name in problem.original.junction_ids]]
    return {
        "pressure": np.clip(pressure, -100, np.inf) / units.si("pressure"),
        "velocity": speed[:, : len(problem.original.pipe_ids)].clip(max=50) / units.si("velocity"),
        "days": days,
        "limits": limits,
    }


def _day(problem: Problem, loading: Loading, designs: Designs) -> tuple[Extremes, dict[str, Any]]:
    network = loading.network
    times = simulator_of(problem, loading).times
    shown = slice(None, None, max(-(-len(times) // _MOST_TIMES), 1))
    assert loading.operation is not None
    demand = loading.operation.demand_at(times[shown]).clip(min=0)
    counts = np.isfinite(loading.min_pressure) & ((demand > 0) | (loading.idle_pressure is None))
    floor = np.where(counts, network.elevation, -np.inf)
    parts = []
    lowest = []
    levels = []
    ages = []
    # A single day says little of the age, since all water starts new.
    with_age = loading.hours > DAY and not other_mixing(network)
    for course in courses_of(problem, loading, designs, with_age=with_age):
        parts.append(course.extremes)
        if course.reports.age is not None:
            drawn = (course.reports.age[:, shown] * demand).sum(2)
            ages.append(drawn / np.where(demand.any(1), demand.sum(1), np.nan))
        lowest.append((course.reports.head[:, shown] - floor).min(2))
        levels.append(course.reports.level[:, shown])
    day = {
        "name": loading.name,
        "hours": (times[shown] / 3600).round(4).tolist(),
        "lowest": np.vstack(lowest).clip(min=-100) / problem.units.si("pressure"),
        "age": np.vstack(ages) if ages else None,
        "tanks": network.tank_ids,
        "levels": np.vstack(levels).swapaxes(1, 2) / network.units.length,
        "levelUnit": "m" if network.units.metric else "ft",
    }
    return jax.tree.map(lambda *chunks: np.concatenate(chunks), *parts), day


def _tightest_limits(
    problem: Problem, loading: Loading, built: Parameters, extremes: Extremes
) -> list[dict[str, Any]]:
    found = []
    for margin in margins_of(problem, loading, built, extremes).values():
        if np.isfinite(margin.spare).any():
            unit, scale = margin.unit
            solved = np.where(extremes.converged[:, None], margin.spare / scale, np.nan)
            names = [f"{margin.element.capitalize()} {name}" for name in margin.ids]
            side = "Minimum" if margin.is_lower else "Maximum"
            what = margin.quantity if margin.element == "tank" else f"{side} {margin.quantity}"
            occasion = which_loading(loading, among=problem.loadings)
            tightest = _tightest(solved, names, _TIGHTEST_OF_A_KIND)[0]
            found.append(tightest | {"what": what.capitalize() + occasion, "unit": unit})
    return found


def _binding_cases(problem: Problem, designs: Designs) -> list[dict[str, Any]]:
    scorer = scorer_for(problem, "float64")
    found = []
    for family in scorer.families:
        verdict = verdicts(scorer, family, designs)
        names = [family.cases.name_of(case) for case in range(len(family.cases))]
        margin = verdict.margin.clip(min=-1e3) / problem.units.si("pressure")
        own, order = _tightest(margin, names, _TIGHTEST)
        junction = np.take_along_axis(verdict.tightest, order, 1)
        ids = {at: problem.network.junction_ids[at] for at in np.unique(junction).tolist()}
        found.append(own | {"junction": junction.tolist(), "junctionIds": ids})
    return found


def _tightest(
    margin: Float[np.ndarray, "n places"], names: list[str], most: int
) -> tuple[dict[str, Any], Int[np.ndarray, "n most"]]:
    order = np.argsort(margin, 1)[:, :most]
    least = np.take_along_axis(margin, order, 1).round(3)
    spare = least.astype(object)
    spare[~np.isfinite(least)] = None
    named = {int(place): names[place] for place in np.unique(order)}
    return {"names": named, "place": order.tolist(), "spare": spare.tolist()}, order


def _packed(values: Any, step: float | None = None) -> dict[str, Any]:
    """Pack values into 16 bits each. What is not finite is missing."""
    known = np.isfinite(values)
    low, high = (float(part(values[known], initial=0)) for part in (np.min, np.max))
    step = step or (high - low) / (_MISSING - 1) or 1.0
    whole = np.where(known, np.round((np.where(known, values, 0) - low) / step), _MISSING)
    return {
        "low": low,
        "step": step,
        "bytes": base64.b64encode(whole.astype("<u2").tobytes()).decode(),
    }
