"""A file that is being changed line by line for EPANET, without being parsed again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from hydraulics.inp.clock import clock_text, read_clock, time_name
from hydraulics.inp.document import TOKEN, Document, Record
from hydraulics.inp.editing import append_after, join_tokens, replace_tokens
from hydraulics.inp.writing import as_bytes, lines_for_epanet

_VALUES_ON_A_LINE = 12


@dataclass
class Draft:
    """Records are those of `document`, whatever has been done to their lines since."""

    document: Document
    lines: list[str]
    added: dict[str, list[str]] = field(default_factory=dict)  # by section
    new_ids: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, document: Document) -> "Draft":
        return cls(document, lines_for_epanet(document))

    @classmethod
    def verbatim(cls, document: Document) -> "Draft":
        """Of the file as it is, also where EPANET would not take that."""
        return cls(document, list(document.lines))

    def copy(self) -> "Draft":
        added = {section: list(lines) for section, lines in self.added.items()}
        return replace(self, lines=list(self.lines), added=added, new_ids=set(self.new_ids))

    def tokens(self, record: Record) -> list[str]:
        """As the record's line stands now."""
        line = self.lines[record.line - 1].partition(";")[0]
        return [token.strip('"') for token in TOKEN.findall(line)]

    def set(self, record: Record, column: int, token: str) -> None:
        """Replace a value, or give the line one more."""
        line = self.lines[record.line - 1]
        tokens = TOKEN.findall(line.partition(";")[0])
        if column == len(tokens):
            column, token = column - 1, f"{tokens[-1]} {token}"
        self.lines[record.line - 1] = replace_tokens(line, {column: token})

    def replace(self, record: Record, text: str) -> None:
        """Its comment stays."""
        line = self.lines[record.line - 1]
        values = line.partition(";")[0].rstrip()
        self.lines[record.line - 1] = text + line[len(values) :]

    def add_below(self, record: Record, tokens: Iterable[str]) -> None:
        append_after(self.lines, record, [join_tokens(tokens)])

    def drop(self, record: Record) -> None:
        self.lines[record.line - 1] = ";" + self.lines[record.line - 1]

    def add(self, section: str, tokens: Iterable[str], comment: str = "") -> None:
        self.added.setdefault(section, []).append(
            join_tokens(tokens) + f" ;{comment}" * bool(comment)
        )

    def add_pattern(self, name: str, values: Sequence[float]) -> None:
        for first in range(0, len(values), _VALUES_ON_A_LINE):
            on_the_line = values[first : first + _VALUES_ON_A_LINE]
            self.add("PATTERNS", [name, *(f"{value:.15g}" for value in on_the_line)])

    def shorten_pattern_step(self, step: int) -> None:
        """Repeat each multiplier so that the model's patterns mean the same with that step."""
        clock = read_clock(self.document, 0)
        if (repeats := clock.times.pattern_step // step) == 1:
            return
        stated = [record for record in self.document["TIMES"] if time_name(record) == "PATT TIME"]
        for record in stated + self.document["PATTERNS"]:
            self.drop(record)
        self.add("TIMES", ["Pattern", "Timestep", clock_text(step)])
        for name, number in clock.numbers.items():
            self.add_pattern(
                name, [value for value in clock.patterns[number] for _ in range(repeats)]
            )

    def new_id(self, stem: str) -> str:
        """An ID that occurs nowhere in the file."""
        names = (f"{stem}-{number}" for number in count(1))
        name = next(
            name for name in names if name not in self.new_ids and name not in self.document.text
        )
        self.new_ids.add(name)
        return name

    def content(self) -> bytes:
        return as_bytes(self.document, self._all_lines())

    def finished(self) -> Document:
        return replace(self.document, text="".join(self._all_lines()))

    def _all_lines(self) -> list[str]:
        """Added lines end their section. A section that had none comes last."""
        lines, document = list(self.lines), self.document
        ends = [line for line, name in document.headings if name == "END"]
        last = Record(document.name, ends[0] - 1 if ends else len(lines), ())
        for section, added in sorted(self.added.items(), key=lambda own: not document[own[0]]):
            if records := document[section]:
                append_after(lines, records[-1], added)
            else:
                append_after(lines, last, [f"[{section}]", *added])
        return lines
