"""The plan for factorising a sparse symmetric matrix with a border, for a whole batch at once.

    | A  b  B |    A is symmetric. Eliminating its unknowns leaves -C A⁻¹ (b B) in the corner.
    | C  0  0 |

Every number has a *slot* in one `[slots, batch]` array: first b, then the corner row by row, then
the rest. A slot is final once the products of some earlier pairs of slots are taken from it.
"""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from hydraulics.memory import require_memory
from hydraulics.planning.sums import cut
from hydraulics.planning.topology import depth_first

_PRODUCTS_IN_A_PIECE = 2
_BYTES_FOR_A_PRODUCT = 300  # to plan it, and to compile it into a few kernels


class Sequential(NamedTuple):
    """For one core: `target -= sum(left * right * pivot)`, a few products at a time.

    After each run of pieces, a pivot is replaced by its reciprocal.
    """

    pieces: Int[np.ndarray, "pieces _"]  # the target, then three slots for each product
    runs: Int[np.ndarray, "runs 3"]  # the first piece, the end and the pivot
    backward: Int[np.ndarray, "_ _"]


class Level(NamedTuple):
    """Slots that can be finished together: `target -= sum(left * right / pivot)`."""

    target: Int[np.ndarray, " n"]
    terms: Int[np.ndarray, "3 width n"]


