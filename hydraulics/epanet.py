"""The cross-check: the same steady state from the EPANET 2.2 that WNTR ships."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from hydraulics.errors import InputError
from hydraulics.inp.clock import read_clock
from hydraulics.inp.document import Document
from hydraulics.inp.editing import join_tokens
from hydraulics.inp.links import fired_controls
from hydraulics.inp.writing import normalised, plain_id
from hydraulics.network import ABSENT_BELOW, Network
from hydraulics.steady import State

_DIAMETER, _ROUGHNESS, _INITIAL_STATUS, _FLOW, _HEAD = 0, 2, 4, 8, 10
_RESET_FLOWS, _UNBALANCED = 10, 1
IDLE_FLOW = 1e-6  # m³/s
_TIGHT = (
    "[OPTIONS]\nAccuracy 1e-8\nTrials 500\nHeaderror 1e-6\nUnbalanced "
    "Continue\n[REPORT]\nStatus No\nMessages No\n"
)


def solve_with_epanet(
    network: Network,
    diameters: Float[np.ndarray, "designs pipes"],
    roughness: Float[np.ndarray, "designs pipes"],
    demand: Float[np.ndarray, " junctions"] | None = None,
) -> State:
    """Tightly converged states, with the file's own demands unless others are given."""
    from wntr.epanet.exceptions import EpanetException  # slow to import
    from wntr.epanet.toolkit import ENepanet

    with tempfile.TemporaryDirectory() as folder:
        model, report = Path(folder, "model.inp"), Path(folder, "model.rpt")
        model.write_text(snapshot(network, demand, _TIGHT), "utf-8")
        epanet = ENepanet(version=2.2)
        try:
            epanet.ENopen(str(model), str(report), "")
            return _solve_each(epanet, network, diameters, roughness)
        except EpanetException as error:
            failure = str(error)
        finally:
            epanet.ENclose()  # this also writes out the report
        details = re.search(r"Error 2\d\d.*(\n.+)?", report.read_text("utf-8", "replace"))
    cause = " ".join(details[0].split()) if details else failure
    raise InputError(
        f"{network.document.name}: EPANET 2.2 refuses the model ({cause}). Correct that line."
    )


def stagnant(
    network: Network, diameters: Float[np.ndarray, "designs pipes"], state: State
) -> Bool[np.ndarray, "designs junctions"]:
    """Junctions that closed links, or idle pumps and valves, seal off from every source.

    Without a demand their heads are not defined: EPANET's move by metres with its accuracy setting.
    """
    switches = network.blocks_forward | network.blocks_reverse
    switches[len(switches) - len(network.valves) :] = [
        valve.kind != "TCV" and valve.setting is not None for valve in network.valves
    ]
    carrying = ~network.closed & ~(switches & (np.abs(state.flow) < IDLE_FLOW))
    carrying[:, : diameters.shape[1]] &= diameters >= ABSENT_BELOW
    patterns, which = np.unique(carrying, axis=0, return_inverse=True)
    return np.array([network.cut_off(pattern)[: len(network.demand)] for pattern in patterns])[
        which.ravel()
    ]


def snapshot(
    network: Network, demand: Float[np.ndarray, " junctions"] | None = None, extra: str = ""
) -> str:
    """An input file whose time zero is the network's hour, perhaps with other demands."""
    document = Document(network.document.name, normalised(network.document))
    clock, lines = read_clock(document, network.hour), list(document.lines[:-1])
    lines.append(f"[TIMES]\nDuration 0\nPattern Start {clock.pattern_start + clock.elapsed} SEC\n")
    if network.hour:
        for record in document["CONTROLS"]:
            lines[record.line - 1] = ""
        lines.append("[CONTROLS]\n")
        lines += [
            join_tokens([*r.tokens[:3], "AT", "TIME", "0"]) + "\n"
            for r in fired_controls(document, clock)
        ]
    if demand is not None:
        for record in document["DEMANDS"]:
            lines[record.line - 1] = ""
        lines.append("[PATTERNS]\njaxwds_constant 1\n[OPTIONS]\nDemand Multiplier 1\n[DEMANDS]\n")
        flows = (demand / written_flow_unit(network)).tolist()
        lines += [
            f"{plain_id(name)} {flow!r} jaxwds_constant\n"
            for name, flow in zip(network.junction_ids, flows, strict=True)
        ]
    return "".join(lines) + extra + "[END]\n"


def written_flow_unit(network: Network) -> float:
    """`normalised` turns m³/s into L/s."""
    return 1e-3 if network.units.flow_name == "CMS" else network.units.flow


def _solve_each(
    epanet: Any,
    network: Network,
    diameters: Float[np.ndarray, "designs pipes"],
    roughness: Float[np.ndarray, "designs pipes"],
) -> State:
    units, pipes = network.units, len(network.pipe_ids)
    # WNTR encodes IDs as Latin-1, and the file is UTF-8.
    nodes = [
        epanet.ENgetnodeindex(plain_id(name).encode().decode("latin-1"))
        for name in network.junction_ids
    ]
    links = [
        epanet.ENgetlinkindex(plain_id(name).encode().decode("latin-1"))
        for name in network.link_ids
    ]
    head, flow = np.zeros((len(diameters), len(nodes))), np.zeros((len(diameters), len(links)))
    converged = np.zeros(len(diameters), bool)
    check_valves = [epanet.ENgetlinktype(link) == 0 for link in links[:pipes]]
    last = np.array([network.diameter, network.roughness])
    last[0, last[0] < ABSENT_BELOW] = -1
    epanet.ENopenH()
    for design, values in enumerate(np.stack([diameters, roughness], 1)):
        for pipe in np.flatnonzero((values != last).any(0)):
            built = values[0, pipe] >= ABSENT_BELOW
            toggled = built != (last[0, pipe] >= ABSENT_BELOW) or last[0, pipe] < 0
            if toggled and not check_valves[pipe]:
                epanet.ENsetlinkvalue(
                    links[pipe], _INITIAL_STATUS, float(built and not network.closed[pipe])
                )
            epanet.ENsetlinkvalue(
                links[pipe], _DIAMETER, max(values[0, pipe], ABSENT_BELOW) / units.diameter
            )
            epanet.ENsetlinkvalue(
                links[pipe], _ROUGHNESS, values[1, pipe] / units.roughness(network.head_loss)
            )
        last = values
        epanet.ENinitH(_RESET_FLOWS)
        epanet.ENrunH()
        converged[design] = epanet.errcode != _UNBALANCED
        head[design] = [epanet.ENgetnodevalue(node, _HEAD) for node in nodes]
        flow[design] = [epanet.ENgetlinkvalue(link, _FLOW) for link in links]
    epanet.ENcloseH()
    return State(head * units.length, flow * written_flow_unit(network), converged)
