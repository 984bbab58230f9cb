"""What EPANET makes of the files that `export` writes, judged straight from the definitions.

Each run is of a fresh project, from time zero. No level, status or excuse comes from the scorer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from jaxtyping import Float, Int

from hydraulics.epanet.running import IDLE_FLOW, Steps, session_for, stagnant
from hydraulics.inp.document import Document
from hydraulics.network import ABSENT_BELOW, Network
from hydraulics.parameters import Parameters
from hydraulics.simulation.day import Extremes, last_levels_from
from hydraulics.simulation.mean_age import AgeMeasure, Stores, age_stored_up
from hydraulics.solver.batches import placeholders
from jaxwds.export.model import designed_document
from jaxwds.export.scenarios import Scenarios
from jaxwds.metrics.resilience import Powers, Resilience
from jaxwds.problems.as_drawn import falls
from jaxwds.problems.limit import Margin, Margins
from jaxwds.problems.metric import Metric
from jaxwds.problems.problem import Cases, Loading, Problem
from jaxwds.scoring.extremes import margins_of

_NO_SUPPLY = -1e3  # m of pressure; EPANET forces a demand through closed links
_STEPS_TO_OPEN = 20  # that take as long as opening a file
_LINKS_IN_OVERHEAD = 60  # of a step


@dataclass(frozen=True, eq=False)
class Reference:
    """EPANET in one version, either tightly converged or as the file's own options have it."""

    problem: Problem
    version: str | None = None
    is_tight: bool = True

    def steps_of(self, scenarios: Scenarios, *, heads_only: bool = False) -> Steps:
        """The steps in which a loading counts."""
        content = scenarios.of_the_loading()
        return self._run(scenarios.loading, content, scenarios.start_of(0), heads_only)

    def as_drawn(self, loading: Loading) -> Extremes | None:
        return _as_drawn(self.problem, loading, self.version)

    def margins_in(
        self, loading: Loading, built: Parameters, steps: Steps, fire: np.ndarray | float = 0.0
    ) -> Margins:
        """The margins of one run. A sealed-off junction without demand has no pressure to check."""
        found = extremes_in(loading, steps, fire)
        margins = margins_of(self.problem, loading, built, found, self.as_drawn)
        if not ((margins["idle_pressure"].spare < 0).any() and steps.flow.any()):
            return margins
        is_sealed = stagnant(loading.network, steps.flow, built.diameter[0] < ABSENT_BELOW)
        head = steps.head.copy()
        head[:, : is_sealed.shape[1]][is_sealed] = np.inf
        idle = extremes_in(loading, steps._replace(head=head), fire).least_idle_head
        found = found._replace(least_idle_head=idle)
        return margins_of(self.problem, loading, built, found, self.as_drawn)

    def margins_in_case(
        self, scenarios: Scenarios, cases: Cases, case: int, built: Parameters
    ) -> Margins:
        loading = cases.loading
        number, turn = divmod(case, len(cases.places))
        start = scenarios.start_of(number)
        least = loading.min_pressure.copy()
        most = loading.max_pressure.copy()
        idle = None if loading.idle_pressure is None else loading.idle_pressure.copy()
        extra = np.zeros_like(least)
        excused = np.zeros(0, int)
        if cases.flow is not None and cases.min_pressure is not None:
            least[cases.places[turn]] = cases.min_pressure[turn]
            extra[cases.places[turn]] = cases.flow[turn]
        elif cases.kind == "outage":
            excused = self._cut_off(scenarios, cases, case, start)
            least[excused] = -np.inf
            most[excused] = np.inf
        if idle is not None:
            idle[excused] = -np.inf
        content = scenarios.of_case(cases, case, excused)
        steps = self._run(loading, content, start, stand_ins=scenarios.twins)
        limited = replace(loading, min_pressure=least, max_pressure=most, idle_pressure=idle)
        margins = self.margins_in(limited, built, steps, extra)
        # A benchmark's own rule is that generators cover the pumps' ratings.
        if scenarios.twins and built.standby_power is not None and not self.problem.benchmark:
            margins["generator"] = _spare_power(loading, built, steps)
        return margins

    def delivered_in(self, scenarios: Scenarios, cases: Cases, case: int) -> float:
        """What customers get in an outage. Only a supply that it cuts off is stopped for EPANET."""
        start, turn = divmod(case, len(cases.places))
        demand = cases.demands[start]
        isolated = cases.isolated[turn]
        content = scenarios.of_case(cases, case, isolated[demand[isolated] < 0])
        drawn = self._run(cases.loading, content, scenarios.start_of(start)).demand[0]
        return np.clip(drawn, 0, np.maximum(demand, 0)).sum()

    def _cut_off(
        self, scenarios: Scenarios, cases: Cases, case: int, start: int
    ) -> Int[np.ndarray, " junctions"]:
        """The junctions that the problem excuses, but for customers whom EPANET still serves."""
        loading = cases.loading
        turn = case % len(cases.places)
        claimed = cases.isolated[turn]
        if not (loading.demand[claimed] > 0).any():
            return claimed
        steps = self._run(loading, scenarios.of_case(cases, case, ()), start)
        carries = np.abs(steps.flow[0]) > IDLE_FLOW
        carries[cases.shut[turn]] = False
        is_served = ~loading.network.cut_off(carries)[claimed] & (loading.demand[claimed] > 0)
        return claimed[~(is_served & steps.converged[0])]

    def _run(
        self,
        loading: Loading,
        content: bytes,
        since: int,
        heads_only: bool = False,
        stand_ins: Mapping[str, str] | None = None,
    ) -> Steps:
        network = loading.network
        options = {"is_tight": self.is_tight, "follows_age": loading.age_measure is not None}
        with session_for(network, content, self.version, **options) as session:
            if stand_ins:
                session.meter_in_place_of(stand_ins)
            return session.run(since, heads_only=heads_only)


