"""From a price list to a catalogue: bores, prices for a length, and what each pipe is called."""

from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

from hydraulics import InputError
from jaxwds.problems.prices.draft import refusal_of
from jaxwds.problems.prices.layout.appearance import shown_rows
from jaxwds.problems.prices.layout.columns import read_columns
from jaxwds.problems.prices.layout.entries import read_entries
from jaxwds.problems.prices.layout.selection import select_pipes
from jaxwds.problems.prices.layout.tables import Names, plain_tables
from jaxwds.problems.prices.ledger import Ledger, collecting, quoted
from jaxwds.problems.prices.pipes.bores import add_bores
from jaxwds.problems.prices.pipes.checks import check_pipes
from jaxwds.problems.prices.pipes.products import Pipe, named_pipes
from jaxwds.problems.prices.pipes.rates import add_prices, currency_of
from jaxwds.problems.prices.pipes.roughness import add_roughnesses
from jaxwds.problems.prices.pipes.sizes import add_sizes
from jaxwds.problems.prices.text.figures import read_figures
from jaxwds.problems.sheets import Cell, Sheet, read_sheets
from jaxwds.problems.units import SI_VALUE, ProblemUnits

# `diameter` and `price`, and perhaps `roughness`, `max_pressure` (0 where it is unknown), `nominal`
# and `material`, in a problem's units.
Catalogue = dict[str, list[Any]]


class PriceList(NamedTuple):
    catalogue: Catalogue
    notes: list[str]  # on the rows and sheets that offer no pipe
    currency: str


class _Page(NamedTuple):
    """What was understood of one sheet."""

    pipes: list[Pipe]
    currency: str
    ledger: Ledger


def read_catalogue(
    path: Path,
    units: ProblemUnits,
    head_loss: str,
    *,
    decimal: str | None = None,
    names: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> PriceList:
    """Read a CSV file or a workbook. A unit in the list overrules the problem's."""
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
        raise refusal_of(path, ledger.faults[0], pipes, currency, units)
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
    pipes = named_pipes(entries, ledger)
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
