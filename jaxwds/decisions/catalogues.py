"""The [catalogues] of a problem file."""

from typing import NamedTuple

import numpy as np

from jaxwds.prices import COLUMN_KEYS, Catalogue, PriceList, is_plastic, read_price_list
from jaxwds.problems.materials import roughness_fault, usual_roughness
from jaxwds.problems.tables import Source, Table
from jaxwds.problems.units import SI_VALUE, ProblemUnits

_MOST_SIZES = 120
_PLAUSIBLE_DIAMETERS = (0.003, 20.0)  # m
_TEXTS = ("nominal", "material")


class Catalogues(NamedTuple):
    by_name: dict[str, Catalogue]  # in the problem's units, by rising diameter and then price
    notes: list[str]
    currency: str


def read_catalogues(source: Source) -> Catalogues:
    """A problem's catalogues, and its currency: the one it states, or else its first list's."""
    root = source.root
    tables = root.table("catalogues")
    currency = root.text("currency", "")
    catalogues = {}
    notes = []
    for name in tables.values:
        table = tables.table(name)
        listed = _from_file(table, source) if "file" in table else _inline(table, source)
        notes += listed.notes
        currency = currency or listed.currency
        if not listed.may_be_in(currency):
            raise root.error(
                "currency",
                f"is {currency}, and the prices of {source.folder / table.text('file')} are in "
                f"{listed.currency}. Convert them, or correct one of the two.",
            )
        _check(table, listed.catalogue, source.units)
        catalogues[name] = _sorted(_with_roughness(listed.catalogue, source))
    return Catalogues(catalogues, notes, currency)


def checked_roughness(table: Table, value: float, source: Source) -> float:
    fault = roughness_fault(value, source.network.head_loss, source.units)
    if fault and not table.is_stored:
        raise table.error("roughness", fault)
    return value


def _with_roughness(columns: Catalogue, source: Source) -> Catalogue:
    """Give new pipe the roughness of its material, unless the catalogue states one."""
    root, network, units, _ = source
    if "roughness" in columns and network.head_loss == "D-W" and not root.is_stored:
        root.table("units").choice("roughness", SI_VALUE["roughness"])  # it must be stated
    if "roughness" in columns or not root.flag("pipes_are_new"):
        return columns
    materials = columns.get("material", [""] * len(columns["price"]))
    usual = [usual_roughness(is_plastic(one), network.head_loss, units) for one in materials]
    return columns | {"roughness": usual}


def _sorted(columns: Catalogue) -> Catalogue:
    order = np.lexsort((columns["price"], columns["diameter"]))
    return {key: [values[row] for row in order] for key, values in sorted(columns.items())}


def _from_file(table: Table, source: Source) -> PriceList:
    table.allow("file", "decimal", "columns", "sheet", "encoding")
    columns = table.table("columns").allow(*COLUMN_KEYS)
    names = {
        key: columns.names(key) if key == "price" else [columns.text(key)] for key in columns.values
    }
    return read_price_list(
        source.folder / table.text("file"),
        source.units,
        source.network.head_loss,
        decimal=table.choice("decimal", (".", ",")) if "decimal" in table else None,
        names=names,
        encoding=table.text("encoding", "") or None,
        sheet=table.text("sheet", "") or None,
    )


def _inline(table: Table, source: Source) -> PriceList:
    table.allow("diameter", "price", "roughness", "max_pressure", *_TEXTS, "file")
    columns: Catalogue = {
        "diameter": table.numbers("diameter", above=0),
        "price": table.numbers("price", least=0),
    }
    count = len(columns["diameter"])
    if "max_pressure" in table:
        columns["max_pressure"] = _for_each(table, "max_pressure", count, least=0)
    if "roughness" in table:
        values = _for_each(table, "roughness", count, above=0)
        columns["roughness"] = [checked_roughness(table, value, source) for value in values]
    for key in _TEXTS:
        if key in table:
            is_list = isinstance(table.values[key], list)
            columns[key] = table.names(key) if is_list else table.names(key) * count
    return PriceList(columns, [], "")


def _for_each(table: Table, key: str, count: int, **bounds: float) -> list[float]:
    """A list of numbers, or one for all sizes."""
    if isinstance(table.values[key], list):
        return table.numbers(key, **bounds)
    return [table.number(key, **bounds)] * count


def _check(table: Table, columns: Catalogue, units: ProblemUnits) -> None:
    sizes = columns["diameter"]
    key = "file" if "file" in table else "diameter"
    for name, values in columns.items():
        if len(values) != len(sizes):
            raise table.error(
                name, f"has {len(values)} values for {len(sizes)} diameters. Give one for each."
            )
    if not 0 < len(sizes) <= _MOST_SIZES:
        raise table.error(key, f"has {len(sizes)} sizes. Give 1 to {_MOST_SIZES}.")
    entries = list(zip(*(own for name, own in columns.items() if name != "price"), strict=True))
    for size, entry in zip(sizes, entries, strict=True):
        if entries.count(entry) > 1:
            raise table.error(key, f"lists {size:g} twice. Keep one, or give each its material.")
        if not _PLAUSIBLE_DIAMETERS[0] <= size * units.si("diameter") <= _PLAUSIBLE_DIAMETERS[1]:
            raise table.error(
                key,
                f"holds a diameter of {size:g} {units.diameter}, which no water main has. "
                "State the unit, in [units] or in the list's heading: diameter (mm).",
            )
