"""The tables with which the solver takes a model through its day."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics.network import Network
from hydraulics.operation import Operation, Premise, Tank, Times
from hydraulics.planning.curves import Curves, fit_curves
from hydraulics.planning.fittings import Commands, Orders, first_commands, plan_orders
from hydraulics.planning.model import Model
from hydraulics.planning.sums import Sums
from hydraulics.units import CUBIC_FOOT

_STEPS_FOR_EACH_REGULAR_ONE = 20
_SPARE_STEPS = 2000
_LEEWAY = 3  # times the switches that are expected
_MOST_SWITCHES, _MOST_SWITCHED_LINKS = 1200, 5e6  # an hour; and steps times links


class Tanks(NamedTuple):
    """Levels in m and volumes in m³, as columns."""

    source: Int[np.ndarray, " tanks"]
    levels: Curves  # of the volume
    first_level: Float[np.ndarray, "tanks 1"]
    lowest: Float[np.ndarray, "tanks 1"]
    highest: Float[np.ndarray, "tanks 1"]
    overflows: Bool[np.ndarray, "tanks 1"]
    first_volume: Float[np.ndarray, "tanks 1"]
    least_volume: Float[np.ndarray, "tanks 1"]
    most_volume: Float[np.ndarray, "tanks 1"]
    may_seep: Bool[np.ndarray, "fittings 1"]  # see `Boundary.draining`
    at_start: Sums  # tanks to the fittings that start there
    at_end: Sums
    inflow: Sums  # from the fittings' flows, with EPANET's rounded flow units


class Controls(NamedTuple):
    """The controls on a time or a source. One on a reservoir always fires."""

    orders: Orders
    trigger: np.ndarray  # TIME, CLOCKTIME, BELOW, ABOVE or ALWAYS
    value: Float[Any, "controls #batch"]  # seconds, or the tank's volume
    tank: Sums  # tanks to the controls on them
    triggers: Sums  # level triggers to their controls
    volumes: Curves  # of each control's level


class RuleTables(NamedTuple):
    premises: tuple[Premise, ...]  # by quantity
    clauses: Sums  # premises to clauses
    rules: Sums  # clauses to rules
    orders: Orders  # by rising priority
    rule: Int[np.ndarray, " orders"]
    when_true: Bool[np.ndarray, " orders"]
    triggers: Sums  # level triggers to their premises
    drawn_levels: Float[np.ndarray, "triggers 1"]
    raised: Float[Any, "premises batch"] | None = None  # the m by which a design moves each


class Imposed(NamedTuple):
    """An incident's demands, as columns, and its commands."""

    is_stopped: Bool[np.ndarray, "junctions 1"]
    added: Float[np.ndarray, "junctions 1"]
    orders: Orders | None
    is_power_cut: bool


@dataclass(frozen=True, eq=False)
class Timeline:
    duration: int  # s
    times: Times
    multipliers: Float[np.ndarray, "patterns periods"]
    demands: Sums  # patterns to junctions
    system_demand: Float[np.ndarray, " periods"]
    heads: Sums  # patterns to sources; a tank's is its first head
    speeds: Sums  # patterns to the fittings whose speed follows one
    one_way: Bool[np.ndarray, "fittings 1"]
    commands: Commands
    source_outflow: Sums  # rows to sources
    tanks: Tanks
    controls: Controls | None
    rules: RuleTables | None
    # Without tanks, controls or rules: the time at which each period's multipliers next change.
    next_change: Int[np.ndarray, " periods"] | None
    imposed: Imposed | None
    commanded: Int[np.ndarray, " n"]  # the fittings whose commands may change
    switches: float = 0.0  # further steps an hour, where tanks with float valves take turns
    step_limit: int | None = None  # in place of the usual, generous one
    plant: Any = None  # of the designs, once a march has it

    @property
    def regular_steps(self) -> int:
        return self.duration // self.times.hydraulic_step + 1

    @property
    def most_steps(self) -> int:
        """The steps beyond which controls or tanks chatter, and the day has not converged."""
        switching = round(_LEEWAY * self.switches * self.duration / 3600)
        usual = _STEPS_FOR_EACH_REGULAR_ONE * self.regular_steps + _SPARE_STEPS + switching
        return self.step_limit or usual

    @property
    def repeats_after(self) -> int:
        """The seconds of a cycle of which the run is a whole number; at most its duration."""
        periods, rest = divmod(self.duration, self.times.pattern_step)
        if self.next_change is None or rest:
            return self.duration
        for count in range(1, periods):
            is_repeat = np.array_equal(self.multipliers[:, count:], self.multipliers[:, :-count])
            if periods % count == 0 and is_repeat:
                return count * self.times.pattern_step
        return self.duration

    def following(self, patterns: Float[np.ndarray, "patterns periods"]) -> "Timeline":
        """The same, but periods count as equal only if they are so in these patterns too."""
        if self.next_change is None:
            return self
        every = np.vstack([self.multipliers, patterns[:, : self.multipliers.shape[1]]])
        return replace(self, multipliers=every, next_change=_next_changes(every, self.times))

    @property
    def report_times(self) -> Int[np.ndarray, " times"]:
        start = self.times.report_start if self.times.report_start <= self.duration else 0
        return np.arange(start, self.duration + 1, self.times.report_step)


