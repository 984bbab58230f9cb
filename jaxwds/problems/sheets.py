"""CSV files as spreadsheets in any country save them."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from hydraulics import InputError
from hydraulics.text import read_text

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


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, without empty columns at the right."""

    file: str
    delimiter: str
    rows: list[list[Cell]]

    def error(self, cell: Cell, message: str) -> InputError:
        return InputError(f"{self.file}, line {cell.line}: {message}")

    def numbers(self, cells: list[Cell], decimal: str | None = None) -> list[float]:
        """Read cells with the one decimal mark that fits them all."""
        readings = {
            mark: [read_number(cell.text, mark) for cell in cells] for mark in decimal or ".,"
        }
        fitting = [values for values in readings.values() if None not in values]
        if not fitting:
            mark = min(readings, key=lambda mark: readings[mark].count(None))
            cell = cells[readings[mark].index(None)]
            raise self.error(
                cell, f"'{cell.text}' is not a number like the others. Write it as 1234{mark}5."
            )
        for cell, first, last in zip(cells, fitting[0], fitting[-1], strict=True):
            # A file that is split at commas writes its decimals with a point.
            if first != last and (self.delimiter != "," or "," in cell.text):
                raise self.error(
                    cell,
                    f"'{cell.text}' is ambiguous: it may be {first:g} or {last:g}, and no "
                    "other number shows "
                    "which mark is the decimal one. Drop the thousands separator, or add a "
                    "decimal place.",
                )
        return [value for value in fitting[0] if value is not None]


def read_number(text: str, decimal: str) -> float | None:
    text = text.replace("−", "-")
    if not _FORMS[decimal].fullmatch(text):
        return None
    return float(
        re.sub(f"[{_GROUPING}{',' if decimal == '.' else '.'}]", "", text).replace(",", ".")
    )


def is_numeric(text: str) -> bool:
    return read_number(text, ".") is not None or read_number(text, ",") is not None


def read_sheet(path: Path) -> Sheet:
    text = read_text(path)[0]
    declared = re.match(r'"?sep=(.)"?\s*$', text[:20].splitlines()[0] if text else "")
    sheets = [_split(path, text, delimiter) for delimiter in (declared[1] if declared else "\t;|,")]
    # Commas come last, since they also stand inside numbers.
    best = max(
        sheets,
        key=lambda sheet: (
            sum(len(row) > 1 for row in sheet.rows) // max(1, len(sheet.rows) // 2 + 1)
        ),
    )
    rows = best.rows[1:] if declared and best.rows[0][0].text.startswith("sep=") else best.rows
    if not rows:
        raise InputError(
            f"{path}: the file is empty. Give a table with a header and a row for each entry."
        )
    if all(len(row) == 1 for row in rows):
        best = max(sheets, key=lambda sheet: sum(len(row) > 1 for row in sheet.rows))
        rows = best.rows
    return Sheet(best.file, best.delimiter, rows)


def _split(path: Path, text: str, delimiter: str) -> Sheet:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            cells = [Cell(reader.line_num, value.strip().strip("\u200b\ufeff")) for value in row]
            while cells and not cells[-1].text:
                cells.pop()
            if cells and not cells[0].text.startswith("# "):  # "#N/A" is no comment
                rows.append(cells)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a CSV file ({error}). Save it as CSV."
        ) from None
    return Sheet(str(path), delimiter, rows)


def as_text(value: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else value
