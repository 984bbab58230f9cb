"""What a design builds: work by work, and as a bill."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jaxwds.export.sheets import Rows
from jaxwds.plans.plan import Plan, in_currency
from jaxwds.problems.decision import Work
from jaxwds.problems.problem import Problem


class Place(NamedTuple):
    """A work's place in the plan."""

    order: int | str = ""
    year: int | str = ""
    reason: str = ""


def works_of(problem: Problem, design: Int[np.ndarray, " decisions"]) -> list[Work]:
    chosen = zip(problem.decisions, design.tolist(), strict=True)
    return [work for decision, option in chosen for work in decision.works(problem, option)]


def places_in(plan: Plan, yearly_budget: float | None) -> dict[str, Place]:
    """The place of each decision that has work, by its name."""
    return {row[2]: Place(row[0], row[1], row[-1]) for row in plan.rows(yearly_budget)[1:]}


def schedule_of(problem: Problem, works: list[Work], places: Mapping[str, Place]) -> Rows:
    network = problem.network
    units = problem.units
    ends = zip(network.link_ids, network.start, network.end, strict=True)
    ends_of = {link: [network.node_ids[start], network.node_ids[end]] for link, start, end in ends}
    element = "Element" if problem.tables.has_plant else "Pipe"
    rows: Rows = [[
        element, "Decision", "From", "To", "Work", f"Length ({units.length})",
        f"Old bore ({units.diameter})", *_item_headings(problem), in_currency(problem, "Cost"),
        "Order", "Year", "Reason",
    ]]  # fmt: skip
    for work in works:
        where = work.id, work.decision, *ends_of.get(work.id, ["", ""])
        before = work.action, work.length or "", work.old or ""
        when = places.get(work.decision, Place())
        rows.append([*where, *before, *_item(work), round(work.cost, 2), *when])
    return rows


def bill_of(problem: Problem, works: list[Work], figures: Mapping[str, float]) -> Rows:
    """The works by item, and the totals. `figures` are the design's further metrics."""
    items: dict[tuple, list[Work]] = {}
    for work in sorted(works, key=lambda work: (work.action, work.new or 0)):
        if work.element == "pipe" or work.cost:
            items.setdefault((work.action, *_item(work)), []).append(work)
    count = "Number" if problem.tables.has_plant else "Pipes"
    length = f"Length ({problem.units.length})"
    rows: Rows = [["Work", *_item_headings(problem), count, length, in_currency(problem, "Cost")]]
    for item, alike in items.items():
        laid = round(sum(work.length or 0 for work in alike), 6)
        rows.append([*item, len(alike), laid, round(sum(work.cost for work in alike), 2)])
    capital = problem.fixed_cost + sum(work.cost for work in works)
    operating = [line for metric in problem.metrics for line in metric.bill(problem, figures)]
    lines = [("Fixed cost", problem.fixed_cost)] if problem.fixed_cost else []
    if operating:
        lines += [("Capital", capital), *operating]
    lines.append(("Total", capital + sum(cost for _, cost in operating)))
    return rows + [[name, *[""] * (len(rows[0]) - 2), round(cost, 2)] for name, cost in lines]


def _item_headings(problem: Problem) -> list[str]:
    units = problem.units
    item = "Nominal size or item" if problem.tables.has_plant else "Nominal size"
    return [f"New bore ({units.diameter})", item, "Material", f"Price per {units.length}"]


def _item(work: Work) -> tuple:
    return work.new or "", work.nominal, work.material, "" if work.price is None else work.price
