"""Notes on what EPANET 2.2 and 2.3 read differently, or not as the author may have meant it."""

from collections.abc import Iterator

from hydraulics.inp.clock import MOST_TOKENS
from hydraulics.inp.controls import Names, is_disabled, is_on_a_junction, read_controls, read_start
from hydraulics.inp.document import is_number
from hydraulics.inp.links import pump_columns
from hydraulics.inp.options import option_words, states_foreign_pressure
from hydraulics.operation import Status

_HIGHEST_LIKELY_SPEED = 5


def notes_on(names: Names) -> Iterator[str]:
    document = names.document
    for cause in differences_in(names):
        yield (
            f"{document.name}: {cause}. jaxwds follows EPANET {names.options.version}, and "
            "validates with it."
        )
    if overlong := [one for one in document["PATTERNS"] if len(one.tokens) > MOST_TOKENS]:
        record = overlong[0]
        yield (
            f"{document.name}, line {record.line}: EPANET reads only the first {MOST_TOKENS - 1} "
            f"of the {len(record.tokens) - 1} multipliers on this line, and so does jaxwds. "
            f"Put the rest on a further line that starts with '{record.id}'."
        )
    yield from faulty_controls(names)


def faulty_controls(names: Names) -> Iterator[str]:
    """Notes on controls with which a model can be solved, but not designed for."""
    document = names.document
    pumps = {record.id for record in document["PUMPS"]}
    for record in document["CONTROLS"]:
        if is_disabled(record) and is_on_a_junction(document, record):
            yield (
                f"{document.name}, line {record.line}: jaxwds leaves this disabled control out, "
                "but EPANET 2.3.5 obeys one on a junction's pressure even so. Remove the line."
            )
        pump = record.optional(1)
        speed = record.optional(2)
        is_speed = pump in pumps and is_number(speed) and not is_disabled(record)
        if is_speed and float(speed) > _HIGHEST_LIKELY_SPEED:
            yield (
                f"{document.name}, line {record.line}: this control runs the pump '{pump}' at "
                f"{speed} times its normal speed, in EPANET as in jaxwds, so heads and energy will "
                f"be absurd. For {speed}%, write {float(speed) / 100:g}."
            )


def differences_in(names: Names) -> Iterator[str]:
    """What EPANET 2.2 and 2.3 read differently in this model."""
    document = names.document
    options = names.options
    has_pressures = (
        bool({"PRV", "PSV", "PBV"} & set(names.kinds))
        or bool(document["EMITTERS"] or options.pressure_demand)
        or any(record.optional(3).upper().startswith("PRES") for record in document["RULES"])
        or any(is_on_a_junction(document, record) for record in document["CONTROLS"])
    )
    unit = option_words(document).get("Pressure")
    is_head = options.units.metric if unit is None else unit.startswith(("METER", "FEET"))
    if has_pressures and states_foreign_pressure(document):
        yield f"EPANET 2.3 takes the pressures to be in {unit}, and 2.2 does not"
    elif has_pressures and is_head and options.specific_gravity != 1:
        yield (
            "with this specific gravity, EPANET 2.2 takes a metre of pressure as one of water, "
            "and 2.3 as one of the fluid"
        )
    if pumps := _standby_pumps(names):
        yield (
            f"EPANET 2.3 lets a control on pressure start the pump '{pumps[0]}', and 2.2 does not "
            "unless [STATUS] gives it a speed of 0 in place of CLOSED"
        )
    has_power = any("POWER" in pump_columns(record) for record in document["PUMPS"])
    if any(is_number(record.tokens[3]) for record in document["PUMPS"]):
        yield "EPANET 2.3 no longer reads a pump's curve or power as bare numbers"
    elif options.units.metric and has_power:
        yield "EPANET 2.3.5 converts a pump's power in kW twice, and 2.2 does not"


def _standby_pumps(names: Names) -> list[str]:
    """The pumps that start closed, and that a control on a junction gives the speed they have."""
    document = names.document
    if not (document["STATUS"] and document["CONTROLS"] and document["PUMPS"]):
        return []
    start = read_start(names)
    first = len(document["PIPES"])
    return [
        document["PUMPS"][link - first].id
        for (link, status, speed), _, _, node in read_controls(names)
        if names.kinds[link] == "PUMP" and 0 <= node < len(document["JUNCTIONS"])
        if (start[link].status, status, start[link].setting) == (Status.CLOSED, Status.OPEN, speed)
    ]
