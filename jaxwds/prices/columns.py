"""Decide which columns give the bore, the price and the rest."""

from dataclasses import dataclass, field

import numpy as np

from hydraulics import InputError
from hydraulics.errors import did_you_mean
from jaxwds.prices.appearance import filled
from jaxwds.prices.descriptions import read_description
from jaxwds.prices.headings import MONEY, SIZES, plain_text, read_unit, words_of
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.prices.price_columns import Roles, listed, price_columns
from jaxwds.prices.tables import Column, Names, Table, plain_heading
from jaxwds.prices.vocabulary import is_in, mention

# The keys of `columns` in a problem file, and their roles.
COLUMN_KEYS = {
    "diameter": "internal", "nominal": "nominal", "outside": "outside", "wall": "wall",
    "sdr": "sdr", "price": "price", "roughness": "roughness", "material": "material",
    "unit": "unit", "length": "length",
}  # fmt: skip

MEASURES = (*SIZES, "wall", "roughness")
_SINGLE = (*MEASURES, "sdr", "unit", "length", "currency")


@dataclass(eq=False)
class Columns:
    """The columns of a table, by what they are for."""

    table: Table
    by_role: dict[str, Column] = field(default_factory=dict)
    prices: list[Column] = field(default_factory=list)  # to be added up
    parts: list[Column] = field(default_factory=list)  # of a price that is their sum
    materials: list[Column] = field(default_factory=list)
    descriptions: list[Column] = field(default_factory=list)
    classes: list[Column] = field(default_factory=list)
    remarks: list[Column] = field(default_factory=list)  # which may give an SDR
    are_named: bool = False
    has_amounts: bool = False  # a total for each row, so that its length is a quantity
    is_size_in_doubt: bool = False
    faults: list[InputError] = field(default_factory=list)  # which count if it holds pipes

    @property
    def sizes(self) -> list[Column]:
        return [self.by_role[role] for role in SIZES if role in self.by_role]


def read_columns(table: Table, names: Names, ledger: Ledger) -> Columns:
    """What each column is for. Where a problem file names sizes, only its columns count."""
    named = {
        _named(table, heading, ledger): COLUMN_KEYS[key] for key in names for heading in names[key]
    }
    found = Columns(table, are_named=not set(named.values()).isdisjoint(SIZES))
    roles: Roles = {} if found.are_named else _roles(table)
    roles = {column: role for column, role in roles.items() if role not in named.values()} | named

    def having(*wanted: str | None) -> list[Column]:
        return [column for column, role in roles.items() if role in wanted]

    for role in _SINGLE:
        if candidates := having(role):
            found.by_role[role] = _only(role, candidates, found, ledger)
    found.materials = having("material")
    found.descriptions = having("description")
    found.classes = having("class") + having("sdr")
    found.remarks = [column for column in having("aside") if not column.is_numeric]
    found.has_amounts = bool(having("total"))
    with collecting(found.faults):
        if "price" in names:
            found.prices = [column for column, role in named.items() if role == "price"]
        else:
            found.prices, found.parts = price_columns(table, roles, ledger)
        _check_headings(found, set(named), ledger)
        for column in having(None, "factor"):
            if column.is_numeric and column not in found.prices + found.parts:
                _check_spare(found, column, ledger)
    return found


def _named(table: Table, heading: str, ledger: Ledger) -> Column:
    wanted = plain_heading(heading)
    matching = [column for column in table.columns if plain_heading(column.heading) == wanted]
    matching = matching or [
        column
        for column in table.columns
        if any(plain_heading(cell.text) == wanted for cell in column.heading_cells)
    ]
    if len(matching) == 1:
        return matching[0]
    hint = "" if matching else did_you_mean(heading, [column.heading for column in table.columns])
    cause = "several columns are" if matching else "no column is"
    raise ledger.error(table.line, f"{cause} headed '{heading}'.{hint or ' Correct it.'}")


def _roles(table: Table) -> Roles:
    roles = {column: _role(column) for column in table.columns}
    sizes = [column for column, role in roles.items() if role in SIZES]
    for column in filter(_is_called_id, sizes):
        has_other_size = len(sizes) == 1 and any(map(_holds_descriptions, table.columns))
        if not column.is_numeric or _counts_rows(column) or has_other_size:
            roles[column] = "aside"
    return roles


