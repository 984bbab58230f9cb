"""Solve every network that EPyT and WNTR's library ship, and compare the heads with EPANET's."""

import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import hydraulics
from hydraulics.epanet import solve_with_epanet, stagnant
from jaxwds.problems.data import epyt_networks

MOST_LINKS = 4000
HEAD_TOLERANCE = 0.01  # m


class Outcome(NamedTuple):
    name: str
    verdict: str  # agrees, differs or refused
    detail: str


def wntr_networks() -> Path:
    package = importlib.util.find_spec("wntr")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "library" / "networks"


def sweep() -> Iterator[Outcome]:
    for package, folder in (("EPyT", epyt_networks()), ("WNTR", wntr_networks())):
        for path in sorted(folder.rglob("*.inp")):
            name = f"{package} {path.stem}"
            try:
                network = hydraulics.read_network(path)
                if len(network.link_ids) <= MOST_LINKS:
                    yield Outcome(name, *compare_heads(network))
            except hydraulics.InputError as error:
                yield Outcome(name, "refused", str(error).removeprefix(str(path)).lstrip(":, "))
            jax.clear_caches()


def compare_heads(network: hydraulics.Network) -> tuple[str, str]:
    ours, diameters = hydraulics.solve(network), network.diameter[None]
    theirs = solve_with_epanet(network, diameters, network.roughness[None])
    gap = np.abs(ours.head - theirs.head[0])
    undefined = (
        (gap > HEAD_TOLERANCE) & stagnant(network, diameters, theirs)[0] & (network.demand == 0)
    )
    worst = gap[~undefined].max()
    detail = f"{worst:.1e} m" + f", leaving out {undefined.sum()} sealed-off junctions" * bool(
        undefined.any()
    )
    return "agrees" if ours.converged and worst <= HEAD_TOLERANCE else "differs", detail
