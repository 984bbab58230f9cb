"""The [ENERGY] section: what each pump's power costs, and how efficient the pump is."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics.inp.clock import Clock, read_clock
from hydraulics.inp.document import Document, Record, keyword_of
from hydraulics.inp.options import read_options

_USUAL_EFFICIENCY = 75.0  # %
_PROPERTIES = {"PRICE": "PRICE", "PATT": "PATTERN", "EFFI": "EFFICIENCY"}  # by leading letters


class PumpEnergy(NamedTuple):
    price: float  # of a kWh
    pattern: int  # of the price
    efficiency: float  # %, unless it has a curve
    curve: tuple[tuple[float, float], ...]  # of (m³/s, %)


class Energy(NamedTuple):
    pumps: tuple[PumpEnergy, ...]
    demand_charge: float  # for a kW of the highest total power
    specific_gravity: float
    clock: Clock

    @property
    def has_prices(self) -> bool:
        return bool(self.pumps) and bool(self.demand_charge or any(p.price for p in self.pumps))

    def prices_at(self, times: Int[np.ndarray, " times"]) -> Float[np.ndarray, "pumps times"]:
        periods = (times + self.clock.times.pattern_start) // self.clock.times.pattern_step
        prices = [
            pump.price * np.take(self.clock.patterns[pump.pattern], periods, mode="wrap")
            for pump in self.pumps
        ]
        return np.reshape(prices, (len(self.pumps), len(times)))


@lru_cache(maxsize=8)
def read_energy(document: Document) -> Energy:
    """Read [ENERGY]. As in EPANET, a pump's own price counts only if it is above zero."""
    clock = read_clock(document, 0)
    options = read_options(document)
    general = PumpEnergy(0.0, 0, _USUAL_EFFICIENCY, ())
    pumps = dict.fromkeys((record.id for record in document["PUMPS"]), general)
    demand_charge = 0.0
    for record in document["ENERGY"]:
        subject = energy_subject(record)
        if subject == "DEMAND":
            demand_charge = record.not_negative(2, "demand charge")
        elif subject == "GLOBAL":
            general = _with_value(general, record, clock, None)
        elif record.text(1, "pump") in pumps:
            pumps[record.tokens[1]] = _with_value(pumps[record.tokens[1]], record, clock, document)
        else:
            raise record.error(f"'{record.tokens[1]}' is not a pump. Use an ID from [PUMPS].")
    resolved = tuple(
        PumpEnergy(
            pump.price or general.price,
            pump.pattern or general.pattern,
            general.efficiency,
            tuple((flow * options.units.flow, share) for flow, share in pump.curve),
        )
        for pump in pumps.values()
    )
    return Energy(resolved, demand_charge, options.specific_gravity, clock)


def energy_subject(record: Record) -> str:
    """Whether a line of [ENERGY] is on the DEMAND charge, on all pumps (GLOBAL), or on a PUMP."""
    stems = {"DEMAN": "DEMAND", "GLOB": "GLOBAL", "PUMP": "PUMP"}
    if (stem := keyword_of(record.id, stems)) is None:
        raise record.error(
            f"'{record.id}' does not begin a line of [ENERGY]. Use GLOBAL, PUMP or DEMAND CHARGE."
        )
    return stems[stem]


def energy_lines_of(document: Document, pump: str) -> list[Record]:
    of_pumps = (record for record in document["ENERGY"] if energy_subject(record) == "PUMP")
    return [record for record in of_pumps if record.optional(1) == pump]


def energy_property(record: Record) -> str:
    """What a GLOBAL or PUMP line sets. EPANET reads the last two words."""
    word = record.tokens[-2] if len(record.tokens) > 2 else ""
    stem = keyword_of(word, _PROPERTIES)
    if stem is None:
        raise record.error("the line must end in one of PRICE, PATTERN, EFFICIENCY and its value.")
    return _PROPERTIES[stem]


def _with_value(
    old: PumpEnergy, record: Record, clock: Clock, curves_in: Document | None
) -> PumpEnergy:
    """Apply one line. The global efficiency is a number, and a pump's is a curve."""
    name = energy_property(record)
    last = len(record.tokens) - 1
    if name == "PRICE":
        return old._replace(price=record.not_negative(last, "price"))
    if name == "PATTERN":
        return old._replace(pattern=clock.pattern(record, last))
    if curves_in is None:
        return old._replace(efficiency=record.positive(last, "efficiency"))
    if record.tokens[last] not in curves_in.curves:
        raise record.error(
            f"the efficiency curve '{record.tokens[last]}' is not defined. Add it to [CURVES]."
        )
    points = curves_in.curves[record.tokens[last]]
    curve = tuple((point.number(1, "flow"), point.number(2, "efficiency")) for point in points)
    if (np.diff([flow for flow, _ in curve]) <= 0).any():
        raise points[0].error(f"the flows of the curve '{points[0].id}' must rise. Sort them.")
    return old._replace(curve=curve)
