"""Write a document in a form that EPANET accepts."""

import re

from hydraulics.inp.document import Document, Record, is_number
from hydraulics.inp.drafts import Draft
from hydraulics.inp.nodes import node_records


def for_epanet(document: Document) -> bytes:
    """The file's own bytes, but for what would stop EPANET from opening it.

    That is a byte-order mark, UTF-16, bare CR line ends, text above the first section, and map
    entries for nodes or links that do not exist. The last two become comments.
    """
    return as_bytes(draft_for_epanet(document))


def draft_for_epanet(document: Document) -> Draft:
    draft = Draft.verbatim(document)
    stray = [record for record in document["TITLE"] if record.line < document.headings[0][0]]
    draft.drop(*stray, *orphans_in(document))
    for record in document["PUMPS"]:
        # EPANET 2.2 opens a bare number, which is the old form of a power, but loses it.
        if is_number(record.tokens[3]) and len(record.tokens) == 4:
            draft.set(record, 3, f"POWER {record.tokens[3]}")
    return draft


def as_bytes(draft: Draft) -> bytes:
    text = draft.finished().text
    if "\n" not in draft.document.text:
        text = re.sub(r"\r(?![\r\n])", "\r\n", text)
    return id_bytes(draft.document, text.replace("\f", " ").replace("\0", " "))


def id_bytes(document: Document, name: str) -> bytes:
    """Encode an ID as `for_epanet` does."""
    return name.encode("utf-8" if document.encoding.startswith("utf") else document.encoding)


def orphans_in(document: Document) -> list[Record]:
    """The map's entries for nodes and links that do not exist."""
    nodes = {record.id for record in node_records(document)}
    links = {record.id for record in document.links}
    orphans = [record for record in document["COORDINATES"] if record.id not in nodes]
    return orphans + [record for record in document["VERTICES"] if record.id not in links]
