"""Scored designs on the host, where runs exchange them between phases."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxwds.search.archive import Archive, Entries, blank_entries
from jaxwds.search.islands import Islands

_ANCHORS = 32
_END_SHARE = 0.04  # of the breeding, for each end of the front
_BELOW_CHEAPEST = 0.97
_CONTEXT = 1024  # about how many designs a run keeps from outside its own stretch


class Seeds(NamedTuple):
    """Designs, feasible or not, from which islands start and grafts are cut."""

    design: Int[np.ndarray, "n decisions"]
    cost: Float[np.ndarray, " n"]
    merit: Float[np.ndarray, " n"]


def pick(table: Any, rows: Any) -> Any:
    return type(table)(*(field[rows] for field in table))


def join(*tables: Any) -> Any:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def non_dominated(
    cost: Float[np.ndarray, " n"], resilience: Float[np.ndarray, " n"], slack: float = 0.0
) -> Int[np.ndarray, " front"]:
    """The rows of the front by rising cost, the first of equal points, and any within `slack` of
    it.
    """
    order = np.argsort(cost, kind="stable")
    best = np.maximum.accumulate(resilience[order])
    kept = order[resilience[order] + slack > np.append(-np.inf, best[:-1])]
    return kept if slack else kept[np.append(np.diff(cost[kept]) > 0, True)[: len(kept)]]


def entries_of(archive: Archive, runs: slice = slice(None), slack: float = 0.0) -> Entries:
    """The merged front of some runs, with what waits to be merged."""
    front = join(
        *(
            pick(pick(part, runs), np.isfinite(part.cost[runs]))
            for part in (archive.front, archive.waiting)
        )
    )
    front = pick(
        front, np.argsort(~front.explored, kind="stable")
    )  # of equal points, an explored one stays
    return pick(front, non_dominated(front.cost, front.resilience, slack))


def length_along(front: Entries) -> Float[np.ndarray, " n"]:
    """How far along the front each design lies, from 0 to 1, in log cost and resilience."""
    steps = [
        np.diff(axis) / np.ptp(axis)
        for axis in (np.log(front.cost + 1e-9), front.resilience.astype(float))
    ]
    length = np.append(0, np.cumsum(np.hypot(*steps)))
    return length / max(length[-1], 1e-9)


def band_edges(
    generator: np.random.Generator, front: Entries, bands: int, cost_range: tuple[float, float]
) -> Float[np.ndarray, " edges"]:
    """Costs that split the front evenly, with a few more bands below its cheap end."""
    jitter = generator.uniform(0.2, 0.8, bands - 1)
    if len(front.cost) < 4:
        low, high = max(cost_range[0], 1e-3 * cost_range[1], 1e-9), max(cost_range[1], 2e-9)
        return low * (high / low) ** ((np.arange(bands - 1) + jitter) / (bands - 1))
    under = max(1, bands // 8)
    lower = _BELOW_CHEAPEST + (1 - _BELOW_CHEAPEST) * (np.arange(under) + jitter[:under]) / under
    upper = (np.arange(bands - 1 - under) + jitter[under:]) / (bands - 1 - under)
    return np.concatenate(
        [front.cost[0] * lower, np.interp(upper**1.3, length_along(front), front.cost)]
    )


def populate(
    seeds: Seeds, island: Int[np.ndarray, " n"], edges: Float[np.ndarray, " edges"], slots: int
) -> Islands:
    """One run's islands, each with its best seed in each band. Every island needs a seed."""
    bands = len(edges) + 1
    slot = island * bands + np.searchsorted(edges, seeds.cost)
    order = np.lexsort((-seeds.merit, slot))
    held, first = np.unique(slot[order], return_index=True)
    wanted = np.arange(slots)[:, None]
    nearest = np.argmin(np.abs(held - wanted) + slots * (held // bands != wanted // bands), 1)
    chosen = pick(seeds, order[first][nearest])
    merit = np.where(held[nearest] == wanted[:, 0], chosen.merit, -np.inf).astype(seeds.merit.dtype)
    return Islands(
        chosen.design,
        chosen.cost,
        merit,
        np.pad(edges, (0, slots - len(edges)), constant_values=np.inf),
        np.int32(bands),
    )


def share_out(front: Entries, runs: int) -> tuple[list[Entries], Float[np.ndarray, "runs anchors"]]:
    """Give each run a stretch of the front, and a thinned copy of the rest."""
    count = len(front.cost)
    if count < 2:
        return [front] * runs, np.tile(np.append(np.zeros(_ANCHORS), np.inf), (runs, 1))
    measure = (2 * length_along(front) + np.linspace(0, 1, count)) / 3
    wanted = (np.linspace(0, 1, runs * _ANCHORS + 1) - _END_SHARE) / (1 - 2 * _END_SHARE)
    costs = np.interp(wanted, measure, front.cost, left=0, right=np.inf)
    anchors = np.lib.stride_tricks.sliding_window_view(costs, _ANCHORS + 1)[::_ANCHORS]
    place, shares = np.arange(count), []
    for first, last in np.searchsorted(front.cost, anchors[:, [0, -1]]):
        own: Bool[np.ndarray, " n"] = (place >= first - _CONTEXT // 4) & (
            place < last + _CONTEXT // 4
        )
        shares.append(pick(front, own | (place % -(-count // _CONTEXT) == 0)))
    return shares, anchors.copy()


def refilled(archive: Archive, fronts: list[Entries], capacity: int) -> Archive:
    """The archive with a new front for each run."""
    like = archive.waiting
    front, waiting = (
        blank_entries(
            (len(fronts), slots), like.design.shape[2], like.design.dtype, like.resilience.dtype
        )
        for slots in (capacity, like.cost.shape[1])
    )
    for run, entries in enumerate(fronts):
        for target, values in zip(front, entries, strict=True):
            target[run, : len(values)] = values
    size = np.array([len(entries.cost) for entries in fronts], np.int32)
    return archive._replace(
        front=front, size=size, waiting=waiting, waiting_count=np.zeros_like(size)
    )
