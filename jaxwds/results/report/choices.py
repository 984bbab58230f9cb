"""What each option of each decision does, for the page to put designs together from."""

from typing import Any

import numpy as np
from jaxtyping import Int

from jaxwds.decisions.pipes import PipeDecision, pipe_decisions, size_in
from jaxwds.problems.decision import Decision, Work
from jaxwds.problems.problem import Problem


def pipe_choices(problem: Problem) -> dict[str, Any]:
    """The pipes and their options. Decisions with the same options share a menu."""
    network = problem.original
    decisions = pipe_decisions(problem)
    owner = {pipe: n for n, decision in decisions.items() for pipe in decision.pipes}
    owners = [owner.get(pipe) for pipe in range(len(network.pipe_ids))]
    menus = {decision.options: decision for decision in decisions.values()}
    place = {options: number for number, options in enumerate(menus)}
    return {
        "pipes": {
            "decision": owners,
            "length": (network.length / problem.units.si("length")).round(6).tolist(),
            "old": [
                size_in(problem, network.diameter[pipe])
                if index is None
                else decisions[index].old_size(problem, pipe)
                for pipe, index in enumerate(owners)
            ],
        },
        "menuOf": [
            place[decisions[index].options] if index in decisions else None
            for index in range(len(problem.decisions))
        ],
        "menus": [_menu(problem, decision) for decision in menus.values()],
    }


def _menu(problem: Problem, decision: PipeDecision) -> list[dict[str, Any]]:
    return [
        {
            "work": decision.work_of(option),
            "size": size_in(problem, option.diameter),
            "lining": 2 * option.thickness / problem.units.si("diameter"),
            "nominal": option.nominal,
            "material": option.material,
            "price": option.price * problem.units.si("length"),
        }
        for option in decision.options
    ]


def other_choices(
    problem: Problem, designs: Int[np.ndarray, "n decisions"]
) -> list[dict[str, Any]]:
    """The decisions that are not on pipes, each with the options that the designs take."""
    return [
        {
            "decision": index,
            "name": decision.name,
            "options": {
                option: _other_option(problem, index, option)
                for option in np.unique(designs[:, index]).tolist()
            },
        }
        for index, decision in enumerate(problem.decisions)
        if not isinstance(decision, PipeDecision)
    ]


def _other_option(problem: Problem, index: int, option: int) -> dict[str, Any]:
    decision = problem.decisions[index]
    cost = float(problem.cost_table[index, option])
    works = [work for work in decision.works(problem, option) if not work.is_idle]
    idle = decision.deferred(problem.network)
    return {
        "summary": decision.summary(problem, option),
        "cost": cost,
        "isWork": cost > 0 or (bool(works) if idle is None else option != idle),
        "works": [{"element": one.element, "id": one.id, "action": one.action} for one in works],
        "places": [place for work in works for place in _places(problem, decision, work)],
    }


def _places(problem: Problem, decision: Decision, work: Work) -> list[dict[str, str]]:
    """Where to mark a work. What the user's model lacks is shown at the nodes that it joins."""
    original = problem.original
    network = problem.network
    is_node = work.element in ("junction", "tank", "reservoir")
    if work.id in (original.node_ids if is_node else original.link_ids):
        return [{"element": work.element, "id": work.id}]
    links = list(decision.links(network))
    ends = (network.node_ids[node] for node in np.union1d(network.start[links], network.end[links]))
    return [{"element": "node", "id": name} for name in ends if name in original.node_ids]
