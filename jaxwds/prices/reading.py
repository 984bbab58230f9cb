"""From a price list to a catalogue: bores, prices for a length, and what each pipe is called."""

from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

from hydraulics import InputError
from jaxwds.prices.appearance import shown_rows
from jaxwds.prices.bores import add_bores
from jaxwds.prices.checks import check_pipes
from jaxwds.prices.columns import read_columns
from jaxwds.prices.currency import currency_of, may_be_one
from jaxwds.prices.draft import PriceListError, draft_of
from jaxwds.prices.entries import read_entries
from jaxwds.prices.figures import read_figures
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.prices.products import Pipe, named_pipes
from jaxwds.prices.rates import add_prices
from jaxwds.prices.roughness import add_roughnesses
from jaxwds.prices.selection import select_pipes
from jaxwds.prices.sizes import add_sizes
from jaxwds.prices.tables import Names, plain_tables
from jaxwds.problems.sheets import Cell, Sheet, read_sheets
from jaxwds.problems.units import SI_VALUE, ProblemUnits

# `diameter` and `price`, and perhaps `roughness`, `max_pressure` (0 where it is unknown), `nominal`
# and `material`, in a problem's units.
Catalogue = dict[str, list[Any]]


class PriceList(NamedTuple):
    catalogue: Catalogue
    notes: list[str]  # on the rows and sheets that offer no pipe
    currency: str

    def may_be_in(self, currency: str) -> bool:
        return not self.currency or may_be_one(self.currency, currency)


class _Page(NamedTuple):
    """What was understood of one sheet."""

    pipes: list[Pipe]
    currency: str
    ledger: Ledger


def read_price_list(
    path: Path,
    units: ProblemUnits,
    head_loss: str,
    *,
    decimal: str | None = None,
    names: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> PriceList:
    """Read a CSV file or a workbook. A unit in the list overrules the problem's.

    A roughness must suit the law `head_loss`. The keywords settle what the file leaves in doubt:
    the decimal mark, the headings by their `COLUMN_KEYS`, the sheet and the code page.
    """
    sheets = read_sheets(path, encoding)
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path}: there is no sheet '{sheet}'. Use one of: {', '.join(sheets)}.")
    pages = {}
    for name in sheets if sheet is None else [sheet]:
        ledger = Ledger(sheets[name], name, _remarks(sheets))
        pages[name] = _read_page(ledger, units, head_loss, decimal, names or {})
    name = _only_list(path, pages)
    pipes, currency, ledger = pages[name]
    if ledger.faults:
        raise PriceListError(str(ledger.faults[0]), path, draft_of(pipes, currency, units))
    notes = ledger.notes()
    if others := [quoted(other) for other in pages if other != name]:
        notes.append(f"{path}: left out, as no price list was found there: {', '.join(others)}.")
    return PriceList(_catalogue(pipes, units), notes, currency)


def _remarks(sheets: dict[str, Sheet]) -> list[Cell]:
    """The words outside any table: comment lines, and sheets that have only lines of text."""
    remarks = []
    for sheet in sheets.values():
        remarks += sheet.comments
        cells = [cell for row in sheet.rows for cell in row if cell.text]
        if len(cells) == len(sheet.rows):
            remarks += cells
    return remarks


def _read_page(
    ledger: Ledger, units: ProblemUnits, head_loss: str, decimal: str | None, names: Names
) -> _Page:
    """Take one sheet through the steps. A refusal waits in the ledger, so the others still run."""
    entries = []
    with collecting(ledger.faults):
        rows = shown_rows(ledger)
        tables = plain_tables(rows, names, ledger)
        columns = [read_columns(table, names, ledger) for table in tables]
        items = read_entries(columns, ledger)
        entries = select_pipes(items, ledger)
    for used in dict.fromkeys(entry.columns for entry in entries):
        ledger.faults[:0] = used.faults
    cells = [cell for entry in entries for cell in entry.figures]
    prices = [cell for entry in entries for cell in entry.prices]
    ledger.numbers = read_figures(cells, prices, decimal, ledger)
    pipes = named_pipes(entries, ledger.sheet_name)
    add_sizes(pipes, units.si("diameter"), ledger)
    add_bores(pipes, ledger)
    add_prices(pipes, units.si("length"), ledger)
    add_roughnesses(pipes, head_loss, units, ledger)
    currency = currency_of(entries, ledger)
    check_pipes(pipes, ledger)
    return _Page(pipes, currency, ledger)


def _only_list(path: Path, pages: dict[str, _Page]) -> str:
    """The name of the sheet with pipes, or else of the one that came nearest."""
    priced = [
        name
        for name, page in pages.items()
        if any(pipe.sizes and pipe.entry.prices for pipe in page.pipes)
    ]
    if len(priced) > 1:
        raise InputError(
            f"{path}: the sheets {' and '.join(map(repr, priced))} each hold a price list. Keep "
            'one, or name it in a problem file: sheet = "...".'
        )
    if priced:
        return priced[0]
    return max(pages, key=lambda name: (len(pages[name].pipes), len(pages[name].ledger.sheet.rows)))


def _catalogue(pipes: list[Pipe], units: ProblemUnits) -> Catalogue:
    bar = SI_VALUE["pressure"]["bar"] / units.si("pressure")
    columns: Catalogue = {
        "diameter": [_tidy(pipe.bore / units.si("diameter")) for pipe in pipes],
        "price": [_tidy(pipe.price * units.si("length")) for pipe in pipes],
        "roughness": [_tidy(pipe.roughness) for pipe in pipes if not isnan(pipe.roughness)],
        "max_pressure": [_tidy(pipe.bar * bar) for pipe in pipes],
        "nominal": [pipe.nominal for pipe in pipes],
        "material": [pipe.name for pipe in pipes],
    }
    return {key: values for key, values in columns.items() if key == "price" or any(values)}


def _tidy(value: float) -> float:
    """Drop what a change of unit leaves in the last digits."""
    return float(f"{value:.15g}")
