"""Select pipes or junctions by ID, by pattern and by tag."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from hydraulics import InputError, Network
from hydraulics.errors import did_you_mean
from jaxwds.problems.tables import Table


def select(block: Table, kind: str, network: Network) -> list[str]:
    """The "pipes" or "junctions" of a block: listed IDs, then matches in the model's order."""
    every = network.pipe_ids if kind == "pipes" else network.junction_ids
    one = kind.removesuffix("s")
    known = set(every)
    for key in (kind, "exclude"):
        for name in block.names(key):
            if name not in known:
                raise _unknown_id(block, key, name, every, one, network)
    tags = tags_of(network, "LINK" if kind == "pipes" else "NODE")
    found = []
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
    """The tag of each "NODE" or each "LINK" that has one."""
    records = (record for record in network.document["TAGS"] if record.id.upper() == kind)
    return {record.optional(1): record.optional(2) for record in records}


def place_of(
    table: Table, key: str, name: str, known: Sequence[str], kind: str, network: Network
) -> int:
    """The place among the `known` IDs of one that a key names. Any other is refused."""
    if name not in known:
        raise _unknown_id(table, key, name, known, kind, network)
    return known.index(name)


def _unknown_id(
    table: Table, key: str, name: str, known: Sequence[str], kind: str, network: Network
) -> InputError:
    remedy = " Correct the ID." if kind == "link" else f" Use an ID from [{kind.upper()}S]."
    cause = f"names '{name}', which is not a {kind} of {network.document.name}."
    return table.error(key, cause + (did_you_mean(name, known) or remedy))


def junction_named(table: Table, key: str, name: str, network: Network) -> int:
    return place_of(table, key, name, network.junction_ids, "junction", network)


def by_junction(table: Table, network: Network, unit: float) -> dict[int, float]:
    """The values of a table whose keys are junctions."""
    return {
        junction_named(table, name, name, network): table.number(name) * unit
        for name in table.values
    }
