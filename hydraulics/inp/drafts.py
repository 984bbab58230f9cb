"""Change a file line by line, and leave every other character as it was."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from hydraulics.inp.clock import clock_text, read_clock, time_name
from hydraulics.inp.document import TOKEN, Document, Record

_VALUES_ON_A_LINE = 12
_LONGEST_COMMENT = 100


@dataclass
class Draft:
    """A file that is being edited. Records stay those of `document`, whatever their lines hold."""

    document: Document
    lines: list[str]
    added: dict[str, list[str]] = field(default_factory=dict)  # by section
    new_ids: set[str] = field(default_factory=set)

    @classmethod
    def verbatim(cls, document: Document) -> "Draft":
        return cls(document, list(document.lines))

    def copy(self) -> "Draft":
        added = {section: list(lines) for section, lines in self.added.items()}
        return replace(self, lines=list(self.lines), added=added, new_ids=set(self.new_ids))

    def tokens(self, record: Record) -> list[str]:
        """The values that the record's line holds now."""
        line = self.lines[record.line - 1].partition(";")[0]
        return [token.strip('"') for token in TOKEN.findall(line)]

    def set(self, record: Record, column: int, token: str) -> None:
        """Replace a value, or give the line one more."""
        line = self.lines[record.line - 1]
        spans = [match.span() for match in TOKEN.finditer(line.partition(";")[0])]
        if column == len(spans):
            start = end = spans[-1][1]
            token = f" {token}"
        else:
            start, end = spans[column]
        self.lines[record.line - 1] = line[:start] + token + line[end:]

    def replace(self, record: Record, tokens: Iterable[str]) -> None:
        """Replace all of a line's values, and keep its comment."""
        line = self.lines[record.line - 1]
        values = line.partition(";")[0].rstrip()
        self.lines[record.line - 1] = join_tokens(tokens) + line[len(values) :]

    def comment(self, record: Record, comment: str) -> None:
        self.lines[record.line - 1] = self._commented(self.lines[record.line - 1], comment)

    def drop(self, *records: Record) -> None:
        """Turn lines into comments."""
        for record in records:
            self.lines[record.line - 1] = ";" + self.lines[record.line - 1]

    def add(self, section: str, tokens: Iterable[str], comment: str = "") -> None:
        self.added.setdefault(section, []).append(self._commented(join_tokens(tokens), comment))

    def add_below(self, record: Record, lines: list[str]) -> None:
        _append(self.lines, record.line, lines)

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
        self.drop(*stated, *self.document["PATTERNS"])
        self.add("TIMES", ["Pattern", "Timestep", clock_text(step)])
        for name, number in clock.numbers.items():
            repeated = [value for value in clock.patterns[number] for _ in range(repeats)]
            self.add_pattern(name, repeated)

    def new_id(self, stem: str) -> str:
        """An ID that occurs nowhere in the file."""
        names = (f"{stem}-{number}" for number in count(1))
        unused = (name for name in names if name not in self.new_ids)
        name = next(name for name in unused if name not in self.document.text)
        self.new_ids.add(name)
        return name

    def finished(self) -> Document:
        """The edited file. Added lines end their section, and a section that had none is last."""
        document = self.document
        lines = list(self.lines)
        ends = [line for line, name in document.headings if name == "END"]
        last_line = ends[0] - 1 if ends else len(lines)
        for section in sorted(self.added, key=lambda section: not document[section]):
            if records := document[section]:
                _append(lines, records[-1].line, self.added[section])
            else:
                _append(lines, last_line, [f"[{section}]", *self.added[section]])
        return replace(document, text="".join(lines))

    def _commented(self, line: str, comment: str) -> str:
        if not comment:
            return line
        text = line.rstrip("\r\n")
        mark = "" if ";" in text else ";"
        plain = " ".join(comment.split())[:_LONGEST_COMMENT]
        writable = plain.encode(self.document.encoding, "replace").decode(self.document.encoding)
        return f"{text} {mark}{writable}{line[len(text) :]}"


def join_tokens(tokens: Iterable[str]) -> str:
    return " " + "\t".join(f'"{token}"' if " " in token else token for token in tokens)


def _append(lines: list[str], number: int, added: list[str]) -> None:
    """Put new lines into the entry of line `number`, so that later lines keep their numbers."""
    newline = "\r\n" if lines[0].endswith("\r\n") else "\n"
    if not lines[number - 1].endswith(("\r", "\n")):
        lines[number - 1] += newline
    lines[number - 1] += "".join(line + newline for line in added)
