"""Turn the rows of a table into entries, each with the section that it stands in."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from jaxwds.prices.appearance import filled
from jaxwds.prices.columns import MEASURES, Columns
from jaxwds.prices.descriptions import Description, read_description
from jaxwds.prices.figures import figure_in
from jaxwds.prices.headings import is_mark, read_heading, words_of
from jaxwds.prices.ledger import Ledger
from jaxwds.prices.tables import NO_PIPES, Column, Table, is_wordy, labels
from jaxwds.prices.vocabulary import BARS, is_in
from jaxwds.problems.sheets import Cell

_TOO_WIDE = (
    "this row has more values than there are headings, so its columns are ambiguous. Put numbers "
    "with a comma in quotes, or separate the columns with semicolons."
)
_MOST_WORDS_OF_AN_ITEM = 12  # in a row without a price; more describe the rows below


@dataclass(eq=False)
class Entry:
    """A row that offers an item."""

    columns: Columns
    cells: dict[Column, Cell]  # with blanks and ditto marks filled from above
    row: list[Cell]  # as it is written
    section: list[Cell]
    is_class_blank: bool = False  # below the same item with one, as under a merged cell

    def cell(self, role: str) -> Cell | None:
        """The cell of a role, if the table has one and it holds something."""
        column = self.columns.by_role.get(role)
        return self.cells[column] if column and self.cells[column].text else None

    def among(self, columns: list[Column]) -> list[Cell]:
        return filled([self.cells[column] for column in columns])

    @property
    def table(self) -> Table:
        return self.columns.table

    @property
    def notes(self) -> list[Cell]:
        """The lines of text that hold for it: its section, and those round its table."""
        return self.section + self.table.title + self.table.notes

    @property
    def sizes(self) -> list[Cell]:
        return self.among(self.columns.sizes)

    @cached_property
    def prices(self) -> list[Cell]:
        return [self.cells[column] for column in self.columns.prices]

    @cached_property
    def names(self) -> list[Cell]:
        """The cells that say in words what the item is."""
        return labels(self.sizes) + self.among(self.columns.materials + self.columns.descriptions)

    @cached_property
    def classes(self) -> list[str]:
        """Its classes, such as "PN 16", from a heading and its cell."""
        stated = [column for column in self.columns.classes if self.cells[column].text]
        return [_class_name(column, self.cells[column]) for column in stated]

    @cached_property
    def described(self) -> Description:
        return read_description(" ; ".join(cell.text for cell in self.names))

    @property
    def figures(self) -> list[Cell]:
        """The cells that should hold numbers."""
        return [*filter(None, map(self.cell, (*MEASURES, "length"))), *self.prices]

    @property
    def example(self) -> Cell:
        """The cell by which a message names the entry."""
        return (self.names or self.sizes or filled(self.row))[0]


def read_entries(tables: list[Columns], ledger: Ledger) -> list[Entry]:
    """The rows that are neither sections, totals nor repeated headings."""
    entries = [entry for columns in tables for entry in _entries(columns, ledger)]
    if not entries:
        raise ledger.error(tables[0].table.line, NO_PIPES)
    return entries


def _entries(columns: Columns, ledger: Ledger) -> list[Entry]:
    table = columns.table
    headings = [[cell.text for cell in column.heading_cells] for column in table.columns]
    entries: list[Entry] = []
    section: list[Cell] = []
    follows_section = False
    for index in range(len(table.columns[0].cells)):
        row = [column.cells[index] for column in table.columns]
        entry = Entry(columns, dict(zip(table.columns, row, strict=True)), row, section)
        is_repeat = all(c.text in texts for c, texts in zip(row, headings, strict=True) if c.text)
        is_numbering = [cell.text for cell in row] == [str(n + 1) for n in range(max(len(row), 3))]
        if is_repeat or is_numbering:
            continue
        if _is_section(entry):
            section = section + labels(row) if follows_section else labels(row)
            follows_section = True
        elif not _is_total(entry) and (entry.described.has_size or not is_wordy(row)):
            _check_width(entry, ledger)
            if entries and not follows_section:
                _fill_from_above(entry, entries[-1])
            entries.append(replace(entry))  # without what it cached before it was filled
            follows_section = False
    return entries


def _class_name(column: Column, cell: Cell) -> str:
    if not cell.text[:1].isdigit():
        return cell.text
    if "sdr" in column.reading.meanings:
        return f"SDR {cell.text}"
    if unit := re.search(rf"\b(?:{'|'.join(BARS)})\b", column.heading, re.I):
        return f"{cell.text} {unit[0]}"
    return f"{column.heading.partition('(')[0].strip()} {cell.text}"


def _is_section(entry: Entry) -> bool:
    """Whether a row has words, perhaps after an item's number, but no size, unit or price."""
    cells = filled(entry.row)
    if len(cells) == 1 and not figure_in(cells[0]) and not entry.described.has_size:
        return not cells[0].text.startswith(("#", "="))
    has_numbers = any(map(figure_in, cells[1:])) and not entry.prices
    if any(map(figure_in, entry.sizes)) or any(cell.text for cell in entry.prices) or has_numbers:
        return False
    is_long = sum(len(cell.text.split()) for cell in cells) > _MOST_WORDS_OF_AN_ITEM
    is_item = entry.cell("unit") or (entry.described.has_size and not is_long)
    return not is_item and not all(map(figure_in, cells))


def _is_total(entry: Entry) -> bool:
    """Whether a row is a total. A product called Total has a size, and more to its name."""
    label = next((cell.text for cell in labels(entry.row)), "")
    if not any(is_in(word, "total_row") for word in words_of(label)[:2]):
        return False
    has_size = any(map(figure_in, entry.sizes)) or entry.described.has_size
    return not has_size or read_heading(read_description(label).rest).is_understood


def _check_width(entry: Entry, ledger: Ledger) -> None:
    """Refuse digits beyond the headings, which a decimal comma leaves between commas."""
    last = entry.table.columns[-1]
    cell = entry.cells[last]
    if ledger.sheet.delimiter == "," and not last.heading and cell.text[:1].isdigit():
        entry.columns.faults.insert(0, ledger.error(cell, _TOO_WIDE))
        entry.cells |= {column: replace(cell, text="split") for column in entry.columns.prices}


def _fill_from_above(entry: Entry, above: Entry) -> None:
    """Fill ditto marks, and an item's name where only its first size has it."""
    columns = entry.columns
    for column, cell in entry.cells.items():
        if column not in columns.prices and is_mark(cell.text, "ditto"):
            entry.cells[column] = above.cells[column]
    naming = columns.materials + columns.descriptions
    is_same = all(entry.cells[column].text in ("", above.cells[column].text) for column in naming)
    if is_same and entry.sizes:
        for column in naming:
            entry.cells[column] = replace(above.cells[column], line=entry.row[0].line)
        entry.is_class_blank = len(entry.among(columns.classes)) < len(above.classes)
