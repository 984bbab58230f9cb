"""Leader selection on a hypergrid with cells of fixed size (section 4, a and b)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.kernels.rows import running
from hydraulics.kernels.scattering import scattered
from jaxwds.search.archive import Archive, place_in
from jaxwds.search.randomness import Key, below, derive, uniform


class Grid(NamedTuple):
    cost_lines: Float[np.ndarray, " lines"]
    benefit_lines: Float[np.ndarray, " lines"]


def grid_for(cheapest: float, dearest: float, cells: int) -> Grid:
    """`cells` cells span all costs, and three times as many the benefits from 0 to 1."""
    return Grid(np.linspace(cheapest, dearest, cells + 1), np.linspace(0, 1, 3 * cells + 1))


def cell_bounds(grid: Grid, archive: Archive) -> Int[Array, " bounds"]:
    """Along a sorted front each cell is one stretch, which ends where either line is crossed."""
    front = archive.front
    benefit = jnp.where(jnp.isfinite(front.cost), front.benefit, jnp.inf)
    by_cost = jnp.pad(place_in(front.cost, jnp.asarray(grid.cost_lines)), (1, 0))
    by_benefit = jnp.append(place_in(benefit, jnp.asarray(grid.benefit_lines)), archive.size)
    bounds = jnp.zeros(len(by_cost) + len(by_benefit), jnp.int32)
    for crossings, other, side in ((by_cost, by_benefit, "left"), (by_benefit, by_cost, "right")):
        places = jnp.arange(len(crossings)) + place_in(other, crossings, side)
        bounds = scattered(bounds, places, crossings)
    return bounds


def choose_leaders(
    key: Key, archive: Archive, bounds: Int[Array, " bounds"], count: int
) -> Int[Array, "count decisions"]:
    """Spin a roulette wheel that favours sparse cells, then take any design of that cell.

    Until a run has a feasible design, its least-violating one leads.
    """
    population = jnp.diff(bounds)
    wheel = running(
        lax.add, jnp.where(population > 0, 1 / jnp.maximum(population, 1).astype(jnp.float32), 0)
    )
    cell = place_in(wheel, uniform(derive(key, 0), (count,)) * wheel[-1], "right")
    member = bounds[cell] + below(uniform(derive(key, 1), (count,)), population[cell])
    return jnp.where(
        archive.size > 0,
        archive.front.design[jnp.minimum(member, archive.size - 1)],
        archive.least_violating[None],
    )
