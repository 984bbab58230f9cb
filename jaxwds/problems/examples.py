"""The made-up prices and rates that `init` writes, and whether a problem still has them."""

from typing import Any

import numpy as np

from jaxwds.problems.units import ProblemUnits

AT_EXAMPLE_PRICES = "at example prices"
BREAK_RATE = 0.07  # a km and year
NEW_BREAK_RATE = 0.02
_OF_PLANT = {"pump_models": 1500, "tanks": 400, "generators": 500}  # for a kW, a m³ and a kW


def pipe_price(diameter: float, units: ProblemUnits) -> float:
    """The example price of a size, both in the problem's units."""
    metres = diameter * units.si("diameter")
    return float(f"{(20 + 550 * metres**1.5) * units.si('length'):.3g}")


def plant_price(key: str, size: float) -> float:
    """The example price for so many kW or m³ of what a key of the problem file offers."""
    return float(f"{_OF_PLANT[key] * size:.2g}")


def has_example_prices(definition: dict[str, Any], units: ProblemUnits, volume_unit: float) -> bool:
    """Whether all prices of some catalogue, pump, tank or generator are those above."""
    pairs: list[tuple[Any, Any]] = [
        (one["price"], [pipe_price(size, units) for size in one["diameter"]])
        for one in definition.get("catalogues", {}).values()
    ]
    pairs += [
        (one["price"], plant_price("pump_models", one["kw"]))
        for name, one in definition.get("pump_models", {}).items()
        if name.startswith("larger_") and "kw" in one
    ]
    for key, size_key, unit in (("tanks", "volume", volume_unit), ("generators", "kw", 1)):
        pairs += [
            (one["price"], [plant_price(key, size * unit) for size in one[size_key]])
            for one in definition.get(key, [])
            if len(one["price"]) > 1
        ]
    return any(np.array_equal(given, example) for given, example in pairs)
