"""The [RULES] section."""

from hydraulics.inp.clock import trigger_seconds
from hydraulics.inp.controls import Names
from hydraulics.inp.document import Document, Record, is_number
from hydraulics.operation import UNSET, Command, Premise, Rule, Status

_WORDS = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY", "DISABLED")
_FOLLOWS = {
    "IF": ("RULE",),
    "OR": ("IF",),
    "AND": ("IF", "THEN", "ELSE"),
    "THEN": ("IF",),
    "ELSE": ("THEN",),
    "PRIORITY": ("THEN", "ELSE"),
}
_NODES = ("JUNC", "RESER", "TANK", "NODE")
_LINKS = ("PIPE", "PUMP", "VALVE", "LINK")
_OF_NODES = ("DEMAND", "HEAD", "GRADE", "LEVEL", "PRESSURE", "FILLTIME", "DRAINTIME")
_SYMBOLS = {"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"}
_RELATIONS = ("<>", "<=", ">=", "<", ">", "=", *_SYMBOLS)
_TOLERANCE = 1e-3  # in the file's units


def enabled_rules(document: Document) -> list[list[Record]]:
    """The lines of each rule."""
    rules: list[list[Record]] = []
    for record in document["RULES"]:
        if record.keyword(0, "word of a rule", _WORDS) == "RULE":
            rules.append([])
        elif not rules:
            raise record.error("this line is outside any rule. Put RULE and a name above it.")
        rules[-1].append(record)
    return [lines for lines in rules if all(line.id.upper() != "DISABLED" for line in lines)]


def read_rules(names: Names) -> list[Rule]:
    return [_rule(names, lines) for lines in enabled_rules(names.document)]


def _rule(names: Names, lines: list[Record]) -> Rule:
    clauses: list[list[Premise]] = []
    actions: dict[str, list[Command]] = {"THEN": [], "ELSE": []}
    part = "RULE"
    priority = 0.0
    for record in lines[1:]:
        word = record.keyword(0, "word of a rule", _WORDS)
        if part not in _FOLLOWS.get(word, ()):
            raise record.error(
                f"{word} is out of place. A rule goes RULE, IF, THEN, then perhaps ELSE, PRIORITY."
            )
        part = part if word in ("AND", "OR") else word
        if part == "PRIORITY":
            priority = record.number(1, "priority")
        elif word == "OR":  # which binds tighter than AND
            clauses[-1].append(_premise(names, record))
        elif part == "IF":
            clauses.append([_premise(names, record)])
        elif command := names.command(record, 2, 5):
            # Even for a pump, a rule that gives a number compares settings, not statuses.
            is_setting = is_number(record.tokens[5]) and names.kinds[command.link] != "PIPE"
            actions[part].append(command._replace(status=Status.ACTIVE) if is_setting else command)
        else:  # STATUS IS ACTIVE changes nothing, but keeps weaker rules from the link
            actions[part].append(Command(names.link(record, 2), Status.BLOCKED, UNSET))
    then, otherwise = map(tuple, actions.values())
    return Rule(tuple(map(tuple, clauses)), then, otherwise, priority)


def _premise(names: Names, record: Record) -> Premise:
    subject = record.keyword(1, "subject of a premise", (*_NODES, *_LINKS, "SYSTEM"))
    column = 3 if subject == "SYSTEM" else 4
    relation = record.keyword(column, "relation", _RELATIONS)
    relation = _SYMBOLS.get(relation, relation)
    units = names.options.units

    def compared(quantity: str, index: int, unit: float, datum: float = 0.0) -> Premise:
        value = datum + unit * record.number(column + 1, "value")
        return Premise(quantity, index, relation, value, _TOLERANCE * unit)

    if subject == "SYSTEM":
        quantity = record.keyword(2, "quantity", ("DEMAND", "TIME", "CLOCKTIME"))
        if quantity == "DEMAND":
            return compared("SYSTEM DEMAND", 0, units.flow)
        return Premise(quantity, 0, relation, trigger_seconds(record, 4))
    if subject in _LINKS:
        link = names.link(record, 2)
        quantity = record.keyword(3, "quantity of a link", ("FLOW", "STATUS", "SETTING"))
        if not is_number(record.text(5, "value")):
            status = Status[record.keyword(5, "status", ("OPEN", "CLOSED", "ACTIVE"))]
            return Premise("STATUS", link, relation, status, 0.5)
        if quantity == "STATUS":
            raise record.error("a status is not a number. Write OPEN, CLOSED or ACTIVE.")
        unit = units.flow if quantity == "FLOW" else names.setting_unit(link)
        return compared(quantity, link, unit)
    node = names.node(record, 2)
    quantity = record.keyword(3, "quantity of a node", _OF_NODES)
    if quantity == "DEMAND":
        return compared(quantity, node, units.flow)
    if quantity in ("FILLTIME", "DRAINTIME"):
        return compared(quantity, node, 3600)._replace(tolerance=_TOLERANCE)
    unit = names.options.pressure_unit if quantity == "PRESSURE" else units.length
    datum = names.elevation(node) if quantity in ("LEVEL", "PRESSURE") else 0.0
    return compared("HEAD", node, unit, datum)
