"""The sizes in which pipe is made."""

# mm. Plastic pipe is sold by its outside diameter (ISO 161-1).
PLASTIC_OUTSIDE = frozenset((
    16, 20, 25, 32, 40, 50, 63, 75, 90, 110, 125, 140, 160, 180, 200, 225, 250, 280, 315, 355, 400,
    450, 500, 560, 630, 710, 800, 900, 1000, 1200, 1400, 1600,
))  # fmt: skip
# mm. Other pipe is sold by a size that is close to its bore.
NOMINAL = frozenset((
    15, 20, 25, 32, 40, 50, 60, 65, 75, 80, 100, 125, 150, 175, 200, 225, 250, 300, 350, 375, 400,
    450, 500, 525, 600, 700, 750, 800, 900, 1000, 1100, 1200, 1400, 1500, 1600, 1800, 2000,
))  # fmt: skip
# Outside diameters in inches, by nominal size: iron pipe size and ductile iron pipe size.
INCH_OUTSIDE: dict[str, dict[float, float]] = {
    "IPS": {
        0.5: 0.84, 0.75: 1.05, 1: 1.315, 1.25: 1.66, 1.5: 1.9, 2: 2.375, 2.5: 2.875, 3: 3.5,
        4: 4.5, 5: 5.563, 6: 6.625, 8: 8.625, 10: 10.75, 12: 12.75,
    } | {size: size for size in range(14, 66, 2)},
    "DIPS": {
        3: 3.96, 4: 4.8, 6: 6.9, 8: 9.05, 10: 11.1, 12: 13.2, 14: 15.3, 16: 17.4, 18: 19.5,
        20: 21.6, 24: 25.8, 30: 32.0, 36: 38.3, 42: 44.5, 48: 50.8, 54: 57.56, 60: 61.61,
    },
}  # fmt: skip
C900_RATIOS = (14, 18, 25)

_RATIOS = (6, 7.4, 9, 11, 13.6, 17, 21, 26, 33, 41)
_CLASSES = (2.5, 3.2, 4, 5, 6, 8, 10, 12.5, 16, 20, 25, 32)  # bar
_SAFETY_FACTOR = 1.25  # for water


def polyethylene_sdr(grade: float, bar: float) -> float:
    """The standard ratio of outside diameter to wall for PE 80 or PE 100 of a pressure class."""
    hoop_stress = grade / _SAFETY_FACTOR  # bar
    exact = 1 + 2 * hoop_stress / bar
    return min(_RATIOS, key=lambda ratio: abs(ratio - exact))


def polyethylene_bar(grade: float, sdr: float) -> float:
    """The pressure class of PE 80 or PE 100: the standard one, if the ratio is close to it."""
    exact = 2 * grade / _SAFETY_FACTOR / (sdr - 1)
    return next((bar for bar in _CLASSES if 0.93 * exact <= bar <= 1.02 * exact), round(exact, 1))
