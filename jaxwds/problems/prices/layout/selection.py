"""Tell the new pipes in a list from its valves, fittings and other work."""

import re

from jaxwds.problems.prices.layout.entries import Entry
from jaxwds.problems.prices.ledger import Ledger, quoted
from jaxwds.problems.prices.text import words
from jaxwds.problems.prices.text.descriptions import mention, read_description, subject_of
from jaxwds.problems.prices.text.figures import rough_value
from jaxwds.problems.prices.text.headings import is_word, plain_text, read_heading, read_unit
from jaxwds.problems.sheets import Cell

_NO_PIPE = "the item is not a new water pipe"
_NO_PRICE = "the price is zero or not given"


def select_pipes(entries: list[Entry], ledger: Ledger) -> list[Entry]:
    """The entries that offer a new pipe. The ledger names the others."""
    reasons = {entry: _why_left_out(entry, ledger.sheet_name) for entry in entries}
    for entry, reason in reasons.items():
        if reason and not _is_gap(entry):
            ledger.leave_out(reason, entry.example)
    if pipes := [entry for entry in entries if not reasons[entry]]:
        _check_strangers(pipes, ledger)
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
    if _kind_of_entry(entry, sheet_name) in ("fitting", "other"):
        return _NO_PIPE
    unit = entry.cell("unit")
    is_by_length = not unit or read_unit(unit.text).priced_length
    signs = (_names_a_pipe(entry), _has_size(entry), is_by_length)
    if entry.names and sum(map(bool, signs)) < 2:  # with two, the third is asked for
        return _NO_PIPE
    if entry.prices and all(map(_is_no_price, entry.prices)):
        return _NO_PRICE
    return ""


def _is_no_price(cell: Cell) -> bool:
    is_zero = any(rough_value(cell, mark) == 0 for mark in ".,")
    return is_zero or is_word(words.NO_PRICE, plain_text(cell.text))


def _has_size(entry: Entry) -> bool:
    """Whether it gives a size. One that is mistyped counts, so that it is refused."""
    texts = [cell.text for cell in entry.sizes]
    is_written = any(text[0] in "#=" or any(map(str.isdigit, text)) for text in texts)
    return is_written or entry.described.has_size


def _is_gap(entry: Entry) -> bool:
    """Whether it is only an empty cell in a table of sizes against classes."""
    return entry.columns.table.is_one_of_several and not any(cell.text for cell in entry.prices)


def _check_strangers(entries: list[Entry], ledger: Ledger) -> None:
    """Refuse an item with unknown words that the others of its material do not share."""
    strange = {entry: _doubtful_words(entry) for entry in entries}
    for material in dict.fromkeys(entry.described.material for entry in entries):
        alike = [entry for entry in entries if entry.described.material == material]
        peers = alike if material and len(alike) > 1 else entries
        shared = set.intersection(*(set(strange[entry]) for entry in peers))
        for entry in alike:
            for word in sorted(strange[entry].keys() - shared):
                cell = strange[entry][word]
                cause = (
                    f"it is not clear that {quoted(cell.text)} is a pipe, as it says {quoted(word)}"
                )
                ledger.refuse(cell, f"{cause}. Word it as the other pipes, or remove its rows.")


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
    is_new = any(mention(words.NEW_WORK, plain_text(text)) for text in names)
    return "pipe" if kind == "other" and is_new else kind


def _is_title(text: str) -> bool:
    """Whether a text may name the items below it. A note on what prices cover does not."""
    return not mention(words.PROVISO, subject_of(plain_text(text)))


def _kind(text: str, is_by_length: bool) -> str:
    """One of pipe, fitting and other, or nothing if the words do not say."""
    subject = subject_of(plain_text(text))
    pipe = mention(words.PIPE, subject)
    fitting = mention(words.FITTING, subject)
    work = mention(words.OTHER_WORK, subject)
    is_new = mention(words.NEW_WORK, subject) or (pipe and work and _leads(pipe, work))
    is_water = mention(words.WATER, subject)
    if (mention(words.OTHER_GOODS, subject) and not is_water) or (work and not is_new):
        return "other"
    if fitting and not is_by_length:
        is_listed = pipe and re.search(words.AND, subject[: pipe.start()])
        return "pipe" if is_listed or (pipe and _leads(pipe, fitting)) else "fitting"
    return "pipe" if pipe else ""


def _leads(pipe: re.Match[str], other: re.Match[str]) -> bool:
    """Whether the pipe is the item, as in "pipes and valves" but not in "pipe fittings"."""
    return other.start() > pipe.end() + 1 and not is_word(words.UNDOING, other[0])


def _names_a_pipe(entry: Entry) -> bool:
    return any(
        mention(words.PIPE, plain_text(cell.text)) or read_description(cell.text).product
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
    if compound := mention(words.PIPE_COMPOUND, plain):
        return dict.fromkeys(read_heading(compound[0]).unknown, entry.example)
    is_pipe = mention(words.PIPE, plain) or mention(words.NEW_WORK, plain)
    return {} if is_pipe else _strange_words(cells)


def _strange_words(cells: list[Cell]) -> dict[str, Cell]:
    """What cells say besides a size, a material and a class."""
    return {
        word: cell
        for cell in cells
        for word in read_heading(subject_of(read_description(cell.text).rest)).unknown
        if len(word) > 3
    }