def most_switches(network: Network, hours: float) -> float:
    """The switches an hour that a run can follow in a moderate time."""
    affordable = _MOST_SWITCHED_LINKS / (len(network.start) * max(hours, 1) * _LEEWAY)
    return min(_MOST_SWITCHES, affordable)


def plan_timeline(
    model: Model, operation: Operation, duration: int, switches: float = 0.0
) -> Timeline:
    network = model.network
    links = model.link[: len(model.fittings)]
    multipliers = operation.multipliers(duration)
    patterns = len(operation.patterns)
    speed_of = dict(operation.speeds)
    demands = Sums.of(operation.demands, patterns)
    heads = Sums.of([[head] for head in operation.heads], patterns)
    speed_terms = [[(speed_of[link], 1)] if link in speed_of else [] for link in links]
    speeds = Sums.of(speed_terms, patterns)
    used = np.unique(np.concatenate([sums.matrix.indices for sums in (demands, heads, speeds)]))
    bases = np.reshape([part for categories in operation.demands for part in categories], (-1, 2))
    drawn, injected = (
        np.bincount(bases[:, 0].astype(int), np.maximum(sign * bases[:, 1], 0), patterns)
        for sign in (1, -1)
    )
    is_simple = not (operation.tanks or operation.controls or operation.rules or operation.incident)
    commanded = [command.link for command in operation.commands] + list(speed_of)
    return Timeline(
        duration=duration,
        times=operation.times,
        multipliers=multipliers[used],
        demands=Sums(demands.matrix[:, used]),
        system_demand=drawn @ multipliers.clip(min=0) - injected @ multipliers.clip(max=0),
        heads=Sums(heads.matrix[:, used]),
        speeds=Sums(speeds.matrix[:, used]),
        one_way=np.isin(links, operation.one_way)[:, None],
        commands=first_commands(operation.start, links),
        source_outflow=source_outflows(model),
        tanks=_plan_tanks(network, links, operation.tanks),
        controls=_plan_controls(model, operation),
        rules=_plan_rules(model, operation),
        next_change=_next_changes(multipliers[used], operation.times) if is_simple else None,
        imposed=_plan_incident(model, operation),
        commanded=np.unique(model.row[commanded]),
        switches=switches,
    )


def _plan_incident(model: Model, operation: Operation) -> Imposed | None:
    if (incident := operation.incident) is None:
        return None
    junctions = len(model.static_head)
    is_stopped = np.isin(np.arange(junctions), incident.stopped)
    added = np.zeros(junctions)
    for junction, flow in incident.added:
        added[junction] += flow
    orders = None
    if incident.commands:
        orders = plan_orders(incident.commands, model.row, len(model.fittings))
    return Imposed(is_stopped[:, None], added[:, None], orders, bool(operation.power_cut))


def source_outflows(model: Model) -> Sums:
    network = model.network
    sources = np.arange(len(network.junction_ids), len(network.node_ids))
    leaving, entering = _ends_at(network, model.link, sources)
    return Sums((leaving.matrix - entering.matrix).T.tocsr())


def _ends_at(
    network: Network, links: Int[np.ndarray, " n"], nodes: Int[np.ndarray, " m"]
) -> tuple[Sums, Sums]:
    """Sums from the nodes to the links that start there, and to those that end there."""
    count = len(network.node_ids)  # an outflow ends at one more node

    def picked(ends: Int[np.ndarray, " links"]) -> Sums:
        of_links = np.append(ends, count).take(links, mode="clip")
        return Sums(Sums.picking(of_links, count + 1).matrix[:, nodes])

    return picked(network.start), picked(network.end)


def volume_at(tank: Tank, level: float) -> float:
    curve = fit_curves([tank.volumes])
    bends = curve.slope_changes * np.maximum(level - curve.knots, 0)
    return float(curve.offset[0] + curve.slope[0] * level + bends.sum())


