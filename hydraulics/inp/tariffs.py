"""Write a tariff into a model, in place of its own."""

import math
from typing import NamedTuple

import numpy as np

from hydraulics.inp.clock import read_clock
from hydraulics.inp.document import Document
from hydraulics.inp.drafts import Draft
from hydraulics.inp.energy import energy_property, energy_subject


class Tariff(NamedTuple):
    """The price of power. What is `None` stays as the model has it."""

    price: tuple[float, ...] | None = None  # of a kWh, in each hour from the first midnight on
    demand_charge: float | None = None
    efficiency: float | None = None  # a fraction, of pumps without a curve


def with_tariff(document: Document, tariff: Tariff) -> Document:
    if tariff == Tariff():
        return document
    draft = Draft.verbatim(document)
    for record in document["ENERGY"]:
        subject = energy_subject(record)
        if subject == "DEMAND":
            overruling: object = tariff.demand_charge
        elif energy_property(record) != "EFFICIENCY":
            overruling = tariff.price
        else:
            overruling = tariff.efficiency if subject == "GLOBAL" else None
        if overruling is not None:
            draft.drop(record)
    if tariff.demand_charge is not None:
        draft.add("ENERGY", ["Demand", "Charge", repr(tariff.demand_charge)])
    if tariff.efficiency is not None:
        draft.add("ENERGY", ["Global", "Efficiency", f"{100 * tariff.efficiency:.12g}"])
    if tariff.price is not None and len(tariff.price) == 1:
        draft.add("ENERGY", ["Global", "Price", repr(tariff.price[0])])
    elif tariff.price is not None:
        draft.add("ENERGY", ["Global", "Price", "1"])
        draft.add("ENERGY", ["Global", "Pattern", _add_hourly_pattern(draft, tariff.price)])
    return draft.finished()


def _add_hourly_pattern(draft: Draft, values: tuple[float, ...]) -> str:
    """Add a pattern that follows the clock from the first midnight, and give its ID.

    Where the model's pattern periods do not start on every hour, they are shortened.
    """
    times = read_clock(draft.document, 0).times
    ahead = times.start_of_day - times.pattern_start  # the clock's lead over the patterns
    step = math.gcd(times.pattern_step, 3600, ahead)
    draft.shorten_pattern_step(step)
    clock = np.arange(0, 3600 * len(values), step) + ahead
    name = draft.new_id("tariff")
    draft.add_pattern(name, np.take(values, clock // 3600, mode="wrap").tolist())
    return name
