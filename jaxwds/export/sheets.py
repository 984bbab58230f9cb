"""Tables as CSV files and workbooks, in which users' text stays text."""

import csv
import io
from typing import Any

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
                    cell.data_type, cell.number_format = "s", "@"  # never a formula or a date
                elif value != "":
                    cell.value = value
                    cell.number_format = (
                        "#,##0.00" if rows[0][column - 1].startswith("Cost") else "General"
                    )
        for cells in sheet.columns:
            widest = max(len(str(cell.value or "")) for cell in cells)
            sheet.column_dimensions[cells[0].column_letter].width = min(widest + 5, _WIDEST_COLUMN)
            cells[0].font = openpyxl.styles.Font(bold=True)
        sheet.freeze_panes = "A2"
    book.save(file)
    return file.getvalue()
