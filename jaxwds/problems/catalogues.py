"""The [catalogues] of a problem file."""

from pathlib import Path
from typing import NamedTuple

from hydraulics import Network
from jaxwds.problems.materials import usual_roughness
from jaxwds.problems.prices.layout.columns import NAMEABLE
from jaxwds.problems.prices.pipes.rates import may_be_one
from jaxwds.problems.prices.pipes.roughness import roughness_fault
from jaxwds.problems.prices.reading import Catalogue, PriceList, read_catalogue
from jaxwds.problems.tables import Table
from jaxwds.problems.units import SI_VALUE, ProblemUnits

_MOST_SIZES = 120
_PLAUSIBLE_DIAMETERS = (0.003, 20.0)  # m
_TEXTS = ("nominal", "material")


class Catalogues(NamedTuple):
    by_name: dict[str, Catalogue]  # in the problem's units, by rising diameter and then price
    notes: list[str]
    currency: str


def read_catalogues(root: Table, network: Network, units: ProblemUnits, folder: Path) -> Catalogues:
    """A problem's catalogues, and its currency: the one it states, or else its first list's."""
    tables = root.table("catalogues")
    currency = root.text("currency", "")
    catalogues = {}
    notes = []
    for name in tables.values:
        table = tables.table(name)
        if "file" in table:
            columns, warnings, listed = _from_file(table, network, units, folder)
            notes += warnings
            currency = currency or listed
            if listed and not may_be_one(listed, currency):
                raise root.error(
                    "currency",
                    f"is {currency}, and the prices of {folder / table.text('file')} are in "
                    f"{listed}. Convert them, or correct one of the two.",
                )
        else:
            columns = _inline(table, network, units)
        _check(table, columns, units)
        if "roughness" in columns:
            _require_its_unit(root, network)
        elif root.flag("pipes_are_new"):
            materials = columns.get("material", [""] * len(columns["price"]))
            columns["roughness"] = [usual_roughness(one, network, units) for one in materials]
        order = sorted(
            range(len(columns["price"])),
            key=lambda row: (columns["diameter"][row], columns["price"][row]),
        )
        catalogues[name] = {
            key: [own[row] for row in order] for key, own in sorted(columns.items())
        }
    return Catalogues(catalogues, notes, currency)


def checked_roughness(table: Table, value: float, network: Network, units: ProblemUnits) -> float:
    if not table.is_stored and (fault := roughness_fault(value, network.head_loss, units)):
        raise table.error("roughness", fault)
    return value


def _require_its_unit(root: Table, network: Network) -> None:
    if network.head_loss == "D-W" and not root.is_stored:
        root.table("units").choice("roughness", SI_VALUE["roughness"])


def _from_file(table: Table, network: Network, units: ProblemUnits, folder: Path) -> PriceList:
    table.allow("file", "decimal", "columns", "sheet", "encoding")
    columns = table.table("columns").allow(*NAMEABLE)
    names = {
        key: columns.names(key) if key == "price" else [columns.text(key)] for key in columns.values
    }
    return read_catalogue(
        folder / table.text("file"),
        units,
        network.head_loss,
        decimal=table.choice("decimal", (".", ",")) if "decimal" in table else None,
        names=names,
        encoding=table.text("encoding", "") or None,
        sheet=table.text("sheet", "") or None,
    )


def _inline(table: Table, network: Network, units: ProblemUnits) -> Catalogue:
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
        columns["roughness"] = [checked_roughness(table, value, network, units) for value in values]
    for key in _TEXTS:
        if key in table:
            columns[key] = table.names(key) * (1 if isinstance(table.values[key], list) else count)
    return columns


def _for_each(table: Table, key: str, count: int, **bounds: float) -> list[float]:
    """A list of numbers, or one for all sizes."""
    if isinstance(table.values[key], list):
        return table.numbers(key, **bounds)
    return [table.number(key, **bounds)] * count


def _check(table: Table, columns: Catalogue, units: ProblemUnits) -> None:
    sizes, key = columns["diameter"], "file" if "file" in table else "diameter"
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
