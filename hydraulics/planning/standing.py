"""The heads at which water stands when nothing is drawn and the tanks are full."""

import numpy as np
from jaxtyping import Float

from hydraulics.network import Network
from hydraulics.planning.fittings import link_kinds


def static_pressures(network: Network) -> Float[np.ndarray, " nodes"]:
    """Each node's static pressure in m, whatever the sizes of the pipes.

    A zone with several sources stands at least at the lowest.
    The pressure is minus infinity at a source, and in a zone that only pumps feed.
    """
    junctions = len(network.junction_ids)
    kind = link_kinds(network)
    regulates = network.regulating("PRV", "PBV")
    zone = network.zones(~network.closed & ~regulates & (kind != "PUMP"))

    source_head = network.source_head.copy()
    for tank in network.tanks:
        source_head[tank.source] = tank.elevation + tank.highest
    head = np.full(zone.max() + 1, np.inf)
    np.minimum.at(head, zone[junctions:], source_head)
    has_source = np.isfinite(head)
    head[~has_source] = -np.inf

    reducing = np.flatnonzero(regulates & ~network.closed & (kind == "PRV"))
    reducing = reducing[~has_source[zone[network.end[reducing]]]]
    outlet = network.end[reducing]
    setting = [network.valves[link - len(kind)].setting for link in reducing]
    held = network.elevation[outlet] + np.array(setting, float)
    for _ in reducing:  # each turn reaches one zone further down
        np.maximum.at(head, zone[outlet], np.minimum(head[zone[network.start[reducing]]], held))

    pressure = np.full(len(zone), -np.inf)
    pressure[:junctions] = head[zone[:junctions]] - network.elevation
    return pressure
