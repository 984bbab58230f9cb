"""EPANET's units and constants. Everything else in the package is in SI."""

from dataclasses import dataclass

FOOT = 0.3048
INCH = 0.0254
CUBIC_FOOT = FOOT**3
US_GALLON = 231 * INCH**3
DAY = 86_400.0
PSI = FOOT / 0.4333  # metres of water
KILOPASCAL = PSI / 6.895
HORSEPOWER = 745.7  # W
HORSEPOWER_LIFT = 8.814  # ft of head x ft³/s that one horsepower delivers
WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m²/s
HEAD_TOLERANCE = 0.0005 * FOOT  # heads that are closer count as equal

# name: (m³/s in one unit, units in one ft³/s as EPANET rounds it)
FLOW_UNITS = {
    "CFS": (CUBIC_FOOT, 1.0),
    "GPM": (US_GALLON / 60, 448.831),
    "MGD": (1e6 * US_GALLON / DAY, 0.64632),
    "IMGD": (4546.09 / DAY, 0.5382),
    "AFD": (43_560 * CUBIC_FOOT / DAY, 1.9837),
    "LPS": (1e-3, 28.317),
    "LPM": (1e-3 / 60, 1699.0),
    "MLD": (1e3 / DAY, 2.4466),
    "CMH": (1 / 3600, 101.94),
    "CMD": (1 / DAY, 2446.6),
    "CMS": (1.0, 0.028317),
}
PRESSURE_UNITS = {
    "PSI": PSI,
    "KPA": KILOPASCAL,
    "METERS": 1.0,
    "BAR": 100 * KILOPASCAL,
    "FEET": FOOT,
}


@dataclass(frozen=True)
class Units:
    """The units of one file. Each property is the SI value of one of its units."""

    flow_name: str = "GPM"

    @property
    def metric(self) -> bool:
        return self.flow_name not in ("CFS", "GPM", "MGD", "IMGD", "AFD")

    @property
    def flow(self) -> float:
        return FLOW_UNITS[self.flow_name][0]

    @property
    def cubic_foot(self) -> float:
        """The m³/s that EPANET, with its rounded factors, takes for 1 ft³/s."""
        return self.flow * FLOW_UNITS[self.flow_name][1]

    @property
    def length(self) -> float:
        return 1.0 if self.metric else FOOT

    @property
    def diameter(self) -> float:
        return 1e-3 if self.metric else INCH

    @property
    def power(self) -> float:
        return 1e3 if self.metric else HORSEPOWER

    def roughness(self, head_loss: str) -> float:
        """The unit of roughness: millimetres or millifeet for Darcy-Weisbach, and else none."""
        return 1e-3 * self.length if head_loss == "D-W" else 1.0
