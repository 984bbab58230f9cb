"""What the decisions on pumps, tanks, valves and operation share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Float

from hydraulics import Network
from jaxwds.problems.decision import Decision, Work
from jaxwds.problems.problem import Problem
from jaxwds.problems.selecting import place_of
from jaxwds.problems.tables import Source, Table

MOST_OPTIONS = 120


class PlantOption(NamedTuple):
    label: str
    action: str  # leave, or what is done
    item: str = ""  # what it buys or sets, in words
    price: float = 0.0
    value: Any = None  # in SI


LEAVE = PlantOption("leave", "leave")


@dataclass(frozen=True)
class PlantDecision(Decision):
    options: tuple[PlantOption, ...]
    id: str  # of its element in the model
    drawn: int  # the option nearest to the model

    element: ClassVar[str]

    def costs(self, network: Network) -> Float[np.ndarray, " options"]:
        return np.array([option.price for option in self.options])

    def links(self, network: Network) -> Sequence[int]:
        return [network.link_numbers[self.id]]

    def is_as_drawn(self, network: Network, option: int) -> bool:
        return self.options[option].action in ("leave", "omit")

    def as_drawn(self, network: Network) -> int:
        return self.drawn

    def labels(self, problem: Problem) -> list[str]:
        return [option.label for option in self.options]

    def item(self, problem: Problem, option: int) -> str:
        return self.options[option].item or self.options[option].label

    def summary(self, problem: Problem, option: int) -> str:
        return f"{self.options[option].action} {self.options[option].item}".strip()

    def works(self, problem: Problem, option: int) -> list[Work]:
        chosen = self.options[option]
        return [
            Work(self.element, self.id, self.name, chosen.action, chosen.price, nominal=chosen.item)
        ]

    def values(self, otherwise: float) -> Float[np.ndarray, "1 options"]:
        return np.array([[otherwise if one.value is None else one.value for one in self.options]])


def blocks_of(source: Source, key: str, *keys: str) -> Iterator[Table]:
    return (block.allow(*keys) for block in source.root.tables(key))


def ids_in(
    block: Table, key: str, known: Sequence[str], kind: str, source: Source, taken: set[str]
) -> list[str]:
    """The listed elements, none of which an earlier block may have `taken`."""
    if not (names := block.names(key)):
        raise block.error(key, f"is missing. Add the IDs of the {kind}s.")
    for name in names:
        place_of(block, key, name, known, kind, source.network)
        if name in taken:
            raise block.error(key, f"takes the {kind} '{name}' a second time. Remove one.")
        taken.add(name)
    return names


def rising(block: Table, key: str, *, least: float = 0.0) -> list[float]:
    values = block.numbers(key, least=least)
    if not 0 < len(values) <= MOST_OPTIONS or (np.diff(values) <= 0).any():
        raise block.error(
            key, f"must hold 1 to {MOST_OPTIONS} rising values. Sort them, and drop repeats."
        )
    return values


def share_of_range(table: Table, key: str, default: float) -> float:
    share = table.number(key, default, least=0)
    if share > 1:
        raise table.error(key, f"is {share:g}. Give a share of the tank's range, such as 0.05.")
    return share


def prices_for(block: Table, key: str, sizes: list[float]) -> list[float]:
    prices = block.numbers("price", least=0)
    if len(prices) != len(sizes):
        raise block.error(
            "price", f"has {len(prices)} values and '{key}' {len(sizes)}. Give one for each."
        )
    return prices


def require_a_period(source: Source, key: str) -> None:
    if key in source.root and not any("hours" in block for block in source.root.tables("loadings")):
        raise source.root.error(
            key, "only counts through a period. Add a loading with hours = 168."
        )


def nearest(values: Sequence[float], value: float) -> int:
    return int(np.abs(np.subtract(values, value)).argmin())
