"""Tables that a utility keeps of its pipes: their rates of breaking, and their isolation valves."""

import re
from collections.abc import Collection
from pathlib import Path

from hydraulics import InputError, Network
from hydraulics.errors import did_you_mean
from hydraulics.planning.segments import IsolationValve
from hydraulics.units import FOOT
from jaxwds.problems.sheets import Cell, Sheet, read_sheet

_MILE = 5.28 * FOOT  # km
# The km that each unit of a break rate is for. None stands for the pipe's own length.
RATE_UNITS = {
    "per km per year": 1.0,
    "per 100 km per year": 100.0,
    "per 1000 km per year": 1000.0,
    "per mile per year": _MILE,
    "per 100 miles per year": 100 * _MILE,
    "per 1000 ft per year": FOOT,
    "per pipe per year": None,
}

_PIPE = re.compile(r"^(pipe|link)([ _-]?(id|name))?$|^(id|name)$")
_NODE = re.compile(r"^(node|junction)([ _-]?(id|name))?$")
_RATE = re.compile(r"rate|(breaks|bursts|failures)\W*(per|/|a\b)|_per_")
_NAMES_A_RATE = re.compile(r"breaks?|bursts?|failures?|rates?|per|a|and")
_SPELLINGS = {"mi": "mile", "miles": "mile", "yr": "year"}
_ANY_UNIT = re.compile(r"\bper\b|/[ \d]*(km|mi|ft|y)", re.I)
_MOST_TITLE_ROWS = 10


def read_break_rates(path: Path, network: Network, unit: str | None = None) -> dict[str, float]:
    """Breaks a km and year, by pipe. `unit`, one of `RATE_UNITS`, is for a heading without one."""
    sheet = read_sheet(path)
    headings, rows = _columns(sheet, {"pipe": _PIPE, "rate": _RATE})
    kilometres = RATE_UNITS[_rate_unit(sheet, headings[1], unit, network)]
    lengths = dict(zip(network.pipe_ids, network.length / 1e3, strict=True))
    values = sheet.numbers([rate for _, rate in rows])
    rates: dict[str, float] = {}
    for (pipe, cell), value in zip(rows, values, strict=True):
        name = _id_in(sheet, pipe, lengths, f"pipe of {network.document.name}")
        rate = value / (kilometres or float(lengths[name]))
        if rate < 0:
            raise sheet.error(cell, f"the rate of '{name}' is {cell.text}. Give zero or more.")
        if rates.setdefault(name, rate) != rate:
            raise sheet.error(pipe, f"'{name}' has a second, different rate. Keep one.")
    return rates


def read_valve_list(path: Path, network: Network) -> list[IsolationValve]:
    """Read valves in WNTR's form: each row has a link, and the node at the valve's end of it."""
    sheet = read_sheet(path)
    nodes = set(network.node_ids)
    valves = []
    for link, node in _columns(sheet, {"link": _PIPE, "node": _NODE})[1]:
        valve = (
            _id_in(sheet, link, network.link_numbers, f"link of {network.document.name}"),
            _id_in(sheet, node, nodes, f"node of {network.document.name}"),
        )
        if fault := valve_fault(valve, network):
            raise sheet.error(link, fault)
        valves.append(valve)
    return valves


def valve_fault(valve: IsolationValve, network: Network) -> str | None:
    link, node = valve
    if link not in network.link_numbers:
        hint = did_you_mean(link, network.link_ids) or " Correct the ID."
        return f"'{link}' is not a link of {network.document.name}.{hint}"
    ends = ends_of(link, network)
    if node not in ends:
        return f"'{node}' is not an end of the link '{link}'. Give '{ends[0]}' or '{ends[1]}'."
    return None


def ends_of(link: str, network: Network) -> list[str]:
    number = network.link_numbers[link]
    return [network.node_ids[network.start[number]], network.node_ids[network.end[number]]]


