"""The data behind the report's page."""

from typing import Any

import numpy as np

from hydraulics.planning.fittings import link_kinds
from jaxwds.export.geometry import node_kinds, points_in
from jaxwds.problems.problem import Problem
from jaxwds.problems.remaining import remaining_faults
from jaxwds.results.comparison import reference_for
from jaxwds.results.plots import objective_name
from jaxwds.results.report.choices import pipe_choices
from jaxwds.results.report.designs import shown_designs
from jaxwds.results.report.layout import node_positions
from jaxwds.results.report.statement import statement_of
from jaxwds.results.report.today import Today, today_of
from jaxwds.results.result import Result
from jaxwds.results.shell import quoted


def report_data(result: Result) -> dict[str, Any]:
    problem = result.problem
    record = result.record
    reference = reference_for(problem)
    title = problem.network.document["TITLE"][:1]
    facts = {key: record[key] for key in ("evaluations", "seconds", "device") if key in record}
    today = today_of(problem)
    return {
        "name": problem.name,
        "title": " ".join(token for line in title for token in line.tokens),
        "objective": objective_name(problem),
        "aim": problem.aim.name,
        "metrics": _metrics(problem),
        "isTodini": problem.objective == "todini",
        "isBenchmark": bool(problem.benchmark),
        "currency": problem.currency,
        "units": vars(problem.units),
        "folder": quoted(result.folder or "FOLDER"),
        "frontSize": len(result.cost),
        "unfinished": _unfinished(result),
        "mayResume": not record["finished"] and bool(record.get("settings")),
        "reference": None if reference is None else reference.T.tolist(),
        **_map(problem),
        **pipe_choices(problem),
        "fixedCost": problem.fixed_cost,
        "statement": statement_of(problem, record),
        "history": result.history.get("progress", []),
        "facts": facts | record.get("evaluations_by_stage", {}) | record.get("versions", {}),
        "settings": record.get("settings") or {"merged runs": len(record.get("merged_from", []))},
        "brokenLimits": record.get("broken_limits", {}).get("worst", []),
        "today": today and _today(today),
        "remaining": remaining_faults(problem),
        "designs": shown_designs(result, today) if len(result.cost) else None,
    }


def _today(today: Today) -> dict[str, Any]:
    faults = [fault._asdict() for fault in today.faults]
    return {"exists": today.exists, "faults": faults, "occasion": today.occasion}


def _metrics(problem: Problem) -> list[dict[str, Any]]:
    """The resilience and every further one."""
    return [
        {"name": one.name, "title": one.heading, "isCost": one.is_cost, "isLowered": one.is_lowered}
        for one in problem.metrics
        if one.name == "resilience" or one in problem.further_metrics
    ]


def _unfinished(result: Result) -> str:
    record = result.record
    if record["finished"]:
        return ""
    if not record.get("settings"):
        return "Some of the merged runs are unfinished, so better designs may exist."
    budget = record["settings"].get("evaluations")
    done = f" after {record['evaluations'] / budget:.0%} of its search" if budget else ""
    return (
        f"This run is unfinished: it stopped{done}. Its designs are feasible, but better ones may "
        "exist if it is resumed."
    )


def _map(problem: Problem) -> dict[str, Any]:
    """The nodes and links to draw, with coordinates from 0 to 1."""
    network = problem.original
    position, laid_out = node_positions(network)
    bends = {} if laid_out else points_in(network, "VERTICES")
    corner = position.min(0)
    extent = np.ptp(position, axis=0).max() or 1.0

    def scaled(points: Any) -> list[list[float]]:
        return ((np.reshape(points, (-1, 2)) - corner) / extent).round(6).tolist()

    return {
        "nodes": {"ids": network.node_ids, "kinds": node_kinds(network), "xy": scaled(position)},
        "links": {
            "ids": network.link_ids,
            "kinds": link_kinds(network).tolist(),
            "start": network.start.tolist(),
            "end": network.end.tolist(),
            "bends": [scaled(bends[name]) if name in bends else [] for name in network.link_ids],
        },
        "laidOut": laid_out,
    }
