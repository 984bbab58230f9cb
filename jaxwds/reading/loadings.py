"""The [[loadings]] of a problem file."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from hydraulics import InputError, Network
from hydraulics.inp.editing import demand_driven, hold_statuses, set_levels
from hydraulics.inp.operating import read_operation
from hydraulics.inp.reading import build_network
from hydraulics.operation import Operation
from jaxwds.limits import LIMITS
from jaxwds.limits.pressure import read_pressure_bounds
from jaxwds.problems.changes import (
    incident_of,
    read_changes,
    with_lasting_demands,
    with_scaled_demands,
)
from jaxwds.problems.limit import LimitSource
from jaxwds.problems.problem import Changes, Loading
from jaxwds.problems.rationing import with_rationing
from jaxwds.problems.tables import Table, has_cases
from jaxwds.problems.units import ProblemUnits
from jaxwds.reading.cases import CASE_KEYS
from jaxwds.reading.timing import INCIDENT_KEYS, Timing, read_timing

_LOADING_KEYS = (
    "name", "hour", "hours", "duration", "demand_multiplier", "growth", "demand", "fire_flow",
    "tank_levels", "status", "power_cut", *CASE_KEYS,
)  # fmt: skip


def read_loadings(
    root: Table, network_at: Callable[[float], Network], units: ProblemUnits, further: list[Table]
) -> list[tuple[Table, Loading]]:
    """Each block with its loading. The `further` blocks come last."""
    limit_keys = [key for kind in LIMITS for key in kind.keys]
    of_a_loading = [key for kind in LIMITS for key in kind.loading_keys]
    root.table("limits").allow(*limit_keys)
    blocks = root.tables("loadings") or [Table({"name": "base"}, root.file)]
    for block in blocks:
        block.allow(*_LOADING_KEYS, *of_a_loading, *limit_keys)
    if all(map(has_cases, blocks)):
        blocks.insert(0, Table({"name": "base"}, root.file))  # for the resilience
    day = next((block for block in blocks if "hours" in block), None)
    return [
        (block, _loading(f"loading {number}", block, root, day, network_at, units))
        for number, block in enumerate(blocks + further, 1)
    ]


def _loading(
    name: str,
    block: Table,
    root: Table,
    day: Table | None,
    network_at: Callable[[float], Network],
    units: ProblemUnits,
) -> Loading:
    timing = read_timing(block, network_at(0.0), day)
    model = network_at(0.0 if timing.starts else timing.hour)
    follows_the_day = not (timing.hours or timing.holds_levels or "tank_levels" in block)
    levels = (day if day is not None and follows_the_day else block).table("tank_levels")
    changes = read_changes(block, levels, model, units)
    changes = replace(changes, held=_held_links(model, changes, timing))
    network = _changed_network(model, changes, levels, block)
    is_rationed = block.flag("while_supplied", root.table("limits").flag("while_supplied"))
    operation = _operation(network, changes, timing, block, is_rationed)
    demand = _demand(network, operation, changes, timing)
    _check_demand(block, network, demand, timing)
    source = LimitSource(block, root.table("limits"), network, units, root)
    return Loading(
        name=block.text("name", name),
        network=network,
        demand=demand,
        changes=changes,
        operation=operation,
        has_incident=any(key in block for key in INCIDENT_KEYS),
        is_rationed=is_rationed,
        **timing._asdict(),
        **read_pressure_bounds(source, demand),
        limits=tuple(filter(None, (kind.read(source) for kind in LIMITS))),
    )


def _held_links(network: Network, changes: Changes, timing: Timing) -> tuple[str, ...]:
    """The links whose stated status holds from time zero, and not only from the loading's hour.

    In a run, no control at a given time can overrule one on a junction's pressure.
    """
    if changes.power_cut:
        return ()
    if timing.holds_levels or not timing.starts:
        return tuple(changes.statuses)
    on_pressure = {network.link_ids[control.command.link] for control in network.pressure_controls}
    return tuple(link for link in changes.statuses if link in on_pressure)


def _changed_network(network: Network, changes: Changes, levels: Table, block: Table) -> Network:
    """The network with a loading's levels and statuses. In a fire all demand is met in full."""
    document = network.document
    if changes.levels:
        document = set_levels(document, {name: levels.number(name) for name in levels.values})
    if changes.held:
        document = hold_statuses(document, {link: changes.statuses[link] for link in changes.held})
    changed = network if document is network.document else build_network(document, network.hour)
    has_fire = "fire_flow" in block or "each_fire" in block
    if not has_fire or changed.pressure_demand is None:
        return changed
    is_cut_off = _cut_off(changed, changed.demand)
    if is_cut_off.any() and block.is_stored:
        return changed
    if is_cut_off.any():
        raise InputError(
            f"{block.file}: a fire needs every demand met in full, and at hour {changed.hour:g} "
            f"closed links cut '{changed.junction_ids[is_cut_off.argmax()]}' off. Remove that "
            "demand, give the fire another hour, or do without fires (--fire-flow 0)."
        )
    return build_network(demand_driven(document), network.hour)


