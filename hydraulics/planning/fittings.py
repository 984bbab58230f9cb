"""The links that are more than a plain pipe, and that take the first rows of a model.

They are pipes that can shut, then pumps, then valves, then outflows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics.network import Network, Valve
from hydraulics.operation import UNSET, Command, Status
from hydraulics.planning.curves import Curves, Points, fit_curves
from hydraulics.planning.outflows import Outflows
from hydraulics.planning.pumps import PumpLaws, fit_pumps
from hydraulics.planning.sums import Sums
from hydraulics.units import FOOT


class Commands(NamedTuple):
    """What each fitting has been told."""

    closed: Bool[Any, "fittings #batch"]
    setting: Float[Any, "fittings #batch"]


class Boundary(NamedTuple):
    """What check valves and sources do to each fitting."""

    blocks_forward: Bool[Any, "fittings #batch"]
    blocks_reverse: Bool[Any, "fittings #batch"]
    extra_loss: Float[Any, "fittings #batch"]  # from sources that have left their first head
    # 1 or -1: the sense in which a link drains an empty tank. EPANET 2.2 shuts it only once the
    # head falls along it by more than its tolerance, which a short, wide pipe may never do.
    draining: Float[Any, "fittings #batch"] | None = None
    demand: Float[Any, "demands #batch"] | None = None  # in full, where it depends on pressure


class Orders(NamedTuple):
    """Commands that may be given. Of those given to one fitting at once, the last counts."""

    row: Int[np.ndarray, " orders"]
    status: Int[np.ndarray, " orders"]
    setting: Float[np.ndarray, " orders"]
    to_each: Sums  # orders to fittings


@dataclass(frozen=True, eq=False)
class Fittings:
    kind: np.ndarray  # PIPE, PUMP, OUTFLOW, or the type of a valve
    pumps: slice
    valves: slice
    pump_laws: PumpLaws
    unit_loss: Float[np.ndarray, " valves"]  # m at 1 m³/s, for a loss coefficient of 1
    minor_loss: Float[np.ndarray, " valves"]
    valve_curves: Curves  # a GPV's loss, or the share of its full flow that a PCV passes
    outflows: Outflows
    commands: Commands  # at the network's hour
    boundary: Boundary

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def outflow_rows(self) -> slice:
        return slice(self.valves.stop, len(self))

    @property
    def has_fixed_power(self) -> Bool[np.ndarray, " fittings"]:
        return self._of_pumps(self.pump_laws.exponent < 0)

    @property
    def highest_lift(self) -> Float[np.ndarray, " fittings"]:
        """The first head of a pump's curve that starts at some flow, and otherwise zero."""
        return self._of_pumps(self.pump_laws.highest_lift)

    def _of_pumps(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, (self.pumps.start, len(self) - self.pumps.stop))


def link_kinds(network: Network) -> np.ndarray:
    others = ["PUMP"] * len(network.pumps) + [valve.kind for valve in network.valves]
    return np.array(["PIPE"] * len(network.pipe_ids) + others)


def link_settings(network: Network) -> Float[np.ndarray, " links"]:
    valves = [UNSET if valve.setting is None else valve.setting for valve in network.valves]
    pumps = [0.0 if pump.is_stopped else pump.speed for pump in network.pumps]
    return np.array([UNSET] * len(network.pipe_ids) + pumps + valves)


def plan_fittings(network: Network, links: Int[np.ndarray, " n"], outflows: Outflows) -> Fittings:
    """Plan the fittings: some of the network's `links`, and then the outflows."""

    def with_outflows(values: np.ndarray, theirs: Any) -> np.ndarray:
        return np.append(values[links], np.broadcast_to(theirs, len(outflows.junction)))[:, None]

    first_pump = len(network.pipe_ids)
    first_valve = first_pump + len(network.pumps)
    pumps_from, valves_from = np.searchsorted(links, [first_pump, first_valve]).tolist()
    pumps = [network.pumps[link - first_pump] for link in links[pumps_from:valves_from]]
    valves = [network.valves[link - first_valve] for link in links[valves_from:]]
    feet = np.array([valve.diameter / FOOT for valve in valves])
    return Fittings(
        kind=with_outflows(link_kinds(network), "OUTFLOW")[:, 0],
        pumps=slice(pumps_from, valves_from),
        valves=slice(valves_from, len(links)),
        pump_laws=fit_pumps(pumps, network.units),
        unit_loss=0.02517 * FOOT / (feet**2 * network.units.cubic_foot) ** 2,
        minor_loss=np.array([valve.minor_loss for valve in valves]),
        valve_curves=fit_curves([_curve_of(valve) for valve in valves]),
        outflows=outflows,
        commands=Commands(
            with_outflows(network.closed, False), with_outflows(link_settings(network), UNSET)
        ),
        boundary=Boundary(
            blocks_forward=with_outflows(network.blocks_forward, False),
            blocks_reverse=with_outflows(network.blocks_reverse, False),
            extra_loss=np.zeros((len(links) + len(outflows.junction), 1)),
            demand=network.demand[outflows.of_demands, None] if outflows.demands else None,
        ),
    )


def _curve_of(valve: Valve) -> Points:
    if valve.kind != "PCV":
        return valve.curve
    return sorted({0.0: 0.0, 100.0: 1.0, **{x: y / 100 for x, y in valve.curve}}.items())


def plan_orders(
    commands: Sequence[Command], row: Int[np.ndarray, " links"], fittings: int
) -> Orders:
    rows = row[np.array([command.link for command in commands], int)]
    return Orders(
        row=rows,
        status=np.array([command.status for command in commands], np.int32),
        setting=np.array([command.setting for command in commands]),
        to_each=Sums.picking(rows, fittings).transposed,
    )


def first_commands(start: Sequence[Command], links: Int[np.ndarray, " fittings"]) -> Commands:
    commands = [
        start[link] if link < len(start) else Command(link, Status.OPEN, UNSET) for link in links
    ]
    return Commands(
        np.array([command.status == Status.CLOSED for command in commands], bool)[:, None],
        np.array([command.setting for command in commands], float)[:, None],
    )
