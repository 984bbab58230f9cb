"""Change pipes in the text of an .inp file, and leave every other character as it was."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from hydraulics.inp.clock import clock_text, read_clock, time_name
from hydraulics.inp.document import TOKEN, Document, Record, keyword_of
from hydraulics.inp.links import pipe_status, pump_columns
from hydraulics.inp.nodes import source_records
from hydraulics.inp.options import option_name
from hydraulics.network import Network

_DIAMETER, _ROUGHNESS = 4, 5
_LONGEST_COMMENT = 100


@dataclass(frozen=True)
class PipeEdit:
    """New values in SI for a pipe or, with `new_id`, for a new pipe laid beside it."""

    pipe: str
    diameter: float | None = None
    roughness: float | None = None
    new_id: str | None = None
    close: bool = False
    open: bool = False  # one that no control names
    ends_leaks: bool = False
    comment: str = ""


def edit_pipes(
    network: Network, edits: Sequence[PipeEdit], document: Document | None = None
) -> Document:
    """The network's own document with the edits, or another that has its pipes and units."""
    document = document or network.document
    units = network.units
    lines = list(document.lines)
    records = {record.id: record for record in document["PIPES"]}
    added, closed = [], set[str]()
    for edit in edits:
        record, values = records[edit.pipe], {}
        for column, value, unit in (
            (_DIAMETER, edit.diameter, units.diameter),
            (_ROUGHNESS, edit.roughness, units.roughness(network.head_loss)),
        ):
            if value is not None and float(text := f"{value / unit:.12g}") != float(
                record.tokens[column]
            ):
                values[column] = text
        if edit.new_id is not None:
            tokens = [values.get(column, token) for column, token in enumerate(record.tokens[:6])]
            status = "CV" if pipe_status(record) == "CV" else "Open"
            added.append(
                _commented(
                    join_tokens([edit.new_id, *tokens[1:], "0", status]), edit.comment, document
                )
            )
            continue
        if edit.close:
            closed.add(edit.pipe)
            last = len(record.tokens) - 1
            if keyword_of(record.tokens[last], ("OPEN", "CLOSED", "CV")):
                values[last] = "Closed"
            else:
                values[last] = (
                    values.get(last, record.tokens[last]) + " 0" * (last == _ROUGHNESS) + " Closed"
                )
        if edit.open and keyword_of(record.tokens[-1], ("CLOSED",)):
            values[len(record.tokens) - 1] = "Open"
        line = replace_tokens(lines[record.line - 1], values)
        lines[record.line - 1] = _commented(line, edit.comment, document)
    _keep_closed(document, lines, closed)
    tight = {edit.pipe for edit in edits if edit.ends_leaks}
    for record in document["LEAKAGE"]:
        if record.id in tight:
            lines[record.line - 1] = ";" + lines[record.line - 1]
    if added:
        append_after(lines, document["PIPES"][-1], added)
    edited = replace(document, text="".join(lines))
    has_ranges = any(len(record.tokens) > 2 for record in document["STATUS"])
    if has_ranges:  # which may take in a closed or a new pipe
        new = [
            edit.new_id for edit in edits if edit.new_id and pipe_status(records[edit.pipe]) != "CV"
        ]
        edited = set_statuses(
            edited, dict.fromkeys(new, "Open") | dict.fromkeys(sorted(closed), "Closed")
        )
    listed = {record.id for record in document["STATUS"]}
    opened = [edit.pipe for edit in edits if edit.open and (has_ranges or edit.pipe in listed)]
    return set_statuses(edited, dict.fromkeys(opened, "Open")) if opened else edited


def _keep_closed(document: Document, lines: list[str], pipes: set[str]) -> None:
    """Whatever would set their status now closes them."""
    actions, is_action = [], False
    for record in document["RULES"]:
        word = keyword_of(record.id, ("THEN", "ELSE", "AND"))
        is_action = is_action if word == "AND" else word is not None
        actions += [record] * is_action
    statuses = [record for record in document["STATUS"] if len(record.tokens) == 2]
    for records, link, status in ((statuses, 0, 1), (document["CONTROLS"], 1, 2), (actions, 2, 5)):
        for record in records:
            if record.optional(link) in pipes and record.optional(status):
                words = {status: "CLOSED"} | ({3: "STATUS"} if records is actions else {})
                lines[record.line - 1] = replace_tokens(lines[record.line - 1], words)


