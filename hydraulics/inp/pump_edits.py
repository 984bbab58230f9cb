"""Change a model's pumps, and how they are run."""

from collections.abc import Collection, Sequence
from itertools import chain

from hydraulics.inp.document import Record
from hydraulics.inp.drafts import Draft, join_tokens
from hydraulics.inp.energy import energy_lines_of, energy_property
from hydraulics.inp.links import pump_values
from hydraulics.inp.options import read_options


def add_pump_beside(draft: Draft, pump: str, twin: str) -> None:
    """Add a copy between the same nodes, with the same status, controls, rules and prices."""
    document = draft.document
    for section, column in (("PUMPS", 0), ("STATUS", 0), ("CONTROLS", 1)):
        for record in document[section]:
            if record.optional(column) == pump:
                draft.add(section, _with(record, column, twin))
    for record in energy_lines_of(document, pump):
        draft.add("ENERGY", _with(record, 1, twin))
    for record in document.rule_actions:
        if record.optional(2) == pump:
            draft.add_below(record, [join_tokens(["AND", *_with(record, 2, twin)[1:]])])


def set_pump_curve(
    draft: Draft, pump: str, curve: Sequence[tuple[float, float]], efficiency: float
) -> None:
    """Give a pump a head curve in SI, and one efficiency in % at every flow."""
    units = read_options(draft.document).units
    head = draft.new_id("head")
    share = draft.new_id("efficiency")
    for flow, lift in curve:
        draft.add("CURVES", [head, f"{flow / units.flow:.12g}", f"{lift / units.length:.12g}"])
    draft.add("CURVES", [share, f"{curve[-1][0] / units.flow:.12g}", f"{efficiency:.12g}"])
    set_pump_keyword(draft, pump, "HEAD", head)
    for record in energy_lines_of(draft.document, pump):
        if energy_property(record) == "EFFICIENCY":
            draft.drop(record)
    draft.add("ENERGY", ["Pump", pump, "Efficiency", share])


def set_pump_keyword(draft: Draft, pump: str, keyword: str, value: str) -> None:
    """Name a pump's HEAD curve, which takes the place of a power, or else its speed pattern."""
    record = next(record for record in draft.document["PUMPS"] if record.id == pump)
    values = pump_values(record)
    if keyword != "HEAD" and not values.keys() & {"HEAD", "POWER"}:
        raise record.error(f"the pump '{pump}' has its curve on its line. Move that to [CURVES].")
    if keyword == "HEAD":
        values.pop("POWER", None)
    values["HEAD" if keyword == "HEAD" else "PATTERN"] = value
    draft.replace(record, [*record.tokens[:3], *chain(*values.items())])


def drop_controls(draft: Draft, links: Collection[str]) -> None:
    """Drop the simple controls on some links, and refuse rules on them."""
    for record in draft.document["CONTROLS"]:
        if record.optional(1) in links:
            draft.drop(record)
    for record in draft.document.rule_actions:
        if record.optional(2) in links:
            raise record.error(
                f"this rule runs '{record.tokens[2]}', whose operation is to be chosen. Remove one "
                "of the two."
            )


def _with(record: Record, column: int, token: str) -> list[str]:
    return [*record.tokens[:column], token, *record.tokens[column + 1 :]]
