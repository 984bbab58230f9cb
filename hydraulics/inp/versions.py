"""Notes on what EPANET 2.2 and 2.3 read differently, or not as the author may have meant it."""

from collections.abc import Iterator

from hydraulics.inp.clock import MOST_TOKENS
from hydraulics.inp.controls import Names, is_disabled, read_controls, read_start
from hydraulics.inp.document import is_number
from hydraulics.inp.links import pump_columns
from hydraulics.inp.options import option_name, states_foreign_pressure
from hydraulics.operation import Status

_HIGHEST_LIKELY_SPEED = 5


def notes_on(names: Names) -> Iterator[str]:
    document = names.document
    for cause in differences_in(names):
        yield (
            f"{document.name}: {cause}. jaxwds follows EPANET {names.options.version}, and "
            "validates with it."
        )
    for record in [record for record in document["PATTERNS"] if len(record.tokens) > MOST_TOKENS][
        :1
    ]:
        yield (
            f"{document.name}, line {record.line}: EPANET reads only the first {MOST_TOKENS - 1} "
            f"of the {len(record.tokens) - 1} multipliers on this line, and so does jaxwds. "
            f"Put the rest on a further line that starts with '{record.id}'."
        )
    yield from faulty_controls(names)


def faulty_controls(names: Names) -> Iterator[str]:
    """Those with which a model can be solved, but not designed for."""
    document = names.document
    junctions = {record.id for record in document["JUNCTIONS"]}
    for record in document["CONTROLS"]:
        if (
            is_disabled(record)
            and record.optional(3).upper() == "IF"
            and record.optional(5) in junctions
        ):
            yield (
                f"{document.name}, line {record.line}: jaxwds leaves this disabled control out, "
                "but EPANET 2.3.5 obeys one on a junction's pressure even so. Remove the line."
            )
    yield from _speeds_in_percent(names)


def _speeds_in_percent(names: Names) -> Iterator[str]:
    document = names.document
    pumps = {record.id for record in document["PUMPS"]}
    for record in document["CONTROLS"]:
        pump, speed = record.optional(1), record.optional(2)
        is_speed = pump in pumps and is_number(speed) and not is_disabled(record)
        if is_speed and float(speed) > _HIGHEST_LIKELY_SPEED:
            yield (
                f"{document.name}, line {record.line}: this control runs the pump '{pump}' at "
                f"{speed} times its normal speed, in EPANET as in jaxwds, so heads and energy will "
                f"be absurd. For {speed}%, write {float(speed) / 100:g}."
            )


def differences_in(names: Names) -> Iterator[str]:
    document, options = names.document, names.options
    has_pressures = (
        bool({"PRV", "PSV", "PBV"} & set(names.kinds))
        or bool(document["EMITTERS"] or options.pressure_demand)
        or any(record.optional(3).upper().startswith("PRES") for record in document["RULES"])
        or any(
            record.optional(5) in {j.id for j in document["JUNCTIONS"]}
            for record in document["CONTROLS"][:200]
        )
    )
    stated = [
        record.optional(1).upper()
        for record in document["OPTIONS"]
        if option_name(record) == "Pressure"
    ]
    is_head = stated[-1].startswith(("METER", "FEET")) if stated else options.units.metric
    if has_pressures and states_foreign_pressure(document):
        yield f"EPANET 2.3 takes the pressures to be in {stated[-1]}, and 2.2 does not"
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
    if any(is_number(record.tokens[3]) for record in document["PUMPS"]):
        yield "EPANET 2.3 no longer reads a pump's curve or power as bare numbers"
    elif options.units.metric and any(
        "POWER" in pump_columns(record) for record in document["PUMPS"]
    ):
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
