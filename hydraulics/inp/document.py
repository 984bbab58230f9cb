"""The text of an .inp file as sections of records that know their line."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from hydraulics.errors import InputError, did_you_mean
from hydraulics.text import split_lines

SECTIONS = [
    "TITLE",
    "JUNCTIONS",
    "RESERVOIRS",
    "TANKS",
    "PIPES",
    "PUMPS",
    "VALVES",
    "TAGS",
    "DEMANDS",
    "STATUS",
    "PATTERNS",
    "CURVES",
    "CONTROLS",
    "RULES",
    "ENERGY",
    "EMITTERS",
    "LEAKAGE",
    "QUALITY",
    "SOURCES",
    "REACTIONS",
    "MIXING",
    "TIMES",
    "REPORT",
    "OPTIONS",
    "ROUGHNESS",
    "COORDINATES",
    "VERTICES",
    "LABELS",
    "BACKDROP",
    "END",
]
TOKEN = re.compile(r'"[^"\r\n]*"|[^ \t\r\n\f\0]+')
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def is_number(token: str) -> bool:
    return _NUMBER.fullmatch(token) is not None and abs(float(token)) < 1e30


def keyword_of(token: str, keywords: Iterable[str]) -> str | None:
    """The keyword that a token begins with, in any letter case, as EPANET matches them."""
    return next((word for word in keywords if token.upper().startswith(word)), None)


@dataclass(frozen=True, slots=True)
class Record:
    """The tokens of one line, without its comment."""

    file: str
    line: int
    tokens: tuple[str, ...]

    @property
    def id(self) -> str:
        return self.tokens[0]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.file}, line {self.line}: {message}")

    def optional(self, column: int) -> str:
        return self.tokens[column] if column < len(self.tokens) else ""

    def text(self, column: int, meaning: str) -> str:
        if column >= len(self.tokens):
            raise self.error(
                f"'{self.id}' has no {meaning}. Add it as value {column + 1} of the line."
            )
        return self.tokens[column]

    def number(self, column: int, meaning: str, default: float | None = None) -> float:
        if default is not None and column >= len(self.tokens):
            return default
        token = self.text(column, meaning)
        if not is_number(token):
            raise self.error(
                f"the {meaning} of '{self.id}' is '{token}', which is not a number. "
                "Write it with a decimal point and no other separator or unit."
            )
        return float(token)

    def positive(self, column: int, meaning: str) -> float:
        value = self.number(column, meaning)
        if value <= 0:
            raise self.error(f"the {meaning} of '{self.id}' is {value:g}. Give a value above zero.")
        return value

    def not_negative(self, column: int, meaning: str, default: float | None = None) -> float:
        value = self.number(column, meaning, default)
        if value < 0:
            raise self.error(f"the {meaning} of '{self.id}' is {value:g}. Give zero or more.")
        return value

    def keyword(self, column: int, meaning: str, keywords: Iterable[str]) -> str:
        token = self.text(column, meaning)
        word = keyword_of(token, keywords)
        if word is None:
            raise self.error(
                f"'{token}' is not a known {meaning}. Use one of {', '.join(keywords)}."
            )
        return word


@dataclass(frozen=True)
class Document:
    """An .inp file, kept whole so that a design can be written back into it."""

    name: str
    text: str
    encoding: str = "utf-8"

    @cached_property
    def lines(self) -> list[str]:
        return split_lines(self.text)

    def __getitem__(self, section: str) -> list[Record]:
        return self._parsed[0].get(section, [])

    @cached_property
    def links(self) -> list[Record]:
        """Pipes, pumps and then valves, as a network numbers them."""
        return self["PIPES"] + self["PUMPS"] + self["VALVES"]

    @cached_property
    def junction_ids(self) -> frozenset[str]:
        return frozenset(record.id for record in self["JUNCTIONS"])

    @cached_property
    def controlled_ids(self) -> frozenset[str]:
        """The IDs that a control sets, or that a rule sets or reads."""
        in_controls = frozenset(record.optional(1) for record in self["CONTROLS"])
        return in_controls | {record.optional(2) for record in self["RULES"]}

    @cached_property
    def rule_actions(self) -> list[Record]:
        """The lines of rules that begin with THEN or ELSE, or go on from one with AND."""
        actions = []
        is_action = False
        for record in self["RULES"]:
            word = keyword_of(record.id, ("THEN", "ELSE", "AND"))
            if word != "AND":
                is_action = word is not None
            if is_action:
                actions.append(record)
        return actions

    @cached_property
    def curves(self) -> dict[str, list[Record]]:
        points: dict[str, list[Record]] = {}
        for record in self["CURVES"]:
            points.setdefault(record.id, []).append(record)
        return points

    @property
    def headings(self) -> list[tuple[int, str]]:
        """The line and the name of each section heading."""
        return self._parsed[1]

    @cached_property
    def _parsed(self) -> tuple[dict[str, list[Record]], list[tuple[int, str]]]:
        sections: dict[str, list[Record]] = defaultdict(list)
        headings: list[tuple[int, str]] = []
        section = "TITLE"  # takes any text above the first heading
        for number, line in enumerate(self.lines, 1):
            tokens = TOKEN.findall(line.partition(";")[0])
            if not tokens:
                continue
            record = Record(self.name, number, tuple(token.strip('"') for token in tokens))
            name = tokens[0][1:].partition("]")[0].upper() if tokens[0].startswith("[") else None
            if name in SECTIONS:
                section = name
                headings.append((number, name))
                if name == "END":
                    break
            elif name is None or (section == "TITLE" and not did_you_mean(name, SECTIONS)):
                sections[section].append(record)
            else:
                hint = did_you_mean(name, SECTIONS) or " Correct or remove it."
                raise record.error(f"{tokens[0]} is not an EPANET section.{hint}")
        return sections, headings