@dataclass(frozen=True, eq=False)
class EliminationPlan:
    """Column `unknowns` is b, the next `border` are B's, and the last `border` are C's rows.

    Going backward, the corner's first column holds the multiple of each column of B to take from b.
    """

    unknowns: int
    border: int
    slot: dict[tuple[int, int], int]  # for entries of A, the smaller index comes first
    diagonal: Int[np.ndarray, " unknowns"]
    order: Int[np.ndarray, " unknowns"]  # of elimination
    owner: Int[np.ndarray, " slots"]  # the turn at which each slot is final
    forward: Int[np.ndarray, "4 products"]  # target, left, right and the pivot's slot
    backward: Int[np.ndarray, "4 products"]

    @property
    def slots(self) -> int:
        """How many slots there are. The last three hold a zero, a one, and whatever has no use."""
        return len(self.owner) + 3

    @property
    def one(self) -> int:
        return self.slots - 2

    @cached_property
    def sequential(self) -> Sequential:
        pieces = self._pieces(np.argsort(self.owner, kind="stable"), self.forward)
        bounds = np.searchsorted(self.owner[pieces[:, 0]], np.arange(len(self.order) + 2))
        pivots = np.append(self.diagonal[self.order], self.one)
        runs = np.column_stack([bounds[:-1], bounds[1:], pivots])
        return Sequential(pieces, runs, self._pieces(self.order[::-1], self.backward))

    @cached_property
    def levels(self) -> tuple[list[Level], list[Level]]:
        """The plan for a wide device: forward, then backward."""
        return self._levels(self.forward, 1), self._levels(self.backward, -1)

    def with_dependants(self, chosen: Bool[np.ndarray, " unknowns"]) -> Bool[np.ndarray, " _"]:
        """The chosen unknowns, and all that must be eliminated after one of them."""
        pivots, _, later, _ = self.backward[:, self.backward[2] < self.unknowns].tolist()
        closed = chosen.copy()
        for pivot, other in zip(pivots, later, strict=True):  # in the order of elimination
            closed[other] |= closed[pivot]
        return closed

    def without(self, kept: Bool[np.ndarray, " unknowns"]) -> "EliminationPlan":
        """A plan in the same slots that leaves some unknowns, their dependants and the border.

        Going backward, it takes their values as given.
        """
        order = self.order[~kept[self.order]]
        turn = np.full(self.unknowns + 1, len(order))
        turn[np.argsort(self.order)[order]] = np.arange(len(order))
        diagonal = np.where(kept, self.one, self.diagonal)
        backward = self.backward[:, ~kept[self.backward[0]]]
        backward[3] = diagonal[backward[2]]
        forward = self.forward[:, np.isin(self.forward[3], diagonal)]
        return replace(
            self, border=0, diagonal=diagonal, order=order, owner=turn[self.owner],
            forward=forward, backward=backward,
        )  # fmt: skip

    def remainder(
        self, kept: Int[np.ndarray, " n"]
    ) -> tuple["EliminationPlan", Int[np.ndarray, " slots"]]:
        """The plan for what `without` leaves, and the slot here of each slot there."""
        lines = [*kept.tolist(), *range(self.unknowns, self.unknowns + 1 + 2 * self.border)]
        number = {line: place for place, line in enumerate(lines)}
        known = {
            (number[a], number[b]): slot
            for (a, b), slot in self.slot.items()
            if a in number and b in number
        }
        count = len(kept)
        couplings = [entry for entry in known if max(entry) < count]
        border = [
            [unknown for unknown in range(count) if (unknown, line) in known]
            for line in range(count + 1, len(lines))
        ]
        plan = plan_elimination(count, couplings, border)
        handed = np.full(plan.slots, self.one - 1)
        handed[plan.one] = self.one
        for entry, slot in plan.slot.items():
            handed[slot] = known.get(entry, self.one - 1)
        return plan, handed

    def _pieces(
        self, targets: Int[np.ndarray, " n"], products: Int[np.ndarray, "4 products"]
    ) -> Int[np.ndarray, "pieces _"]:
        first, count, terms = self._grouped(targets, products)
        row, skipped = cut(count, _PRODUCTS_IN_A_PIECE)
        turn = skipped + np.arange(_PRODUCTS_IN_A_PIECE)[:, None]
        place = np.where(turn < count[row], first[row] + turn, -1)
        return np.vstack([targets[row], *(terms[:, one] for one in place)]).T

    def _levels(self, products: Int[np.ndarray, "4 products"], sense: int) -> list[Level]:
        level = [0] * self.slots
        in_turn = np.argsort(sense * self.owner[products[0]], kind="stable")
        for target, left, right, pivot in products[:, in_turn].T.tolist():
            level[target] = max(level[target], 1 + max(level[left], level[right], level[pivot]))
        levels = []
        depth = np.array(level)
        for number in range(1, depth.max() + 1):
            targets = np.flatnonzero(depth == number)
            first, count, terms = self._grouped(targets, products[:, depth[products[0]] == number])
            turn = np.arange(count.max())[:, None]
            levels.append(Level(targets, terms[:, np.where(turn < count, first + turn, -1)]))
        return levels

    def _grouped(
        self, targets: Int[np.ndarray, " n"], products: Int[np.ndarray, "4 products"]
    ) -> tuple[Int[np.ndarray, " n"], Int[np.ndarray, " n"], Int[np.ndarray, "3 _"]]:
        """Where each target's products start, their number, and all products, then a zero one."""
        ordered = products[:, np.argsort(products[0], kind="stable")]
        first, last = (np.searchsorted(ordered[0], targets, side) for side in ("left", "right"))
        nothing = [[self.one - 1], [self.one - 1], [self.one]]
        return first, last - first, np.hstack([ordered[1:], nothing])


