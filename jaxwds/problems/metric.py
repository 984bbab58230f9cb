"""What a metric provides. `jaxwds.metrics` lists them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np
from jaxtyping import Float, Int

from hydraulics.epanet.running import Steps
from hydraulics.inp.document import Document
from hydraulics.planning.model import Model
from jaxwds.problems.holders import Choice, Loading, Problem
from jaxwds.problems.observing import Observer, PerDesign
from jaxwds.problems.tables import Source, Table


class Meter(Observer):
    """A metric in a kernel, under one loading."""

    def reading(self, notes: Any, violation: PerDesign) -> PerDesign:
        raise NotImplementedError

    def patterns(self) -> Float[np.ndarray, "patterns periods"] | None:
        """What it follows in time, beyond the hydraulics."""
        return None


class EpanetRuns(Protocol):
    """One design's exported files in EPANET."""

    @property
    def problem(self) -> Problem: ...

    @property
    def design(self) -> Int[np.ndarray, " decisions"]: ...

    def of_loading(self, loading: Loading) -> Steps: ...


class Metric(ABC):
    """One figure of a design. The cost is the sum of those that are costs."""

    name: ClassVar[str]  # in tables, and as the objective
    title: ClassVar[str]
    keys: ClassVar[tuple[str, ...]] = ()  # at the top of a problem file
    objectives: ClassVar[tuple[str, ...]] = ()  # the values of `objective` that choose it
    is_lowered: ClassVar[bool] = False  # as an objective
    is_cost: ClassVar[bool] = False
    needs_whole_period: ClassVar[bool] = False  # a first day cannot stand for it
    tolerance: ClassVar[float] = 0.01  # the share by which EPANET's value may differ

    @classmethod
    @abstractmethod
    def read(cls, source: Source) -> "Metric | None":
        """None where the problem does not ask for it."""

    def meter(self, problem: Problem, loading: Loading, model: Model) -> Meter | None:
        """If it depends on the hydraulics of that loading."""
        return None

    @abstractmethod
    def value(self, choice: Choice, readings: Float[Any, "loadings batch"] | None) -> PerDesign:
        """From what the designs build, and what its meters read."""

    @staticmethod
    def benefit(value: Any) -> Any:
        """As an objective: a number from 0 to 1 that rises as designs get better."""
        return value

    @staticmethod
    def from_benefit(benefit: Any) -> Any:
        return benefit

    def inline(self, root: Table) -> dict[str, Any]:
        """Its keys, where they name files, with what those hold."""
        return {}

    def in_epanet(self, runs: EpanetRuns) -> float | None:
        """Its value by EPANET alone, for `validate`. None if there is nothing to compare."""
        return None

    def build(self, document: Document) -> Document:
        """The model with whatever an engineer needs in it to see the same figure."""
        return document

    def bill(self, problem: Problem, figures: Mapping[str, float]) -> list[tuple[str, float]]:
        """Its lines below the works."""
        is_operating = self.is_cost and self.name != "capital"
        return [(f"{self.title}, at its present worth", figures[self.name])] if is_operating else []

    @property
    def heading(self) -> str:
        """Its title, with any reservation that goes with each of its values."""
        return self.title

    def text(self, value: float) -> str:
        """A value with its name, for the terminal."""
        return f"{self.title.lower()} {value:,.0f}"

    def statement(self, problem: Problem) -> str:
        """How it is worked out, in words, for the report."""
        return ""

    def identity(self) -> list[str]:
        """What it adds to the problem's fingerprint."""
        return [repr(self)]

    def further_identity(self) -> list[str]:
        """What else problems must share to be merged, which stored fingerprints leave out."""
        return []


class OutageSum(Metric):
    """A metric that sums over outages, which a *survey* solves one by one.

    Its `value` is the part that is certain without them.
    """

    @abstractmethod
    def survey(self, root: Table) -> dict[str, Any]:
        """The block of the loading in which the outages happen."""

    @abstractmethod
    def worth_of_supply(self, problem: Problem) -> Float[np.ndarray, "pipes options"]:
        """What it would gain from each pipe, if that pipe's outages lost all of the demand."""

    @abstractmethod
    def term(self, worth: Any, delivered: Any, usual: Any, certain: Any = 0.0) -> Any:
        """What an outage adds, beyond the share of the demand that it is `certain` to lose."""