@dataclass(frozen=True, eq=False)
class Runs:
    """One design's exported model, and its runs in EPANET."""

    reference: Reference
    design: Int[np.ndarray, " decisions"]
    done: dict[Loading, Steps] = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        return self.reference.problem

    @cached_property
    def built(self) -> Parameters:
        return self.problem.parameters(self.design[None])

    @cached_property
    def document(self) -> Document:
        return designed_document(self.problem, self.design)

    def of_loading(self, loading: Loading) -> Steps:
        if loading not in self.done:
            self.done[loading] = self.reference.steps_of(Scenarios(self.document, loading))
        return self.done[loading]

    def margins_in(self, loading: Loading) -> Margins:
        return self.reference.margins_in(loading, self.built, self.of_loading(loading))

    def differences(self, ours: Mapping[str, float]) -> dict[Metric, float]:
        """The share by which EPANET's value of each further metric differs."""
        theirs = {metric: metric.in_epanet(self) for metric in self.problem.further_metrics}
        return {
            metric: abs(ours[metric.name] - value) / max(abs(value), 1e-9)
            for metric, value in theirs.items()
            if value is not None
        }


def _spare_power(loading: Loading, built: Parameters, steps: Steps) -> Margin:
    """What each pump's generator has beyond the most that its station draws in a power cut."""
    assert built.standby_power is not None and built.station is not None
    station = built.station[0]
    drawn = (steps.power @ (station[:, None] == station)).max(0)
    supplied = np.where(built.standby_power[0] > 0, built.standby_power[0], np.inf)
    ids = tuple(pump.id for pump in loading.network.pumps)
    return Margin((supplied - drawn)[None], "pump", ids, "power", False, supplied, ("kW", 1.0))


def least_pressure(margins: Margins) -> float:
    """The tightest margin to a minimum pressure."""
    return min(margins[name].spare.min() for name in ("min_pressure", "idle_pressure"))


def work_of_a_run(loading: Loading) -> float:
    """About the microseconds that EPANET takes for one file of the loading."""
    operation = loading.operation
    hours = loading.run_hours or loading.hour
    steps = hours * 3600 / operation.times.hydraulic_step if operation else hours
    steps += hours / 6 * len(loading.network.tanks)
    return (steps + _STEPS_TO_OPEN) * (len(loading.network.start) + _LINKS_IN_OVERHEAD)


def extremes_in(loading: Loading, steps: Steps, fire: np.ndarray | float = 0.0) -> Extremes:
    """The extremes of one run. `fire` is what each junction draws beyond the loading's demand."""
    head = steps.head[:, : len(loading.demand)]
    tanks = loading.network.tanks
    tank_nodes = [len(loading.demand) + tank.source for tank in tanks]
    level = steps.head[:, tank_nodes] - [tank.elevation for tank in tanks]
    demand = loading.operation.demand_at(steps.time) if loading.operation else loading.demand[None]
    has_demand = demand + fire > 0
    is_supplied = ((head - loading.network.elevation > _NO_SUPPLY) | ~has_demand).all(1)
    flow = np.where(np.abs(steps.flow) < IDLE_FLOW, 0, steps.flow)
    running = steps.running[: max(len(level) - 1, 1)].astype(int)  # the last instant starts nothing
    extremes = Extremes(
        least_head=np.where(has_demand, head, np.inf).min(0),
        least_idle_head=np.where(has_demand | ~is_supplied[:, None], np.inf, head).min(0),
        most_head=head.max(0),
        most_flow=np.abs(steps.flow).max(0),
        most_fall=falls(loading.network, steps.head, flow).max(0),
        least_level=level.min(0),
        last_level=level[steps.time >= last_levels_from(steps.time[-1])].max(0),
        converged=steps.converged.all(),
        final_level=level[-1],
        starts=(np.diff(running, axis=0, prepend=0) > 0).sum(0),
        mean_age=_mean_age(steps, loading.age_measure),
    )
    return Extremes._make(np.asarray(part)[None] for part in extremes)


