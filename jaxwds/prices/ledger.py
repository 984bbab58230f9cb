"""What reading one sheet has found: its numbers, its faults and the rows that it leaves out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from hydraulics import InputError
from hydraulics.errors import list_some
from jaxwds.problems.sheets import Cell, Sheet

_LONGEST_EXAMPLE = 40


@dataclass
class Ledger:
    sheet: Sheet
    sheet_name: str
    remarks: list[Cell]  # comment lines, and the workbook's sheets of notes
    numbers: dict[Cell, float] = field(default_factory=dict)  # all with one decimal mark
    doubts: dict[Cell, str] = field(default_factory=dict)  # refusals, if the cell is needed
    faults: list[InputError] = field(default_factory=list)  # any one refuses the list
    left_out: dict[str, list[Cell]] = field(default_factory=dict)  # a cell of each row, by reason

    def error(self, cell: Cell, cause: str) -> InputError:
        return self.sheet.error(cell, cause)

    def refuse(self, cell: Cell, cause: str) -> None:
        """Refuse the list once the rest of it is understood."""
        self.faults.append(self.error(cell, cause))

    def check(self, cell: Cell) -> None:
        """Refuse a cell that is needed and in doubt."""
        if cell in self.doubts:
            raise self.error(cell, f"{quoted(cell.text)} {self.doubts[cell]}")

    def leave_out(self, reason: str, example: Cell) -> None:
        self.left_out.setdefault(reason, []).append(example)

    def notes(self) -> list[str]:
        """Name the rows that offer no pipe."""
        notes = []
        for reason, cells in self.left_out.items():
            rows = dict.fromkeys(f"line {cell.line} ({quoted(cell.text)})" for cell in cells)
            notes.append(f"{self.sheet.file}: left out, as {reason}: {list_some(list(rows))}.")
        return notes


@contextmanager
def collecting(faults: list[InputError]) -> Iterator[None]:
    """Keep a refusal for later, so that the rest of the list is still understood."""
    try:
        yield
    except InputError as fault:
        faults.append(fault)


def quoted(text: str) -> str:
    """A user's text for a message: short, printable and on one line."""
    printable = "".join(char for char in " ".join(text.split()) if char.isprintable())
    is_long = len(printable) > _LONGEST_EXAMPLE
    return f"'{printable[: _LONGEST_EXAMPLE - 1]}…'" if is_long else f"'{printable}'"
