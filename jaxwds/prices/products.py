"""Start a pipe for each entry: what it is made of, and what it is called."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from math import nan
from typing import NamedTuple

from hydraulics.units import INCH
from jaxwds.prices.descriptions import Description, read_description, without_size
from jaxwds.prices.entries import Entry
from jaxwds.prices.figures import figure_in
from jaxwds.prices.selection import is_about_fittings
from jaxwds.problems.sheets import Cell

_LONGEST_NAME = 80


class Size(NamedTuple):
    value: float
    unit: float  # m, or 0 until one is known
    cell: Cell

    @property
    def metres(self) -> float:
        return self.value * self.unit

    @property
    def is_metric(self) -> bool:
        return self.unit in (1e-3, 1e-2, 1.0)

    @property
    def number(self) -> float:
        """In millimetres or in inches."""
        return round(self.metres / (1e-3 if self.is_metric else INCH), 6)


@dataclass(eq=False)
class Pipe:
    """The later steps fill it in. A value is NaN where the list does not give it."""

    entry: Entry
    product: Description
    name: str
    sizes: dict[str, Size] = field(default_factory=dict)  # by role, with the wall
    named_sizes: list[Size] = field(default_factory=list)  # in words, beside a column of sizes
    bore: float = nan  # m
    bar: float = 0.0  # the pressure class, or 0
    price: float = nan  # for a metre
    roughness: float = nan  # in the problem's unit

    @property
    def size(self) -> Size | None:
        """The size by which it is sold."""
        roles = ("nominal", "diameter", "outside", "internal")
        return next((self.sizes[role] for role in roles if role in self.sizes), None)

    @property
    def has_wall(self) -> bool:
        return "wall" in self.sizes or bool(self.product.sdr)

    @property
    def nominal(self) -> str:
        """Such as DN 110, where the size is not the bore itself."""
        size = self.size
        internal = self.sizes.get("internal")
        if size is None or size is internal or (size.metres == self.bore and not internal):
            return ""
        prefix = "OD" if size is self.sizes.get("outside") else "DN" if size.is_metric else "NPS"
        written = size.cell.text if figure_in(size.cell) else ""
        if written[:1].isalpha():
            return written
        number = written if written and not size.is_metric else f"{size.number:g}"
        return f"{prefix} {number}"


def named_pipes(entries: list[Entry], sheet_name: str) -> list[Pipe]:
    pipes = []
    for entry, name in zip(entries, _names(entries), strict=True):
        product = _product(entry, sheet_name)
        if product.material != read_description(name).material:
            name = f"{product.material_name.upper()} {name}".strip()
        pipes.append(Pipe(entry, product, name))
    return pipes


def grouped(pipes: list[Pipe], key: Callable[[Pipe], Hashable]) -> list[list[Pipe]]:
    groups = defaultdict(list)
    for pipe in pipes:
        groups[key(pipe)].append(pipe)
    return list(groups.values())


def _product(entry: Entry, sheet_name: str) -> Description:
    """Material, class and wall. The nearest words count, and none about another material."""
    table = entry.table
    texts = [cell.text for cell in entry.names] + entry.classes + [table.product]
    product = read_description(" ; ".join(texts))
    remarks = [cell for cell in entry.among(entry.columns.remarks) if not _is_code(cell.text)]
    around = remarks + entry.section[::-1] + table.title + table.notes
    headings = [column.heading for column in entry.columns.sizes]
    around = [cell for cell in around if not is_about_fittings(cell.text)]
    for cell in around + [Cell(0, text) for text in (*headings, sheet_name)]:
        product = _completed(product, read_description(cell.text), cell in entry.row)
    return product


def _is_code(text: str) -> bool:
    """Whether it is an item's code, in which WT-07 is no wall and DR-12 no ratio."""
    return " " not in text and "sdr" not in text.lower() and "-" in text


def _completed(product: Description, other: Description, is_in_row: bool) -> Description:
    """Fill the gaps in a product from another text, unless that is about another product."""
    if other.is_of_several or (product.material and other.material not in ("", product.material)):
        return product
    has_wall = product.sdr or "wall" in product.sizes
    is_other_class = product.bar and other.bar and product.bar != other.bar
    is_other_wall = product.sdr and other.sdr and product.sdr != other.sdr
    wall = {"wall": other.sizes["wall"]} if is_in_row and "wall" in other.sizes else {}
    return replace(
        product,
        material=product.material or other.material,
        material_name=product.material_name or other.material_name,
        grade=product.grade or other.grade,
        series=product.series or other.series,
        bar=product.bar if is_other_wall else product.bar or other.bar,
        sdr=product.sdr if has_wall or is_other_class else other.sdr,
        sizes=wall | product.sizes,
    )


def _names(entries: list[Entry]) -> list[str]:
    """What tells pipes of one size apart: their material, or as much more as that takes."""
    has_sections = len({_joined(_place(entry)) for entry in entries}) > 1
    sizes = [_joined(entry.sizes) for entry in entries]
    names: list[str] = []
    for is_full in (False, True):
        cells = [_naming_cells(entry, has_sections, is_full) for entry in entries]
        names = [_name(entry, naming) for entry, naming in zip(entries, cells, strict=True)]
        if len(set(zip(sizes, names, strict=True))) == len(entries):
            break
    short = {name: name[:_LONGEST_NAME].rstrip() for name in names}
    return [short[name] for name in names] if len(set(short.values())) == len(short) else names


def _naming_cells(entry: Entry, has_sections: bool, is_full: bool) -> list[Cell]:
    materials = entry.among(entry.columns.materials)
    if materials and not is_full:
        return materials
    place = _place(entry) if has_sections else []
    return place + materials + entry.among(entry.columns.descriptions)


def _name(entry: Entry, cells: list[Cell]) -> str:
    texts = [cell.text if entry.columns.sizes else without_size(cell.text) for cell in cells]
    texts += entry.classes
    if entry.table.is_shared:
        texts.append(entry.table.product)
    return " ".join(" ".join(map(_printable, texts)).split())


def _place(entry: Entry) -> list[Cell]:
    return entry.section or entry.table.title


def _joined(cells: list[Cell]) -> str:
    return " ".join(cell.text for cell in cells)


def _printable(text: str) -> str:
    """Without control codes, or the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1f]|^'(?=[=+\-@'])", "", text)
