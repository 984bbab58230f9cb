"""The diameters and the wall that a row states, in metres."""

import re
from math import isclose

from jaxwds.prices.descriptions import Measure, is_range, read_description
from jaxwds.prices.entries import Entry
from jaxwds.prices.figures import figure_in, positive_value, why_no_number
from jaxwds.prices.headings import SIZES, plain_text, read_heading, words_of
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.prices.products import Pipe, Size
from jaxwds.prices.tables import Column
from jaxwds.prices.vocabulary import is_in, meaning_of, mention
from jaxwds.problems.sheets import Cell

_RANGE = "range of sizes. Give a row for each size."
_SAME_SIZE = 0.25  # how far a size in inches may be from its metric name
_USUAL_SIZES = (0.01, 5.6)  # m
_USUAL_WIDEST = 0.049  # m, at least, of a list that states no unit
_USUAL_NARROWEST = 1.25  # m, at most


def add_sizes(pipes: list[Pipe], default_unit: float, ledger: Ledger) -> None:
    """Read each pipe's sizes. `default_unit` in m is that of a row that states none."""
    assumed = []
    for pipe in pipes:
        with collecting(ledger.faults):
            sizes = _sizes(pipe, ledger)
            stated = [sizes[role].unit for role in SIZES if role in sizes and sizes[role].unit]
            unit = stated[0] if stated else default_unit
            pipe.sizes = {role: _with_unit(size, unit) for role, size in sizes.items()}
            pipe.named_sizes = [_with_unit(size, unit) for size in pipe.named_sizes]
            if pipe.size and not stated:
                assumed.append(pipe.size)
    are_tiny = all(size.metres < _USUAL_WIDEST for size in assumed)
    are_huge = all(size.metres > _USUAL_NARROWEST for size in assumed)
    for pipe in pipes:
        size = pipe.size
        least, most = _USUAL_SIZES
        is_odd = size in assumed and (are_tiny or are_huge)
        if size and (is_odd or not least <= size.metres <= most):
            pipe.entry.columns.is_size_in_doubt = True
            cause = f"a size of {1e3 * size.metres:,.4g} mm is unusual for a water main"
            ledger.refuse(size.cell, f"{cause}. State its unit in the heading, or remove the row.")


def _with_unit(size: Size, unit: float) -> Size:
    return size._replace(unit=size.unit or unit)


def _sizes(pipe: Pipe, ledger: Ledger) -> dict[str, Size]:
    """The sizes by role. A column of numbers counts before a description."""
    entry = pipe.entry
    columns = {role: entry.columns.by_role[role] for role in (*SIZES, "wall") if entry.cell(role)}
    notes = _notes_on_sizes(entry)
    usual = _usual_unit(list(columns.values()), notes) or 0
    sizes: dict[str, Size] = {}
    for role in columns:
        sizes = _in_cell(entry, role, usual, ledger) | sizes
    measures = pipe.product.sizes
    if not sizes.keys().isdisjoint(SIZES):
        # Beside a column of sizes, a description adds only what gives the bore.
        adding = {"internal", "outside", "wall"} - sizes.keys()
        named = [own for role in SIZES if role not in adding for own in measures.get(role, [])]
        pipe.named_sizes = [Size(value, unit or usual, entry.example) for value, unit in named]
        measures = {role: found for role, found in measures.items() if role in adding}
    elif is_range(" ; ".join(cell.text for cell in entry.names)):
        raise ledger.error(entry.example, f"{quoted(entry.example.text)} is for a {_RANGE}")
    return _as_noted(_single(measures, entry.example, usual, ledger) | sizes, notes)


def _usual_unit(columns: list[Column], notes: list[Cell]) -> float | None:
    """The unit that a heading or a note states, or else that DN or NPS implies."""
    noted = [read_heading(cell.text) for cell in notes]
    units = [column.reading.unit for column in columns]
    units += [note.unit for note in noted if note.role != "price" or not note.priced_length]
    units += [column.reading.implied_unit for column in columns]
    return next(filter(None, units), None)


def _notes_on_sizes(entry: Entry) -> list[Cell]:
    """Notes such as "Sizes are outside diameters", and not "Work outside the town"."""
    on_sizes = [cell for cell in entry.notes if mention(plain_text(cell.text), "size")]
    return [cell for cell in on_sizes if not read_description(cell.text).has_size]


def _as_noted(sizes: dict[str, Size], notes: list[Cell]) -> dict[str, Size]:
    """Make a plain size internal or outside, if a note says that it is."""
    every = [word for cell in notes for word in words_of(cell.text) if not is_in(word, "also_of")]
    said = {role for role in ("internal", "outside") if role in map(meaning_of, every)}
    plain = next((role for role in ("diameter", "nominal") if role in sizes), None)
    if plain and len(said) == 1 and said.isdisjoint(sizes):
        sizes[said.pop()] = sizes.pop(plain)
    return sizes


def _in_cell(entry: Entry, role: str, usual: float, ledger: Ledger) -> dict[str, Size]:
    """The sizes in the column of a role. `usual` is the unit where none is stated nearer."""
    column = entry.columns.by_role[role]
    cell = entry.cells[column]
    figure = figure_in(cell)
    if figure is None and not re.search(r"[\d#=]", cell.text):
        return {}
    heading = column.reading
    if figure is None or figure.reading.per or figure.reading.currency:
        return _in_words(cell, role, column.unit or usual, ledger)
    beside = figure.reading
    shared = column.beside_numbers
    units = [beside.unit, heading.unit, *(other.unit for other in shared), beside.implied_unit]
    units += [heading.implied_unit, *(other.implied_unit for other in shared)]
    unit = next((unit for unit in units if unit), usual)
    value = positive_value(cell, "wall" if role == "wall" else "diameter", ledger)
    said = next((kind for kind in ("internal", "outside") if kind in beside.meanings), role)
    return {said: Size(value, unit, cell)}


def _in_words(cell: Cell, role: str, unit: float, ledger: Ledger) -> dict[str, Size]:
    """The sizes in a cell such as "110 x 10,0" or "DN 100 PN 16"."""
    if is_range(cell.text):
        raise ledger.error(cell, f"{quoted(cell.text)} is a {_RANGE}")
    description = read_description(cell.text)
    if not description.has_size and (description.product or "(" in cell.text):
        description = read_description(f"size {description.rest.strip(' ;')}")
    if not description.has_size or cell.text.startswith("="):
        raise ledger.error(cell, why_no_number(cell, "diameter"))
    sizes = _single(description.sizes, cell, unit, ledger)
    if "diameter" in sizes and role not in sizes and len(cell.text) < 20:
        sizes[role] = sizes.pop("diameter")
    return sizes


def _single(
    measures: dict[str, list[Measure]], cell: Cell, usual: float, ledger: Ledger
) -> dict[str, Size]:
    """One size for each role. Of one that is given in two units, the metric one."""
    sizes = {}
    for role, found in measures.items():
        named = [Size(value, unit or usual, cell) for value, unit in found]
        size = min(named, key=lambda one: one.unit or 1)
        if not all(one.value == size.value or is_metric_name(one, size) for one in named):
            cause = f"{quoted(cell.text)} names several sizes"
            raise ledger.error(cell, f"{cause}. Add a column of diameters.")
        sizes[role] = size
    return sizes


def is_metric_name(first: Size, second: Size) -> bool:
    """Whether two sizes in different units can name one pipe, as 4 in and 110 mm do."""
    return first.unit != second.unit and isclose(first.metres, second.metres, rel_tol=_SAME_SIZE)
