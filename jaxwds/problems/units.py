"""The units that a problem file may use."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hydraulics import Network
from hydraulics.units import FLOW_UNITS, FOOT, INCH, KILOPASCAL, PSI

SI_VALUE = {
    "diameter": {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": INCH, "ft": FOOT},
    "length": {"m": 1.0, "km": 1e3, "ft": FOOT},
    "pressure": {"m": 1.0, "ft": FOOT, "psi": PSI, "kPa": KILOPASCAL, "bar": 100 * KILOPASCAL},
    "velocity": {"m/s": 1.0, "ft/s": FOOT},
    "flow": {"L/s": 1e-3, "m3/h": 1 / 3600, "m3/s": 1.0}
    | {name: value for name, (value, _) in FLOW_UNITS.items()},
    "roughness": {"mm": 1e-3, "millifeet": 1e-3 * FOOT},
}


@dataclass(frozen=True)
class ProblemUnits:
    """The name of each unit. Prices are for one unit of `length`."""

    diameter: str
    length: str
    pressure: str
    velocity: str
    flow: str
    roughness: str  # of Darcy-Weisbach only

    def si(self, quantity: str) -> float:
        """The value in SI of a quantity's unit."""
        return SI_VALUE[quantity][getattr(self, quantity)]

    def roughness_in_si(self, head_loss: str) -> float:
        return self.si("roughness") if head_loss == "D-W" else 1.0

    def named(self, quantity: str) -> tuple[str, float]:
        """The name of a quantity's unit, and its value in SI."""
        return getattr(self, quantity), self.si(quantity)

    def span(self, values: ArrayLike, quantity: str) -> str:
        """From the least to the most of some SI values, in words."""
        ends = (f"{end / self.si(quantity):,.5g}" for end in (np.min(values), np.max(values)))
        return f"{' to '.join(dict.fromkeys(ends))} {getattr(self, quantity)}"


def units_of(network: Network) -> ProblemUnits:
    """The units in which EPANET shows this network."""
    if network.units.metric:
        return ProblemUnits("mm", "m", "m", "m/s", network.units.flow_name, "mm")
    return ProblemUnits("in", "ft", "psi", "ft/s", network.units.flow_name, "millifeet")
