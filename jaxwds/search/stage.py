"""What a stage of the search is.

`start` runs on the host, once for each phase. `ask` and `tell` are compiled, and between them the
driver scores what was asked for and offers it to the archive.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import jax
import numpy as np
from jax import Array
from jaxtyping import Int, UInt32
from scipy.sparse import csr_array

from jaxwds.problems.problem import Problem
from jaxwds.scoring.evaluator import Evaluator
from jaxwds.scoring.requests import Request
from jaxwds.search.archive import Archive
from jaxwds.search.districts import adjacency_of, grow_districts
from jaxwds.search.pool import Seeds, stacked
from jaxwds.search.randomness import derive
from jaxwds.search.settings import Settings

State = TypeVar("State")
Tree = TypeVar("Tree")

UNLIMITED = 2**53
_MOST_EPOCHS = 24
_FEWEST_STEPS_IN_AN_EPOCH = 30

_evaluator_of = lru_cache(maxsize=8)(Evaluator)


@dataclass(frozen=True, eq=False)
class Setup:
    """What stays the same throughout a search."""

    problem: Problem
    settings: Settings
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
    def evaluator(self) -> Evaluator:
        settings = self.settings
        return _evaluator_of(self.problem, settings.precision, is_exact=settings.exhaustive)

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        """About the least and the most that a design costs."""
        table = self.problem.cost_table
        cheapest, dearest = self.problem.capital_of(np.array([table.argmin(1), table.argmax(1)]))
        operating = self.evaluator.operating_cost
        return cheapest + operating / 2, dearest + 1.5 * operating

    @cached_property
    def districts(self) -> Int[np.ndarray, "districts decisions"]:
        return grow_districts(self.problem)

    @cached_property
    def adjacency(self) -> csr_array:
        return adjacency_of(self.problem)

    def epochs_in(self, evaluations: int) -> int:
        """The phases into which a breeding stage splits its turn: none, if it has no whole step."""
        steps = evaluations // self.batch
        return min(max(steps // _FEWEST_STEPS_IN_AN_EPOCH, 1), _MOST_EPOCHS, steps)


class Phase(NamedTuple):
    stage: str
    end: int  # the evaluations of all runs and phases so far
    size: int = 0  # means what its stage says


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Context:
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
    kept: Any  # what this stage last kept
    rechecked: Callable[[Seeds], Seeds]  # in the cases that have just joined the working set

    @cached_property
    def archive(self) -> Archive:
        return self.devices.gather(self.live_archive)

    def each_run(self, make: Callable[[int, np.random.Generator], Tree]) -> Tree:
        """Stack what `make` gives for each run, with random numbers of its own."""
        settings = self.setup.settings
        seeds = ([settings.seed, self.number, run] for run in range(settings.runs))
        return stacked([make(run, np.random.default_rng(seed)) for run, seed in enumerate(seeds)])


class Start(NamedTuple, Generic[State]):
    """How a phase begins. `None` changes nothing, and without a state there are no steps."""

    state: State | None  # arrays with a row for each run, on the host or the devices
    steps: int = UNLIMITED  # the phase also ends when its evaluations are spent
    archive: Archive | None = None
    seeds: Seeds | None = None
    then: Sequence[Phase] = ()  # to go before those that are planned
    found: Seeds | None = None  # designs that starting has solved in every case
    kept: Any = None  # on the host, for the stage's later phases
    spent: int = 0  # evaluations that starting took, out of the allowance


@dataclass(frozen=True, eq=False)
class Stage(Generic[State]):
    name: str
    start: Callable[[Context], Start[State]]
    _: KW_ONLY
    state: type[State] | None = None
    kept: type | None = None
    ask: Callable[[Setup, State, Archive, Tally], tuple[State, Request]] | None = None
    tell: Callable[[Setup, State, Archive, Request, Any], State] | None = None
    # The merit that each design must reach to matter to `tell`. Others are spared their cases.
    merit_to_beat: Callable[[Setup, State, Any], Array] | None = None
    # On the host, at the end of a phase: the seeds that it leaves.
    harvest: Callable[[Setup, State], Seeds] | None = None
    weight: float = 1.0  # in a cycle, once gains are too small to go by
    least_weight: float = 0.08  # beside that of the stage that gains most, which is 1
    is_used: Callable[[Setup], bool] = lambda setup: True
    # The phases of a turn of so many evaluations, each with its own evaluations as its end.
    plan: Callable[[Setup, int], list[Phase]] = lambda setup, evaluations: []
