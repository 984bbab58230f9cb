"""Tables as files and data frames. In CSV files and workbooks, users' text stays text."""

import csv
import io
from typing import Any

import numpy as np

from jaxwds.problems.sheets import as_text

Rows = list[list[Any]]  # the first is the header

_WIDEST_COLUMN = 40


def encoded(table: str) -> bytes:
    return table.encode("utf-8" if table.isascii() else "utf-8-sig")  # Excel needs the mark


def csv_bytes(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return encoded(text.getvalue())


def npz_bytes(**arrays: Any) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def data_frame(rows: Rows) -> Any:
    import pandas  # slow to import

    return pandas.DataFrame(rows[1:], columns=rows[0])


def workbook_bytes(sheets: dict[str, Rows]) -> bytes:
    import openpyxl  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    file = io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                cell = sheet.cell(row, column)
                if isinstance(value, str) and value:
                    cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
                    cell.data_type = "s"  # never a formula
                    cell.number_format = "@"  # nor a date
                elif value != "":
                    cell.value = value
                    if rows[0][column - 1].startswith("Cost"):
                        cell.number_format = "#,##0.00"
        for cells in sheet.columns:
            widest = max(len(str(cell.value or "")) for cell in cells)
            sheet.column_dimensions[cells[0].column_letter].width = min(widest + 5, _WIDEST_COLUMN)
            cells[0].font = openpyxl.styles.Font(bold=True)
        sheet.freeze_panes = "A2"
    book.save(file)
    return file.getvalue()