def _columns(
    sheet: Sheet, wanted: dict[str, re.Pattern[str]]
) -> tuple[list[Cell], list[list[Cell]]]:
    """The headings that match, and the cells below them."""
    for number, header in enumerate(sheet.rows[:_MOST_TITLE_ROWS]):
        matches = [
            [cell for cell in header if pattern.search(" ".join(cell.text.lower().split()))]
            for pattern in wanted.values()
        ]
        if all(matches):
            headings = [_only(sheet, cells) for cells in matches]
            below = [row for row in sheet.rows[number + 1 :] if _texts(row) != _texts(header)]
            if not below:
                raise sheet.error(header[0], "there is no row below the headings. Add the entries.")
            return headings, [_cells_under(sheet, header, headings, row) for row in below]
    names = " and ".join(f"'{name}'" for name in wanted)
    raise InputError(f"{sheet.file}: there are no columns headed {names}. Add those headings.")


def _only(sheet: Sheet, cells: list[Cell]) -> Cell:
    """The one heading that is meant. A plain 'id' or 'name' gives way to one that says more."""
    telling = [cell for cell in cells if cell.text.lower() not in ("id", "name")] or cells
    if len(telling) > 1:
        names = " and ".join(f"'{cell.text}'" for cell in telling)
        raise sheet.error(
            telling[0], f"the columns {names} may mean the same. Remove or rename one."
        )
    return telling[0]


def _cells_under(
    sheet: Sheet, header: list[Cell], headings: list[Cell], row: list[Cell]
) -> list[Cell]:
    if len(row) > len(header):
        raise sheet.error(
            row[0],
            "this row has more values than there are headings. Put a decimal comma in quotes.",
        )
    for heading in headings:
        if heading.column >= len(row) or not row[heading.column].text:
            raise sheet.error(
                row[0], f"this row has no '{heading.text}'. Fill it in, or remove the row."
            )
    return [row[heading.column] for heading in headings]


def _texts(row: list[Cell]) -> list[str]:
    return [cell.text for cell in row]


def _id_in(sheet: Sheet, cell: Cell, known: Collection[str], kind: str) -> str:
    """The ID in a cell, without the apostrophe or the ".0" that a spreadsheet may add."""
    for name in (cell.text, cell.text.removeprefix("'"), cell.text.removesuffix(".0")):
        if name in known:
            return name
    hint = did_you_mean(cell.text, known) or " Correct the ID, or remove the row."
    raise sheet.error(cell, f"'{cell.text}' is not a {kind}.{hint}")


def _rate_unit(sheet: Sheet, heading: Cell, given: str | None, network: Network) -> str:
    """The unit that the problem file or the heading states. A bare 'rate' may be per km."""
    listed = f"one of: {', '.join(RATE_UNITS)}."
    words = _unit_words(heading.text)
    headed = next((unit for unit in RATE_UNITS if _unit_words(unit) == words), None)
    if given is not None and given not in RATE_UNITS:
        raise InputError(f"{sheet.file}: '{given}' is not a unit of break rates. Give {listed}")
    if given and headed and given != headed:
        raise sheet.error(heading, f"the heading says {headed}, and `unit` says {given}. Keep one.")
    if stated := given or headed:
        return stated
    cells = [cell for row in sheet.rows for cell in row] + sheet.comments
    if not words and network.units.metric and not any(_ANY_UNIT.search(c.text) for c in cells):
        return "per km per year"
    cause = f"the unit of '{heading.text}' is not clear"
    raise sheet.error(heading, f"{cause}. In the heading, or as `unit` in [breaks], give {listed}")


def _unit_words(text: str) -> list[str]:
    """The words of a unit, alike for 'breaks/1,000 km/yr' and 'per 1000 km per year'."""
    ungrouped = re.sub(r"(?<=\d)[,.\s](?=000)", "", text.lower())
    words = re.findall(r"\d+|[^\W\d_]+|%", ungrouped)
    return [_SPELLINGS.get(word, word) for word in words if not _NAMES_A_RATE.fullmatch(word)]
