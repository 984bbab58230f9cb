"""Small random networks with valves, pumps and tanks, against EPANET."""

import os

import numpy as np
import pytest

import hydraulics
from hydraulics.epanet.running import reads_alike, stagnant
from hydraulics.inp.document import Document
from hydraulics.inp.reading import build_network

pytestmark = pytest.mark.unoptimised

SEEDS = range(int(os.environ.get("JAXWDS_RANDOM_NETWORKS", 6)))
VALVES = {"PRV": (25, 45), "PSV": (25, 45), "FCV": (2, 15), "TCV": (1, 80), "PBV": (1, 6)}


def random_network(seed):
    """A ring with chords. Valves sit in the chords, so none cuts a demand off."""
    generator = np.random.default_rng(seed)
    size, between = int(generator.integers(6, 10)), generator.uniform

    def pipe(name, start, end, status="Open"):
        bore = generator.choice([100, 150, 200, 250])
        return (
            f"{name} {start} {end} {between(100, 900):.0f} {bore} {between(90, 140):.0f} 0 {status}"
        )

    junctions = [f"J{j} {between(0, 15):.1f} {between(0, 9):.2f}" for j in range(size)]
    pipes = [pipe(f"P{j}", f"J{j}", f"J{(j + 1) % size}") for j in range(size)]
    pipes += [pipe("Feed", "High", "J0"), pipe("Riser", "Tank", f"J{size // 2}")]
    valves = []
    for v, kind in enumerate(generator.choice(list(VALVES), 3)):
        first, second = generator.choice(size, 2, replace=False)
        junctions += [f"U{v} 5 0", f"D{v} 5 {between(0, 2):.2f}"]
        pipes += [pipe(f"A{v}", f"J{first}", f"U{v}"), pipe(f"B{v}", f"D{v}", f"J{second}")]
        valves.append(f"V{v} U{v} D{v} 150 {kind} {between(*VALVES[kind]):.1f} {between(0, 3):.1f}")
    pipes.append(pipe("Check", *(f"J{j}" for j in generator.choice(size, 2, replace=False)), "CV"))
    flow, lift = between(10, 40), between(30, 55)
    points = [[(1, 1)], [(0, 1.3), (1, 1), (1.7, 0.4)], [(0, 1.2), (0.6, 1.1), (1, 1), (2, 0.3)]]
    sections = {
        "JUNCTIONS": junctions,
        "RESERVOIRS": [f"High {between(45, 65):.1f}", "Low 10"],
        "TANKS": [f"Tank {between(40, 55):.1f} {generator.choice([1, 3, 6])} 1 6 10 0"],
        "PIPES": pipes,
        "VALVES": valves,
        "PUMPS": [f"Pump Low J{size - 2} HEAD c SPEED {between(0.9, 1.1):.2f}"],
        "CURVES": [f"c {q * flow:.2f} {h * lift:.2f}" for q, h in points[generator.integers(3)]],
        "EMITTERS": [f"J1 {between(0.1, 1):.2f}"] * (seed % 3 == 1),
        "OPTIONS": ["Units LPS"] + ["Demand Model PDA", "Required Pressure 40"] * (seed % 3 == 2),
    }
    text = "".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items())
    return build_network(Document(f"seed {seed}", text))


@pytest.mark.parametrize("seed", SEEDS)
def test_each_design_has_the_heads_of_one_of_the_epanets(seed, epanet_with):
    network = random_network(seed)
    diameters = network.diameter * np.random.default_rng(seed).uniform(
        0.8, 1.4, (16, len(network.diameter))
    )
    ours, compared = hydraulics.solve(network, diameters), 0
    assert reads_alike(network)
    for head, converged, design in zip(ours.head, ours.converged, diameters, strict=True):
        gaps = []
        for version in ("2.2", "2.3"):
            with epanet_with(network, design, version) as session:
                theirs = session.instant(0)
            gap = np.abs(head - theirs.head[0, : len(head)])[~stagnant(network, theirs.flow)[0]]
            if theirs.converged[0]:
                gaps.append(gap.max())
        compared += bool(gaps)
        assert not gaps or (converged and min(gaps) < 0.01), (converged, gaps)
    assert compared >= 8
