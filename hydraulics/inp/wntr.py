"""To and from WNTR's models, refusing by name what the other side cannot hold."""

import logging
import math
import tempfile
import warnings
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from hydraulics.errors import InputError
from hydraulics.inp.document import Document, keyword_of
from hydraulics.inp.normalising import normalised
from hydraulics.inp.options import read_options
from hydraulics.inp.rules import enabled_rules
from hydraulics.text import read_text

_OWN_PRESSURES = ("minimum_pressure", "required_pressure", "pressure_exponent")


def document_of(model: Any) -> Document:
    from wntr.epanet.io import InpFile  # slow to import

    _refuse_what_epanet_lacks(model)
    logger = logging.getLogger("wntr.epanet.io")
    complaints = BufferingHandler(10**6)
    logger.addHandler(complaints)
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.inp")
            InpFile().write(str(path), model, units=model.options.hydraulic.inpfile_units)
            text, encoding = read_text(path)
    except (ValueError, RuntimeError, AttributeError, AssertionError, TypeError) as error:
        raise InputError(
            f"WNTR cannot write this model for EPANET ({error}). Correct that."
        ) from None
    finally:
        logger.removeHandler(complaints)
    for complaint in complaints.buffer:
        if complaint.levelno >= logging.WARNING and "control" in complaint.getMessage().lower():
            raise InputError(
                f"WNTR model: {complaint.getMessage()}. Give EPANET's kinds of control only."
            )
    # The header holds the time of writing, which would make equal models differ.
    return Document("WNTR model", text[text.index("[TITLE]") :], encoding)


def model_of(document: Document) -> Any:
    from wntr.network import WaterNetworkModel  # slow to import

    _refuse_what_wntr_lacks(document)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Changing the headloss formula")
        path = Path(folder, "design.inp")
        path.write_text(normalised(document), "utf-8")
        try:
            return WaterNetworkModel(str(path))
        except Exception as error:  # WNTR's reader raises all kinds
            raise InputError(
                f"{document.name}: WNTR cannot read this model ({' '.join(str(error).split())}). "
                "Export the design as an .inp file instead."
            ) from None


def _refuse_what_epanet_lacks(model: Any) -> None:
    for name, node in model.nodes():
        if getattr(node, "_leak", False):
            emitter = node.leak_discharge_coeff * node.leak_area * math.sqrt(2 * 9.81)
            raise InputError(
                f"WNTR model: node '{name}' has a leak from add_leak, which only WNTR's own "
                f"simulator knows. Remove it, and set emitter_coefficient = {emitter:.4g} instead."
            )
    options = model.options.hydraulic
    if options.demand_model not in ("PDA", "PDD"):
        return
    for name, junction in model.junctions():
        for key in _OWN_PRESSURES:
            if getattr(junction, key, None) not in (None, getattr(options, key)):
                raise InputError(
                    f"WNTR model: junction '{name}' has a {key} of its own, and EPANET has one "
                    "for all. Set it in options.hydraulic instead."
                )


def _refuse_what_wntr_lacks(document: Document) -> None:
    remedy = "which WNTR does not know. Export the design as an .inp file for EPANET instead."
    for record in document["LEAKAGE"]:
        if record.number(1, "leak area") or record.number(2, "leak expansion", 0.0):
            raise record.error(f"pipe '{record.id}' has leakage, {remedy}")
    for record in document["VALVES"]:
        if keyword_of(record.tokens[4], ("PCV",)):
            raise record.error(f"valve '{record.id}' is a PCV, {remedy}")
    for name, *lines in enabled_rules(document):
        for record in lines:
            is_system = keyword_of(record.optional(1), ("SYSTEM",))
            if is_system and keyword_of(record.optional(2), ("DEMAND",)):
                raise record.error(
                    f"rule '{name.optional(1)}' looks at the system's demand, {remedy}"
                )
    if document["EMITTERS"] and not read_options(document).emitters_reverse:
        raise document["EMITTERS"][0].error(f"these emitters allow no backflow, {remedy}")
