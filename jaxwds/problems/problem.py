"""A design problem: what may be chosen, at what price, and within which limits. All in SI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics import InputError, Network
from hydraulics.inp.operating import read_operation
from hydraulics.kernels.sharing import NOT_IN_KERNELS
from hydraulics.network import ABSENT_BELOW
from hydraulics.operation import Operation
from hydraulics.parameters import AS_DRAWN, Parameters
from hydraulics.planning.segments import IsolationValve
from hydraulics.simulation.mean_age import AgeMeasure
from jaxwds.problems.decision import Decision
from jaxwds.problems.examples import AT_EXAMPLE_PRICES
from jaxwds.problems.fingerprint import fingerprint_of
from jaxwds.problems.limit import Limit
from jaxwds.problems.metric import Metric, OutageSum
from jaxwds.problems.rationing import with_rationing
from jaxwds.problems.units import ProblemUnits

Kind = TypeVar("Kind", bound=Limit)


class WholeCosts(NamedTuple):
    """Capital costs as whole numbers of a small unit, so that their sums are exact in any order."""

    table: Float[np.ndarray, "decisions options"]
    fixed: int
    per_currency: float


@dataclass(frozen=True)
class Changes:
    """How a loading departs from the model, in terms that EPANET can be given."""

    demand_multiplier: float = 1.0
    growth: dict[int, float] = field(default_factory=dict)  # of a junction's customers
    demands: dict[int, float] = field(default_factory=dict)  # in place of a junction's own
    fires: dict[int, float] = field(default_factory=dict)  # on top of it
    levels: dict[int, float] = field(default_factory=dict)  # by source
    statuses: dict[str, str] = field(default_factory=dict)  # as in [STATUS]
    held: tuple[str, ...] = ()  # links that have their status from time zero on
    power_cut: bool = False  # it closes every pump; those with a generator run

    @property
    def alters_demand(self) -> bool:
        return self.demand_multiplier != 1 or bool(self.growth or self.demands or self.fires)


@dataclass(frozen=True, eq=False)
class Loading:
    """Demands and limits for some `hours`, or at an `hour`. A limit that is lifted is infinite.

    An hour that depends on those before it is reached by a run from time zero, and has `starts`.
    """

    name: str
    network: Network  # at hour 0 if there is an `operation`, and else at the loading's hour
    demand: Float[np.ndarray, " junctions"]  # each junction's highest
    required_pressure: Float[np.ndarray, " junctions"]  # in the resilience, also where unchecked
    wanted_pressure: Float[np.ndarray, " junctions"]  # the minimum, but for its exceptions
    min_pressure: Float[np.ndarray, " junctions"]
    max_pressure: Float[np.ndarray, " junctions"]
    limits: tuple[Limit, ...]  # the first is that on the pressure
    changes: Changes = field(default_factory=Changes)
    hours: float = 0.0
    operation: Operation | None = None  # with `hours` or `starts`, and the loading's demands
    # The minimum at a step without demand, unless the model as drawn has less. With `None`,
    # `min_pressure` holds at every step.
    idle_pressure: Float[np.ndarray, " junctions"] | None = None
    hour: float = 0.0
    starts: tuple[int, ...] = ()  # s; several for `hour = "any"`
    duration: float = 0.0  # hours from each start
    holds_levels: bool = False  # tanks keep their initial levels
    has_incident: bool = False  # a fire or an outage
    is_rationed: bool = False  # customers ask for nothing while the clock cuts them off

    @cached_property
    def as_drawn(self) -> "Loading":
        """The loading with the model's own demands and nothing happening to it."""
        changes = Changes(levels=self.changes.levels)
        if self.operation is None:
            changes = replace(changes, statuses=self.changes.statuses, held=self.changes.held)
            return replace(self, demand=self.network.demand, changes=changes)
        return replace(
            self,
            changes=changes,
            operation=self.own_operation(self.network),
            hours=self.run_hours,
            starts=(),
            duration=0.0,
            holds_levels=False,
        )

    def own_operation(self, network: Network) -> Operation:
        """That of a model, without the loading's changes."""
        operation = read_operation(network.document)
        return with_rationing(operation, network, self.run_hours) if self.is_rationed else operation

    @property
    def run_hours(self) -> float:
        """How long a run from time zero must be, if the loading needs one."""
        return self.starts[-1] / 3600 + self.duration if self.starts else self.hours

    @property
    def limits_pipes(self) -> bool:
        return any(limit.limits_pipes for limit in self.limits)

    @property
    def age_measure(self) -> AgeMeasure | None:
        """If a limit needs the water's age: how its mean is taken."""
        return next((one.age_measure for one in self.limits if one.age_measure), None)

    def limit(self, kind: type[Kind]) -> Kind | None:
        return next((limit for limit in self.limits if isinstance(limit, kind)), None)

    @property
    def limits_idle_pressure(self) -> bool:
        return self.idle_pressure is not None and bool(np.isfinite(self.idle_pressure).any())


