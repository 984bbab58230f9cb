"""Change the pipes, statuses, levels and demand model in the text of an .inp file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hydraulics.inp.clock import clock_text, read_clock, time_name
from hydraulics.inp.controls import is_on_a_junction
from hydraulics.inp.document import Document, Record, keyword_of
from hydraulics.inp.drafts import Draft, join_tokens
from hydraulics.inp.links import PIPE_STATUSES, pipe_status, pump_columns
from hydraulics.inp.nodes import source_records
from hydraulics.inp.options import option_name
from hydraulics.network import Network

_DIAMETER, _ROUGHNESS, _MINOR_LOSS = 4, 5, 6  # columns of a pipe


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
    """Make the edits in the network's own file, or in another that has its pipes and units."""
    document = document or network.document
    draft = Draft.verbatim(document)
    records = {record.id: record for record in document["PIPES"]}
    has_ranges = _has_status_ranges(document)  # which may take in a closed or a new pipe
    listed = {record.id for record in document["STATUS"]}
    statuses = {}
    for edit in edits:
        record = records[edit.pipe]
        values = _new_values(network, record, edit)
        if edit.new_id is not None:
            tokens = [values.get(column, record.tokens[column]) for column in range(1, _MINOR_LOSS)]
            status = "CV" if pipe_status(record) == "CV" else "Open"
            draft.add("PIPES", [edit.new_id, *tokens, "0", status], edit.comment)
            if has_ranges and status == "Open":
                statuses[edit.new_id] = status
            continue
        for column, text in values.items():
            draft.set(record, column, text)
        if edit.close:
            _close_pipe(draft, record)
            if has_ranges:
                statuses[edit.pipe] = "Closed"
        if edit.open and keyword_of(record.tokens[-1], ("CLOSED",)):
            draft.set(record, len(record.tokens) - 1, "Open")
        if edit.open and (has_ranges or edit.pipe in listed):
            statuses[edit.pipe] = "Open"
        draft.comment(record, edit.comment)
    _keep_closed(draft, {edit.pipe for edit in edits if edit.close})
    tight = {edit.pipe for edit in edits if edit.ends_leaks}
    draft.drop(*(record for record in document["LEAKAGE"] if record.id in tight))
    return set_statuses(draft.finished(), statuses) if statuses else draft.finished()


def _new_values(network: Network, pipe: Record, edit: PipeEdit) -> dict[int, str]:
    """The text of each column that the edit changes."""
    values = {}
    for column, value, unit in (
        (_DIAMETER, edit.diameter, network.units.diameter),
        (_ROUGHNESS, edit.roughness, network.units.roughness(network.head_loss)),
    ):
        if value is not None:
            text = f"{value / unit:.12g}"
            if float(text) != float(pipe.tokens[column]):
                values[column] = text
    return values


def _close_pipe(draft: Draft, pipe: Record) -> None:
    columns = len(pipe.tokens)
    if keyword_of(pipe.tokens[-1], PIPE_STATUSES):
        draft.set(pipe, columns - 1, "Closed")
    else:
        draft.set(pipe, columns, "0 Closed" if columns == _MINOR_LOSS else "Closed")


def _keep_closed(draft: Draft, pipes: set[str]) -> None:
    """Make whatever sets the status of these pipes close them."""
    for record in draft.document["STATUS"]:
        if record.id in pipes and len(record.tokens) == 2:
            draft.set(record, 1, "CLOSED")
    for record in draft.document["CONTROLS"]:
        if record.optional(1) in pipes and record.optional(2):
            draft.set(record, 2, "CLOSED")
    for record in draft.document.rule_actions:
        if record.optional(2) in pipes and record.optional(5):
            draft.set(record, 3, "STATUS")
            draft.set(record, 5, "CLOSED")


def _has_status_ranges(document: Document) -> bool:
    return any(len(record.tokens) > 2 for record in document["STATUS"])


def set_statuses(document: Document, statuses: dict[str, str]) -> Document:
    """Give links an entry in [STATUS]: OPEN, CLOSED or a setting."""
    draft = Draft.verbatim(document)
    missing = dict(statuses)
    above = document.links  # EPANET wants [STATUS] below the links, and takes the last entry
    if _has_status_ranges(document):
        above = above + document["STATUS"]
    else:
        for record in document["STATUS"]:
            if record.id in statuses:
                draft.set(record, 1, statuses[record.id])
                missing.pop(record.id, None)
    if missing:
        last = max(above, key=lambda record: record.line)
        draft.add_below(last, ["[STATUS]", *map(join_tokens, missing.items())])
    return draft.finished()


def hold_statuses(document: Document, statuses: dict[str, str]) -> Document:
    """Set statuses, and drop the controls and speed patterns that would change those links."""
    draft = Draft.verbatim(document)
    draft.drop(*(record for record in document["CONTROLS"] if record.optional(1) in statuses))
    _drop_speed_patterns(draft, (record for record in document["PUMPS"] if record.id in statuses))
    return set_statuses(draft.finished(), statuses)


def standing_at(document: Document, seconds: int) -> Document:
    """The model with its patterns moved on, and with no control but those on junctions."""
    draft = Draft.verbatim(document)
    draft.drop(*(one for one in document["CONTROLS"] if not is_on_a_junction(document, one)))
    draft.drop(*document["RULES"])
    draft.drop(*(record for record in document["TIMES"] if time_name(record) == "PATT STAR"))
    _drop_speed_patterns(draft, document["PUMPS"])
    start = read_clock(document, 0).times.pattern_start + seconds
    draft.add("TIMES", ["Pattern", "Start", clock_text(start)])
    return draft.finished()


def _drop_speed_patterns(draft: Draft, pumps: Iterable[Record]) -> None:
    for record in pumps:
        if column := pump_columns(record).get("PATTERN"):
            draft.set(record, column, "")
            draft.set(record, column - 1, "")


def demand_driven(document: Document) -> Document:
    """The model with every demand met in full, whatever the pressure."""
    draft = Draft.verbatim(document)
    for record in document["OPTIONS"]:
        if option_name(record) == "Model":
            draft.set(record, 2, "DDA")
    return draft.finished()


def set_levels(document: Document, levels: dict[str, float]) -> Document:
    """Give tanks another initial level, in the file's unit."""
    draft = Draft.verbatim(document)
    for record in source_records(document):
        if record.id in levels:
            draft.set(record, 2, repr(levels[record.id]))
    return draft.finished()
