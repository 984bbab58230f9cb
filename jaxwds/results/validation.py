"""Solve designs again with EPANET, and measure how far the two solvers differ."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics import State
from hydraulics.epanet import solve_with_epanet, stagnant
from hydraulics.network import ABSENT_BELOW
from jaxwds.objectives.evaluation import evaluate
from jaxwds.objectives.service import pump_weights
from jaxwds.objectives.states import margins_of, states_of
from jaxwds.problems.problem import Loading, Problem

HEAD_TOLERANCE = 1e-3  # m
FLOW_TOLERANCE = 1e-4  # of the total demand
RESILIENCE_TOLERANCE = 1e-5
# Designs that miss their limits by more than this many metres have heads of no physical meaning.
_MOST_COMPARED_VIOLATION = 100.0
_DESIGNS_AT_ONCE = 2000


class Agreement(NamedTuple):
    """The largest differences among the compared designs."""

    designs: int
    feasible: int
    compared: int
    head: float
    flow: float
    flow_share: float
    resilience: float
    disputed: list[int]  # rows on whose feasibility the solvers disagree

    @property
    def passed(self) -> bool:
        within = (
            self.head <= HEAD_TOLERANCE
            and self.flow_share <= FLOW_TOLERANCE
            and self.resilience <= RESILIENCE_TOLERANCE
        )
        return within and self.compared > 0 and not self.disputed


def validate(
    problem: Problem,
    designs: Int[np.ndarray, "n decisions"],
    reported: Float[np.ndarray, " n"] | None = None,
) -> Agreement:
    """`reported` are the resiliences of designs that were published as feasible."""
    scores = evaluate(problem, designs, precision="float64")
    claimed = scores.feasible if reported is None else np.ones(len(designs), bool)
    gaps, feasible = np.zeros((3, len(designs))), np.ones(len(designs), bool)
    resilience = np.full(len(designs), np.inf)
    for loading in problem.loadings:
        for first in range(0, len(designs), _DESIGNS_AT_ONCE):
            rows = slice(first, first + _DESIGNS_AT_ONCE)
            diameter, roughness = problem.pipes(designs[rows])
            ours = states_of(problem, loading, designs[rows])
            theirs = solve_with_epanet(loading.network, diameter, roughness, loading.demand)
            flow = np.abs(ours.flow - theirs.flow).max(1)
            head = np.where(
                stagnant(loading.network, diameter, theirs) & (loading.demand == 0),
                0,
                np.abs(ours.head - theirs.head),
            ).max(1)
            gaps[:, rows] = np.maximum(
                gaps[:, rows], [head, flow, flow / np.abs(loading.demand).sum()]
            )
            feasible[rows] &= np.hstack(margins_of(loading, diameter, theirs)).min(1) >= 0
            resilience[rows] = np.minimum(
                resilience[rows], _resilience(problem, loading, diameter, theirs)
            )
    compared = claimed if claimed.any() else scores.violation < _MOST_COMPARED_VIOLATION
    difference = np.abs((scores.resilience if reported is None else reported) - resilience)
    largest = np.vstack([gaps, difference])[:, compared].max(1, initial=0).tolist()
    return Agreement(
        len(designs),
        int(claimed.sum()),
        int(compared.sum()),
        *largest,
        np.flatnonzero(claimed != feasible).tolist(),
    )  # type: ignore[call-arg]


def _resilience(
    problem: Problem, loading: Loading, diameter: Float[np.ndarray, "n pipes"], state: State
) -> Float[np.ndarray, " n"]:
    """Straight from the definition, so that it also checks the tuned objectives."""
    network, designs = loading.network, np.arange(len(diameter))[:, None]
    junctions, pipes = len(loading.demand), diameter.shape[1]
    head = np.hstack([state.head, np.tile(network.source_head, (len(diameter), 1))])
    built = np.where(diameter < ABSENT_BELOW, 0, diameter)
    total, count, widest, outflow = np.zeros((4, *head.shape))
    for ends, sign in ((network.start, 1), (network.end, -1)):
        np.add.at(total, (designs, ends[:pipes]), built)
        np.add.at(count, (designs, ends[:pipes]), built > 0)
        np.maximum.at(widest, (designs, ends[:pipes]), built)
        np.add.at(outflow, (designs, ends), sign * state.flow)
    uniformity = np.divide(
        total,
        count * widest,
        out=np.ones_like(total),
        where=(count > 0) & (problem.objective != "todini"),
    )
    drawn, required = np.maximum(loading.demand, 0), network.elevation + loading.required_pressure
    supplied = outflow[:, junctions:] @ network.source_head + state.head @ np.maximum(
        -loading.demand, 0
    )
    for link, weight in enumerate(pump_weights(problem), pipes):
        supplied += (
            weight
            * state.flow[:, link]
            * (head[:, network.end[link]] - head[:, network.start[link]])
        )
    return (
        (uniformity[:, :junctions] * (state.head - required))
        @ drawn
        / (supplied - drawn @ required)
    )


def sample_designs(problem: Problem, count: int, seed: int) -> Int[np.ndarray, "count decisions"]:
    """Designs that close in on feasibility: random ones rarely meet every limit."""
    generator, last = np.random.default_rng(seed), problem.option_counts - 1
    level = generator.random((8 * count, 1)) + 0.15 * generator.standard_normal(
        (8 * count, len(last))
    )
    designs = np.round(np.clip(level, 0, 1) * last).astype(int)
    scattered, violation = (
        designs[: count // 4],
        evaluate(problem, designs, precision="float64").violation,
    )
    for _ in range(400):
        best = np.argsort(violation, kind="stable")[: count - len(scattered)]
        designs, violation = designs[best], violation[best]
        if violation[len(violation) // 2] == 0:
            break
        children = np.where(
            generator.random(designs.shape) < 0.5, designs, generator.permutation(designs)
        )
        children = np.where(
            generator.random(designs.shape) < 2 / len(last),
            generator.integers(0, last + 1, designs.shape),
            children,
        )
        designs = np.vstack([designs, children])
        violation = np.append(violation, evaluate(problem, children, precision="float64").violation)
    return np.vstack([designs[: count - len(scattered)], scattered])
