"""What a limit provides. `jaxwds.limits` lists them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics import Network
from hydraulics.parameters import Parameters
from hydraulics.simulation.day import Extremes
from hydraulics.simulation.mean_age import AgeMeasure
from jaxwds.problems.metric import Meter
from jaxwds.problems.observing import Observer, PerDesign, Step
from jaxwds.problems.tables import Table, has_cases
from jaxwds.problems.units import ProblemUnits

if TYPE_CHECKING:
    from hydraulics.planning.model import Model
    from jaxwds.problems.problem import Loading, Problem

# The model as drawn under a loading, from our solver or from EPANET. None without real diameters.
AsDrawn = Callable[["Loading"], Extremes | None]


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

    problem: "Problem"
    loading: "Loading"
    built: Parameters
    extremes: Extremes
    as_drawn: AsDrawn


class Watch(Observer):
    """A limit in a kernel. Its violations are sums over places, in m or the like."""

    def excess(self, step: Step) -> PerDesign | float:
        """The violation at one step. A period counts its worst."""
        return 0.0

    def shortfall(self, notes: Any, model: "Model", built: Parameters) -> PerDesign | float:
        """The violation that only all steps together show."""
        return 0.0

    def is_hopeless(self, notes: Any, step: Step) -> Bool[Array, " batch"] | bool:
        """Whether a design's run may end here."""
        return False

    def for_first_day(self) -> "Watch":
        """What the limit on a long period implies for its first 24 hours."""
        return self

    def as_gauge(self) -> Meter | None:
        """For a limit that is slow to watch and only near EPANET's: a figure that rises with it.

        Tuning reads that in its place while the limit binds, and learns from EPANET what to allow.
        """
        return None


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
    def watch(self, problem: "Problem", loading: "Loading", model: "Model") -> Watch: ...

    @abstractmethod
    def margins(self, observed: Observed) -> Margins:
        """For `validate`, the exchanges, the report and every message about a broken limit."""

    @abstractmethod
    def statement(self, problem: "Problem", loading: "Loading") -> str:
        """In words, for the report."""

    def strain(self, margins: Margins) -> float:
        """If its watch has a gauge: the share of what it allows that one design takes."""
        return 0.0

    def mended(
        self,
        problem: "Problem",
        designs: Int[np.ndarray, "n decisions"],
        parent: Int[np.ndarray, " decisions"],
    ) -> Int[np.ndarray, "n decisions"]:
        """Children of a design, put right where that takes no solve."""
        return designs

    def identity(self) -> list[str]:
        """What it adds to the problem's fingerprint."""
        return [repr(self)]
