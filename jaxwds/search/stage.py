"""What a stage of the search is.

`start` runs on the host, once for each phase. `ask` and `tell` are compiled, and between them the
driver scores what was asked for and offers it to the archive.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import jax
import numpy as np
from jax import Array
from jaxtyping import Int, UInt32
from scipy.sparse import csr_array

from jaxwds.problems.problem import Problem
from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.searching import (
    first_day_scorer,
    guided,
    tuning_scorer,
    usual_operating_cost,
    whole_period_scorer,
)
from jaxwds.search.archive import Archive
from jaxwds.search.districts import adjacency_of, grow_districts
from jaxwds.search.pool import Seeds
from jaxwds.search.randomness import derive
from jaxwds.search.requests import Request
from jaxwds.search.settings import Settings

State = TypeVar("State")
Tree = TypeVar("Tree")

UNLIMITED = 2**53
_MOST_EPOCHS = 24
_FEWEST_STEPS_IN_AN_EPOCH = 30


@dataclass(frozen=True, eq=False)
class Setup:
    """What stays the same throughout a search."""

    problem: Problem
    settings: Settings
    has_accelerator: bool = False
    widening: int = 1  # of each step and of the budget, over those of a search on cores

    @property
    def width(self) -> int:
        """The designs of one run in one step."""
        assert self.settings.batch is not None
        return -(-self.settings.batch // self.settings.runs)

    @property
    def batch(self) -> int:
        return self.width * self.settings.runs

    @property
    def scorer(self) -> Scorer:
        plan = whole_period_scorer if self.settings.exhaustive else first_day_scorer
        plan = tuning_scorer if self.settings.tuning else plan
        scorer = plan(self.problem, self.settings.precision)
        has_slopes = any(decision.is_smooth for decision in self.problem.decisions)
        return guided(scorer) if self.settings.gradient and has_slopes else scorer

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        """About the least and the most that a design costs."""
        problem = self.problem
        cheapest, dearest = problem.capital_of(
            np.array([problem.cost_table.argmin(1), problem.cost_table.argmax(1)])
        )
        return cheapest + self.operating_cost / 2, dearest + 1.5 * self.operating_cost

    @cached_property
    def operating_cost(self) -> float:
        """Of a usual design. Tuning places no design that it has not scored."""
        return 0.0 if self.settings.tuning else usual_operating_cost(self.problem)

    @cached_property
    def districts(self) -> Int[np.ndarray, "districts decisions"]:
        return grow_districts(self.problem)

    @cached_property
    def adjacency(self) -> csr_array:
        return adjacency_of(self.problem)

    def epochs_in(self, evaluations: int) -> int:
        epochs = evaluations // (self.batch * _FEWEST_STEPS_IN_AN_EPOCH)
        return min(max(epochs, 1), _MOST_EPOCHS)


class Phase(NamedTuple):
    stage: str
    end: int  # the evaluations of all runs and phases so far
    size: int = 0  # means what its stage says
    cycle: int = 0


class Tally(NamedTuple):
    """Where each run stands in the present phase."""

    key: UInt32[Any, "runs 2"]
    step: Int[Any, " runs"]
    allowance: Int[Any, " runs"]  # evaluations left

    @property
    def step_keys(self) -> UInt32[Array, "runs 2"]:
        return jax.vmap(derive)(self.key, self.step)


class Devices(Protocol):
    def gather(self, tree: Tree) -> Tree: ...

    def call(self, kernel: Callable[..., Any], *arguments: Any, **constants: Any) -> Any: ...


class Finding(NamedTuple):
    """What EPANET makes of a design's loadings."""

    holds: bool
    strain: float  # the highest of any limit


Audit = Callable[[Problem, Int[np.ndarray, "n decisions"]], list[Finding]]


@dataclass(frozen=True, eq=False)
class Outset:
    """What a phase starts from."""

    setup: Setup
    phase: Phase
    number: int  # of phases before it
    allowance: Int[np.ndarray, " runs"]
    seeds: Seeds
    history: dict[str, list[dict[str, float]]]
    devices: Devices
    live_archive: Archive  # on the devices
    before: Any  # the last state of any stage, on the devices
    rechecked: Callable[[Seeds], Seeds]  # in the cases that have just joined the working set
    meanwhile: Callable[[Phase], None]  # has the devices go through another phase at once
    audit: Audit | None = None

    @cached_property
    def archive(self) -> Archive:
        return self.devices.gather(self.live_archive)

    def each_run(self, make: Callable[[int, np.random.Generator], Tree]) -> Tree:
        settings = self.setup.settings
        rows = [
            make(run, np.random.default_rng([settings.seed, self.number, run]))
            for run in range(settings.runs)
        ]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *rows)


class Start(NamedTuple, Generic[State]):
    """Arrays have a row for each run, on the host or the devices. `None` changes nothing."""

    state: State | None
    steps: int = UNLIMITED  # the phase also ends when its evaluations are spent
    archive: Archive | None = None
    seeds: Seeds | None = None
    then: Sequence[Phase] = ()  # to go before those that are planned
    spent: int = 0  # evaluations that starting took, out of the allowance


@dataclass(frozen=True, eq=False)
class Stage(Generic[State]):
    name: str
    state: type[State]
    start: Callable[[Outset], Start[State]]
    ask: Callable[[Setup, State, Archive, Tally], tuple[State, Request]] | None  # if it steps
    tell: Callable[[Setup, State, Archive, Request, Any], State] | None = None
    # Where a problem has cases: the merit that each design must reach to matter to `tell`.
    rival: Callable[[Setup, State, Any], Array] | None = field(default=None, kw_only=True)
    # On the host, at the end of a phase: the seeds that it leaves.
    harvest: Callable[[Setup, State], Seeds] | None = None
    # Its weight in a cycle, by the cycle's number; and its phases for so many evaluations, each
    # with its own evaluations as its end.
    share: Callable[[Setup, int], float] = lambda setup, cycle: 0.0
    plan: Callable[[Setup, int], list[Phase]] | None = None
    counts_as: str | None = None  # in the evaluations by stage
    # For the time left: the work of an evaluation, and the most that a phase usually takes.
    work: Callable[[Setup], float] = lambda setup: setup.scorer.work
    usually_spends: Callable[[Setup], float] = lambda setup: UNLIMITED
