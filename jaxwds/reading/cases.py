"""The cases of a loading: each of its fires or outages, at each of its hours."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from hydraulics import Network
from hydraulics.errors import list_some
from hydraulics.inp.clock import read_clock
from hydraulics.inp.controls import Names, commands_at
from hydraulics.inp.options import read_options
from hydraulics.operation import Status
from hydraulics.planning.isolation import isolated_by, unreached
from hydraulics.planning.segments import links_shut, segments_of
from jaxwds.decisions.pipes import pipe_decisions
from jaxwds.problems.problem import Cases, Loading, Problem
from jaxwds.problems.selecting import select
from jaxwds.problems.tables import Table
from jaxwds.problems.units import ProblemUnits
from jaxwds.problems.usual import delivery_law

CASE_KEYS = ("each_fire", "each_outage")
_SELECTING = ("pattern", "tag", "exclude")
_MOST_NAMED = 30


def read_cases(block: Table, loading: Loading, problem: Problem) -> tuple[Cases, list[str]]:
    """The cases that a loading stands for, with notes on what is excused in them."""
    key = next((key for key in CASE_KEYS if key in block), "hour")
    for other in ("hours", "min_velocity", *CASE_KEYS):
        if other in block and other != key:
            raise block.error(key, f"does not go with '{other}'. Give each a loading of its own.")
    if key == "hour":
        return Cases(loading, "hour", np.zeros(1, int)), []
    network = _in_service(loading)
    usable = ~network.closed
    usable[: len(network.pipe_ids)] &= ~problem.lacking[1]
    if key == "each_fire":
        is_dry = unreached(network, usable)
        cases, excused = _fires(block.one_or_more(key), loading, is_dry, problem.units)
        note = "no water can reach these junctions, so they get no fire"
    else:
        pipes = _broken_pipes(block.one_or_more(key), problem)
        cases = _outages(loading, network, usable, pipes[usable[pipes]], problem)
        cut_off = {junction for junctions in cases.isolated for junction in junctions.tolist()}
        excused = sorted(junction for junction in cut_off if loading.demand[junction] > 0)
        note = (
            "whatever the design, some outage cuts these junctions off, and they are excused in it"
        )
    if not len(cases):
        raise block.error(key, "selects nothing that is in service. Select more.")
    names = list_some([network.junction_ids[junction] for junction in excused], _MOST_NAMED)
    return cases, [f"In '{loading.name}', {note}: {names}."] if names else []


def read_survey(block: Table, loading: Loading, problem: Problem) -> Cases:
    """Every outage with demand that depends on pressure, and last the case without one."""
    law = delivery_law(loading.network, problem.definition, problem.units)
    driven = replace(loading, network=replace(loading.network, pressure_demand=law))
    cases, _ = read_cases(block, driven, problem)
    nothing = (np.zeros(0, int),)
    return replace(
        cases,
        places=np.append(cases.places, 0),
        isolated=cases.isolated + nothing,
        shut=cases.shut + nothing,
        bursts=cases.bursts + nothing,
    )


def _outages(
    loading: Loading,
    network: Network,
    usable: Bool[np.ndarray, " links"],
    pipes: Int[np.ndarray, " n"],
    problem: Problem,
) -> Cases:
    """An outage for each segment that holds some of the pipes, named after the first of them."""
    segments = segments_of(network, problem.valves)
    bursts = defaultdict(list)
    for pipe in pipes.tolist():
        bursts[segments.of_link[pipe]].append(pipe)
    shut = tuple(links_shut(network, segments, segment) for segment in bursts)
    return Cases(
        loading,
        "outage",
        np.array([members[0] for members in bursts.values()], int),
        isolated=tuple(isolated_by(network, usable, shut)),
        shut=shut,
        bursts=tuple(map(np.array, bursts.values())),
    )


def _in_service(loading: Loading) -> Network:
    """The network with every link open that is so in the loading, or that a control may open."""
    network = loading.network
    operation = loading.operation
    commands = [control.command for control in network.pressure_controls]
    if operation is not None:
        names = Names(network.document, read_options(network.document))
        timed = [control for control in operation.controls if control.node < 0]
        now = commands_at(names, read_clock(network.document, loading.hour), timed)
        network = replace(network, closed=np.array([own.status == Status.CLOSED for own in now]))
        if not loading.holds_levels:  # no tank need still be full or empty
            one_way = np.isin(np.arange(len(now)), operation.one_way)
            network = replace(network, blocks_reverse=one_way, blocks_forward=one_way & False)
        is_one_instant = len(loading.starts) == 1 and not loading.duration
        untimed = tuple(control for control in operation.controls if control not in timed)
        commands = (replace(operation, controls=untimed) if is_one_instant else operation).commands
    closed = network.closed.copy()
    closed[[command.link for command in commands if command.status >= Status.OPEN]] = False
    for link, status in loading.changes.statuses.items():
        closed[network.link_numbers[link]] |= status == "CLOSED"
    return replace(network, closed=closed)


def _fires(
    selections: list[Table],
    loading: Loading,
    is_dry: Bool[np.ndarray, " junctions"],
    units: ProblemUnits,
) -> tuple[Cases, list[int]]:
    """The fires, and the junctions that get none since no water reaches them."""
    network = loading.network
    fires = {}
    index = {name: junction for junction, name in enumerate(network.junction_ids)}
    for selection in selections:  # a later one overrules an earlier
        selection.allow("junctions", *_SELECTING, "with_demand", "flow", "min_pressure")
        flow = selection.number("flow", above=0) * units.si("flow")
        least = selection.number("min_pressure", np.nan) * units.si("pressure")
        for junction in (index[name] for name in select(selection, "junctions", network)):
            if loading.demand[junction] > 0 or not selection.flag("with_demand"):
                needed = loading.required_pressure[junction] if np.isnan(least) else least
                fires[junction] = (flow, needed)
    places = [junction for junction in fires if not is_dry[junction]]
    flows, leasts = np.reshape([fires[place] for place in places], (-1, 2)).T
    cases = Cases(loading, "fire", np.array(places, int), flows, leasts)
    return cases, sorted(fires.keys() - places)


def _broken_pipes(selections: list[Table], problem: Problem) -> Int[np.ndarray, " n"]:
    """The selected pipes, and after them those that a design may lay beside them."""
    names = (
        name
        for selection in selections
        for name in select(selection.allow("pipes", *_SELECTING), "pipes", problem.original)
    )
    pipes = [problem.network.link_numbers[name] for name in dict.fromkeys(names)]
    beside: dict[int, int] = {}
    for decision in pipe_decisions(problem).values():
        beside.update(zip(decision.pipes, decision.parallels, strict=False))
    return np.array(pipes + [beside[pipe] for pipe in pipes if pipe in beside], int)
