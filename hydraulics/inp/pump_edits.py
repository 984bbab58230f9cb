"""Change a model's pumps, and how they are run."""

from collections.abc import Collection

from hydraulics.inp.document import Record, keyword_of
from hydraulics.inp.drafts import Draft
from hydraulics.inp.editing import join_tokens
from hydraulics.inp.energy import energy_property, energy_subject
from hydraulics.inp.links import pump_columns
from hydraulics.inp.options import read_options
from hydraulics.planning.curves import Points

_KEYWORDS = {"PATT": "PATTERN"}


def add_pump_beside(draft: Draft, pump: str, twin: str) -> None:
    """A copy between the same nodes, with the same status, controls, rules and prices."""
    document = draft.document
    for section, column in (("PUMPS", 0), ("STATUS", 0), ("CONTROLS", 1), ("ENERGY", 1)):
        for record in document[section]:
            is_of_pump = section != "ENERGY" or energy_subject(record) == "PUMP"
            if record.optional(column) == pump and is_of_pump:
                draft.add(section, _with(record, column, twin))
    for record in rule_actions(draft):
        if record.optional(2) == pump:
            draft.add_below(record, ["AND", *_with(record, 2, twin)[1:]])


def set_pump_curve(draft: Draft, pump: str, curve: Points, efficiency: float) -> None:
    """Give it a head curve in SI, and one efficiency in % at every flow."""
    units = read_options(draft.document).units
    head, share = draft.new_id("head"), draft.new_id("efficiency")
    for flow, lift in curve:
        draft.add("CURVES", [head, f"{flow / units.flow:.12g}", f"{lift / units.length:.12g}"])
    draft.add("CURVES", [share, f"{curve[-1][0] / units.flow:.12g}", f"{efficiency:.12g}"])
    set_pump_keyword(draft, pump, "HEAD", head)
    for record in draft.document["ENERGY"]:
        is_of_pump = energy_subject(record) == "PUMP" and record.optional(1) == pump
        if is_of_pump and energy_property(record) == "EFFICIENCY":
            draft.drop(record)
    draft.add("ENERGY", ["Pump", pump, "Efficiency", share])


def set_pump_keyword(draft: Draft, pump: str, keyword: str, value: str) -> None:
    """Set its HEAD or its PATT. A head curve takes the place of a power."""
    record = next(record for record in draft.document["PUMPS"] if record.id == pump)
    values = {key: record.tokens[column] for key, column in pump_columns(record).items()}
    if keyword != "HEAD" and not values.keys() & {"HEAD", "POWER"}:
        raise record.error(f"the pump '{pump}' has its curve on its line. Move that to [CURVES].")
    values = {key: old for key, old in values.items() if (key, keyword) != ("POWER", "HEAD")}
    pairs = (values | {keyword: value}).items()
    words = [word for key, given in pairs for word in (_KEYWORDS.get(key, key), given)]
    draft.replace(record, join_tokens([*record.tokens[:3], *words]))


def drop_controls(draft: Draft, links: Collection[str]) -> None:
    """Simple controls become comments. Rules on those links are refused."""
    for record in draft.document["CONTROLS"]:
        if record.optional(1) in links:
            draft.drop(record)
    for record in rule_actions(draft):
        if record.optional(2) in links:
            raise record.error(
                f"this rule runs '{record.tokens[2]}', whose operation is to be chosen. Remove one "
                "of the two."
            )


def rule_actions(draft: Draft) -> list[Record]:
    actions, is_action = [], False
    for record in draft.document["RULES"]:
        word = keyword_of(record.id, ("THEN", "ELSE", "AND"))
        is_action = is_action if word == "AND" else word is not None
        actions += [record] * is_action
    return actions


def _with(record: Record, column: int, token: str) -> list[str]:
    return [*record.tokens[:column], token, *record.tokens[column + 1 :]]
