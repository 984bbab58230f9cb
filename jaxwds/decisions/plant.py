"""What the decisions on pumps, tanks, valves and operation share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Float

from hydraulics import Network
from hydraulics.inp.document import Document
from hydraulics.inp.writing import id_bytes
from jaxwds.problems.decision import Decision, Work
from jaxwds.problems.problem import Problem
from jaxwds.problems.selecting import place_of
from jaxwds.problems.tables import Source, Table

MOST_OPTIONS = 120
_LONGEST_ID = 31  # bytes


class PlantOption(NamedTuple):
    label: str
    action: str  # leave, or what is done
    item: str = ""  # what it buys or sets, in words
    price: float = 0.0
    value: Any = None  # in SI


LEAVE = PlantOption("leave", "leave")
OMIT = PlantOption("none", "omit")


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
        """The value of each option, as one row of an `Effect`."""
        return np.array([[otherwise if one.value is None else one.value for one in self.options]])


def elements_in(
    source: Source, key: str, kind: str, known: Sequence[str], *other_keys: str
) -> Iterator[tuple[Table, str]]:
    """Each block [[key]] with each ID that it lists. No ID may be listed twice.

    A block lists its IDs under the plural of `kind`, such as "pump", and may have `other_keys`.
    """
    plural = f"{kind}s"
    taken = set()
    for block in source.root.tables(key):
        if not block.allow(plural, *other_keys).names(plural):
            raise block.error(plural, f"is missing. Add the IDs of the {plural}.")
        for name in block.names(plural):
            place_of(block, plural, name, known, kind, source.network)
            if name in taken:
                raise block.error(plural, f"takes the {kind} '{name}' a second time. Remove one.")
            taken.add(name)
            yield block, name


def derived_id(document: Document, stem: str, ending: str) -> str:
    """The ID of a link that is added beside another, cut to what EPANET takes."""
    cuts = (stem[:length] + ending for length in range(len(stem), -1, -1))
    return next(name for name in cuts if is_short_enough(document, name))


def is_short_enough(document: Document, name: str) -> bool:
    """Whether an ID fits EPANET in the model's code page."""
    try:
        return 0 < len(id_bytes(document, name)) <= _LONGEST_ID
    except UnicodeError:
        return False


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
