"""Supply that is shut off by the clock. While it is off, customers ask for nothing."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from hydraulics import Network
from hydraulics.operation import Command, Operation, Premise, Status
from hydraulics.planning.isolation import unreached

_DAY = 86_400
_OF_TIME = ("TIME", "CLOCKTIME")


def with_rationing(operation: Operation, network: Network, hours: float) -> Operation:
    """The operation without the demand of each junction while the clock cuts it off.

    Only where demand depends on pressure, since nothing is delivered there anyway.
    """
    if network.pressure_demand is None:
        return operation
    seconds = round(hours * 3600)
    commands = _timed_commands(operation, seconds)
    stepped = operation.stepping_at(moment for moment, _ in commands)
    is_off = _cut_off(stepped, network, commands, seconds)
    is_off &= ~is_off.all(1, keepdims=True)  # a customer who is never served is a fault
    if not (is_off & (stepped.demand_by_period(seconds) > 0)).any():
        return operation

    table = stepped.multipliers(seconds)
    first = stepped.times.pattern_start // stepped.times.pattern_step
    patterns = list(stepped.patterns)
    numbers = {values: number for number, values in enumerate(patterns)}

    def while_on(junction: int, pattern: int) -> int:
        values = tuple(np.roll(table[pattern] * ~is_off[junction], first).tolist())
        if values not in numbers:
            numbers[values] = len(patterns)
            patterns.append(values)
        return numbers[values]

    demands = tuple(
        tuple((while_on(junction, pattern), base) for pattern, base in categories)
        for junction, categories in enumerate(stepped.demands)
    )
    return replace(stepped, patterns=tuple(patterns), demands=demands)


def _cut_off(
    operation: Operation, network: Network, commands: list[tuple[int, Command]], seconds: int
) -> Bool[np.ndarray, "junctions periods"]:
    """When no source reaches each junction. A link that a level or a pressure may open is open."""
    table = operation.multipliers(seconds)
    starts = _period_starts(operation, table.shape[1])
    is_closed = np.array([command.status == Status.CLOSED for command in operation.start])
    is_closed = np.tile(is_closed[:, None], len(starts))
    for moment, command in commands:
        is_closed[command.link, starts >= moment] = command.status == Status.CLOSED
    for link, pattern in operation.speeds:
        is_closed[link] = table[pattern] == 0
    is_closed[_steered_links(operation)] = False
    for source, (pattern, _) in enumerate(operation.heads, len(network.junction_ids)):
        is_closed[(network.start == source) | (network.end == source)] |= table[pattern] == 0
    one_way = np.isin(np.arange(len(is_closed)), operation.one_way)
    free = replace(network, blocks_reverse=one_way, blocks_forward=np.zeros_like(one_way))
    states, state_of = np.unique(is_closed, axis=1, return_inverse=True)
    return np.array([unreached(free, ~closed) for closed in states.T])[state_of.ravel()].T


def _period_starts(operation: Operation, count: int) -> Int[np.ndarray, " periods"]:
    step = operation.times.pattern_step
    return np.maximum(np.arange(count) * step - operation.times.pattern_start % step, 0)


def _timed_commands(operation: Operation, seconds: int) -> list[tuple[int, Command]]:
    """What controls and rules on the time alone give, in order, at whole minutes."""
    timed = [
        (moment, control.command)
        for control in operation.controls
        if control.trigger in _OF_TIME
        for moment in _moments(operation, control.trigger, control.value, seconds)
    ]
    for rule in sorted(operation.rules, key=lambda rule: rule.priority):
        premises = [premise for clause in rule.clauses for premise in clause]
        if any(premise.quantity not in _OF_TIME for premise in premises):
            continue
        moments = {0, *_moments(operation, "CLOCKTIME", 0, seconds)}
        for premise in premises:
            moments.update(_moments(operation, premise.quantity, premise.value, seconds))
        for moment in moments:
            holds = all(
                any(_holds(premise, operation, moment) for premise in clause)
                for clause in rule.clauses
            )
            timed += [(moment, command) for command in (rule.then if holds else rule.otherwise)]
    return sorted(timed, key=lambda entry: entry[0])


def _moments(operation: Operation, kind: str, value: float, seconds: int) -> range:
    """The times of a run at which a time, or an hour of the clock, comes."""
    moment = 60 * round(value / 60)
    if kind == "TIME":
        return range(moment, min(moment, seconds) + 1)
    return range((moment - operation.times.start_of_day) % _DAY, seconds + 1, _DAY)


def _holds(premise: Premise, operation: Operation, moment: int) -> bool:
    """Whether a premise on the time holds just after the moment."""
    now = moment if premise.quantity == "TIME" else (moment + operation.times.start_of_day) % _DAY
    value = 60 * round(premise.value / 60)
    if premise.relation in ("=", "<>"):
        return (now == value) == (premise.relation == "=")
    return (now >= value) == premise.relation.startswith(">")


def _steered_links(operation: Operation) -> list[int]:
    """The links that take commands from anything but the time."""
    commands = [control.command for control in operation.controls if control.node >= 0]
    for rule in operation.rules:
        if any(one.quantity not in _OF_TIME for clause in rule.clauses for one in clause):
            commands += rule.then + rule.otherwise
    return [command.link for command in commands]
