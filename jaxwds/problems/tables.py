"""TOML tables whose errors name the file, the line and the key."""

import math
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from hydraulics import InputError, Network
from hydraulics.errors import did_you_mean
from hydraulics.text import read_text, split_lines
from jaxwds.problems.units import ProblemUnits


@dataclass(frozen=True)
class Table:
    values: dict[str, Any]
    file: str
    lines: tuple[str, ...] = ()
    path: str = ""
    first_line: int = 0
    # As in a run folder: no default is added, and whatever was once accepted must open.
    is_stored: bool = False

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, message: str) -> InputError:
        line = self._line_of(key)
        place = self.file if line is None else f"{self.file}, line {line + 1}"
        return InputError(f"{place}: '{self.path}{key}' {message}")

    def allow(self, *keys: str) -> "Table":
        """Refuse any other key."""
        for key in self.values:
            if key not in keys:
                hint = did_you_mean(key, keys) or f" Use {', '.join(keys)}."
                raise self.error(key, f"is not a known key.{hint}")
        return self

    def get(
        self, key: str, kind: type | tuple[type, ...], meaning: str, default: Any = None
    ) -> Any:
        """A value of the given type. Without a default, the key is required."""
        if key not in self.values:
            if default is None:
                raise self.error(key, f"is missing. Add it, as {meaning}.")
            return default
        value = self.values[key]
        kinds = kind if isinstance(kind, tuple) else (kind,)
        if not isinstance(value, kinds) or (isinstance(value, bool) and bool not in kinds):
            raise self.error(key, f"is {value!r}. Give {meaning}.")
        return value

    def text(self, key: str, default: str | None = None) -> str:
        return self.get(key, str, "text in quotes", default)

    def flag(self, key: str, default: bool = False) -> bool:
        return self.get(key, bool, "true or false", default)

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.get(key, str, f"one of {', '.join(choices)}", default)
        for choice in choices:
            if choice.lower() == value.lower():
                return choice
        raise self.error(key, f"is '{value}'. Give one of {', '.join(choices)}.")

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        least: float = -math.inf,
        above: float = -math.inf,
    ) -> float:
        value = self.get(key, (int, float), "a number", default)
        return self._in_range(key, value, least, above) if key in self else value

    def numbers(
        self, key: str, *, least: float = -math.inf, above: float = -math.inf
    ) -> list[float]:
        return [
            self._in_range(key, value, least, above)
            for value in self.get(key, list, "a list of numbers")
        ]

    def names(self, key: str) -> list[str]:
        """One ID or a list of them; whole numbers may stand without quotes."""
        value = self.get(key, (list, str, int), "a list of names in quotes", [])
        values = value if isinstance(value, list) else [value]
        for item in values:
            if isinstance(item, bool) or not isinstance(item, str | int):
                raise self.error(key, f"holds {item!r}. Put each name in quotes.")
        return [str(item) for item in values]

    def table(self, key: str) -> "Table":
        return self._child(self.get(key, dict, "a table", {}), key, self._line_of(key))

    def tables(self, key: str) -> list["Table"]:
        entries = self.get(key, list, f"blocks that start with [[{key}]]", [])
        if not all(isinstance(entry, dict) for entry in entries):
            raise self.error(key, f"is not a list of tables. Start each block with [[{key}]].")
        starts = [
            n for n, line in enumerate(self.lines) if re.match(rf"\s*\[\[\s*{key}\s*\]\]", line)
        ]
        return [
            self._child(entry, key, starts[i] if i < len(starts) else None)
            for i, entry in enumerate(entries)
        ]

    def one_or_more(self, key: str) -> list["Table"]:
        """A table, a list of them, or none."""
        return self.tables(key) if isinstance(self.values.get(key, []), list) else [self.table(key)]

    def _child(self, values: dict[str, Any], key: str, line: int | None) -> "Table":
        first_line = self.first_line if line is None else line
        return replace(self, values=values, path=f"{self.path}{key}.", first_line=first_line)

    def _in_range(self, key: str, value: Any, least: float, above: float) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e30:
            raise self.error(key, f"holds {value!r}. Give a number.")
        if value < least or value <= above:
            bound = f"{least:g} or more" if value < least else f"a value above {above:g}"
            raise self.error(key, f"holds {value:g}. Give {bound}.")
        return float(value)

    def _line_of(self, key: str) -> int | None:
        if key not in self.values:
            return self.first_line if self.path and self.lines else None
        pattern = re.compile(rf"""(^|[\s\[{{,.])["']?{re.escape(key)}["']?\s*[=\].]""")
        for number in range(self.first_line, len(self.lines)):
            if pattern.search(self.lines[number].partition("#")[0]):
                return number
        return None


class Source(NamedTuple):
    """A problem file, with what its values refer to."""

    root: Table
    network: Network  # as the user gave it
    units: ProblemUnits
    folder: Path  # of the files that it names


def read_table(path: Path) -> Table:
    lines = tuple(line.rstrip("\r\n") for line in split_lines(read_text(path)[0]))
    try:
        return Table(tomllib.loads("\n".join(lines)), str(path), lines)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text needs straight quotes, numbers a "
            "decimal point, and paths forward slashes."
        ) from None


def has_cases(loading: Table) -> bool:
    """Whether a loading's block stands for cases, which only constrain."""
    is_any_hour = str(loading.values.get("hour")).lower() == "any"
    has_many_places = any(key.startswith("each_") for key in loading.values)
    return is_any_hour or has_many_places or "power_cut" in loading