def _plan_tanks(
    network: Network, links: Int[np.ndarray, " fittings"], tanks: tuple[Tank, ...]
) -> Tanks:
    source = np.array([tank.source for tank in tanks], int)
    levels = [[tank.level, tank.lowest, tank.highest] for tank in tanks]
    volumes = [
        [volume_at(tank, level) for level in own] for tank, own in zip(tanks, levels, strict=True)
    ]
    first_level, lowest, highest = np.reshape(levels, (-1, 3)).T[:, :, None]
    first_volume, least_volume, most_volume = np.reshape(volumes, (-1, 3)).T[:, :, None]
    at_start, at_end = _ends_at(network, links, len(network.junction_ids) + source)
    is_at_a_tank = at_start.lengths + at_end.lengths > 0
    follows_2_2 = network.epanet == "2.2"
    inflow = (at_end.matrix - at_start.matrix).T * (CUBIC_FOOT / network.units.cubic_foot)
    return Tanks(
        source=source,
        levels=fit_curves([[point[::-1] for point in tank.volumes] for tank in tanks]),
        first_level=first_level,
        lowest=lowest,
        highest=highest,
        overflows=np.array([tank.overflows for tank in tanks], bool)[:, None],
        first_volume=first_volume,
        least_volume=least_volume,
        most_volume=most_volume,
        may_seep=(is_at_a_tank & (links < len(network.pipe_ids)) & follows_2_2)[:, None],
        at_start=at_start,
        at_end=at_end,
        inflow=Sums(inflow.tocsr()),
    )


def _plan_controls(model: Model, operation: Operation) -> Controls | None:
    junctions = len(model.static_head)
    controls = [control for control in operation.controls if not 0 <= control.node < junctions]
    if not controls:
        return None
    tanks = operation.tanks
    tank_at = {junctions + tank.source: place for place, tank in enumerate(tanks)}
    triggers = []
    values = []
    for control in controls:
        tank = tanks[tank_at[control.node]] if control.node in tank_at else None
        triggers.append("ALWAYS" if control.node >= 0 and tank is None else control.trigger)
        values.append(volume_at(tank, control.value - tank.elevation) if tank else control.value)
    on_tanks = [[(tank_at[c.node], 1)] if c.node in tank_at else [] for c in controls]
    orders = plan_orders([control.command for control in controls], model.row, len(model.fittings))
    by_level = np.flatnonzero([bool(terms) for terms in on_tanks])
    return Controls(
        orders,
        np.array(triggers),
        np.array(values, float)[:, None],
        Sums.of(on_tanks, len(tanks)),
        Sums.picking(by_level, len(controls)).transposed,
        fit_curves([tanks[terms[0][0]].volumes if terms else () for terms in on_tanks]),
    )


def _plan_rules(model: Model, operation: Operation) -> RuleTables | None:
    rules = operation.rules
    # Of equal priorities the first rule wins, and within a rule its first action.
    actions = [
        (rule.priority, number, when_true, command)
        for number, rule in enumerate(rules)
        for when_true, commands in ((True, rule.then), (False, rule.otherwise))
        for command in commands
    ]
    if not actions:
        return None
    actions.reverse()
    actions.sort(key=lambda action: action[0])
    _, numbers, when_true, commands = zip(*actions, strict=True)
    clauses = [clause for rule in rules for clause in rule.clauses]
    # A premise on a level stands apart from its equals, since a design may move it.
    triggers = operation.level_triggers
    trigger_of = {id(premise): number for number, (premise, _) in enumerate(triggers)}
    keyed = [[(one, trigger_of.get(id(one), -1)) for one in clause] for clause in clauses]
    distinct = sorted({key for clause in keyed for key in clause})
    place = {key: index for index, key in enumerate(distinct)}
    owners = np.repeat(np.arange(len(rules)), [len(rule.clauses) for rule in rules])
    return RuleTables(
        premises=tuple(premise for premise, _ in distinct),
        clauses=Sums.of([[(place[one], 1) for one in clause] for clause in keyed], len(place)),
        rules=Sums.picking(owners, len(rules)).transposed,
        orders=plan_orders(commands, model.row, len(model.fittings)),
        rule=np.array(numbers),
        when_true=np.array(when_true),
        triggers=Sums.of([[(one, 1)] if one >= 0 else [] for _, one in distinct], len(triggers)),
        drawn_levels=np.array([one.value - tank.elevation for one, tank in triggers])[:, None],
    )


def _next_changes(
    multipliers: Float[np.ndarray, "patterns periods"], times: Times
) -> Int[np.ndarray, " periods"]:
    periods = multipliers.shape[1]
    changes = np.append(np.flatnonzero(np.diff(multipliers).any(0)) + 1, periods)
    following = changes[np.searchsorted(changes, np.arange(periods), "right")]
    return following * times.pattern_step - times.pattern_start % times.pattern_step
