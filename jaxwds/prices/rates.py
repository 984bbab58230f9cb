"""Work out each pipe's price for a metre."""

import math
import re
from dataclasses import replace

from hydraulics.units import FOOT
from jaxwds.prices.descriptions import read_description
from jaxwds.prices.entries import Entry
from jaxwds.prices.figures import figure_in, positive_value, value_in
from jaxwds.prices.headings import Reading, plain_text, read_heading, read_unit
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.prices.products import Pipe, Size
from jaxwds.prices.tables import Column
from jaxwds.prices.vocabulary import mention
from jaxwds.problems.sheets import Cell


def add_prices(pipes: list[Pipe], default_length: float, ledger: Ledger) -> None:
    """Read each pipe's price. `default_length` in m is that of a price that states none."""
    for pipe in (pipe for pipe in pipes if pipe.entry.prices):
        with collecting(ledger.faults):
            pipe.price = _price(pipe.entry, pipe.size, default_length, ledger)
    tables = [pipe.entry.table for pipe in pipes]
    notes = [cell for table in tables for cell in table.title + table.notes + table.other_notes]
    for cell in dict.fromkeys(notes + ledger.remarks):
        plain = plain_text(cell.text)
        if re.search(r"\d ?%", plain) and not mention(plain, "tax"):
            cause = f"the note {quoted(cell.text)} may change the prices"
            ledger.refuse(cell, f"{cause}. Apply it to them if it does, and remove it.")


def _price(entry: Entry, size: Size | None, default_length: float, ledger: Ledger) -> float:
    """The price for a metre: the sum of its columns, each for its own length."""
    price = 0.0
    for column in entry.columns.prices:
        cell = entry.cells[column]
        value = value_in(cell, "price", ledger)
        said = _statements(entry, column, default_length, ledger)
        length = _agreed([basis.priced_length for basis in said], cell, ledger)
        length = length or _piece_length(entry, said, default_length, ledger)
        if not length and _hints_at_other_length(entry, column, size, said, default_length):
            raise ledger.error(
                cell,
                f"it is not clear what length {quoted(column.heading)} is for. Say so in the "
                "heading, as in 'price per m' or 'price per 6 m', or in a column of units.",
            )
        multiple = _agreed([basis.multiple for basis in said], cell, ledger) or 1
        if per_diameter := _agreed([basis.per_diameter for basis in said], cell, ledger):
            multiple *= size.metres / per_diameter if size else math.nan
        price += value * multiple / (length or default_length)
    return price


def _statements(
    entry: Entry, column: Column, default_length: float, ledger: Ledger
) -> list[Reading]:
    """What the cell, the heading, the unit column and the notes say that a price is for."""
    figure = figure_in(entry.cells[column])
    said = [figure.reading if figure else Reading(), column.reading]
    if unit := entry.cell("unit"):
        ledger.check(unit)
        basis = read_unit(unit.text)
        if not (basis.priced_length or basis.per_piece):
            cause = f"the unit {quoted(unit.text)} is not a length. Correct it, or remove the row."
            raise ledger.error(unit, cause)
        said.append(basis)
    if entry.described.per:
        said.append(Reading(per=entry.described.per))
    has_length = any(basis.priced_length for basis in said)
    for cell, note in _notes_on_prices(entry, ledger).items():
        is_usual = note.per == default_length and not (has_length or note.multiple)
        if is_usual or (note.is_understood and not (unit and note.priced_length)):
            said.append(note)
        elif note.multiple or not has_length:
            cause = f"the note {quoted(cell.text)} may give the unit of this price"
            raise ledger.error(entry.cells[column], f"{cause}. Put that in the heading instead.")
    return said


def _notes_on_prices(entry: Entry, ledger: Ledger) -> dict[Cell, Reading]:
    """The notes on what a price is for: its section's, else its table's, else the file's."""
    table = entry.table
    others = table.other_notes + ledger.remarks
    general = [note for note in others if "price" in read_heading(note.text).meanings]
    for notes in (entry.section, table.title + table.notes, general):
        bases = {cell: _basis_in(cell.text, cell in entry.section + table.title) for cell in notes}
        if any(bases.values()):
            return {cell: basis for cell, basis in bases.items() if basis}
    return {}


def _basis_in(text: str, is_title: bool) -> Reading | None:
    """What a note says that a price is for, without its other units."""
    note = read_heading(text)
    names_prices = "price" in note.meanings
    if not (names_prices or note.is_understood or (is_title and note.is_per_stated)):
        return None
    per = note.priced_length if note.is_per_stated or note.per_diameter else None
    per = per or (read_description(text).length if names_prices else None)
    per = per if per and per >= FOOT else None
    per_piece = note.per_piece and note.is_understood
    multiple = note.multiple if names_prices or note.currency else None
    if not (per or per_piece or multiple or note.per_diameter):
        return None
    return replace(note, per=per, unit=None, per_piece=per_piece, multiple=multiple)


def _agreed(stated: list[float | None], cell: Cell, ledger: Ledger) -> float | None:
    distinct = {round(value, 9): value for value in stated if value}
    if len(distinct) > 1:
        raise ledger.error(cell, "the units stated for this price disagree. Keep one.")
    return next(iter(distinct.values()), None)


def _piece_length(
    entry: Entry, said: list[Reading], default_length: float, ledger: Ledger
) -> float | None:
    """The length in m of the bar or coil that a price is for, if it is for one."""
    is_for_a_piece = any(basis.per_piece for basis in said)
    cell = entry.cell("length")
    if cell and (is_for_a_piece or entry.columns.are_named):
        figure = figure_in(cell)
        unit = (figure and figure.reading.unit) or entry.columns.by_role["length"].reading.unit
        return positive_value(cell, "length", ledger) * (unit or default_length)
    return entry.described.length if is_for_a_piece else None


def _hints_at_other_length(
    entry: Entry, column: Column, size: Size | None, said: list[Reading], default_length: float
) -> bool:
    """Whether a price that states no length may be for another than the problem's."""
    columns = entry.columns
    heading = plain_text(column.heading)
    is_for_a_unit = "unit" in heading  # as in "price per unit"
    certain = [basis for basis in said if not (is_for_a_unit and basis is column.reading)]
    if any(basis.per_piece or basis.per_diameter for basis in certain):
        return True
    if entry.described.length or (entry.cell("length") and not columns.has_amounts):
        return True
    if columns.are_named:
        return False
    if column.reading.unknown or "unit" in columns.by_role:
        return True
    if size is None:
        return False
    is_metric = size.is_metric or bool(mention(heading, "metric_price"))
    return is_metric != (default_length >= 1)