def _mean_age(steps: Steps, measure: AgeMeasure | None) -> float:
    if measure is None:
        return 0.0
    drawn = np.maximum(steps.demand, 0) * steps.hours[:, None] * 3600
    age = np.vstack([steps.age[1:], steps.age[-1:]])  # at the end of each step
    aged = drawn * age * (age >= measure.age_from)
    if measure.halfway is None:
        return aged.sum() / max(drawn.sum(), 1e-12)
    half = np.searchsorted(steps.time, measure.halfway, "right") - 1
    volume, held_age = steps.stored.swapaxes(0, 1)
    since_entry = held_age - measure.on_entry
    stores = (Stores(steps.time[at] / 3600, volume[at], since_entry[at]) for at in (half, -1))
    return (aged[half:].sum() + age_stored_up(*stores).sum()) / max(drawn[half:].sum(), 1e-12)


@lru_cache(maxsize=16)
def _as_drawn(problem: Problem, loading: Loading, version: str | None) -> Extremes | None:
    """The lower values of two runs, tight and as saved, which switching pumps may set apart."""
    if placeholders(loading.network):
        return None
    scenarios = Scenarios(problem.original.document, loading.as_drawn)
    references = [Reference(problem, version)]
    if loading.run_hours:
        references.append(Reference(problem, version, is_tight=False))
    runs = [extremes_in(loading.as_drawn, one.steps_of(scenarios)) for one in references]
    return Extremes._make(np.min(values, 0) for values in zip(*runs, strict=True))


def powers_in(
    problem: Problem, loading: Loading, diameter: Float[np.ndarray, " pipes"], steps: Steps
) -> Powers:
    """The powers of one design's resilience index; through a period, their means over the time."""
    metric = next(metric for metric in problem.metrics if isinstance(metric, Resilience))
    network = loading.network
    junctions = len(loading.demand)
    head = steps.head
    drawn = np.maximum(steps.demand, 0)
    surplus = drawn * (head[:, :junctions] - network.elevation - loading.required_pressure)
    weighted = surplus * (1.0 if metric.is_todini else _uniformity(network, diameter))
    sent = np.array([net_outflow(network, flow) for flow in steps.flow])
    datum = network.source_head.max()  # so that what EPANET lets through closed links weighs little
    supplied = (sent * (head - datum))[:, junctions:].sum(1)
    supplied += (np.maximum(-steps.demand, 0) * (head[:, :junctions] - datum)).sum(1)
    pumps = np.arange(len(network.pumps)) + len(diameter)
    lift = head[:, network.end[pumps]] - head[:, network.start[pumps]]
    supplied += (steps.flow[:, pumps] * lift) @ metric.pump_weights(network)
    required = drawn @ (network.elevation + loading.required_pressure - datum)
    required += steps.lost @ (network.elevation - datum)
    is_exempt = np.isinf(loading.min_pressure)
    weighted_lack, lack = (np.maximum(-part, 0) @ is_exempt for part in (weighted, surplus))
    each = weighted.sum(1) + weighted_lack, supplied - required + lack, weighted_lack, lack
    share = steps.hours / steps.hours.sum()
    return Powers._make(np.array([power @ share]) for power in each)


def net_outflow(network: Network, flow: Float[np.ndarray, " links"]) -> Float[np.ndarray, " nodes"]:
    nodes = len(network.node_ids)
    return np.bincount(network.start, flow, nodes) - np.bincount(network.end, flow, nodes)


def _uniformity(
    network: Network, diameter: Float[np.ndarray, " pipes"]
) -> Float[np.ndarray, " junctions"]:
    built = np.where(diameter < ABSENT_BELOW, 0, diameter)
    whole, count, widest = np.zeros((3, len(network.node_ids)))
    for ends in (network.start[: len(built)], network.end[: len(built)]):
        np.add.at(whole, ends, built)
        np.add.at(count, ends, built > 0)
        np.maximum.at(widest, ends, built)
    ratio = np.divide(whole, count * widest, out=np.ones_like(whole), where=count > 0)
    return ratio[: len(network.demand)]
