"""How each stage is entered and advanced, and how designs pass from one to the next."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxwds.running import mopso
from jaxwds.running.pool import (
    Seeds,
    band_edges,
    entries_of,
    join,
    pick,
    populate,
    refilled,
    share_out,
)
from jaxwds.running.schedule import SLOTS
from jaxwds.running.workspace import Workspace, capacity_for
from jaxwds.search import descent
from jaxwds.search.archive import Archive
from jaxwds.search.breeding import Stretch, breed
from jaxwds.search.enumeration import batch_size, enumerate_designs
from jaxwds.search.islands import Islands, evolve, merit_of
from jaxwds.search.stepping import Tally

_DONORS = 512
_MOST_SEEDS = 2**15
_POLISHED_PARENTS = 128


class Stage(NamedTuple):
    enter: Callable[[Workspace], None]
    advance: Callable[
        [Workspace, int], bool
    ]  # by up to so many steps; False when the phase is over


def _stepper(
    stage: str, part: str, build: Callable[[Workspace], Callable[..., tuple[object, object, Tally]]]
) -> Callable[[Workspace, int], bool]:
    def advance(work: Workspace, steps: int) -> bool:
        live = work.tally.allowance > 0
        if live.any():
            work.step_until(
                stage, part, lambda: build(work), int(work.tally.step[live].max()) + steps
            )
        return bool(live.any())

    return advance


def _enter_gradient(work: Workspace) -> None:
    _collect_seeds(work)
    starts = work.phase.size
    work.put_runs(
        "descents",
        lambda run: descent.scatter_starts(
            work.generator(run), work.problem, starts, work.settings.precision
        ),
    )
    work.grant(np.full(work.settings.runs, starts * descent.STEPS * descent.EVALUATIONS_PER_STEP))


def _collect_seeds(work: Workspace) -> None:
    """Keep what the descents found, and drop the parts that earlier phases needed."""
    if "stretch" in work.parts:  # a new cycle starts from seeds of its own
        work.seeds = None
    if "descents" in work.parts:
        done = work.get("descents")
        found = Seeds(
            done.position.astype(work.problem.design_dtype),
            done.scores.cost,
            merit_of(done.scores.resilience, done.scores.violation),
        )
        found = pick(found, done.scores.converged)
        if len(found.cost):
            work.seeds = pick(
                found if work.seeds is None else join(work.seeds, found), slice(-_MOST_SEEDS, None)
            )
    for part in ("swarm", "descents", "islands", "stretch"):
        work.parts.pop(part, None)


def _enter_islands(work: Workspace) -> None:
    problem, bands = work.problem, work.phase.size
    archive = work.get("archive")
    front, count = entries_of(archive), SLOTS // bands
    cost_range = (
        problem.fixed_cost + problem.cost_table.min(1).sum(),
        problem.fixed_cost + problem.cost_table.max(1).sum(),
    )
    earlier = work.get("islands") if "islands" in work.parts else None
    if earlier is None:
        _collect_seeds(work)
    elif earlier.bands[0] < bands <= SLOTS // 4:
        work.seeds = _islanders(earlier)  # these basins outlive the merging of islands, as donors

    def one_run(run: int) -> Islands:
        generator = work.generator(run)
        if earlier is not None:
            seeds = Seeds(earlier.design[run], earlier.cost[run], earlier.merit[run])
            island = np.arange(SLOTS) // bands
        else:
            seeds, island = _settlers(work, generator, run, count, archive)
        return populate(seeds, island, band_edges(generator, front, bands, cost_range), SLOTS)

    work.put_runs("islands", one_run)
    work.grant()


def _settlers(
    work: Workspace, generator: np.random.Generator, run: int, islands: int, archive: Archive
) -> tuple[Seeds, np.ndarray]:
    """Seeds are dealt to all islands, a run's own front goes to its first."""
    problem, precision = work.problem, work.settings.precision
    level = generator.random((SLOTS, 1)) + 0.3 * generator.standard_normal(
        (SLOTS, len(problem.decisions))
    )
    design = np.round(np.clip(level, 0, 1) * (problem.option_counts - 1)).astype(
        problem.design_dtype
    )
    cost = problem.fixed_cost + problem.cost_table[np.arange(design.shape[1]), design].sum(1)
    groups = [(Seeds(design, cost, np.full(SLOTS, -np.inf, precision)), np.arange(SLOTS) % islands)]
    own = entries_of(archive, slice(run, run + 1))
    groups.append((Seeds(own.design, own.cost, own.resilience), np.zeros(len(own.cost), int)))
    if work.seeds is not None:
        dealt = pick(
            work.seeds, np.arange(len(work.seeds.cost)) // islands % work.settings.runs == run
        )
        groups.append((dealt, np.arange(len(dealt.cost)) % islands))
    return join(*(seeds for seeds, _ in groups)), np.concatenate([island for _, island in groups])


def _islanders(islands: Islands) -> Seeds:
    return pick(
        Seeds(islands.design, islands.cost, islands.merit), np.ones(islands.merit.shape, bool)
    )


def _enter_front(work: Workspace) -> None:
    """Merge all archives, and share the front out again."""
    if "stretch" not in work.parts:
        _collect_seeds(work)
    archive = work.get("archive")
    front = entries_of(archive)
    shares, anchors = share_out(front, work.settings.runs)
    work.put(
        "archive",
        refilled(
            archive, shares, capacity_for(max(len(share.cost) for share in shares), work.capacity)
        ),
    )
    donors = work.seeds or Seeds(
        archive.least_violating, np.zeros(len(anchors)), np.zeros(len(anchors))
    )
    order = np.argsort(donors.cost, kind="stable")

    def one_run(run: int) -> Stretch:
        first, last = np.searchsorted(donors.cost[order], anchors[run, [0, -1]])
        margin = len(order) // 16 + 1
        chosen = work.generator(run).integers(
            max(first - margin, 0), min(last + margin, len(order)), _DONORS
        )
        return Stretch(anchors[run], donors.design[order[chosen]])

    work.put_runs("stretch", one_run)
    work.grant()


def _advance_polish(work: Workspace, steps: int) -> bool:
    """Short local searches, one after another, while any design of a stretch is unexplored."""
    under_way = work.position.local_search is not None
    span = work.cluster.gather(work.parts["stretch"].anchors)[:, [0, -1]]
    return mopso.advance_local_search(work, 1, _POLISHED_PARENTS, span, afresh=False) or under_way


def _enter_enumeration(work: Workspace) -> None:
    batch, runs = batch_size(work.problem), work.settings.runs
    bounds = np.arange(runs + 1) * (work.phase.end // batch) // runs * batch
    work.put("first", bounds[:-1])
    work.grant(np.diff(bounds))


STAGES = {
    "swarm": Stage(mopso.enter_swarm, mopso.advance_swarm),
    "gradient": Stage(
        _enter_gradient,
        _stepper("gradient", "descents", lambda work: partial(descent.descend, work.kernel)),
    ),
    "islands": Stage(
        _enter_islands,
        _stepper("islands", "islands", lambda work: partial(evolve, work.kernel, work.districts)),
    ),
    "variation": Stage(
        _enter_front,
        _stepper("variation", "stretch", lambda work: partial(breed, work.kernel, work.districts)),
    ),
    "local_search": Stage(_enter_front, _advance_polish),
    "enumeration": Stage(
        _enter_enumeration,
        _stepper("enumeration", "first", lambda work: partial(enumerate_designs, work.kernel)),
    ),
}
