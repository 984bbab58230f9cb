"""The [OPTIONS] that bear on a steady state."""

from dataclasses import dataclass

from hydraulics.errors import did_you_mean
from hydraulics.inp.document import Document, Record, keyword_of
from hydraulics.network import PressureDemand
from hydraulics.units import FLOW_UNITS, PRESSURE_UNITS, WATER_VISCOSITY, Units

# Options are matched on the same leading letters as in EPANET.
_STEMS = {
    "UNIT": "Units", "HEADL": "Headloss", "PRES": "Pressure", "VISC": "Viscosity",
    "SPEC": "Specific", "PATT": "Pattern", "DEMA": "Demand", "HYDR": "Hydraulics",
    "QUAL": "Quality", "DIFF": "Diffusivity", "TRIAL": "Trials", "ACCU": "Accuracy",
    "UNBA": "Unbalanced", "EMIT": "Emitter", "TOLER": "Tolerance", "MAP": "Map",
    "CHECKFREQ": "Checkfreq", "MAXCHECK": "Maxcheck", "DAMPLIMIT": "Damplimit",
    "HEADERROR": "Headerror", "FLOWCHANGE": "Flowchange", "MINI": "Minimum", "REQ": "Required",
    "BACK": "Backflow", "SEGM": "Segments", "VERI": "Verify", "HTOL": "Htol", "QTOL": "Qtol",
    "RQTOL": "Rqtol",
}  # fmt: skip


@dataclass(frozen=True)
class Options:
    units: Units
    head_loss: str
    viscosity: float  # m²/s
    pressure_unit: float  # metres of head in one unit of a valve's setting
    specific_gravity: float
    default_pattern: str
    demand_multiplier: float
    version: str  # of the EPANET that is followed
    pressure_demand: PressureDemand | None
    emitter_exponent: float
    emitters_reverse: bool

    @property
    def emitter_unit(self) -> float:
        """Metres of head in the unit of an emitter's pressure: in 2.3, the metre or the psi."""
        if self.version == "2.2":
            return self.pressure_unit
        name = "METERS" if self.units.metric else "PSI"
        return _pressure_unit(name, self.specific_gravity, "2.3")


def option_name(record: Record) -> str:
    """The option that a record of [OPTIONS] sets."""
    stem = keyword_of(record.id, _STEMS)
    if stem is None:
        hint = did_you_mean(record.id, _STEMS.values()) or " Correct or remove it."
        raise record.error(f"'{record.id}' is not an EPANET option.{hint}")
    second = keyword_of(record.optional(1), ("MODEL", "EXP"))
    if stem == "EMIT" and keyword_of(record.optional(1), ("BACK",)):
        return "Backflow"
    if second and stem in ("DEMA", "PRES"):
        return "Model" if second == "MODEL" else "Exponent"
    return _STEMS[stem]


def option_words(document: Document) -> dict[str, str]:
    """The word that follows the name of each option, in capitals."""
    return {option_name(record): record.optional(1).upper() for record in document["OPTIONS"]}


def read_options(document: Document) -> Options:
    given = {
        option_name(record): record for record in document["OPTIONS"] if len(record.tokens) > 1
    }

    def choice(name: str, default: str, *keywords: str) -> str:
        return given[name].keyword(1, f"{name} option", keywords) if name in given else default

    def last_number(name: str) -> float:
        return given[name].positive(len(given[name].tokens) - 1, "value") if name in given else 1.0

    flow_name = choice("Units", "GPM", *FLOW_UNITS, "SI")
    units = Units("LPS" if flow_name == "SI" else flow_name)
    viscosity = last_number("Viscosity")
    version = epanet_version(document)
    pressure = choice("Pressure", "METERS" if units.metric else "PSI", *PRESSURE_UNITS)
    multiplier = last_number("Demand")
    for record in document["DEMANDS"]:
        if is_multiplier(record) and ("Demand" not in given or record.line > given["Demand"].line):
            multiplier = record.positive(1, "demand multiplier")
    pressure_unit = _pressure_unit(pressure, last_number("Specific"), version)
    return Options(
        units=units,
        head_loss=choice("Headloss", "H-W", "H-W", "D-W", "C-M"),
        # Above 0.001 the viscosity is relative to water; below, it is absolute.
        viscosity=viscosity * (WATER_VISCOSITY if viscosity > 1e-3 else units.length**2),
        pressure_unit=pressure_unit,
        specific_gravity=last_number("Specific"),
        default_pattern=given["Pattern"].tokens[1] if "Pattern" in given else "1",
        demand_multiplier=multiplier,
        version=version,
        pressure_demand=_pressure_demand(given, pressure_unit),
        emitter_exponent=last_number("Emitter") if "Emitter" in given else 0.5,
        emitters_reverse="Backflow" not in given or given["Backflow"].tokens[-1].upper() != "NO",
    )


def _pressure_demand(given: dict[str, Record], unit: float) -> PressureDemand | None:
    if "Model" not in given or given["Model"].keyword(2, "demand model", ("DDA", "PDA")) == "DDA":
        return None
    least = given["Minimum"].not_negative(2, "pressure") if "Minimum" in given else 0.0
    required = given["Required"].not_negative(2, "pressure") if "Required" in given else 0.1
    if required == 0.1:  # EPANET counts its default from the minimum
        required += least
    if required < least + 0.0999:
        raise given["Required"].error(
            "the required pressure is too low. Give at least 0.1 above the minimum pressure."
        )
    exponent = given["Exponent"].positive(2, "exponent") if "Exponent" in given else 0.5
    return PressureDemand(least * unit, required * unit, exponent)


def is_multiplier(record: Record) -> bool:
    """Whether a record of [DEMANDS] is the old form of the demand multiplier."""
    return record.id.upper() == "MULTIPLY"


def states_foreign_pressure(document: Document) -> bool:
    """Whether pressures have a unit that EPANET 2.2 does not take together with the flow's."""
    given = option_words(document)
    flow_name = keyword_of(given.get("Units", ""), (*FLOW_UNITS, "SI")) or "GPM"
    own_pressures = ("METERS", "KPA") if Units(flow_name).metric else ("PSI",)
    return keyword_of(given.get("Pressure", ""), PRESSURE_UNITS) not in (None, *own_pressures)


def epanet_version(document: Document) -> str:
    """2.3 if the file has something that 2.2 refuses or ignores, and otherwise 2.2."""
    given = option_words(document)
    switches = document["CONTROLS"] + document["RULES"]
    is_newer = (
        given.get("Units", "").startswith("CMS")
        or states_foreign_pressure(document)
        or "Backflow" in given
        or any(name == "LEAKAGE" for _, name in document.headings)
        or any(record.optional(4).upper().startswith("PCV") for record in document["VALVES"])
        or any(record.tokens[-1].upper() == "DISABLED" for record in switches)
    )
    return "2.3" if is_newer else "2.2"


def _pressure_unit(name: str, specific_gravity: float, version: str) -> float:
    """Metres of head in a unit. EPANET 2.2 means a metre of water, and 2.3 one of the fluid."""
    is_head = name in ("METERS", "FEET") and version == "2.3"
    return PRESSURE_UNITS[name] / (1.0 if is_head else specific_gravity)
