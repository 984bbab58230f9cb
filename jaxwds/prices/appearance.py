"""Show a sheet as its author sees it, with what a workbook adds to values."""

import re
from dataclasses import replace
from itertools import product

from hydraulics import InputError
from jaxwds.prices.figures import figure_in
from jaxwds.prices.headings import read_heading
from jaxwds.prices.ledger import Ledger, quoted
from jaxwds.problems.sheets import Cell
from jaxwds.problems.workbooks import Appearance, Place

Row = list[Cell]

_MOST_ROWS = 2000
_MOST_COLUMNS = 200
_FORMAT_PART = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^-\]]*)[^\]]*\]|\[[^\]]*\]|[_*].'
    r"|(?P<digits>General|[#0?][#0?,. /]*(?<! )(?:E[+-]0+)?|@)|(?P<end>;)|(?P<plain>.)",
    re.I,
)


def filled(row: Row) -> Row:
    return [cell for cell in row if cell.text]


def shown_rows(ledger: Ledger) -> list[Row]:
    """The visible rows, all of one width, with merged cells filled and number formats applied."""
    sheet = ledger.sheet
    appearance = sheet.appearance
    cells = {(cell.line, cell.column): cell for row in sheet.rows for cell in row if cell.text}
    cells |= _formulas_without_result(cells, appearance)
    lines = sorted({line for line, _ in cells})
    columns = sorted({column for _, column in cells})
    if len(lines) > _MOST_ROWS or len(columns) > _MOST_COLUMNS:
        raise InputError(
            f"{sheet.file}: it has over {_MOST_ROWS:,} rows or {_MOST_COLUMNS} columns. Keep only "
            "the pipes."
        )
    for place in appearance.formats.keys() & cells.keys():
        cells[place] = _formatted(cells[place], appearance.formats[place], ledger)
    cells |= _merged(cells, appearance, lines, columns)
    rows = [
        [cells.get((line, column), Cell(line, "", None, column)) for column in columns]
        for line in lines
    ]
    for cell in cells.values():
        if any(cell.column in hidden for hidden in appearance.hidden_columns):
            ledger.doubts[cell] = "is in a hidden column. Show the column, or remove it."
        if (cell.line, cell.column) in appearance.struck_out:
            ledger.doubts[cell] = "is struck out, and the rest of its row is not. Remove it."
    if appearance.has_comments or appearance.has_text_boxes:
        kind = "comments" if appearance.has_comments else "text boxes"
        cause = f"its {kind} may bear on the prices, and are not read. Remove them."
        ledger.faults.append(InputError(f"{sheet.file}: {cause}"))
    return [row for row in rows if _is_shown(row, appearance, ledger)]


def _formulas_without_result(cells: dict[Place, Cell], appearance: Appearance) -> dict[Place, Cell]:
    """The formulas of a program that cannot calculate, which saves no result, or 0 for all."""
    formulas = {place: text for place, text in appearance.formulas.items() if text}
    are_all_zero = all(cells[place].value == 0 for place in formulas if place in cells)
    return {
        (line, column): Cell(line, text, None, column)
        for (line, column), text in formulas.items()
        if are_all_zero or (line, column) not in cells
    }


def _formatted(cell: Cell, number_format: str, ledger: Ledger) -> Cell:
    """A number with the unit or the currency that its format shows."""
    if cell.value is None:
        return cell
    parts = []
    is_scaled = False
    for part in _FORMAT_PART.finditer(number_format):
        if part.lastgroup == "end":  # the rest is for negative numbers
            break
        if part.lastgroup == "digits":
            is_scaled |= part[0].endswith(",")
            parts.append("" if cell.text in parts else cell.text)
        elif part.lastgroup:
            parts.append(part[part.lastgroup])
    shown = replace(cell, text="".join(parts).strip())
    is_class = read_heading(shown.text).meanings & {"class", "sdr"}
    if cell.text in parts and not is_scaled and (figure_in(shown) or is_class):
        return shown
    ledger.doubts[cell] = f"has the unknown number format {quoted(number_format)}. Use General."
    return cell


def _merged(
    cells: dict[Place, Cell], appearance: Appearance, lines: list[int], columns: list[int]
) -> dict[Place, Cell]:
    """Copy a merged cell into every row that it covers, and a number into every column too."""
    copies: dict[Place, Cell] = {}
    for (top, left), (bottom, right) in appearance.merged:
        if cell := cells.get((top, left)):
            last = right if cell.value is not None else left
            covered = [column for column in columns if left <= column <= last]
            for line, column in product((one for one in lines if top <= one <= bottom), covered):
                copies[line, column] = replace(cell, line=line, column=column)
    return {place: cell for place, cell in copies.items() if place not in cells}


def _is_shown(row: Row, appearance: Appearance, ledger: Ledger) -> bool:
    cells = filled(row)
    is_struck_out = all((cell.line, cell.column) in appearance.struck_out for cell in cells)
    if is_struck_out or row[0].line in appearance.hidden_lines:
        ledger.leave_out("the row is hidden or struck out", cells[0])
        return False
    return True
