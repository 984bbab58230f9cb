"""Tell the new pipes in a list from its valves, fittings and other work."""

import re

from jaxwds.prices.appearance import filled
from jaxwds.prices.descriptions import read_description, subject_of
from jaxwds.prices.entries import Entry
from jaxwds.prices.figures import rough_value
from jaxwds.prices.headings import is_no_price, plain_text, read_heading, read_unit
from jaxwds.prices.ledger import Ledger, quoted
from jaxwds.prices.vocabulary import find, is_in, mention, pattern
from jaxwds.problems.sheets import Cell

_NO_PIPE = "the item is not a new water pipe"
_NO_PRICE = "the price is zero or not given"
# As in "pipe support" and "collar for pipe", which are no pipes.
_PIPE_COMPOUND = rf"pipe (?!\w+ed\b)[a-z]{{4,}}|\w+ {pattern('for')} {pattern('pipe')}"
_PROVISO = rf"{pattern('proviso')}|extra(?![- ]over)|{pattern('rates')} {pattern('covers')}"
_AND = rf"(?:\b{pattern('and')}|[,&+]) ?$"


def select_pipes(entries: list[Entry], ledger: Ledger) -> list[Entry]:
    """The entries that offer a new pipe. The ledger names the others."""
    reasons = {entry: _why_left_out(entry, ledger.sheet_name) for entry in entries}
    for entry, reason in reasons.items():
        # In a table of sizes against classes, an empty cell needs no warning.
        is_gap = entry.table.is_shared and not filled(entry.prices)
        if reason and not is_gap:
            ledger.leave_out(reason, entry.example)
    if pipes := [entry for entry in entries if not reasons[entry]]:
        _check_unknown_words(pipes, ledger)
        return pipes
    unpriced = [entry for entry in entries if reasons[entry] == _NO_PRICE]
    first = (unpriced or entries)[0]
    cause = f"no row offers a pipe. Here {reasons[first]}"
    remedy = "Give each pipe a size and a price, and name no other work in its row or its title."
    ledger.refuse(first.example, f"{cause}. {remedy}")
    return unpriced


def is_about_fittings(text: str) -> bool:
    return _kind(text, is_by_length=False) == "fitting"


def _why_left_out(entry: Entry, sheet_name: str) -> str:
    """The reason, or nothing for a new pipe with a price."""
    if _kind_of_entry(entry, sheet_name) in ("fitting", "other"):
        return _NO_PIPE
    unit = entry.cell("unit")
    is_by_length = not unit or read_unit(unit.text).priced_length
    signs = (_names_a_pipe(entry), _has_size(entry), is_by_length)
    if entry.names and sum(map(bool, signs)) < 2:  # with two, the third is asked for
        return _NO_PIPE
    if entry.prices and all(map(_lacks_price, entry.prices)):
        return _NO_PRICE
    return ""


def _lacks_price(cell: Cell) -> bool:
    is_zero = any(rough_value(cell, mark) == 0 for mark in ".,")
    return is_zero or is_no_price(cell.text)


def _has_size(entry: Entry) -> bool:
    """Whether it gives a size. One that is mistyped counts, so that it is refused."""
    texts = [cell.text for cell in entry.sizes]
    is_written = any(text[0] in "#=" or any(map(str.isdigit, text)) for text in texts)
    return is_written or entry.described.has_size


def _check_unknown_words(entries: list[Entry], ledger: Ledger) -> None:
    """Refuse an item with unknown words that the others of its material do not share."""
    strange = {entry: _doubtful_words(entry) for entry in entries}
    for material in dict.fromkeys(entry.described.material for entry in entries):
        alike = [entry for entry in entries if entry.described.material == material]
        peers = alike if material and len(alike) > 1 else entries
        shared = set.intersection(*(set(strange[entry]) for entry in peers))
        for entry in alike:
            for word in sorted(strange[entry].keys() - shared):
                cell = strange[entry][word]
                ledger.refuse(
                    cell,
                    f"it is not clear that {quoted(cell.text)} is a pipe, as it says "
                    f"{quoted(word)}. Word it as the other pipes, or remove its rows.",
                )


def _kind_of_entry(entry: Entry, sheet_name: str) -> str:
    """What an item is, by the nearest words that say: its own, its section's or its table's."""
    columns = entry.columns
    unit = entry.cell("unit")
    is_by_length = bool(unit and unit in entry.row and read_unit(unit.text).priced_length)
    names = [cell.text for cell in entry.names]
    kinds = [_kind(text, is_by_length) for text in names]
    if excluding := next((kind for kind in kinds if kind in ("fitting", "other")), ""):
        return excluding
    around = [cell.text for cell in entry.section[::-1]]
    around += [" ".join(column.heading for column in columns.sizes + columns.prices)]
    around += [cell.text for cell in columns.table.title] + [sheet_name]
    kind = next(filter(None, (_kind(text, is_by_length) for text in around if _is_title(text))), "")
    is_headed_by_length = any(column.reading.priced_length for column in columns.prices)
    if kind == "fitting" and ("pipe" in kinds or (is_headed_by_length and not entry.section)):
        return "pipe"
    is_new = any(mention(plain_text(text), "new_work") for text in names)
    return "pipe" if kind == "other" and is_new else kind


def _is_title(text: str) -> bool:
    """Whether a text may name the items below it. A note on what prices cover does not."""
    return not find(_PROVISO, subject_of(plain_text(text)))


def _kind(text: str, is_by_length: bool) -> str:
    """One of pipe, fitting and other, or nothing if the words do not say."""
    subject = subject_of(plain_text(text))
    pipe = mention(subject, "pipe")
    fitting = mention(subject, "fitting")
    work = mention(subject, "other_work")
    is_new = mention(subject, "new_work") or (pipe and work and _leads(pipe, work))
    is_water = mention(subject, "water")
    if (mention(subject, "other_goods") and not is_water) or (work and not is_new):
        return "other"
    if fitting and not is_by_length:
        is_listed = pipe and re.search(_AND, subject[: pipe.start()])
        return "pipe" if is_listed or (pipe and _leads(pipe, fitting)) else "fitting"
    return "pipe" if pipe else ""


def _leads(pipe: re.Match[str], other: re.Match[str]) -> bool:
    """Whether the pipe is the item, as in "pipes and valves" but not in "pipe fittings"."""
    return other.start() > pipe.end() + 1 and not is_in(other[0], "undoing")


def _names_a_pipe(entry: Entry) -> bool:
    return any(
        mention(plain_text(cell.text), "pipe") or read_description(cell.text).product
        for cell in entry.names
    )


def _doubtful_words(entry: Entry) -> dict[str, Cell]:
    """The unknown words of an item that is not plainly called a pipe."""
    cells = entry.names if _names_a_pipe(entry) else entry.names + entry.section
    materials = entry.among(entry.columns.materials)  # where other words are a brand or a lining
    cells = [c for c in cells if not (c in materials and read_description(c.text).material)]
    # Words after the price are remarks, such as a lead time.
    cells = [c for c in cells if not entry.prices or c.column <= entry.prices[0].column]
    plain = " ; ".join(subject_of(plain_text(cell.text)) for cell in cells)
    if compound := find(_PIPE_COMPOUND, plain):
        return dict.fromkeys(read_heading(compound[0]).unknown, entry.example)
    if mention(plain, "pipe", "new_work"):
        return {}
    return {
        word: cell
        for cell in cells
        for word in read_heading(subject_of(read_description(cell.text).rest)).unknown
        if len(word) > 3
    }