def _commented(line: str, comment: str, document: Document) -> str:
    if not comment:
        return line
    text = line.rstrip("\r\n")
    plain = " ".join(comment.split())[:_LONGEST_COMMENT]
    writable = plain.encode(document.encoding, "replace").decode(document.encoding)
    return f"{text} {';' * (';' not in text)}{writable}{line[len(text) :]}"


def replace_tokens(line: str, values: dict[int, str]) -> str:
    spans = [match.span() for match in TOKEN.finditer(line.partition(";")[0])]
    for column in sorted(values, reverse=True):
        line = line[: spans[column][0]] + values[column] + line[spans[column][1] :]
    return line


def join_tokens(tokens: Iterable[str]) -> str:
    return " " + "\t".join(f'"{token}"' if " " in token else token for token in tokens)


def append_after(lines: list[str], record: Record, added: list[str]) -> None:
    newline = "\r\n" if lines[0].endswith("\r\n") else "\n"
    line = lines[record.line - 1]
    ended = line if line.endswith(("\r", "\n")) else line + newline
    lines[record.line - 1] = ended + "".join(new + newline for new in added)


def set_statuses(document: Document, statuses: dict[str, str]) -> Document:
    """Give links an entry in [STATUS]: OPEN, CLOSED or a setting."""
    lines = list(document.lines)
    missing = dict(statuses)
    has_ranges = any(len(record.tokens) > 2 for record in document["STATUS"])
    for record in [] if has_ranges else document["STATUS"]:
        if record.id in statuses:
            lines[record.line - 1] = replace_tokens(
                lines[record.line - 1], {1: statuses[record.id]}
            )
            missing.pop(record.id, None)
    if missing:  # EPANET wants [STATUS] below the links, and takes the last entry
        above = document["PIPES"] + document["PUMPS"] + document["VALVES"]
        last_link = max(above + document["STATUS"] * has_ranges, key=lambda record: record.line)
        append_after(
            lines, last_link, ["[STATUS]", *(join_tokens(entry) for entry in missing.items())]
        )
    return replace(document, text="".join(lines))


def hold_statuses(document: Document, statuses: dict[str, str]) -> Document:
    """`set_statuses`, without the controls and speed patterns that would change those links."""
    lines = list(document.lines)
    for record in document["CONTROLS"]:
        if record.optional(1) in statuses:
            lines[record.line - 1] = ";" + lines[record.line - 1]
    _drop_speed_patterns((record for record in document["PUMPS"] if record.id in statuses), lines)
    return set_statuses(replace(document, text="".join(lines)), statuses)


def standing_at(document: Document, seconds: int) -> Document:
    """The model with its patterns moved on, and with no control but those on junctions."""
    lines, junctions = list(document.lines), {record.id for record in document["JUNCTIONS"]}
    on_time_or_level = [
        record
        for record in document["CONTROLS"]
        if not (keyword_of(record.optional(3), ("IF",)) and record.optional(5) in junctions)
    ]
    starts = [record for record in document["TIMES"] if time_name(record) == "PATT STAR"]
    for record in on_time_or_level + document["RULES"] + starts:
        lines[record.line - 1] = ";" + lines[record.line - 1]
    _drop_speed_patterns(document["PUMPS"], lines)
    start = clock_text(read_clock(document, 0).times.pattern_start + seconds)
    append_after(lines, document["JUNCTIONS"][-1], ["[TIMES]", f" Pattern Start {start}"])
    return replace(document, text="".join(lines))


def _drop_speed_patterns(pumps: Iterable[Record], lines: list[str]) -> None:
    for record in pumps:
        if column := pump_columns(record).get("PATT"):
            lines[record.line - 1] = replace_tokens(
                lines[record.line - 1], {column - 1: "", column: ""}
            )


def demand_driven(document: Document) -> Document:
    """The model with every demand met in full, whatever the pressure."""
    lines = list(document.lines)
    for record in document["OPTIONS"]:
        if option_name(record) == "Model":
            lines[record.line - 1] = replace_tokens(lines[record.line - 1], {2: "DDA"})
    return replace(document, text="".join(lines))


def set_levels(document: Document, levels: dict[str, float]) -> Document:
    """Give tanks another initial level, in the file's unit."""
    lines = list(document.lines)
    for record in source_records(document):
        if record.id in levels:
            lines[record.line - 1] = replace_tokens(
                lines[record.line - 1], {2: repr(levels[record.id])}
            )
    return replace(document, text="".join(lines))
