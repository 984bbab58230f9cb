"""What a model says that bears on the age of its water."""

import math

import numpy as np
from jaxtyping import Float

from hydraulics.inp.document import Record, keyword_of
from hydraulics.inp.nodes import source_records
from hydraulics.inp.options import option_words
from hydraulics.network import Network

_LEAST_VOLUME, _CURVE = 6, 7  # columns of a tank


def first_ages(network: Network) -> Float[np.ndarray, " nodes"]:
    """The water's age in hours at the start, which [QUALITY] holds only in a model of age."""
    document = network.document
    ages = np.zeros(len(network.node_ids))
    if not option_words(document).get("Quality", "").startswith("AGE"):
        return ages
    number = {name: node for node, name in enumerate(network.node_ids)}
    for line in document["QUALITY"]:
        if len(line.tokens) == 2 and line.id in number:
            ages[number[line.id]] = line.not_negative(1, "age")
        elif len(line.tokens) > 2:
            ages[[_is_in_range(name, line) for name in number]] = line.not_negative(2, "age")
    return ages


def _is_in_range(name: str, line: Record) -> bool:
    """Whether an ID lies between the line's two: as numbers if both are, and else as text."""
    first, last = line.tokens[:2]
    if first.isdecimal() and last.isdecimal():
        return name.isdecimal() and int(first) <= int(name) <= int(last)
    return first <= name <= last


def dead_volumes(network: Network) -> Float[np.ndarray, " tanks"]:
    """The m³ that each tank holds beyond its area times its level, by its minimum volume."""
    records = source_records(network.document)
    unit = network.units.length
    volumes = np.zeros(len(network.tanks))
    for place, tank in enumerate(network.tanks):
        record = records[tank.source]
        least = record.number(_LEAST_VOLUME, "minimum volume", 0.0) * unit**3
        if least > 0 and record.optional(_CURVE) in ("", "*"):
            area = math.pi / 4 * (record.number(5, "diameter") * unit) ** 2
            volumes[place] = least - area * tank.lowest
    return volumes


def other_mixing(network: Network) -> list[Record]:
    """The lines of tanks that do not mix fully."""
    lines = network.document["MIXING"]
    return [one for one in lines if one.optional(1) and not keyword_of(one.tokens[1], ("MIX",))]


def refuse_other_mixing(network: Network) -> None:
    for record in other_mixing(network):
        raise record.error(
            f"the tank '{record.id}' mixes as {record.tokens[1]}, and water age is only worked "
            "out for tanks that mix fully. Write MIXED, or do without the age."
        )
