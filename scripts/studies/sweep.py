"""Solve other people's networks, at an instant or through a day, and compare with EPANET."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import hydraulics
from hydraulics.epanet.running import IDLE_FLOW, Steps, session_for, stagnant
from hydraulics.inp.operating import read_operation
from jaxwds.bench.subjects import wntr_networks
from jaxwds.problems.data import epyt_networks

AGE_TOLERANCE = 0.05
MOST_LINKS = 4000  # of a day, and of the shipped networks
HEAD_TOLERANCE = 0.01  # m
DAY_TOLERANCE = 0.05  # m
ENERGY_TOLERANCE = 1e-3  # of each pump's
_IDLE_PUMP = 1e-3  # of the energy of all


class Outcome(NamedTuple):
    name: str
    verdict: str  # agrees, differs or refused
    detail: str


def sweep(
    folders: Sequence[Path] = (), hours: float | None = None, *, age: bool = False
) -> Iterator[Outcome]:
    """The networks of EPyT, WNTR and the folders; with `hours`, those that change with time."""
    shipped = {"EPyT": epyt_networks(), "WNTR": wntr_networks()}
    for origin, folder in (*shipped.items(), *((folder.name, folder) for folder in folders)):
        for path in sorted(folder.rglob("*.inp")):
            name = f"{origin} {path.stem}"
            try:
                network = hydraulics.read_network(path)
                if len(network.link_ids) > MOST_LINKS and (hours or origin in shipped):
                    continue
                if hours is None:
                    yield Outcome(name, *with_either_epanet(network, compare_heads))
                elif not read_operation(network.document).changes(round(hours * 3600)):
                    continue
                elif age:
                    yield Outcome(name, *compare_age(network, hours))
                else:
                    yield Outcome(
                        name, *with_either_epanet(network, partial(compare_day, hours=hours))
                    )
            except hydraulics.InputError as error:
                yield Outcome(name, "refused", str(error).removeprefix(str(path)).lstrip(":, "))
            jax.clear_caches()


def with_either_epanet(
    network: hydraulics.Network, compare: Callable[..., tuple[str, str]]
) -> tuple[str, str]:
    """Where EPANET's own versions part, agreeing with the later one counts, and is noted."""
    verdict, detail = compare(network)
    if verdict == "differs" and network.epanet == "2.2":
        later = compare(network, version="2.3")
        if later[0] == "agrees":
            return "agrees", f"{later[1]} from 2.3, but {detail} from 2.2"
    return verdict, detail


def compare_heads(network: hydraulics.Network, version: str | None = None) -> tuple[str, str]:
    ours = hydraulics.solve(network)
    with session_for(network, version=version) as session:
        theirs = session.instant(network.hour)
    return _verdict(network, ours.head[None], bool(ours.converged), theirs, HEAD_TOLERANCE)


def compare_day(
    network: hydraulics.Network, hours: float = 24, version: str | None = None
) -> tuple[str, str]:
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
    network: hydraulics.Network, head: np.ndarray, converged: bool, theirs: Steps, tolerance: float
) -> tuple[str, str]:
    """`head` is of the junctions, and perhaps then of the tanks."""
    junctions = len(network.junction_ids)
    nodes = [*range(junctions), *(junctions + tank.source for tank in network.tanks)]
    gap = np.nan_to_num(np.abs(head - theirs.head[:, nodes[: head.shape[1]]]), nan=np.inf)
    undefined = stagnant(network, theirs.flow) & (np.abs(theirs.demand) < IDLE_FLOW)
    left_out = (undefined & (gap[:, :junctions] > tolerance)).any(0).sum()
    gap[:, :junctions][undefined & (gap[:, :junctions] > tolerance)] = 0
    notes = [f"{gap.max():.1e} m"]
    if len(gap) > 1 and gap.max() > tolerance:
        notes.append(f"from hour {theirs.time[(gap.max(1) > tolerance).argmax()] / 3600:g}")
    notes += [f"leaving out {left_out} sealed-off junctions"] * bool(left_out)
    notes += ["no steady state here"] * (not converged)
    notes += ["EPANET is unbalanced"] * (not theirs.converged.all())
    return "agrees" if converged and gap.max() <= tolerance else "differs", ", ".join(notes)


def compare_age(network: hydraulics.Network, hours: float) -> tuple[str, str]:
    """The mean age of what customers draw at the reporting times."""
    ours = hydraulics.simulate(network, hours=hours, age=True)
    with session_for(network, follows_age=True) as session:
        theirs = session.day(hours)
    assert ours.age is not None
    if not ours.converged:
        return "differs", "no steady state here"
    steps = np.searchsorted(theirs.time, ours.time)
    drawn = theirs.demand[steps].clip(min=0)
    first, second = (np.average(age, weights=drawn) for age in (ours.age, theirs.age[steps]))
    verdict = "agrees" if abs(first / second - 1) <= AGE_TOLERANCE else "differs"
    return verdict, f"{first:.2f} h for EPANET's {second:.2f}: {first / second - 1:+.1%}"
