"""How limits and metrics see a batch of designs in a kernel: one solved step at a time.

An instant, a period, a case and the relaxation all hand their steps to the same observers.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar, dataclass_transform

import jax
from jax import Array
from jaxtyping import Float, Int

from hydraulics.elements.plant import Plant
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.simulation.march import Instant
from hydraulics.solver.instant import Solution
from jaxwds.problems.holders import Choice

Class = TypeVar("Class", bound=type)
PerDesign = Float[Any, " batch"]
PerPlace = Float[Any, "places batch"]


class Step(NamedTuple):
    """One steady state of each design, which lasts for `hours`."""

    model: Model
    built: Parameters
    solution: Solution
    demand: Float[Any, "junctions #batch"]
    source_head: Float[Any, "sources #batch"]
    extra_loss: Float[Any, "fittings #batch"]  # from sources that have left their first head
    time: Int[Any, " #batch"] | int = 0
    hours: Float[Any, " #batch"] | float = 1.0
    level: Float[Array, "tanks batch"] | None = None  # unless the tanks are held
    # Where tanks are held but stand for a run: the flows with which that run filled them.
    usual_flow: Float[Array, "fittings #batch"] | None = None
    march: Instant | None = None  # in a period
    plant: Plant | None = None


class Observer:
    """Its fields are arrays that may differ between loadings, unless they are `static`."""

    def start(self, model: Model, choice: Choice) -> Any:
        """Its notes before the first step: arrays with the batch along their last axis."""
        return None

    def note(self, notes: Any, step: Step) -> Any:
        return notes


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def observer(kind: Class) -> Class:
    """Make a class of observers a pytree, so that the loadings of one model share a kernel."""
    jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(kind))
    return kind


def static() -> Any:
    return field(metadata={"static": True})
