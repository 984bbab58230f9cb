"""Select pipes or junctions by ID, by pattern and by tag."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from hydraulics import Network
from hydraulics.errors import did_you_mean
from jaxwds.problems.tables import Table


def select(block: Table, kind: str, network: Network) -> list[str]:
    """`kind` is pipes or junctions. Listed IDs come first, then matches in the model's order."""
    every, tagged = (
        (network.pipe_ids, "LINK") if kind == "pipes" else (network.junction_ids, "NODE")
    )
    known = set(every)
    one = kind.removesuffix("s")
    for key in (kind, "exclude"):
        for name in block.names(key):
            if name not in known:
                hint = did_you_mean(name, every) or f" Use an ID from [{kind.upper()}]."
                raise block.error(
                    key, f"names '{name}', which is not a {one} of {network.document.name}.{hint}"
                )
    tags, found = tags_of(network, tagged), []
    for key, matches in (("pattern", fnmatchcase), ("tag", lambda own, tag: tags.get(own) == tag)):
        for wanted in block.names(key):
            if not (matching := [name for name in every if matches(name, wanted)]):
                raise block.error(
                    key, f"is '{wanted}', which no {one} matches. Correct it; letter case counts."
                )
            found += matching
    listed = block.names(kind)
    excluded = set(block.names("exclude"))
    matched = list(dict.fromkeys(listed + found))[len(set(listed)) :]
    if not (selected := [name for name in listed + matched if name not in excluded]):
        raise block.error(kind, f"selects nothing. Give {kind}, pattern or tag.")
    return selected


def tags_of(network: Network, kind: str) -> dict[str, str]:
    """Of each NODE or each LINK that has one."""
    records = (record for record in network.document["TAGS"] if record.id.upper() == kind)
    return {record.optional(1): record.optional(2) for record in records}


def place_of(
    table: Table, key: str, name: str, known: Sequence[str], kind: str, network: Network
) -> int:
    if name not in known:
        hint = did_you_mean(name, known) or f" Use an ID from [{kind.upper()}S]." * (kind != "link")
        raise table.error(
            key,
            f"names '{name}', which is not a {kind} of {network.document.name}."
            + (hint or " Correct the ID."),
        )
    return known.index(name)


def junction_named(table: Table, key: str, name: str, network: Network) -> int:
    return place_of(table, key, name, network.junction_ids, "junction", network)


def by_junction(table: Table, network: Network, unit: float) -> dict[int, float]:
    """The values of a table whose keys are junctions."""
    return {
        junction_named(table, name, name, network): table.number(name) * unit
        for name in table.values
    }
