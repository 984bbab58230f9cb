"""The currency that a list's prices are in."""

import re
import unicodedata

from jaxwds.prices.entries import Entry
from jaxwds.prices.figures import figure_in
from jaxwds.prices.ledger import Ledger
from jaxwds.prices.vocabulary import VOCABULARY, any_of, find, pattern
from jaxwds.problems.sheets import Cell

_CODE = pattern("currency_code")


def currency_of(entries: list[Entry], ledger: Ledger) -> str:
    """The one currency of the headings and the cells, as a note may name it more exactly."""
    stated: dict[str, Cell] = {}
    for entry in entries:
        for column in entry.columns.prices + entry.columns.parts:
            heading = " ".join([column.heading, *(cell.text for cell in column.heading_cells)])
            stated.setdefault(_currency_in(heading), entry.table.line)
        for cell in entry.prices:
            if figure := figure_in(cell):
                stated.setdefault(_currency_in(figure.around), cell)
        for cell in filter(None, map(entry.cell, ("currency", "unit"))):
            stated.setdefault(_currency_in(cell.text), cell)
    currency = max(stated, key=len, default="")
    for other, cell in stated.items():
        if other and not may_be_one(currency, other):
            ledger.refuse(cell, f"the prices are in {currency} and {other}. Use one currency.")
    noted = {_currency_in(cell.text) for entry in entries for cell in entry.notes} - {""}
    note = noted.pop() if len(noted) == 1 else ""
    return max(currency, note, key=len) if not currency or may_be_one(currency, note) else currency


def may_be_one(first: str, second: str) -> bool:
    """Whether two labels can mean the same currency."""
    first = _currency_in(first) or _currency_in(first.upper()) or first
    second = _currency_in(second) or _currency_in(second.upper()) or second
    shared = VOCABULARY["shared_signs"]
    return first == second or first in shared.get(second, ()) or second in shared.get(first, ())


def _currency_in(text: str) -> str:
    """The ISO code, or a sign that several currencies share, or nothing."""
    plain = unicodedata.normalize("NFKC", text)
    # In lower case a code may be a word, as "try" is, unless it stands as in rate_inr or (inr).
    if code := find(_CODE.upper(), plain) or re.search(rf"(?<=[_(\[]){_CODE}(?![^\W\d_])", plain):
        return code[0].upper()
    for currency, spellings in VOCABULARY["currencies"].items():
        signs = [one for one in spellings if not any(map(str.isalpha, one))]
        if any(sign in plain for sign in signs) or find(any_of(spellings), plain.lower()):
            return currency
    return ""
