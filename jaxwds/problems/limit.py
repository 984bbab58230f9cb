"""What a limit provides. `jaxwds.limits` lists them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics import Network
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.simulation.day import Extremes
from hydraulics.simulation.mean_age import AgeMeasure
from jaxwds.problems.holders import Loading, Problem
from jaxwds.problems.observing import Observer, PerPlace, Step
from jaxwds.problems.tables import Table, has_cases
from jaxwds.problems.units import ProblemUnits

# The model as drawn under a loading, from our solver or from EPANET. None without real diameters.
AsDrawn = Callable[[Loading], Extremes | None]


class LimitSource(NamedTuple):
    """A loading's block, whose keys overrule those of [limits]."""

    block: Table
    general: Table
    network: Network
    units: ProblemUnits
    root: Table  # the whole problem file

    @property
    def has_cases(self) -> bool:
        return has_cases(self.block)

    def unless_lifted(self, key: str, none: float, above: float = 0) -> float:
        """The value of a limit that `false` lifts."""
        values = [
            none if table.values[key] is False else table.number(key, above=above)
            for table in (self.general, self.block)
            if key in table
        ]
        return values[-1] if values else none


class Margin(NamedTuple):
    """How far inside one bound each design stays at each place. A negative value breaks it."""

    spare: Float[np.ndarray, "n places"]  # SI
    element: str
    ids: tuple[str, ...]
    quantity: str
    is_lower: bool
    bound: Float[np.ndarray, " places"]  # SI
    unit: tuple[str, float]  # its name and its value
    weight: float = 1.0  # makes it about as large as a margin of pressure


Margins = dict[str, Margin]


class Observed(NamedTuple):
    """Some designs under one loading, on the host."""

    problem: Problem
    loading: Loading
    built: Parameters
    extremes: Extremes
    as_drawn: AsDrawn


class Watch(Observer):
    """A limit in a kernel. Its margins are in m or the like, and a negative one is a violation."""

    extra_work: ClassVar[float] = 0.0  # of watching a run, as a multiple of the run's own

    def at_step(self, step: Step) -> list[PerPlace]:
        """The margins at one step."""
        return []

    def at_end(self, notes: Any, model: Model, built: Parameters) -> list[PerPlace]:
        """The margins that only all steps together show."""
        return []

    def is_hopeless(self, notes: Any, step: Step) -> Bool[Array, " batch"] | bool:
        """Whether a design's run may end here."""
        return False

    def for_first_day(self) -> "Watch | None":
        """What the limit on a long period implies for its first 24 hours, if anything."""
        return self

    def for_searching(self) -> "Watch":
        """The limit with an allowance, where EPANET's figure is only near ours."""
        return self


class Limit(ABC):
    """The bounds of one kind under one loading."""

    keys: ClassVar[tuple[str, ...]] = ()  # of [limits], and so of a loading
    loading_keys: ClassVar[tuple[str, ...]] = ()  # of a loading alone
    limits_pipes: ClassVar[bool] = False  # it needs flows
    age_measure: AgeMeasure | None = None  # if it needs the water's age

    @classmethod
    @abstractmethod
    def read(cls, source: LimitSource) -> "Limit | None":
        """None where the loading has no such limit."""

    @abstractmethod
    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch: ...

    @abstractmethod
    def margins(self, observed: Observed) -> Margins:
        """The margins on the host, for `validate`, the report and every message."""

    @abstractmethod
    def statement(self, problem: Problem, loading: Loading) -> str:
        """In words, for the report."""

    def mended(
        self,
        problem: Problem,
        designs: Int[np.ndarray, "n decisions"],
        parent: Int[np.ndarray, " decisions"],
    ) -> Int[np.ndarray, "n decisions"]:
        """Children of a design, put right where that takes no solve."""
        return designs

    def identity(self) -> list[str]:
        """What it adds to the problem's fingerprint."""
        return [repr(self)]
