"""The numbers in cells: what stands round them, and which mark is the decimal one."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from hydraulics.units import INCH
from jaxwds.prices.headings import SIZES, Reading, read_heading
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.problems.sheets import Cell, is_numeric, read_number

FRACTION = re.compile(r"(?:(\d{1,3})[ -]*)??(\d{1,2})[/⁄](2|4|8|16)(?!\d)")
_DECORATED = re.compile(
    r"(?P<before>[^\d+\-.,]*\.? ?)(?P<number>[+\-−]?[\d.,](?:[\d.,\s'’eE+-]*\d)?)"
    r"(?:[.,][-–—]*|/-)?(?P<after>(?:[^\d.,].*)?)",
    re.S,
)
_LARGEST = 1e15


class Figure(NamedTuple):
    number: Cell  # without what stands round it
    around: str
    reading: Reading  # of that


def fraction_value(match: re.Match[str]) -> float:
    return int(match[1] or 0) + int(match[2]) / int(match[3])


@lru_cache(maxsize=16384)
def figure_in(cell: Cell) -> Figure | None:
    """The number in a cell that holds at most a unit or a currency besides."""
    spaced = re.sub(r"(?=[¼-¾⅛-⅞])", " ", cell.text[:100])
    text = unicodedata.normalize("NFKC", spaced.replace("″", '"')).strip()
    value = cell.value
    if fraction := FRACTION.search(text):
        value = fraction_value(fraction)
        text = text.replace(fraction[0], "1", 1)
    match = _DECORATED.fullmatch(text)
    if not match or not is_numeric(match["number"]):
        return None
    if re.search(r"(/|\bp[eao]r|\bpro|\bje) ?$", match["before"]):  # as in "€ per 100 m"
        return None
    after = re.sub(r"^['’]$", "ft", match["after"])
    around = f"{match['before']} {after}".strip(" *")
    reading = read_heading(around)
    codes = re.findall(r"^R\b|(?<![/\w])[A-Z]{3}\b", around)  # of currencies
    is_strange = any(word.upper() not in codes for word in reading.unknown + reading.doubtful)
    is_mistyped = re.match(r"[a-zA-Z]{1,2}$", after) and reading == Reading()  # as in 4O
    is_negative = match["before"].startswith("(")  # as accountants write it
    has_other_number = re.search(r"\d", after) and not reading.is_per_stated
    if is_strange or is_mistyped or is_negative or has_other_number:
        return None
    if reading.multiple or reading.meanings - set(SIZES):
        return None
    if fraction:
        reading = replace(reading, implied_unit=INCH)
    return Figure(replace(cell, text=match["number"], value=value), around, reading)


def rough_value(cell: Cell, mark: str) -> float | None:
    """The number in a cell, if that is the decimal mark."""
    figure = figure_in(cell)
    if figure is None:
        return None
    number = figure.number
    return read_number(number.text, mark) if number.value is None else number.value


def read_figures(
    cells: list[Cell], prices: list[Cell], decimal: str | None, ledger: Ledger
) -> dict[Cell, float]:
    """The value of each cell that holds a number, all with one decimal mark."""
    numbers = {cell: figure.number for cell in cells if (figure := figure_in(cell))}
    large = {numbers[cell] for cell in prices if cell in numbers}
    with collecting(ledger.faults):
        values = ledger.sheet.numbers(list(numbers.values()), decimal, large)
        return dict(zip(numbers, values, strict=True))
    # The list is refused. Its draft gets the numbers that can be read in only one way.
    readings = {cell: {rough_value(cell, mark) for mark in ".,"} for cell in numbers}
    return {
        cell: one for cell, own in readings.items() for one in own if one and own <= {one, None}
    }


def value_in(cell: Cell, name: str, ledger: Ledger) -> float:
    """The number that a cell has to hold. `name` says what it is, for a refusal."""
    ledger.check(cell)
    if cell not in ledger.numbers:
        raise ledger.error(cell, why_no_number(cell, name))
    value = ledger.numbers[cell]
    if not 0 <= value < _LARGEST:
        raise ledger.error(cell, f"the {name} is {value:g}. Give a usual value above zero.")
    return value


def why_no_number(cell: Cell, name: str) -> str:
    if not cell.text:
        return f"this row has no {name}. Fill it in, or remove the row."
    if cell.text.startswith("="):
        return (
            f"the {name} is the formula {quoted(cell.text)}, saved without its result. Open the "
            "file in a spreadsheet, recalculate it and save it."
        )
    return f"the {name} {quoted(cell.text)} is not a number. Correct it, or remove the row."


def positive_value(cell: Cell, name: str, ledger: Ledger) -> float:
    value = value_in(cell, name, ledger)
    if value < 1 / _LARGEST:
        raise ledger.error(cell, f"the {name} is 0. Give a value above zero.")
    return value
