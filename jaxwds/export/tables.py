"""Designs as tables of diameters, written and read."""

import csv
import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from hydraulics import InputError
from hydraulics.errors import did_you_mean
from jaxwds.problems.examples import AT_EXAMPLE_PRICES
from jaxwds.problems.problem import Problem
from jaxwds.problems.sheets import Cell, Sheet, as_text, is_numeric, read_number, read_sheet

Figures = Mapping[str, Float[np.ndarray, " n"]]  # the cost, the resilience, and any further ones


def _columns(
    problem: Problem, designs: Int[np.ndarray, "n decisions"]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each decision's labels; and its products, where they have a nominal size or a material."""
    labels = {}
    products = {}
    for decision, column in zip(problem.decisions, designs.T, strict=True):
        labels[decision.name] = np.array(decision.labels(problem), object)[column]
        if any(decision.products()):
            products[f"{decision.name} pipe"] = np.array(decision.products(), object)[column]
    if problem.has_example_prices:
        products["note on costs"] = np.full(len(designs), AT_EXAMPLE_PRICES, object)
    return labels, products


def front_csv(problem: Problem, designs: Int[np.ndarray, "n decisions"], figures: Figures) -> str:
    labels, products = _columns(problem, designs)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*figures, *map(as_text, [*labels, *products])])
    numbers = (values.tolist() for values in figures.values())
    texts = (map(as_text, column) for column in products.values())
    writer.writerows(zip(*numbers, *labels.values(), *texts, strict=True))
    return text.getvalue()


def front_frame(problem: Problem, designs: Int[np.ndarray, "n decisions"], figures: Figures) -> Any:
    import pandas  # slow to import

    labels, products = _columns(problem, designs)
    typed = [
        column.astype(float) if all(map(is_numeric, decision.labels(problem))) else column
        for decision, column in zip(problem.decisions, labels.values(), strict=True)
    ]
    frame = pandas.DataFrame(dict(enumerate([*figures.values(), *typed, *products.values()])))
    return frame.set_axis([*figures, *labels, *products], axis=1)


def read_designs(path: Path, problem: Problem) -> Int[np.ndarray, "n decisions"]:
    """Read a table like front.csv: a column for each decision, and a row for each design."""
    sheet = read_sheet(path)
    names = [decision.name for decision in problem.decisions]
    known = {spelling: name for name in names for spelling in (name.lower(), name.upper())}
    if len({name.lower() for name in names}) < len(names):  # only letter case tells some apart
        known = {}
    known |= {spelling: name for name in names for spelling in (as_text(name), name)}
    start = max(
        range(min(len(sheet.rows), 10)),
        key=lambda row: sum(cell.text in known for cell in sheet.rows[row]),
    )
    header, *rows = sheet.rows[start:]
    figures = ["cost", "resilience", *(metric.name for metric in problem.further_metrics)]
    headings = [cell.text.lower() for cell in header]
    skipped = max(count for count in (0, 2, len(figures)) if headings[:count] == figures[:count])
    places: dict[str, int] = {}
    for place, cell in enumerate(header[skipped:], skipped):
        if cell.text in known and places.setdefault(known[cell.text], place) != place:
            raise sheet.error(cell, f"there are two columns for '{cell.text}'. Keep one.")
    for name in names:
        if name not in places:
            hint = did_you_mean(name, [cell.text for cell in header if cell.text not in known])
            raise sheet.error(
                header[0],
                f"there is no column for the decision '{name}'.{hint} Use the layout of front.csv.",
            )
    if not rows:
        raise sheet.error(header[0], "there is no design below the header. Add a row of diameters.")
    for row in rows:
        if not max(places.values()) < len(row) <= len(header):
            raise sheet.error(
                row[0],
                f"this row has {len(row)} values and the header has {len(header)}. Give one "
                "for each column.",
            )
    columns = [
        _options(sheet, [row[places[d.name]] for row in rows], d.name, d.labels(problem))
        for d in problem.decisions
    ]
    return np.array(columns).T


def _options(sheet: Sheet, cells: list[Cell], name: str, labels: list[str]) -> list[int]:
    found = {label: option for option, label in enumerate(labels)}
    for cell in cells:
        if cell.text not in found:
            fitting = [option for option, label in enumerate(labels) if _means(cell.text, label)]
            if len(fitting) != 1:
                raise sheet.error(
                    cell,
                    f"'{cell.text}' is not one option of '{name}'. Use one of {', '.join(labels)}.",
                )
            found[cell.text] = fitting[0]
    return [found[cell.text] for cell in cells]


def _means(text: str, label: str) -> bool:
    """Whether a cell is a label in other capitals, or its number with either decimal mark."""
    if label.lower() == text.lower():
        return True
    values = [value for mark in ".," if (value := read_number(text, mark)) is not None]
    return is_numeric(label) and any(math.isclose(float(label), v, rel_tol=1e-6) for v in values)


def read_points(path: Path, aim: str = "resilience") -> Float[np.ndarray, "n 2"]:
    """The cost and the objective in a CSV file, or a front in the 2014 benchmark's format."""
    sheet = read_sheet(path)
    if path.suffix == ".reference":
        rows = [
            [Cell(row[0].line, part) for cell in row for part in cell.text.split()]
            for row in sheet.rows
        ]
        return _two_columns(Sheet(sheet.file, ",", rows), rows, (0, 1)) * (1e6, -1)
    for index, row in enumerate(sheet.rows):
        headings = [cell.text.lower() for cell in row]
        if "cost" in headings and aim in headings:
            places = headings.index("cost"), headings.index(aim)
            return _two_columns(sheet, sheet.rows[index + 1 :], places, len(row))
    raise InputError(f"{path}: there are no columns headed cost and {aim}. Add those headings.")


def _two_columns(
    sheet: Sheet, rows: list[list[Cell]], places: tuple[int, int], width: int = 2
) -> Float[np.ndarray, "n 2"]:
    for row in rows:
        if not max(places) < len(row) <= width:
            raise sheet.error(
                row[0],
                f"this row has {len(row)} values and should have {width}. Correct or remove it.",
            )
    return np.array(sheet.numbers([row[place] for row in rows for place in places])).reshape(-1, 2)


def catalogue_tables(problem: Problem) -> dict[str, list[list[str]]]:
    """The catalogues as they were read, each with its header."""
    units = problem.units
    currency = problem.currency.removesuffix(AT_EXAMPLE_PRICES).strip()
    rate = f"{currency} per {units.length}".lstrip()
    reservation = ", an example" if problem.has_example_prices else ""
    rough = f" ({units.roughness})" if problem.network.head_loss == "D-W" else ""
    headings = {
        "nominal": "Nominal size",
        "material": "Material",
        "diameter": f"Bore ({units.diameter})",
        "roughness": f"Roughness{rough}",
        "max_pressure": f"Highest pressure ({units.pressure})",
        "price": f"Price ({rate}){reservation}",
    }
    tables = {}
    for name, catalogue in problem.definition["catalogues"].items():
        keys = [key for key in headings if key in catalogue]
        rows = zip(*(catalogue[key] for key in keys), strict=True)
        cells = [list(map(_shown, keys, row)) for row in rows]
        tables[name] = [[headings[key] for key in keys], *cells]
    return tables


def _shown(key: str, cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    if key == "max_pressure":
        return f"{cell:,.4g}" if cell else "not known"
    return f"{cell:,.8g}"