def _cut_off(
    network: Network, demand: Float[np.ndarray, " junctions"]
) -> Bool[np.ndarray, " junctions"]:
    """Where closed links part a demand from every source."""
    return network.cut_off(~network.closed)[: len(demand)] & (demand != 0)


def _operation(
    network: Network, changes: Changes, timing: Timing, block: Table, is_rationed: bool
) -> Operation | None:
    """How the network runs up to the loading and through it. A single solve needs none."""
    if not (timing.hours or timing.starts):
        return None
    operation = with_scaled_demands(read_operation(network.document), changes)
    if is_rationed:
        hours = timing.hours or timing.starts[-1] / 3600 + timing.duration
        operation = with_rationing(operation, network, hours)
    if timing.hours:
        return with_lasting_demands(operation, changes)
    incident = incident_of(changes, block, network)
    controlled = {network.link_ids[command.link] for command in operation.commands}
    controlled |= {network.link_ids[link] for link, _ in operation.speeds}
    for link, status in changes.statuses.items():
        if timing.duration and link in controlled and status != "CLOSED":
            raise block.table("status").error(
                link,
                "has controls, which EPANET cannot overrule for a duration unless the link is "
                'closed. Give "closed", or remove the duration.',
            )
    ends = (start + round(timing.duration * 3600) for start in timing.starts)
    operation = replace(
        operation.stepping_at((*timing.starts, *ends)),
        incident=incident,
        power_cut=changes.power_cut or None,
    )
    return operation.with_levels_held() if timing.holds_levels else operation


def _demand(
    network: Network, operation: Operation | None, changes: Changes, timing: Timing
) -> Float[np.ndarray, " junctions"]:
    """Each junction's highest demand while the loading applies."""
    if operation is not None and timing.hours:
        return operation.demand_by_period(round(timing.hours * 3600)).max(1)
    if operation is not None:
        elapsed = np.arange(0, round(timing.duration * 3600) + 1, operation.times.pattern_step)
        return operation.demand_at(np.unique(np.add.outer(timing.starts, elapsed))).max(0)
    demand = network.demand * changes.demand_multiplier
    if changes.growth:
        grown = with_scaled_demands(read_operation(network.document), changes)
        demand = grown.demand_at(np.array([round(timing.hour * 3600)]))[0]
    demand[list(changes.demands)] = list(changes.demands.values())
    demand[list(changes.fires)] += list(changes.fires.values())
    return demand


def _check_demand(
    block: Table, network: Network, demand: Float[np.ndarray, " junctions"], timing: Timing
) -> None:
    if not (demand > 0).any():
        when = f"in {timing.hours:g} hours" if timing.hours else f"at hour {timing.hour:g}"
        raise InputError(
            f"{block.file}: the demand of {network.document.name} is zero everywhere {when}, so "
            "there is nothing to design for. Choose another hour, or add demands."
        )
    cut_off = _cut_off(network, demand)
    if cut_off.any() and not (timing.hours or timing.starts) and network.pressure_demand is None:
        name = network.junction_ids[cut_off.argmax()]
        raise block.error(
            "demand", f"is at junction '{name}', which closed links cut off. Open one."
        )
