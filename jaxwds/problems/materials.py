"""The roughnesses that each law of head loss can mean, and those of new pipe."""

from jaxwds.problems.units import ProblemUnits

_PLAUSIBLE = {
    "H-W": ("a Hazen-Williams C", 10.0, 250.0),
    "D-W": ("a Darcy-Weisbach roughness", 0.0, 50.0),
    "C-M": ("a Manning's n", 0.003, 0.1),
}
# Values for design, which allow for joints and some years of service. Darcy-Weisbach's are in m.
_OF_PLASTIC = {"H-W": 140.0, "D-W": 3e-5, "C-M": 0.011}
_USUAL = {"H-W": 130.0, "D-W": 1e-4, "C-M": 0.012}


def roughness_fault(value: float, head_loss: str, units: ProblemUnits) -> str | None:
    """Why a roughness in the problem's unit cannot be one for that law, if it cannot."""
    name, least, most = _PLAUSIBLE[head_loss]
    # A C of 140 would be a mere 43 mm as millifeet, so the bound holds in either unit.
    if least <= value <= most:
        return None
    unit = f" {units.roughness}" if head_loss == "D-W" else ""
    return f"is {value:g}, and the model needs {name}. Give {least:g} to {most:g}{unit}."


def usual_roughness(is_plastic: bool, head_loss: str, units: ProblemUnits) -> float:
    """The roughness of new pipe whose list gives none, in the problem's unit."""
    value = (_OF_PLASTIC if is_plastic else _USUAL)[head_loss]
    return float(f"{value / units.roughness_in_si(head_loss):.3g}")
