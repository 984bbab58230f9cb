"""Refuse rows that contradict one another, where a search would take the cheaper reading."""

from itertools import pairwise
from math import isnan

from jaxwds.prices.descriptions import subject_of
from jaxwds.prices.headings import plain_text
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.prices.products import Pipe, grouped
from jaxwds.prices.vocabulary import find, mention, pattern

_STEEPEST_FALL = 0.5  # of the price of the size below. A size in more demand may be a bit cheaper.
_WITHOUT_SUPPLY = rf"{pattern('without', 'not')} (?:\w+ ){{0,2}}{pattern('supplying')}"


def check_pipes(pipes: list[Pipe], ledger: Ledger) -> None:
    for pipe in pipes:
        with collecting(ledger.faults):
            _check_row(pipe, ledger)
    _check_scopes(pipes, ledger)
    priced = [pipe for pipe in pipes if not isnan(pipe.bore + pipe.price)]
    for group in grouped(priced, _product_key):
        for lower, upper in pairwise(sorted(group, key=lambda pipe: pipe.bore)):
            _check_neighbours(lower, upper, ledger)


def _check_row(pipe: Pipe, ledger: Ledger) -> None:
    entry = pipe.entry
    for cell in entry.names + entry.among(entry.columns.classes):
        ledger.check(cell)
    if pipe.product.is_of_several:
        raise ledger.error(entry.example, "this row names several classes. Give a row for each.")
    if entry.is_class_blank:
        raise ledger.error(entry.example, "this row lacks the class of the one above. Fill it in.")


def _check_scopes(pipes: list[Pipe], ledger: Ledger) -> None:
    """Refuse a row that only supplies or only lays a pipe, beside rows that do otherwise."""
    texts = []
    for pipe in pipes:
        entry = pipe.entry
        cells = entry.section + entry.names + entry.among(entry.columns.remarks)
        texts.append(" ; ".join(cell.text for cell in cells))
    scopes = [_scope(plain_text(text)) for text in texts]
    for pipe, text, scope in zip(pipes, texts, scopes, strict=True):
        if (scope and len(set(scopes)) > 1) or find(_WITHOUT_SUPPLY, plain_text(text)):
            cause = f"{quoted(text)} is only for {scope or 'laying'}"
            remedy = "Give one row for each pipe, with the sum of supply and laying."
            ledger.refuse(pipe.entry.example, f"{cause}. {remedy}")


def _scope(plain: str) -> str:
    """The one part of the work that an item names, or nothing if it names both or neither."""
    if bool(mention(plain, "supplying")) == bool(mention(plain, "laying")):
        return ""
    if mention(subject_of(plain), "supplying"):
        return "supply"
    return "laying" if mention(subject_of(plain), "laying") else ""


def _product_key(pipe: Pipe) -> tuple[object, ...]:
    """What a search can tell pipes apart by, besides their bores."""
    materials = [cell.text for cell in pipe.entry.among(pipe.entry.columns.materials)]
    return (pipe.product.material_name or tuple(materials), pipe.bar, str(pipe.roughness))


def _check_neighbours(lower: Pipe, upper: Pipe, ledger: Ledger) -> None:
    cell = upper.entry.prices[0]
    line = lower.entry.prices[0].line
    if upper.bore - lower.bore < 1e-9:
        cause = f"this pipe is priced twice, as on line {line}, and a search would take the cheaper"
        ledger.refuse(cell, f"{cause}. Keep the price that suits the job, or give each its PN.")
    elif upper.price < _STEEPEST_FALL * lower.price and upper.name == lower.name:
        cause = f"{quoted(cell.text)} is under half the price of the smaller pipe on line {line}"
        ledger.refuse(cell, f"{cause}. Correct one, or remove its row.")
