"""The values in an .xlsx file, and what it shows besides them."""

import warnings
import zipfile
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import iterparse

from hydraulics import InputError
from hydraulics.text import MAX_FILE_BYTES

MOST_CELLS = 2_000_000

Place = tuple[int, int]  # a line from 1, and a column from 0

_TRUE = ("1", "true")


@dataclass
class Appearance:
    """What a sheet shows that its values do not."""

    formats: dict[Place, str] = field(default_factory=dict)
    formulas: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # first and last cell
    struck_out: set[Place] = field(default_factory=set)
    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    has_comments: bool = False
    has_text_boxes: bool = False


class Worksheet(NamedTuple):
    rows: list[tuple[object, ...]]
    appearance: Appearance


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except (OSError, ValueError):
        return False


def read_workbook(path: Path) -> dict[str, Worksheet]:
    """The visible sheets. A formula gives its saved result."""
    from openpyxl.reader.excel import ExcelReader  # slow to import

    try:
        _check_size(path)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            reader.read()
            shown = [sheet for sheet in reader.wb.worksheets if sheet.sheet_state == "visible"]
            visible = _worksheets(path, shown)
            for sheet, part in reader.parser.find_sheets():
                if sheet.name in visible:
                    with reader.archive.open(part.target) as markup:
                        _read_markup(markup, visible[sheet.name].appearance)
                    _read_attachments(reader.archive, part.target, visible[sheet.name].appearance)
            return visible
    except InputError:
        raise
    except Exception as error:  # whatever a damaged file makes the library raise
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({type(error).__name__}). Save it again as "
            ".xlsx or CSV."
        ) from None


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if max(unpacked, path.stat().st_size) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the workbook unpacks to {unpacked / 1e6:,.0f} MB and the limit is "
            f"{MAX_FILE_BYTES / 1e6:.0f} MB. Copy the table into a new workbook."
        )


def _worksheets(path: Path, sheets: list[Any]) -> dict[str, Worksheet]:
    found = {}
    count = 0
    for sheet in sheets:
        sheet.reset_dimensions()  # which other programs often state wrongly
        worksheet = found[sheet.title] = Worksheet([], Appearance())
        for line, row in enumerate(islice(sheet.rows, MOST_CELLS + 1), 1):
            count += max(len(row), 1)
            if count > MOST_CELLS:
                raise InputError(
                    f"{path}: the workbook has over {MOST_CELLS:,} cells. Copy the table into a "
                    "new workbook."
                )
            worksheet.rows.append(tuple(cell.value for cell in row))
            _read_styles(line, row, worksheet.appearance)
    return found


def _read_styles(line: int, row: tuple[Any, ...], appearance: Appearance) -> None:
    for column, cell in enumerate(row):
        if cell.value is None or not cell.has_style:
            continue
        if cell.number_format != "General":
            appearance.formats[line, column] = cell.number_format
        if cell.font.strike:
            appearance.struck_out.add((line, column))


def _read_markup(markup: IO[bytes], appearance: Appearance) -> None:
    """Add what openpyxl gives only outside read-only mode, where a wide merge exhausts memory."""
    from openpyxl.utils.cell import coordinate_to_tuple

    def place_of(reference: str) -> Place:
        line, column = coordinate_to_tuple(reference)
        return line, column - 1

    for _, element in iterparse(markup):
        tag = element.tag.rpartition("}")[2]
        is_hidden = element.get("hidden") in _TRUE
        if tag == "c" and "r" in element.attrib and element.find("{*}f") is not None:
            appearance.formulas[place_of(element.attrib["r"])] = _formula(element)
        elif tag == "row" and is_hidden:
            appearance.hidden_lines.add(int(element.get("r", 0)))
        elif tag == "col" and is_hidden:
            columns = range(int(element.attrib["min"]) - 1, int(element.attrib["max"]))
            appearance.hidden_columns.append(columns)
        elif tag == "mergeCell":
            corners = element.attrib["ref"].split(":")
            appearance.merged.append((place_of(corners[0]), place_of(corners[-1])))
        if tag == "row":
            element.clear()


def _read_attachments(archive: zipfile.ZipFile, sheet_path: str, appearance: Appearance) -> None:
    """Add whether a sheet has words outside its cells."""
    from openpyxl.packaging.relationship import get_dependents, get_rels_path

    if get_rels_path(sheet_path) not in archive.namelist():
        return
    for part in get_dependents(archive, get_rels_path(sheet_path)):
        if part.Type.endswith("/comments"):
            appearance.has_comments = True
        elif part.Type.endswith("/drawing") and b"<a:t>" in archive.read(part.target):
            appearance.has_text_boxes = True


def _formula(cell: Any) -> str:
    """The formula of a cell, or nothing if its result is text, which may rightly be empty."""
    is_text = cell.get("t") == "str" and cell.find("{*}v") is not None
    return "" if is_text else "=" + (cell.findtext("{*}f") or "…")