@dataclass(frozen=True, eq=False)
class Cases:
    """A loading with a fire at each of some junctions in turn, or with each of some pipes out.

    With several starts, the cases go through all places at the first, and then at the next.
    """

    loading: Loading
    kind: str  # fire, outage, or hour if only the start differs
    places: Int[np.ndarray, " places"]
    flow: Float[np.ndarray, " places"] | None = None  # of fires
    min_pressure: Float[np.ndarray, " places"] | None = None  # at their hydrants
    isolated: tuple[Int[np.ndarray, " _"], ...] = ()  # by each outage, and so excused
    shut: tuple[Int[np.ndarray, " _"], ...] = ()  # the links that each outage closes
    bursts: tuple[Int[np.ndarray, " _"], ...] = ()  # the pipes whose break causes each

    def __len__(self) -> int:
        return len(self.places) * self.start_count

    @property
    def start_count(self) -> int:
        return max(len(self.loading.starts), 1)

    @cached_property
    def demands(self) -> Float[np.ndarray, "starts junctions"]:
        if self.start_count == 1:
            return self.loading.demand[None]
        assert self.loading.operation is not None
        return self.loading.operation.demand_at(np.array(self.loading.starts))

    @cached_property
    def total_demands(self) -> Float[np.ndarray, " starts"]:
        return np.maximum(self.demands, 0).sum(1)

    @cached_property
    def cut_off_shares(self) -> Float[np.ndarray, " cases"]:
        """The share of the demand that each outage cuts off, whatever the sizes."""
        demands = np.maximum(self.demands, 0)
        lost = np.array([demands[:, junctions].sum(1) for junctions in self.isolated])
        return (lost / np.maximum(self.total_demands, 1e-12)).T.ravel()

    @cached_property
    def case_of_pipe(self) -> Int[np.ndarray, " pipes"]:
        """The outage that each pipe's break causes; -1 if none."""
        case_of = np.full(len(self.loading.network.pipe_ids), -1, np.int32)
        for case, pipes in enumerate(self.bursts):
            case_of[pipes] = case
        return case_of

    def hour_of(self, case: int) -> float:
        starts = self.loading.starts
        return starts[case // len(self.places)] / 3600 if len(starts) > 1 else self.loading.hour

    def id_of(self, case: int) -> str:
        """The ID of the hydrant or the pipe, and the hour if there are several: J5, J5@18, 18."""
        network = self.loading.network
        place = self.places[case % len(self.places)]
        hour = f"{self.hour_of(case):g}"
        if self.kind == "hour":
            return hour
        name = (network.junction_ids if self.kind == "fire" else network.pipe_ids)[place]
        return f"{name}@{hour}" if len(self.loading.starts) > 1 else name

    def name_of(self, case: int) -> str:
        name = self.id_of(case)
        when = ""
        if len(self.loading.starts) > 1:
            name, _, hour = name.rpartition("@")
            when = f" at hour {hour}"
        what = {"fire": f"fire at {name}", "outage": f"pipe {name} out", "hour": self.loading.name}
        if self.shut and len(self.shut[case % len(self.places)]) > 1:
            return f"the segment of pipe {name} out{when}"
        return what[self.kind] + when


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Made by `load_problem` or `make_problem`."""

    name: str
    original: Network  # as the user gave it
    decisions: tuple[Decision, ...]
    loadings: tuple[Loading, ...]
    metrics: tuple[Metric, ...]
    objective: str
    fixed_cost: float
    currency: str
    units: ProblemUnits
    # The problem file, with its catalogues inline.
    definition: dict[str, Any] = field(metadata=NOT_IN_KERNELS)
    benchmark: str | None = None
    start_as_drawn: bool = True
    notes: tuple[str, ...] = field(default=(), metadata=NOT_IN_KERNELS)  # warnings from loading it
    cases: tuple[Cases, ...] = ()  # they only constrain, and are not among the `loadings`
    # For a metric that sums over outages: every one, and last the case in which nothing is shut.
    surveys: dict[OutageSum, Cases] = field(default_factory=dict)
    valves: tuple[IsolationValve, ...] | None = None  # without them, each pipe is shut alone

    @property
    def network(self) -> Network:
        """The network with all that may be built in it."""
        return self.loadings[0].network

    @property
    def usual_loading(self) -> Loading:
        """The first period or, without one, the first loading in which nothing happens."""
        return min(self.loadings, key=lambda loading: (not loading.hours, loading.has_incident))

    @cached_property
    def option_counts(self) -> Int[np.ndarray, " decisions"]:
        return np.array([len(decision.options) for decision in self.decisions])

    @cached_property
    def design_dtype(self) -> np.dtype:
        return np.min_scalar_type(self.option_counts.max())

    @property
    def aim(self) -> Metric:
        """The metric that the objective names."""
        return next(metric for metric in self.metrics if self.objective in metric.objectives)

    @property
    def has_example_prices(self) -> bool:
        return self.currency.endswith(AT_EXAMPLE_PRICES)

    @property
    def has_operating_cost(self) -> bool:
        return sum(metric.is_cost for metric in self.metrics) > 1

    @property
    def further_metrics(self) -> tuple[Metric, ...]:
        """Those that are reported beside the cost and the resilience."""
        unsaid = ("resilience",) if self.has_operating_cost else ("resilience", "capital")
        return tuple(metric for metric in self.metrics if metric.name not in unsaid)

    @cached_property
    def cost_table(self) -> Float[np.ndarray, "decisions options"]:
        """Of capital. In this and in `tables`, a decision with few options repeats its last."""
        return np.array([self.padded(decision.costs(self.network)) for decision in self.decisions])

    @cached_property
    def whole_costs(self) -> WholeCosts:
        dearest = self.cost_table.max(1).sum() + self.fixed_cost
        scale = 10.0 ** min(6, math.floor(math.log10(2**53 / max(dearest, 1))))
        return WholeCosts(np.round(self.cost_table * scale), round(self.fixed_cost * scale), scale)

    def capital_of(self, designs: Int[np.ndarray, "*n decisions"]) -> Float[np.ndarray, "*n"]:
        return self.fixed_cost + self.cost_table[np.arange(len(self.decisions)), designs].sum(-1)

    @property
    def tables(self) -> Parameters:
        """The value of each row of each parameter under each option of its decision."""
        return self._effects[0]

    @property
    def decision_of(self) -> Parameters:
        """A row that nothing alters counts under the first decision."""
        return self._effects[1]

    @cached_property
    def _effects(self) -> tuple[Parameters, Parameters]:
        drawn = Parameters.as_drawn(self.network)
        tables = jax.tree.map(lambda row: row.T.repeat(self._most_options, 1), drawn)
        decision_of = jax.tree.map(lambda row: np.zeros(row.shape[1], int), drawn)
        for index, decision in enumerate(self.decisions):
            for parameter, rows, values, size in decision.effects(self.network):
                if getattr(tables, parameter) is None:
                    tables = tables._replace(
                        **{parameter: np.full((size, self._most_options), AS_DRAWN)}
                    )
                    decision_of = decision_of._replace(**{parameter: np.zeros(size, int)})
                # What a decision only restates gives way to one that chooses it.
                table = getattr(tables, parameter)
                places = np.array(rows, int)
                is_free = (table[places] == table[places, :1]).all(1)
                table[places[is_free]] = self.padded(values)[is_free]
                getattr(decision_of, parameter)[places[is_free]] = index
        of_pipe = np.maximum(decision_of.diameter, decision_of.roughness)  # a pipe has one decision
        return tables, decision_of._replace(diameter=of_pipe, roughness=of_pipe)

    @cached_property
    def absent(self) -> Bool[np.ndarray, "pipes options"]:
        return self.tables.diameter < ABSENT_BELOW

    @cached_property
    def lacking(self) -> tuple[Bool[np.ndarray, " pipes"], Bool[np.ndarray, " pipes"]]:
        """The pipes that some designs lack, and those that all do."""
        return np.array(self.absent.any(1)), np.array(self.absent.all(1))

    def pairs_under(self, *loadings: Loading) -> tuple[tuple[int, int], ...]:
        """The parallel pipes that the solver may take as one, since no limit tells them apart."""
        if any(loading.limits_pipes for loading in loadings):
            return ()
        return tuple(pair for decision in self.decisions for pair in decision.pairs())

    @cached_property
    def as_drawn(self) -> Int[np.ndarray, " decisions"]:
        """The options that come nearest to the model as it is."""
        options = [decision.as_drawn(self.network) for decision in self.decisions]
        return np.array(options, self.design_dtype)

    @cached_property
    def strongest(self) -> Int[np.ndarray, " decisions"]:
        """The options that carry the most water."""
        options = [decision.strongest(self.network) for decision in self.decisions]
        return np.array(options, self.design_dtype)

    def parameters(self, designs: Int[np.ndarray, "n decisions"]) -> Parameters:
        """What the designs make of `network`."""
        return jax.tree.map(
            lambda table, decision: table[np.arange(len(table)), designs[:, decision]],
            self.tables,
            self.decision_of,
        )

    def checked(
        self, designs: Int[Any, "n decisions"] | Sequence[Sequence[int]], first_row: int = 0
    ) -> Int[np.ndarray, "n decisions"]:
        """Designs as a compact array, or an error that names the first bad entry."""
        given = self.as_table(designs)
        unsigned = given.view(f"u{given.itemsize}")  # a negative option becomes a large one
        if unsigned.max(initial=0) >= min(self.option_counts.min(), np.iinfo(given.dtype).max):
            for row, column in np.argwhere((given < 0) | (given >= self.option_counts))[:1]:
                raise InputError(
                    f"Design {first_row + row} has option {given[row, column]} for "
                    f"'{self.decisions[column].name}'. "
                    f"Give 0 to {self.option_counts[column] - 1}."
                )
        return given.astype(self.design_dtype, copy=False)

    def as_table(
        self, designs: Int[Any, "n decisions"] | Sequence[Sequence[int]]
    ) -> Int[np.ndarray, "n decisions"]:
        """Designs as integers of the right shape, whose options are still to be `checked`."""
        given = np.asarray(designs)
        if given.ndim != 2 or given.shape[1] != len(self.decisions):
            raise InputError(
                f"The designs have shape {given.shape}. Give [n, {len(self.decisions)}]."
            )
        if not given.size:
            return given.astype(self.design_dtype)
        if given.dtype.kind not in "iu":
            raise InputError(
                f"The designs are {given.dtype}. Give integers: options counted from 0."
            )
        return given

    @cached_property
    def fingerprint(self) -> str:
        """Equal for problems that score every design alike, however their files are laid out."""
        return fingerprint_of(self)

    def padded(self, values: Float[np.ndarray, "... options"]) -> Float[np.ndarray, "... most"]:
        """A decision's values, with its last option repeated up to the most that any has."""
        return values.take(np.arange(self._most_options), -1, mode="clip")

    @cached_property
    def _most_options(self) -> int:
        return int(self.option_counts.max())

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name}: {len(self.decisions)} decisions, {len(self.loadings)} loadings>"
        )
