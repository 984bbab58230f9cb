"""The data behind the report's page."""

from typing import Any

import numpy as np

from hydraulics.planning.fittings import link_kinds
from jaxwds.decisions.pipes import PipeDecision, pipe_decisions, size_in
from jaxwds.export.geometry import node_kinds, points_in
from jaxwds.problems.problem import Problem
from jaxwds.results.comparison import reference_for
from jaxwds.results.plots import objective_name
from jaxwds.results.report.designs import shown_designs
from jaxwds.results.report.layout import node_positions
from jaxwds.results.report.statement import statement_of
from jaxwds.results.result import Result
from jaxwds.results.shell import quoted


def report_data(result: Result) -> dict[str, Any]:
    problem, record, reference = result.problem, result.record, reference_for(result.problem)
    title = problem.network.document["TITLE"][:1]
    facts = {key: record[key] for key in ("evaluations", "seconds", "device") if key in record}
    return {
        "name": problem.name,
        "title": " ".join(token for line in title for token in line.tokens),
        "objective": objective_name(problem),
        "currency": problem.currency,
        "units": vars(problem.units),
        "folder": quoted(result.folder or "FOLDER"),
        "frontSize": len(result.cost),
        "unfinished": _unfinished(result),
        "reference": None if reference is None else reference.T.tolist(),
        **_map(problem),
        **_choices(problem),
        "fixedCost": problem.fixed_cost,
        "statement": statement_of(problem, record),
        "history": result.history.get("progress", []),
        "facts": facts | record.get("evaluations_by_stage", {}) | record.get("versions", {}),
        "settings": record.get("settings") or {"merged runs": len(record.get("merged_from", []))},
        "brokenLimits": record.get("broken_limits", {}).get("worst", []),
        "designs": shown_designs(result) if len(result.cost) else None,
    }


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
        f"exist. To go on: jaxwds resume {quoted(result.folder or 'FOLDER')}"
    )


def _map(problem: Problem) -> dict[str, Any]:
    """Coordinates run from 0 to 1."""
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


def _choices(problem: Problem) -> dict[str, Any]:
    """Decisions with the same options share a menu."""
    network, unit = problem.original, problem.units.si("length")
    decisions = pipe_decisions(problem)
    owner = {pipe: n for n, decision in decisions.items() for pipe in decision.pipes}
    owners = [owner.get(pipe) for pipe in range(len(network.pipe_ids))]
    menus = {decision.options: decision for decision in decisions.values()}
    place = {options: number for number, options in enumerate(menus)}
    return {
        "pipes": {
            "decision": owners,
            "length": (network.length / unit).round(6).tolist(),
            "old": [
                size_in(problem, network.diameter[pipe])
                if index is None
                else decisions[index].old_size(problem, pipe)
                for pipe, index in enumerate(owners)
            ],
        },
        "menuOf": [place[decision.options] for decision in decisions.values()],
        "menus": [_menu(problem, decision) for decision in menus.values()],
    }


def _menu(problem: Problem, decision: PipeDecision) -> list[dict[str, Any]]:
    return [
        {
            "work": decision.work_of(option),
            "size": size_in(problem, option.diameter),
            "lining": 2 * option.thickness / problem.units.si("diameter"),
            "product": option.product,
            "price": option.price * problem.units.si("length"),
        }
        for option in decision.options
    ]
