"""Scored designs on the host, where runs exchange them between phases."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxwds.search.archive import Archive, Entries, blank_entries, capacity_for

ANCHORS = 32
_END_SHARE = 0.04  # of the breeding, for each end of the front
_BELOW_ANY_BENEFIT = -4.0
_FREE_SHARE = 0.01  # of the highest cost; added to all where the cheapest design is free
_CONTEXT = 1024  # about how many designs a run keeps from outside its own stretch


class Seeds(NamedTuple):
    """Designs, feasible or not, from which islands start and grafts are cut."""

    design: Int[Any, "*n decisions"]
    cost: Float[Any, "*n"]
    merit: Float[Any, "*n"]  # NaN until it has been tried

    @property
    def benefit(self) -> Float[Any, "*n"]:
        """Of those that hold."""
        return self.merit


def seeds_of(entries: Entries) -> Seeds:
    return Seeds(entries.design, entries.cost, entries.benefit)


def untried(designs: Int[np.ndarray, "n decisions"]) -> Seeds:
    return Seeds(designs, *np.full((2, len(designs)), np.nan))


def violation_of(merit: Float[Any, "..."]) -> Float[Any, "..."]:
    return merit.__array_namespace__().maximum(_BELOW_ANY_BENEFIT - merit, 0)


def merit_of(benefit: Float[Any, "..."], violation: Float[Any, "..."]) -> Float[Any, "..."]:
    """Feasible designs rank by benefit, and below them the others by violation."""
    xp = violation.__array_namespace__()
    return xp.where(violation == 0, benefit, _BELOW_ANY_BENEFIT - violation)


def pick(table: Any, rows: Any) -> Any:
    return jax.tree.map(lambda field: field[rows], table)


def join(*tables: Any) -> Any:
    return jax.tree.map(lambda *fields: np.concatenate(fields), *tables)


def stacked(rows: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *fields: np.stack(fields), *rows)


def distinct_rows(
    designs: Int[np.ndarray, "n decisions"],
) -> tuple[Int[np.ndarray, "distinct decisions"], Int[np.ndarray, " n"]]:
    """Each design once, in the order given, and the place of every row among those."""
    whole_rows = np.ascontiguousarray(designs).view(f"V{designs.itemsize * designs.shape[1]}")
    _, first, place = np.unique(whole_rows.ravel(), True, True)
    return designs[np.sort(first)], first.argsort().argsort()[place]


def front_of(seeds: Seeds) -> Seeds:
    """Those that hold, and that no other beats."""
    feasible = pick(seeds, violation_of(seeds.merit) == 0)
    return pick(feasible, non_dominated(feasible.cost, feasible.merit))


def non_dominated(
    cost: Float[np.ndarray, " n"], benefit: Float[np.ndarray, " n"], slack: float = 0.0
) -> Int[np.ndarray, " front"]:
    """The rows of the front by rising cost, the first of equal points, and any within `slack` of
    it.
    """
    order = np.argsort(cost, kind="stable")
    best = np.maximum.accumulate(benefit[order])
    kept = order[benefit[order] + slack > np.append([-np.inf], best[:-1])]
    return kept if slack else kept[np.append(np.diff(cost[kept]) > 0, True)[: len(kept)]]


def entries_of(archive: Archive, runs: slice = slice(None), slack: float = 0.0) -> Entries:
    """The merged front of some runs, with what waits to be merged."""
    parts = [pick(part, runs) for part in (archive.front, archive.waiting)]
    every = join(*(pick(part, np.isfinite(part.cost)) for part in parts))
    order = np.argsort(~every.explored, kind="stable")  # of equal points, an explored one stays
    return pick(every, order[non_dominated(every.cost[order], every.benefit[order], slack)])


def length_along(front: Any) -> Float[np.ndarray, " n"]:
    """How far along the front each design lies, from 0 to 1, in log cost and benefit."""
    log_cost = np.log(front.cost + _FREE_SHARE * front.cost[-1] * (front.cost[0] == 0))
    steps = [np.diff(axis) / np.ptp(axis) for axis in (log_cost, front.benefit.astype(float))]
    length = np.append(0, np.cumsum(np.hypot(*steps)))
    return length / max(length[-1], 1e-9)


def spread_along(front: Any, most: int) -> Int[np.ndarray, " rows"]:
    """Rows of anything with a `cost` and a `benefit`: a fifth the cheapest, the rest all along."""
    if len(front.cost) <= most:
        return np.arange(len(front.cost))
    even = np.searchsorted(length_along(front), np.linspace(0, 1, most - most // 5) ** 1.3)
    rows = np.union1d(np.arange(most // 5), even.clip(max=len(front.cost) - 1))
    rest = np.setdiff1d(np.arange(len(front.cost)), rows)  # for the places that fell in gaps
    more = np.linspace(0, len(rest), most - len(rows), endpoint=False).astype(int)
    return np.union1d(rows, rest[more])


def shared_out(archive: Archive) -> tuple[Archive, Float[np.ndarray, "runs anchors"]]:
    """Merge the fronts of all runs, and give each its share and the costs that mark it out."""
    shares, anchors = _shares(entries_of(archive), len(archive.size))
    return refilled(archive, shares), anchors


def _shares(front: Entries, runs: int) -> tuple[list[Entries], Float[np.ndarray, "runs anchors"]]:
    """Give each run a stretch of the front, and a thinned copy of the rest."""
    count = len(front.cost)
    if count < 2:
        return [front] * runs, np.tile(np.append(np.zeros(ANCHORS), np.inf), (runs, 1))
    measure = (2 * length_along(front) + np.linspace(0, 1, count)) / 3
    wanted = (np.linspace(0, 1, runs * ANCHORS + 1) - _END_SHARE) / (1 - 2 * _END_SHARE)
    costs = np.interp(wanted, measure, front.cost, left=0, right=np.inf)
    anchors = np.lib.stride_tricks.sliding_window_view(costs, ANCHORS + 1)[::ANCHORS]
    place = np.arange(count)
    shares = []
    for first, last in np.searchsorted(front.cost, anchors[:, [0, -1]]):
        own: Bool[np.ndarray, " n"] = (place >= first - _CONTEXT // 4) & (
            place < last + _CONTEXT // 4
        )
        shares.append(pick(front, own | (place % -(-count // _CONTEXT) == 0)))
    return shares, anchors.copy()


def with_found(archive: Archive, found: Seeds) -> Archive:
    """The archive, with every run offered the same scored designs."""
    best = front_of(found)
    benefit = best.merit.astype(archive.front.benefit.dtype)
    fresh = Entries(best.cost, benefit, best.design, np.zeros(len(benefit), bool))
    fronts = []
    for run in range(len(archive.size)):
        entries = join(entries_of(archive, slice(run, run + 1)), fresh)
        fronts.append(pick(entries, non_dominated(entries.cost, entries.benefit)))
    archive = refilled(archive, fronts)
    if not len(found.cost):
        return archive
    nearest = found.merit.argmax()
    violation = violation_of(found.merit[nearest]).astype(archive.least_violation.dtype)
    is_nearer = (violation < archive.least_violation)[:, None]
    return archive._replace(
        least_violation=np.minimum(archive.least_violation, violation),
        least_violating=np.where(is_nearer, found.design[nearest], archive.least_violating),
    )


def refilled(archive: Archive, fronts: list[Entries]) -> Archive:
    """The archive with a new front for each run."""
    like = archive.waiting
    capacity = capacity_for(max(len(own.cost) for own in fronts), archive.front.cost.shape[1])
    front, waiting = (
        blank_entries(
            (len(fronts), slots), like.design.shape[2], like.design.dtype, like.benefit.dtype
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
