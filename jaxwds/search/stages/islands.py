"""Islands that each keep one design for each band of cost.

A coarse front evolves quickly, and separate islands settle in different basins. The cheapest
bands lie below the feasible region, and hold the least-violating designs that lead into it.
A phase's size is the number of bands. Islands merge as that grows.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from hydraulics.kernels.scattering import scattered
from jaxwds.scoring.requests import Designs, Rating
from jaxwds.search.archive import Archive, Entries, place_in
from jaxwds.search.moves import Relatives, children_of, designs_in, draws_of, signed_reach
from jaxwds.search.pool import Seeds, entries_of, join, length_along, merit_of, pick, seeds_of
from jaxwds.search.randomness import Key
from jaxwds.search.stage import Context, Phase, Setup, Stage, Start, Tally

_FEWEST_SLOTS, _MOST_SLOTS = 16, 1024
_FIRST_BANDS, _LAST_BANDS = 16, 256
_BELOW_CHEAPEST = 0.97


class Islands(NamedTuple):
    """Slot `island * bands + band`.

    A band that nothing has reached borrows a design, with no merit.
    """

    design: Int[Any, "*runs slots decisions"]
    cost: Float[Any, "*runs slots"]
    merit: Float[Any, "*runs slots"]
    edges: Float[Any, "*runs slots"]  # the cost at which each band ends; infinite from the last on
    bands: Int[Any, "*runs"]


def plan(setup: Setup, evaluations: int) -> list[Phase]:
    epochs = setup.epochs_in(evaluations)
    slots = _slots(setup)
    first = min(_FIRST_BANDS, slots // 4)
    doublings = (min(_LAST_BANDS, slots) // first).bit_length()
    progress = [((epoch + 0.5) / epochs) ** 1.5 for epoch in range(epochs)]
    return [Phase("islands", evaluations // epochs, first << int(doublings * p)) for p in progress]


def start(context: Context) -> Start[Islands]:
    bands = context.phase.size
    slots = _slots(context.setup)
    seeds = None
    front = entries_of(context.archive)
    earlier = (
        context.devices.gather(context.before) if isinstance(context.before, Islands) else None
    )
    if earlier is not None and earlier.bands[0] < bands <= min(slots, _LAST_BANDS) // 4:
        # These basins outlive the merging of islands, as donors.
        seeds = pick(Seeds(*earlier[:3]), np.ones(earlier.merit.shape, bool))

    def settle(run: int, generator: np.random.Generator) -> Islands:
        if earlier is None:
            settlers, island = _settlers(context, generator, run, slots // bands)
        else:
            settlers = context.rechecked(pick(Seeds(*earlier[:3]), run))
            island = np.arange(slots) // bands
        return _populate(
            settlers, island, _band_edges(context.setup, generator, front, bands), slots
        )

    return Start(context.each_run(settle), seeds=seeds)


def ask(setup: Setup, islands: Islands, archive: Archive, tally: Tally) -> tuple[Islands, Designs]:
    def choose_families(key: Key, of_run: Islands) -> Relatives:
        """The slots take turns to have a child. Relatives come from nearby bands of its island."""
        slot = _parent_slots(setup, of_run)
        band = slot & (of_run.bands - 1)
        reach = of_run.bands.astype(jnp.float32) / 4
        near, other, donor = signed_reach(draws_of(key, 3, len(slot)), reach)
        other = near + jnp.where(jnp.abs(other) < 3, other, jnp.sign(other))

        def relative(offset: Array) -> Array:
            wanted = jnp.abs(band + offset)
            return designs_in(
                of_run.design, slot - band + jnp.minimum(wanted, 2 * (of_run.bands - 1) - wanted)
            )

        return Relatives(
            designs_in(of_run.design, slot), relative(near), relative(other), relative(donor)
        )

    return islands, Designs.of(children_of(setup, tally, choose_families, islands))


def tell(setup: Setup, islands: Islands, archive: Archive, request: Any, scores: Rating) -> Islands:
    """The best child in each band of each island takes it, if it is no worse than the holder."""

    def settle(of_run: Islands, children: Array, cost: Array, merit: Array) -> Islands:
        slot = _contested(setup, of_run, cost)
        child = jnp.arange(len(merit), dtype=jnp.int32)
        best = scattered(of_run.merit, slot, merit, "max")
        wins = (merit == best[slot]) & jnp.isfinite(merit)
        nobody = jnp.full(len(best), -1, jnp.int32)
        winner = scattered(nobody, slot, jnp.where(wins, child, -1), "max")
        return of_run._replace(
            design=jnp.where((winner >= 0)[:, None], children[winner], of_run.design),
            cost=jnp.where(winner >= 0, cost[winner], of_run.cost),
            merit=best,
        )

    merit = merit_of(scores.benefit, scores.violation)
    return jax.vmap(settle)(islands, request.design, scores.cost, merit)


def merit_to_beat(setup: Setup, islands: Islands, scores: Rating) -> Float[Array, "runs n"]:
    def holder(of_run: Islands, cost: Array) -> Array:
        return of_run.merit[_contested(setup, of_run, cost)]

    return jax.vmap(holder)(islands, scores.cost)


def _contested(
    setup: Setup, islands: Islands, cost: Float[Array, " children"]
) -> Int[Array, " children"]:
    band = jnp.minimum(place_in(islands.edges, cost), islands.bands - 1)
    return (_parent_slots(setup, islands) & -islands.bands) + band


def _slots(setup: Setup) -> int:
    """Of one run: a power of two."""
    return min(max(1 << setup.width.bit_length() - 1, _FEWEST_SLOTS), _MOST_SLOTS)


def _parent_slots(setup: Setup, islands: Islands) -> Int[Array, " children"]:
    slots = len(islands.merit)
    return jnp.asarray(np.arange(setup.width) * slots // setup.width, jnp.int32)


def _settlers(
    context: Context, generator: np.random.Generator, run: int, islands: int
) -> tuple[Seeds, Int[np.ndarray, " n"]]:
    """Seeds are dealt to all islands, and a run's own front goes to its first."""
    problem = context.setup.problem
    settings = context.setup.settings
    slots = _slots(context.setup)
    noise = 0.3 * generator.standard_normal((slots, len(problem.decisions)))
    level = np.clip(generator.random((slots, 1)) + noise, 0, 1)
    design = np.round(level * (problem.option_counts - 1)).astype(problem.design_dtype)
    cost = problem.capital_of(design) + context.setup.evaluator.operating_cost
    front = entries_of(context.archive, slice(run, run + 1))
    dealt = pick(
        context.seeds, np.arange(len(context.seeds.cost)) // islands % settings.runs == run
    )
    settlers = join(
        Seeds(design, cost, np.full(slots, -np.inf)),
        seeds_of(front),
        dealt,
    )
    island = np.concatenate(
        [np.arange(slots), np.zeros(len(front.cost), int), np.arange(len(dealt.cost))]
    )
    return settlers._replace(merit=settlers.merit.astype(settings.precision)), island % islands