def _role(column: Column) -> str | None:
    """The role that its heading gives a column, unless its cells show another."""
    role = column.reading.role
    texts = [cell.text for cell in filled(column.cells)]
    if not texts:
        return role if role in (*SIZES, "price") else "aside"
    if column.is_numeric and mention(plain_text(column.heading), "fitting", "other_measure", "tax"):
        return role if role in (*SIZES, *MONEY) else "aside"
    if role in (None, "aside") and not column.is_numeric and _holds_units(texts):
        return "unit"
    if role in ("aside", "part") and _holds_descriptions(column, role):
        return "description"
    if column.is_numeric:
        return "part" if role == "material" else role
    has_letters = any(char.isalpha() for text in texts for char in text)
    if not has_letters or "piece" in column.reading.meanings:  # such as dates, or kinds of joint
        return role or "aside"
    return role or "description"


def _holds_units(texts: list[str]) -> bool:
    """Whether most of some texts say what a price is for, and one at least is a length."""
    readings = [read_unit(text) for text in texts if not read_description(text).has_size]
    units = [
        basis
        for basis in readings
        if basis.is_understood and (basis.priced_length or basis.per_piece)
    ]
    return 2 * len(units) > len(texts) and any(basis.priced_length for basis in units)


def _holds_descriptions(column: Column, role: str | None = None) -> bool:
    """Whether a column such as "Item" holds words about pipes, and not codes or remarks."""
    is_called_item = any(is_in(word, "item_heading") for word in words_of(column.heading))
    if role == "aside" and not is_called_item:
        return False
    texts = [plain_text(cell.text) for cell in filled(column.cells)]
    phrases = [read_description(text) for text in texts if " " in text]
    names_items = any(mention(text, "pipe", "fitting") for text in texts)
    return names_items or any(phrase.has_size or phrase.material for phrase in phrases)


def _is_called_id(column: Column) -> bool:
    """Whether its heading may mean an internal diameter or a row's name."""
    reading = column.reading
    return "id" in words_of(column.heading) and not (reading.unit or "diameter" in reading.meanings)


def _only(role: str, candidates: list[Column], found: Columns, ledger: Ledger) -> Column:
    if role in SIZES and len(candidates) == 2 and _same_in_two_units(*candidates):
        return min(candidates, key=lambda column: column.unit or 1)
    if len(candidates) > 1:
        found.is_size_in_doubt |= role in SIZES
        cause = f"the {role} is ambiguous: {listed(candidates)} could each be it."
        found.faults.append(found.table.unclear(cause, ledger))
    return candidates[0]


def _check_headings(found: Columns, named: set[Column], ledger: Ledger) -> None:
    """Refuse a word that may be a unit, and in the heading of a size any that is unknown."""
    measures = [found.by_role[role] for role in MEASURES if role in found.by_role]
    for column in (column for column in measures + found.prices if column not in named):
        reading = column.reading
        strange = reading.doubtful + reading.unknown if column in found.sizes else reading.doubtful
        has_number = column in found.sizes and (reading.multiple or reading.per)
        if strange or has_number:
            found.is_size_in_doubt |= column in found.sizes
            if column in found.prices:
                found.prices = []
            word = quoted(" ".join(strange)) if strange else "a number"
            cause = f"{word} in the heading {quoted(column.heading)} is not understood."
            raise found.table.unclear(cause, ledger)


def _check_spare(found: Columns, column: Column, ledger: Ledger) -> None:
    """Refuse a column of unknown numbers, which may be bores, roughnesses or discounts."""
    is_net = any("preferred" in price.reading.meanings for price in found.prices)
    if _counts_rows(column) or (is_net and column.reading.role == "factor"):
        return
    found.is_size_in_doubt |= "internal" not in found.by_role
    found.prices = []
    name = f"the column {quoted(column.heading)}" if column.heading else "an unheaded column"
    cause = f"{name} is not understood, and may bear on the sizes or the prices."
    raise found.table.unclear(cause, ledger)


def _counts_rows(column: Column) -> bool:
    values = column.rough[~np.isnan(column.rough)]
    return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _same_in_two_units(first: Column, second: Column) -> bool:
    if not (first.unit and second.unit and first.unit != second.unit):
        return False
    gaps = first.rough * first.unit - second.rough * second.unit
    return not (abs(gaps) > 0.3 * second.rough * second.unit).any()
