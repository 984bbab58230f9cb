"""Price lists in CSV files."""

import re
import unicodedata
from pathlib import Path

from hydraulics import InputError
from jaxwds.problems.sheets import Cell, Sheet, is_numeric, read_sheet
from jaxwds.problems.units import SI_VALUE, ProblemUnits

_HEADINGS = {
    "diameter": r"diam|size|bore|durchmesser|^(dn|dia|d|ø)\b",
    "price": r"price|cost|preis|prix|precio|prezzo|^rate\b",
    "roughness": r"rough|hazen|manning|^(c|hw|h-w|ks)\b",
}
_UNIT_WORDS = {
    "mm": "mm|millimet(?:er|re)s?", "cm": "cm", "km": "km", "m": "m|met(?:er|re)s?",
    "in": 'inch(?:es)?|in(?! *[a-z(\\[])|"', "ft": "ft|feet|foot|lf", "millifeet": "millifeet|mft",
}  # fmt: skip
_QUANTITY = {"diameter": "diameter", "price": "length", "roughness": "roughness"}
_DECORATED = re.compile(r"(?P<before>[^\d+\-.,]*)(?P<number>[+-]?[\d.,](?:.*\d)?\.?)(?P<after>\D*)")


def read_catalogue(
    path: Path, units: ProblemUnits, decimal: str | None = None
) -> dict[str, list[float]]:
    """Columns `diameter`, `price` and perhaps `roughness`, in the problem's units.

    A unit in a heading or beside a number overrules the problem's.
    """
    sheet = read_sheet(path)
    headings, rows = _find_columns(sheet)
    width = max(map(len, sheet.rows[: len(sheet.rows) - len(rows)] or rows[:1]))
    cells, scales = [], []
    for row in rows:
        if len(row) > width:
            raise sheet.error(
                row[0],
                f"this row has {len(row)} values and the first has {width}, so its columns "
                "are ambiguous. "
                "Put numbers with a decimal comma in quotes, or separate the columns with "
                "semicolons.",
            )
        for name, (column, heading) in headings.items():
            if column >= len(row) or not row[column].text:
                raise sheet.error(row[0], f"this row has no {name}. Fill it in, or remove the row.")
            number, decoration = _undecorated(sheet, row[column], name)
            unit = _unit_in(decoration, name) or _unit_in(heading, name)
            scale = SI_VALUE[_QUANTITY[name]][unit] / units.si(_QUANTITY[name]) if unit else 1.0
            cells.append(number)
            scales.append(1 / scale if name == "price" else scale)
    values = sheet.numbers(cells, decimal)
    catalogue: dict[str, list[float]] = {name: [] for name in headings}
    for cell, value, scale, name in zip(
        cells, values, scales, list(headings) * len(rows), strict=True
    ):
        if value < 0 or (value == 0 and name != "price"):
            raise sheet.error(cell, f"the {name} is {value:g}. Give a value above zero.")
        if name == "diameter" and value * scale in catalogue[name]:
            raise sheet.error(
                cell, f"the diameter {value:g} is listed twice. Keep one of the rows."
            )
        catalogue[name].append(value * scale)
    return catalogue


def _find_columns(sheet: Sheet) -> tuple[dict[str, tuple[int, str]], list[list[Cell]]]:
    """Each column's place and heading, and the rows below them."""
    for index, row in enumerate(sheet.rows):
        below = sheet.rows[index + 1 :]
        texts = [cell.text for cell in row]
        meanings = [_meaning(text) for text in texts]
        if below and not any(
            char.isdigit() or _meaning(cell.text) for cell in below[0] for char in cell.text
        ):
            units, *below = below  # a row of units under the headings
            texts = [
                " ".join([text, *(cell.text for cell in units[column : column + 1])])
                for column, text in enumerate(texts)
            ]
        named = list(zip(meanings, range(len(row)), texts, strict=True))
        if "diameter" in meanings and "price" in meanings and _has_numbers(below[:1]):
            for name in _HEADINGS:
                if meanings.count(name) > 1:
                    rivals = " and ".join(
                        f"'{text}'" for meaning, _, text in named if meaning == name
                    )
                    raise sheet.error(
                        row[0], f"the {name} is ambiguous: {rivals} could each be it. Keep one."
                    )
            return {name: (column, text) for name, column, text in named if name}, below
    rows = sheet.rows[1:] if len(sheet.rows[0]) == 1 else sheet.rows
    if rows and len(rows[0]) == 2 and all(is_numeric(cell.text) for cell in rows[0]):
        return {"diameter": (0, ""), "price": (1, "")}, rows
    raise InputError(
        f"{sheet.file}: it is not clear which columns hold the sizes and the prices. "
        "Put the headings diameter, price and, if there is one, roughness above a row for "
        "each size."
    )


def _has_numbers(rows: list[list[Cell]]) -> bool:
    return any(
        _DECORATED.fullmatch(cell.text) and not _meaning(cell.text) for row in rows for cell in row
    )


def _meaning(heading: str) -> str | None:
    plain = (
        unicodedata.normalize("NFKD", heading)
        .encode("ascii", "ignore")
        .decode()
        .lower()
        .replace("_", " ")
    )
    matches = [name for name, pattern in _HEADINGS.items() if re.search(pattern, plain)]
    return matches[-1] if matches else None


def _unit_in(text: str, name: str) -> str | None:
    text = text.lower().replace("_", " ")
    for unit in SI_VALUE[_QUANTITY[name]]:
        if re.search(rf"(?<![a-z])(?:{_UNIT_WORDS[unit]})(?![a-z])", text):
            return unit
    return None


def _undecorated(sheet: Sheet, cell: Cell, name: str) -> tuple[Cell, str]:
    """The number in a cell, and the currency or unit around it."""
    match = _DECORATED.fullmatch(cell.text)
    if match:
        decoration = f"{match['before']} {match['after']}"
        rest = "".join(char for char in decoration if unicodedata.category(char) != "Sc")
        rest = re.sub(
            r"\b([A-Z]{3}|US|[ACR]|kr|zł|Rs)\b|/|\bper\b" if name == "price" else "DN|Ø", " ", rest
        ).strip()
        unit = _unit_in(rest, name)
        if not rest or (unit and re.fullmatch(_UNIT_WORDS[unit], rest.lower())):
            return Cell(cell.line, match["number"]), rest
    raise sheet.error(
        cell, f"the {name} '{cell.text}' is not a number. Correct it, or remove the row."
    )