def plan_elimination(
    unknowns: int,
    entries: Iterable[tuple[int, int]],
    border: Sequence[Iterable[int]] = (),
    last: Set[int] = frozenset(),
) -> EliminationPlan:
    """Order the unknowns, and give each entry and its fill a slot.

    `entries` are those of A. `border` lists the entries of B's columns, then of C's rows.
    No other unknown waits for those that are to come `last`.
    """
    count = len(border) // 2
    columns = range(unknowns, unknowns + 1 + count)
    rows = range(columns.stop, columns.stop + count)
    order, coupled = _order(unknowns, entries, last)
    products = sum((len(rest) + 1) * (len(rest) + 2) // 2 for rest in coupled.values())
    require_memory(
        _BYTES_FOR_A_PRODUCT * products,
        f"A network with these {unknowns:,} loops",
        "Skeletonise the model, or use a machine with more.",
    )
    bordering = [{unknowns} for _ in range(unknowns)]
    for line, members in enumerate(border, unknowns + 1):
        for member in members:
            bordering[member].add(line)

    corner = list(product(rows, columns))
    given = [(unknown, unknowns) for unknown in range(unknowns)] + corner
    slot = {entry: place for place, entry in enumerate(given)}
    owner = [*np.argsort(order), *[unknowns] * len(corner)]
    for turn, pivot in enumerate(order):
        for other in (pivot, *coupled[pivot], *sorted(bordering[pivot] - {unknowns})):
            slot[min(pivot, other), max(pivot, other)] = len(owner)
            owner.append(turn)
        for other in coupled[pivot][:1]:  # the first passes it on to the rest
            bordering[other] |= bordering[pivot]

    def at(a: int, b: int) -> int:
        return slot[(a, b) if a < b or a >= unknowns else (b, a)]

    one = len(owner) + 1
    forward = []
    backward = []
    for pivot in order:
        rest = coupled[pivot]
        lines = sorted(bordering[pivot])
        own_columns = [line for line in lines if line in columns]
        pairs = [
            *combinations_with_replacement(rest, 2),
            *product(rest, lines),
            *product(lines[len(own_columns) :], own_columns),
        ]
        edge = {other: at(pivot, other) for other in (pivot, *rest, *lines)}
        forward += [(at(a, b), edge[a], edge[b], edge[pivot]) for a, b in pairs]
        backward += [(pivot, edge[other], other, at(other, other)) for other in rest]
        backward += [
            (pivot, edge[line], at(line + count, unknowns), one) for line in own_columns[1:]
        ]
    return EliminationPlan(
        unknowns=unknowns,
        border=count,
        slot=slot,
        diagonal=np.array([slot[unknown, unknown] for unknown in range(unknowns)], int),
        order=np.array(order, int),
        owner=np.array(owner, int),
        forward=np.array(forward, np.int32).reshape(-1, 4).T,
        backward=np.array(backward, np.int32).reshape(-1, 4).T,
    )


def _order(
    unknowns: int, entries: Iterable[tuple[int, int]], last: Set[int]
) -> tuple[list[int], dict[int, list[int]]]:
    """An order with little fill, and the later unknowns that each is then coupled to, in order."""
    neighbours: dict[int, set[int]] = {row: set() for row in range(unknowns)}
    for row, other in entries:
        if row != other:
            neighbours[row].add(other)
            neighbours[other].add(row)
    later: dict[int, set[int]] = {}
    while neighbours:
        earlier = {row: rest for row, rest in neighbours.items() if row not in last}
        for pivot in _independent_pivots(earlier or neighbours):
            later[pivot] = rest = neighbours.pop(pivot)
            for row in rest:
                neighbours[row] |= rest
                neighbours[row] -= {row, pivot}
    turn = {pivot: place for place, pivot in enumerate(later)}
    coupled = {pivot: sorted(rest, key=turn.__getitem__) for pivot, rest in later.items()}
    # The same elimination, with each subtree in one stretch, so that it stays in cache.
    parents = ((pivot, rest[0] if rest else -1) for pivot, rest in coupled.items())
    return depth_first(parents)[::-1], coupled


def _independent_pivots(neighbours: dict[int, set[int]]) -> list[int]:
    """Unknowns of nearly the lowest degree, no two of which are coupled."""
    lowest = min(map(len, neighbours.values()))
    limit = lowest + max(1, lowest // 4)
    pivots = []
    blocked: set[int] = set()
    candidates = [(len(rest), row) for row, rest in neighbours.items() if len(rest) <= limit]
    for _, row in sorted(candidates):
        if row not in blocked:
            pivots.append(row)
            blocked |= neighbours[row]
    return pivots
