"""Tables in workbooks, and in CSV files as spreadsheets in any country save them."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from hydraulics import InputError
from hydraulics.text import read_text
from jaxwds.problems.workbooks import Appearance, is_workbook, read_workbook

_LONGEST_NUMBER = 60
_GROUPING = " \xa0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}}|[1-9]\d{{0,2}}([{_GROUPING}]\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Cell:
    line: int
    text: str
    value: float | None = None  # where no decimal mark is in doubt
    column: int = 0


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, without empty columns at the right."""

    file: str
    delimiter: str
    rows: list[list[Cell]]
    comments: list[Cell] = field(default_factory=list)  # lines that start with "# "
    appearance: Appearance = field(default_factory=Appearance)

    def error(self, cell: Cell, message: str) -> InputError:
        return InputError(f"{self.file}, line {cell.line}: {' '.join(message.split())[:600]}")

    def numbers(
        self, cells: list[Cell], decimal: str | None = None, large: Collection[Cell] = ()
    ) -> list[float]:
        """Read cells with the one decimal mark that fits them all. The `large` may be thousands."""
        readings = {
            mark: [read_number(c.text, mark) if c.value is None else c.value for c in cells]
            for mark in decimal or ".,"
        }
        fitting = [values for values in readings.values() if None not in values]
        if not fitting:
            mark = min(readings, key=lambda mark: readings[mark].count(None))
            cell = cells[readings[mark].index(None)]
            raise self.error(
                cell, f"'{cell.text}' is not a number like the others. Write it as 1234{mark}5."
            )
        for cell, first, last in zip(cells, fitting[0], fitting[-1], strict=True):
            # A file that is split at commas mostly writes its decimals with a point.
            if first != last and (self.delimiter != "," or "," in cell.text or cell in large):
                raise self.error(
                    cell,
                    f"'{cell.text}' is ambiguous: it may be {first:g} or {last:g}, and no other "
                    "number shows which mark is the decimal one. Drop the thousands separator, or "
                    "add a decimal place.",
                )
        return [value for value in fitting[0] if value is not None]


def read_number(text: str, decimal: str) -> float | None:
    text = text.replace("−", "-")
    if len(text) > _LONGEST_NUMBER or not _FORMS[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))


def is_numeric(text: str) -> bool:
    return read_number(text, ".") is not None or read_number(text, ",") is not None


def read_sheet(path: Path) -> Sheet:
    """A CSV file, or the first sheet of a workbook that holds something."""
    return next(iter(read_sheets(path).values()))


def read_sheets(path: Path, encoding: str | None = None) -> dict[str, Sheet]:
    if not is_workbook(path):
        return {"": _read_csv(path, encoding)}
    sheets = {}
    for name, (rows, appearance) in read_workbook(path).items():
        cells = (
            _trimmed([_cell(line, column, value) for column, value in enumerate(row)])
            for line, row in enumerate(rows, 1)
        )
        if filled := [row for row in cells if row]:
            sheets[name] = Sheet(f"{path}, sheet '{name}'", ";", filled, [], appearance)
    if not sheets:
        raise InputError(f"{path}: the workbook is empty. Give a table with a row for each entry.")
    return sheets


def _cell(line: int, column: int, value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return Cell(line, f"{value:.15g}", float(value), column)
    return Cell(line, "" if value is None else str(value).strip(), None, column)


def _trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and not cells[-1].text:
        cells.pop()
    return cells


def _read_csv(path: Path, encoding: str | None) -> Sheet:
    """Split a file at the delimiter that it declares, or the first that splits most rows."""
    text = read_text(path, encoding)[0]
    declared = re.match(r'"?sep=([^"\w])"?\s*$', text[:20].splitlines()[0] if text else "")
    sheets = [_split(path, text, delimiter) for delimiter in (declared[1] if declared else "\t;|,")]
    # Commas come last, since they also stand inside numbers.
    best = max(sheets, key=lambda sheet: 2 * _split_rows(sheet) > len(sheet.rows))
    rows = [row for row in best.rows if not (declared and row[0].line == 1)]
    if not rows:
        raise InputError(
            f"{path}: the file is empty. Give a table with a header and a row for each entry."
        )
    if all(len(row) == 1 for row in rows):
        best = max(sheets, key=_split_rows)
        rows = best.rows
    return replace(best, rows=rows)


def _split_rows(sheet: Sheet) -> int:
    return sum(len(row) > 1 for row in sheet.rows)


def _split(path: Path, text: str, delimiter: str) -> Sheet:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = []
    comments = []
    try:
        for row in reader:
            texts = [value.strip().strip("\u200b\ufeff") for value in row]
            cells = [Cell(reader.line_num, text, None, column) for column, text in enumerate(texts)]
            if texts and texts[0].startswith("# "):  # "#N/A" is no comment
                comments.append(Cell(reader.line_num, " ".join(texts).strip()))
            elif _trimmed(cells):
                rows.append(cells)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a CSV file ({error}). Save it as CSV."
        ) from None
    return Sheet(str(path), delimiter, rows, comments)


def as_text(value: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else value
