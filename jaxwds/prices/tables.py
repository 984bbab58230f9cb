"""Find the tables on a sheet: their headings, their rows, and the notes round them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from hydraulics import InputError
from jaxwds.prices.appearance import Row, filled
from jaxwds.prices.descriptions import read_description
from jaxwds.prices.figures import figure_in, rough_value
from jaxwds.prices.heading_rows import (
    HeadingTest,
    heading_depths,
    joined_headings,
    names_item_and_price,
    names_item_or_price,
)
from jaxwds.prices.headings import MONEY, Reading, is_no_price, plain_text, read_heading
from jaxwds.prices.ledger import Ledger
from jaxwds.prices.vocabulary import mention
from jaxwds.problems.sheets import Cell

PerRow = Float[np.ndarray, " rows"]
Names = Mapping[str, Sequence[str]]  # headings, by their key in a problem file

_HOW_TO_NAME = (
    "Keep only the columns internal diameter, price and roughness, or name them in a problem "
    'file: columns = { diameter = "...", price = "..." }.'
)
NO_PIPES = "no sizes and prices follow. Add a row for each."


@dataclass(eq=False)
class Column:
    heading: str
    heading_cells: list[Cell]
    cells: list[Cell]

    @property
    def reading(self) -> Reading:
        return read_heading(self.heading)

    @property
    def unit(self) -> float | None:
        return self.reading.unit or self.reading.implied_unit

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it mostly holds numbers. Dashes and the like do not count."""
        with_digits = [cell for cell in self.cells if any(map(str.isdigit, cell.text))]
        numbers = sum(figure_in(cell) is not None for cell in with_digits)
        return 2 * numbers > len(with_digits) and 5 * numbers > len(filled(self.cells))

    @cached_property
    def beside_numbers(self) -> list[Reading]:
        """What its cells say besides their numbers."""
        return [figure.reading for figure in map(figure_in, self.cells) if figure]

    @cached_property
    def rough(self) -> PerRow:
        """Its numbers, well enough to tell what the column is. NaN where a cell has none."""
        by_mark = [
            np.array([rough_value(cell, mark) for cell in self.cells], float) for mark in ".,"
        ]
        return min(by_mark, key=lambda values: np.isnan(values).sum()).clip(-1e30, 1e30)


@dataclass
class Table:
    line: Cell  # of the headings
    columns: list[Column]
    title: list[Cell]  # the line above the headings
    notes: list[Cell]  # other lines above and below
    other_notes: list[Cell]  # anywhere on the sheet
    product: str = ""  # what the heading of its prices calls the pipe
    is_shared: bool = False  # other products have the same rows

    def unclear(self, cause: str, ledger: Ledger) -> InputError:
        """A refusal that says how to make the columns clear."""
        return ledger.error(self.line, f"{cause} {_HOW_TO_NAME}")


def plain_tables(rows: list[Row], names: Names, ledger: Ledger) -> list[Table]:
    """The tables from top to bottom, split so that each has one price for a row."""
    if named := {plain_heading(heading) for headings in names.values() for heading in headings}:
        tables = _tables(rows, lambda headings: not named.isdisjoint(map(plain_heading, headings)))
    else:
        tables = _tables(rows, names_item_and_price) or _tables(rows, names_item_or_price)
    if not tables:
        raise InputError(
            f"{ledger.sheet.file}: no row of headings, with pipes below it, shows which columns "
            f"hold the sizes and the prices. Save other scripts than Latin as UTF-8. {_HOW_TO_NAME}"
        )
    if names:
        return tables
    plain = [part for table in tables for part in _by_product(table)]
    if not plain:
        raise ledger.error(tables[0].line, NO_PIPES)
    return plain


def plain_heading(text: str) -> str:
    return " ".join(text.casefold().split())


def _tables(rows: list[Row], test: HeadingTest) -> list[Table]:
    """The tables whose headings pass the test."""
    depths = heading_depths(rows, test)
    starts = list(depths)
    titles = {start: labels(rows[start - 1]) for start in starts if _has_title(rows, start)}
    ends = [start - (start in titles) for start in starts[1:]] + [len(rows)]
    preamble = rows[: starts[0] - (starts[0] in titles)] if starts else []
    footnotes = _footnotes(rows)
    notes = [cell for row in preamble + footnotes for cell in filled(row)]
    heads = [row for start in starts for row in rows[start : start + depths[start]]]
    others = [cell for row in rows if is_wordy(row) and row not in heads for cell in filled(row)]
    tables = []
    for start, end in zip(starts, ends, strict=False):
        block = rows[start : min(end, len(rows) - len(footnotes))]
        depth = depths[start]
        if len(block) > max(depth, 1):
            columns = _columns(block[:depth], block[depth:]) if depth else _transposed(block)
            tables.append(Table(block[0][0], columns, titles.get(start, []), notes, others))
    return tables


