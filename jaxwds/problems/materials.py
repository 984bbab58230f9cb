"""The roughness of new pipe, where its list gives none."""

from hydraulics import Network
from jaxwds.problems.prices.text.descriptions import read_description
from jaxwds.problems.units import ProblemUnits

# Values for design, which allow for joints and some years of service. Darcy-Weisbach's are in m.
_OF_PLASTIC = {"H-W": 140.0, "D-W": 3e-5, "C-M": 0.011}
_USUAL = {"H-W": 130.0, "D-W": 1e-4, "C-M": 0.012}


def usual_roughness(material: str, network: Network, units: ProblemUnits) -> float:
    """For the model's law of head loss, in the problem's unit."""
    is_plastic = read_description(material).material in ("PE", "PVC")
    value = (_OF_PLASTIC if is_plastic else _USUAL)[network.head_loss]
    unit = units.si("roughness") if network.head_loss == "D-W" else 1
    return float(f"{value / unit:.3g}")
