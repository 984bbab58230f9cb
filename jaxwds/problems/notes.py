"""Warnings about a problem that is valid, but leaves out something that matters."""

from collections.abc import Sequence

import numpy as np

from hydraulics import InputError, Network
from hydraulics.errors import list_some
from hydraulics.inp.clock import time_name, time_value
from hydraulics.inp.operating import read_operation
from hydraulics.simulation.day import MOST_HOURS
from jaxwds.problems.problem import Loading
from jaxwds.problems.units import ProblemUnits

DAY = 24.0  # hours
WEEK = 168.0
_CLEARLY_HIGHER = 1.01


def needs_a_day(network: Network) -> bool:
    """Whether anything in the model changes with time."""
    week = _seconds(week_of(network))
    return bool(network.tanks) or read_operation(network.document).changes(week)


def duration_of(network: Network) -> float:
    """The hours that the model's own file runs for."""
    stated = [record for record in network.document["TIMES"] if time_name(record) == "DURA"]
    return time_value(stated[-1]) / 3600 if stated else 0.0


def week_of(network: Network) -> float:
    """The hours of a week, or of the model's own duration if that is longer."""
    return min(max(WEEK, duration_of(network)), MOST_HOURS)


def peak_of(network: Network) -> tuple[float, float]:
    """The first hour of the day at which the total demand is highest, and that demand."""
    operation = read_operation(network.document)
    drawn = operation.demand_by_period(_seconds(DAY) - 1).clip(min=0).sum(0)
    times = operation.times
    start = int(drawn.argmax()) * times.pattern_step - times.pattern_start % times.pattern_step
    return max(start, 0) / 3600, float(drawn.max())


def notes_on_loadings(
    every: Sequence[Loading], scored: Sequence[Loading], units: ProblemUnits
) -> list[str]:
    """Warnings on a problem's loadings. The `scored` are those that have no cases."""
    notes = _what_is_ignored(scored) + _short_supplies(scored, units)
    for loading in every:
        if loading.changes.demand_multiplier != 1 and (is_supply := loading.demand < 0).any():
            names = [loading.network.junction_ids[j] for j in np.flatnonzero(is_supply)]
            notes.append(
                f"In '{loading.name}', demand_multiplier also scales the supply at "
                f"{list_some(names)}, which is a negative demand. To scale the customers alone, "
                "use growth."
            )
    return notes


def _what_is_ignored(loadings: Sequence[Loading]) -> list[str]:
    """Warn of the tanks and the peak that single instants leave out."""
    if any(loading.hours for loading in loadings):
        return []
    network = loadings[0].network
    notes = []
    remedy = "To design for the whole day, add a loading with hours = 24 (or give --hours 24)."
    levelled = {source for loading in loadings for source in loading.changes.levels}
    if tanks := [network.source_ids[t.source] for t in network.tanks if t.source not in levelled]:
        notes.append(
            f"{network.document.name}: at a single instant, tanks keep their initial levels and "
            f"are free water, so a design may empty {list_some(tanks)}. {remedy}"
        )
    try:
        hour, peak = peak_of(network)
    except InputError:  # a fault that only a simulation would meet
        return notes
    designed = max(
        np.maximum(loading.demand, 0).sum() - sum(loading.changes.fires.values())
        for loading in loadings
    )
    is_higher = peak > _CLEARLY_HIGHER * designed > 0
    if is_higher and read_operation(network.document).demand_varies(_seconds(DAY)):
        notes.append(
            f"{network.document.name}: the demand peaks at hour {hour:g}, at {peak / designed:.2f} "
            f"times the highest that is designed for. {remedy}"
        )
    return notes


def _short_supplies(loadings: Sequence[Loading], units: ProblemUnits) -> list[str]:
    """Warn of a limit that lets customers go short, where demand depends on pressure."""
    notes = []
    for loading in loadings:
        if not (law := loading.network.pressure_demand):
            continue
        short = (loading.demand > 0) & (loading.min_pressure < law.required - 1e-6)
        if short.any():
            notes.append(
                f"{loading.network.document.name}: demand depends on pressure, and is met in full "
                f"only from {law.required / units.si('pressure'):g} {units.pressure}. "
                f"'{loading.name}' asks for less at {short.sum():,} junctions, so a feasible "
                "design may supply them with less. Raise the minimum to forbid that."
            )
    return notes


def _seconds(hours: float) -> int:
    return round(hours * 3600)