def _band_edges(
    setup: Setup, generator: np.random.Generator, front: Entries, bands: int
) -> Float[np.ndarray, " edges"]:
    """Costs that split the front evenly, with a few more bands below its cheap end."""
    jitter = generator.uniform(0.2, 0.8, bands - 1)
    if len(front.cost) < 4:
        high = max(setup.cost_range[1], 2e-9)
        low = max(setup.cost_range[0], 1e-3 * high, 1e-9)
        return low * (high / low) ** ((np.arange(bands - 1) + jitter) / (bands - 1))
    under = max(1, bands // 8)
    lower = _BELOW_CHEAPEST + (1 - _BELOW_CHEAPEST) * (np.arange(under) + jitter[:under]) / under
    upper = (np.arange(bands - 1 - under) + jitter[under:]) / (bands - 1 - under)
    along = np.interp(upper**1.3, length_along(front), front.cost)
    return np.concatenate([front.cost[0] * lower, along])


def _populate(
    seeds: Seeds, island: Int[np.ndarray, " n"], edges: Float[np.ndarray, " edges"], slots: int
) -> Islands:
    """One run's islands, each with its best seed in each band. Every island needs a seed."""
    bands = len(edges) + 1
    wanted = np.arange(slots)
    slot = island * bands + np.searchsorted(edges, seeds.cost)
    order = np.lexsort((-seeds.merit, slot))
    held, first = np.unique(slot[order], return_index=True)
    beside = np.clip(np.searchsorted(held, wanted) + np.array([[-1], [0]]), 0, len(held) - 1)
    distance = np.abs(held[beside] - wanted) + slots * (held[beside] // bands != wanted // bands)
    nearest = beside[distance.argmin(0), wanted]
    chosen = pick(seeds, order[first][nearest])
    merit = np.where(held[nearest] == wanted, chosen.merit, -np.inf).astype(seeds.merit.dtype)
    padded = np.pad(edges, (0, slots - len(edges)), constant_values=np.inf)
    return Islands(chosen.design, chosen.cost, merit, padded, np.int32(bands))


STAGE = Stage(
    "islands",
    start,
    state=Islands,
    ask=ask,
    tell=tell,
    merit_to_beat=merit_to_beat,
    is_used=lambda setup: setup.settings.islands,
    plan=plan,
)
