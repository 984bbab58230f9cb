"""Spell out the defaults of a user's problem file.

A run folder stores the result, and is read just as it stands. So a run keeps its problem when a
default changes.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from hydraulics.inp.operating import read_operation
from jaxwds.decisions.pump_catalogues import highest_power, read_pump_models
from jaxwds.decisions.pumps import power_as_drawn
from jaxwds.limits.tanks import USUAL_RESERVE
from jaxwds.problems.notes import WEEK, duration_of, needs_a_day, week_of
from jaxwds.problems.rationing import with_rationing
from jaxwds.problems.tables import Source, Table, has_cases
from jaxwds.reading.timing import INCIDENT_KEYS


class Defaulted(NamedTuple):
    source: Source
    changes: list[str]  # in words: what the defaults ask for, where the file was silent


def with_defaults(given: Source) -> Defaulted:
    """Fill a copy of the file. Each step adds its keys, and yields what that changes."""
    source = given._replace(root=replace(given.root, values=copy.deepcopy(given.root.values)))
    steps = (
        _pipes, _idle_pressure, _times, _rationing, _age, _reserve, _triggers, _breaks, _pump_power,
    )  # fmt: skip
    changes = [change for step in steps for change in step(source)]
    return Defaulted(source, list(dict.fromkeys(changes)))


def _is_added(table: Table, key: str, value: Any) -> bool:
    """Give the key its value, unless the file has one."""
    is_missing = key not in table
    table.values.setdefault(key, value)
    return is_missing


def _own_table(root: Table, key: str) -> Table:
    root.values.setdefault(key, {})
    return root.table(key)


def _periods(root: Table) -> list[Table]:
    return [block for block in root.tables("loadings") if "hours" in block]


def _pipes(source: Source) -> Iterator[str]:
    root, network, _, _ = source
    blocks = root.tables("decisions")
    if blocks and _is_added(root, "pipes_are_new", True):
        catalogues = root.table("catalogues")
        if any("roughness" not in catalogues.table(name) for name in catalogues.values):
            yield "new pipe has the roughness of its material"
        if network.document["LEAKAGE"]:
            yield "new pipe does not leak"
        if network.closed[: len(network.pipe_ids)].any():
            yield "a candidate that is drawn closed opens when it is built"
    for block in blocks:
        may_replace = {"leave", "size"} <= set(block.names("actions"))
        if may_replace and _is_added(block, "never_smaller", True):
            yield "no pipe is replaced by a smaller one"


def _idle_pressure(source: Source) -> Iterator[str]:
    root = source.root
    tables = [root.table("limits"), *root.tables("loadings")]
    if not any(table.flag("only_where_demand") for table in tables):
        return
    if _is_added(_own_table(root, "limits"), "min_pressure_elsewhere", 0):
        yield "a junction without demand stays out of a vacuum"


def _times(source: Source) -> Iterator[str]:
    """Give each loading a time, since midnight stands for nothing in a model that changes."""
    root, network, _, _ = source
    blocks = root.tables("loadings")
    lacks_a_usual_one = all(map(has_cases, blocks))
    untimed = [block for block in blocks if "hour" not in block and "hours" not in block]
    if not (lacks_a_usual_one or untimed) or _is_steady(source):
        return
    if lacks_a_usual_one:
        week = {"name": "base", "hours": week_of(network)}
        root.values["loadings"] = [*root.values.get("loadings", []), week]
    for block in untimed:
        is_an_instant = any(key in block for key in (*INCIDENT_KEYS, "tank_levels", "duration"))
        block.values.update({"hour": "peak"} if is_an_instant else {"hours": week_of(network)})
    yield "a loading without a time lasts for a week, or comes at the peak"


def _is_steady(source: Source) -> bool:
    """Whether one instant is all that the model, and what the problem counts in it, are about."""
    root, network, _, _ = source
    if not needs_a_day(network):
        return True
    counts_energy = "energy" in root or "carbon" in root
    varies = read_operation(network.document).demand_varies(round(WEEK * 3600))
    return not (duration_of(network) or varies or counts_energy)


def _rationing(source: Source) -> Iterator[str]:
    root, network, _, _ = source
    if network.pressure_demand is None or not _periods(root):
        return
    operation = read_operation(network.document)
    is_rationed = with_rationing(operation, network, week_of(network)) is not operation
    if is_rationed and _is_added(_own_table(root, "limits"), "while_supplied", True):
        yield "the limits hold while rationed supply is on"


def _age(source: Source) -> Iterator[str]:
    root = source.root
    limits = root.table("limits")
    for block in _periods(root):
        keys = limits.values | block.values
        if keys.get("max_mean_age", False) is False or keys.get("age_settles") is False:
            continue
        if _is_added(block, "age_settles", True):
            yield "a limit on water age is on the age at which the network settles"
        block.values["hours"] = max(block.number("hours", least=0.01), WEEK)


def _reserve(source: Source) -> Iterator[str]:
    root, network, _, _ = source
    for block in _periods(root) if network.tanks else ():
        if block.values.get("tank_rule", True) is True:
            block.values["tank_rule"] = {}
        if not isinstance(block.values["tank_rule"], dict):
            continue
        if _is_added(block.table("tank_rule"), "reserve", "usual"):
            yield "each tank keeps a reserve"
        if _is_added(block.table("tank_rule"), "excuse_as_drawn", False):
            yield "a tank that empties as drawn is not excused"


def _triggers(source: Source) -> Iterator[str]:
    root = source.root
    rules = [block.values.get("tank_rule") for block in _periods(root)]
    stated = [rule.get("reserve") for rule in rules if isinstance(rule, dict)]
    shares = [share if isinstance(share, int | float) else USUAL_RESERVE for share in stated]
    lowest = min(max([0, *shares]), 1)
    for block in root.tables("triggers"):
        if _is_added(block, "lowest", lowest) and lowest:
            yield "no trigger lies within a tank's reserve"


def _breaks(source: Source) -> Iterator[str]:
    root, network, _, _ = source
    counts_breaks = "breaks" in root or root.text("objective", "").lower() == "minutes_lost"
    has_plant = bool(network.tanks or network.pumps)
    if not (counts_breaks and has_plant and _periods(root)):
        return
    if _is_added(_own_table(root, "breaks"), "hour", "any"):
        yield "minutes lost are the mean over the hours of a day"


def _pump_power(source: Source) -> Iterator[str]:
    """State the power of each pump that a generator may drive."""
    root, network, _, _ = source
    driven = {name for block in root.tables("generators") for name in block.names("pumps")}
    is_added = [
        _is_added(_own_table(root, "pump_kw"), pump.id, power_as_drawn(network, pump.id))
        for pump in network.pumps
        if pump.id in driven
    ]
    for name, model in read_pump_models(source).items() if driven else ():
        power = highest_power(model.curve, model.efficiency / 100)
        is_added.append(_is_added(root.table("pump_models").table(name), "kw", power))
    if any(is_added):
        yield "a generator covers the most that its pumps can draw"