def _is_note(row: Row) -> bool:
    cells = filled(row)
    return len(cells) == 1 and figure_in(cells[0]) is None


def is_wordy(row: Row) -> bool:
    """Whether a row is a note, perhaps split at its commas, and no pipe that is mistyped."""
    texts = [cell.text for cell in filled(row)]
    is_item = any(
        re.match(r"[#=]|\d\S*$", text) or read_description(text).has_size for text in texts
    )
    return _is_note(row) or not (is_item or any(map(figure_in, row)))


def _has_title(rows: list[Row], start: int) -> bool:
    """Whether the row above some headings has only words, or a section's number before them."""
    cells = filled(rows[start - 1]) if start else []
    if len(cells) < 2:
        return _is_note(cells)
    has_size = any(read_description(cell.text).has_size for cell in cells)
    is_unpriced_pipe = figure_in(cells[0]) and is_no_price(cells[1].text)
    return not (has_size or is_unpriced_pipe or any(map(figure_in, cells[1:])))


def _footnotes(rows: list[Row]) -> list[Row]:
    last = max((index for index, row in enumerate(rows) if not is_wordy(row)), default=0)
    return rows[last + 1 :]


def _columns(headings: list[Row], body: list[Row]) -> list[Column]:
    columns = [
        Column(text, filled([row[place] for row in headings]), [row[place] for row in body])
        for place, text in enumerate(joined_headings(headings))
    ]
    return [column for column in columns if column.heading or filled(column.cells)]


def labels(row: Row) -> Row:
    """The cells that hold words."""
    return [cell for cell in filled(row) if not figure_in(cell)]


def _transposed(block: list[Row]) -> list[Column]:
    """A column for each row, headed by the words at its left."""
    first = next(place for place, cell in enumerate(block[0]) if cell.text) + 1
    places = [place for place in range(first, len(block[0])) if any(r[place].text for r in block)]
    columns = []
    for row in block:
        at_left = filled(row[:first])
        heading = " ".join(cell.text for cell in at_left)
        columns.append(Column(heading, at_left, [row[place] for place in places]))
    return columns


def _by_product(table: Table) -> list[Table]:
    """A table for each material or class that heads columns of numbers."""
    products = {column: _product(column) for column in table.columns}
    headed = [column for column in table.columns if products[column]]
    bare = [column for column in headed if not read_heading(_without_product(column)).role]
    if len(bare) == 1 and bare[0].reading.role == "internal":  # DI, and no ductile iron
        products[bare.pop()] = ""
    names = list(dict.fromkeys(filter(None, products.values())))
    shared = [column for column in table.columns if not products[column]]
    texts = [cell.text for cell in table.title + table.notes] + [column.heading for column in bare]
    roles = {read_heading(text).role for text in texts}
    if bare and roles.isdisjoint(MONEY) and "wall" in roles:  # a table of thicknesses
        return []
    parts = []
    for name in names:
        columns = shared + [_renamed(column) for column in headed if products[column] == name]
        parts.append(replace(table, columns=columns, product=name, is_shared=len(names) > 1))
    return parts or [table]


def _product(column: Column) -> str:
    """The material and class in a heading, as they are written if it says no more."""
    description = read_description(column.heading)
    is_fitting = mention(plain_text(column.heading), "fitting")
    if not (description.product and column.is_numeric) or is_fitting:
        return ""
    in_order = sorted(description.product, key=plain_text(column.heading).find)
    return " ".join(
        word if re.fullmatch("[a-z]{5,}|iron", word) else word.upper() for word in in_order
    )


def _without_product(column: Column) -> str:
    return " ".join(read_description(column.heading).rest.replace(";", " ").split())


def _renamed(column: Column) -> Column:
    heading = _without_product(column)
    has_role = read_heading(heading).role not in (None, "class", "material")
    return replace(column, heading=heading if has_role else f"price {heading}".strip())
