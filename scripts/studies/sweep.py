"""Solve other people's networks, at an instant or through a day, and compare with EPANET."""

import re
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Float

import hydraulics
from hydraulics.epanet.running import IDLE_FLOW, Steps, session_for, stagnant
from hydraulics.inp.operating import read_operation
from hydraulics.inp.writing import for_epanet
from jaxwds.bench.subjects import wntr_networks
from jaxwds.cli.printing import print_table
from jaxwds.problems.data import epyt_networks

AGE_TOLERANCE = 0.05
MOST_LINKS = 4000  # of a day, and of the shipped networks
HEAD_TOLERANCE = 0.01  # m
DAY_TOLERANCE = 0.05  # m
ENERGY_TOLERANCE = 1e-3  # of each pump's
_IDLE_PUMP = 1e-3  # of the energy of all

Outcome = tuple[str, str]  # agrees, differs or refused; and the difference or the cause


def sweep(arguments: Namespace) -> None:
    """Compare the networks of EPyT, WNTR and the given folders."""
    shipped = {"EPyT": epyt_networks(), "WNTR": wntr_networks()}
    folders = [*shipped.items(), *((folder.name, folder) for folder in arguments.folders)]
    rows = []
    for origin, folder in folders:
        most_links = MOST_LINKS if arguments.hours or origin in shipped else np.inf
        for path in sorted(folder.rglob("*.inp")):
            if outcome := _compare_file(path, arguments.hours, arguments.age, most_links):
                rows.append([f"{origin} {path.stem}", *outcome])
            jax.clear_caches()
    print_table(["Network", "Outcome", "Difference, or cause"], rows)
    counts = Counter(verdict for _, verdict, _ in rows)
    print(", ".join(f"{verdict}: {count}" for verdict, count in counts.items()))


def _compare_file(path: Path, hours: float | None, age: bool, most_links: float) -> Outcome | None:
    """Compare one model, unless it is too large, or does not change within the `hours`."""
    try:
        network = hydraulics.read_network(path)
        if len(network.link_ids) > most_links:
            return None
        if hours is None:
            return with_either_epanet(network, compare_heads)
        if not read_operation(network.document).changes(round(hours * 3600)):
            return None
        if age:
            return compare_age(network, hours)
        return with_either_epanet(network, partial(compare_day, hours=hours))
    except hydraulics.InputError as error:
        return "refused", str(error).removeprefix(str(path)).lstrip(":, ")


def with_either_epanet(network: hydraulics.Network, compare: Callable[..., Outcome]) -> Outcome:
    """Compare with the model's version of EPANET, and then with 2.3 if that one differs."""
    verdict, detail = compare(network)
    if verdict == "differs" and network.epanet == "2.2":
        later = compare(network, version="2.3")
        if later[0] == "agrees":
            return "agrees", f"{later[1]} from 2.3, but {detail} from 2.2"
    return verdict, detail


def compare_heads(network: hydraulics.Network, version: str | None = None) -> Outcome:
    ours = hydraulics.solve(network)
    with session_for(network, version=version) as session:
        theirs = session.instant(network.hour)
    return _verdict(network, ours.head[None], bool(ours.converged), theirs, HEAD_TOLERANCE)


def compare_day(
    network: hydraulics.Network, hours: float = 24, version: str | None = None
) -> Outcome:
    ours = hydraulics.simulate(network, hours=hours)
    with session_for(network, version=version) as session:
        every = session.day(hours)
    reported = Steps(*(part[np.searchsorted(every.time, ours.time)] for part in every))
    tank_heads = ours.level + [tank.elevation for tank in network.tanks]
    verdict, detail = _verdict(
        network,
        np.hstack([ours.head, tank_heads]),
        bool(ours.converged),
        reported._replace(converged=every.converged),
        DAY_TOLERANCE,
    )
    if not (theirs := every.hours @ every.power).any():
        return verdict, detail
    gap = (np.abs(ours.energy - theirs) / np.maximum(theirs, _IDLE_PUMP * theirs.sum())).max()
    return verdict if gap <= ENERGY_TOLERANCE else "differs", f"{detail}, energy {gap:.1e}"


def _verdict(
    network: hydraulics.Network,
    head: Float[np.ndarray, "times nodes"],
    converged: bool,
    theirs: Steps,
    tolerance: float,
) -> Outcome:
    """Judge our heads, of the junctions and perhaps then of the tanks, against EPANET's."""
    junctions = len(network.junction_ids)
    nodes = [*range(junctions), *(junctions + tank.source for tank in network.tanks)]
    gap = np.nan_to_num(np.abs(head - theirs.head[:, nodes[: head.shape[1]]]), nan=np.inf)
    undefined = stagnant(network, theirs.flow) & (np.abs(theirs.demand) < IDLE_FLOW)
    left_out = undefined & (gap[:, :junctions] > tolerance)
    gap[:, :junctions][left_out] = 0
    notes = [f"{gap.max():.1e} m"]
    if len(gap) > 1 and gap.max() > tolerance:
        notes.append(f"from hour {theirs.time[(gap.max(1) > tolerance).argmax()] / 3600:g}")
    if left_out.any():
        notes.append(f"leaving out {left_out.any(0).sum()} sealed-off junctions")
    if not converged:
        notes.append("no steady state here")
    if not theirs.converged.all():
        notes.append("EPANET is unbalanced")
    return "agrees" if converged and gap.max() <= tolerance else "differs", ", ".join(notes)


def compare_age(network: hydraulics.Network, hours: float) -> Outcome:
    """Compare the mean age of what customers draw at the reporting times.

    EPANET gets a quality step of a minute, since a file's own may put its age out by a tenth.
    """
    ours = hydraulics.simulate(network, hours=hours, age=True)
    content = re.sub(rb"(?i)Quality Time.*", b"Quality Timestep 0:01", for_epanet(network.document))
    with session_for(network, content, follows_age=True) as session:
        theirs = session.day(hours)
    assert ours.age is not None
    if not ours.converged:
        return "differs", "no steady state here"
    steps = np.searchsorted(theirs.time, ours.time)
    drawn = theirs.demand[steps].clip(min=0)
    if not (drawn * theirs.age[steps]).any():
        return "has no age", "customers draw no water that has aged"
    our_age = np.average(ours.age, weights=drawn)
    their_age = np.average(theirs.age[steps], weights=drawn)
    gap = our_age / their_age - 1
    verdict = "agrees" if abs(gap) <= AGE_TOLERANCE else "differs"
    return verdict, f"{our_age:.2f} h for EPANET's {their_age:.2f}: {gap:+.1%}"
