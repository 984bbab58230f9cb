"""What a kind of decision provides. `jaxwds.decisions` lists the kinds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics import Network
from hydraulics.inp.document import Document
from hydraulics.parameters import Parameters
from jaxwds.problems.holders import Problem
from jaxwds.problems.tables import Source


class Effect(NamedTuple):
    """The values that a decision's options give some rows of one field of `Parameters`."""

    parameter: str
    rows: Sequence[int]
    values: Float[np.ndarray, "rows options"]
    size: int = 0  # the field's rows in all, unless it is one of pipes


class Work(NamedTuple):
    """One line of a schedule, in the problem's units. What does not apply is `None` or empty."""

    element: str  # pipe, pump, tank or valve
    id: str
    decision: str
    action: str
    cost: float
    length: float | None = None
    old: float | None = None  # bore
    new: float | None = None
    nominal: str = ""
    material: str = ""
    price: float | None = None  # for a unit of length

    @property
    def is_idle(self) -> bool:
        return self.action in ("leave", "omit")


@dataclass(frozen=True)
class Decision(ABC):
    """One choice among options. `network` is the problem's, with all that may be built in it."""

    name: str
    options: tuple[Any, ...]

    is_smooth: ClassVar[bool] = False  # the relaxation has gradients between its options
    is_ordered: ClassVar[bool] = True  # options that are near in the list act alike
    is_safeguard: ClassVar[bool] = False  # its strongest option is worth a trial with any pipes

    @abstractmethod
    def costs(self, network: Network) -> Float[np.ndarray, " options"]:
        """The capital cost of each option."""

    @abstractmethod
    def effects(self, network: Network) -> Iterator[Effect]: ...

    @abstractmethod
    def links(self, network: Network) -> Sequence[int]:
        """The links that it changes or adjoins. The search varies neighbours together."""

    @abstractmethod
    def as_drawn(self, network: Network) -> int:
        """The option that comes nearest to the model as it is."""

    @abstractmethod
    def labels(self, problem: Problem) -> list[str]:
        """A distinct word or number for each option, as front.csv has it."""

    @abstractmethod
    def works(self, problem: Problem, option: int) -> list[Work]: ...

    def item(self, problem: Problem, option: int) -> str:
        """What the option buys or sets, with its unit."""
        return self.labels(problem)[option]

    def summary(self, problem: Problem, option: int) -> str:
        """The option's work in a few words."""
        return self.item(problem, option)

    def places(self, network: Network) -> list[Any]:
        """Where it meets other decisions: the nodes at the ends of its links."""
        links = list(self.links(network))
        return np.union1d(network.start[links], network.end[links]).tolist()

    def is_as_drawn(self, network: Network, option: int) -> bool:
        """Whether the option leaves the model exactly as it is."""
        return True

    def deferred(self, network: Network) -> int | None:
        """The option that holds until its work is done; None if the work cannot wait."""
        return self.as_drawn(network)

    def strongest(self, network: Network) -> int:
        """The option that does most for the pressure."""
        return self.as_drawn(network)

    def bores(self, network: Network) -> Float[np.ndarray, " options"] | None:
        """If it sizes a passage, the one bore that carries as much as each option."""
        return None

    def pairs(self) -> Sequence[tuple[int, int]]:
        """Each pipe that it may double, with the one that would lie beside it."""
        return ()

    def kin(self) -> Sequence[Hashable]:
        """Decisions that share one of these keys may have to move together to gain anything."""
        return ()

    def sizes(self) -> set[float]:
        """The bores of the new pipes that it may lay."""
        return set()

    def products(self) -> list[str]:
        """What each option buys, where its label does not say."""
        return [""] * len(self.options)

    def search_order(self) -> Int[np.ndarray, " options"]:
        """The options in an order in which neighbours are alike."""
        return np.arange(len(self.options))


class Offer(NamedTuple):
    """The decisions of one kind that a problem file holds."""

    decisions: Sequence[Decision]
    document: Document  # the model, with all that they may build
    notes: Sequence[str] = ()
    inline: dict[str, Any] | None = None  # keys whose files are replaced by what they hold


@dataclass(frozen=True)
class DecisionKind:
    keys: tuple[str, ...]  # at the top of a problem file
    decision: type[Decision]
    # From the file, and the model with what earlier kinds may build.
    read: Callable[[Source, Document], Offer]
    # The model with the chosen option of each of its decisions built into it, for such parameters.
    build: Callable[[Problem, Document, Sequence[tuple[Any, int]], Parameters], Document]
