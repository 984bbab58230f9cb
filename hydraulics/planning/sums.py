"""Sparse matrices that act on the rows of `[rows, batch]` arrays, laid out for each device."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

Terms = Sequence[Iterable[tuple[int, float]]]  # for each output row: (input row, weight)

_PIECE_WIDTHS = (1, 2, 3, 4, 6, 8)
_MOST_IN_A_PASS = 8
_TERM_IN_A_PASS, _LOOP_OVERHEAD = 0.75, 8  # in terms of a piece
_PIECE_OVERHEAD = 3  # reading and writing a piece's target, in terms


class Pieces(NamedTuple):
    """Padded terms: `output[target] += sum(weight * input[source])`."""

    target: Int[np.ndarray, " pieces"]
    source: Int[np.ndarray, "width pieces"]
    weight: Float[np.ndarray, "width pieces"]


@dataclass(frozen=True, eq=False)
class Sums:
    matrix: csr_array

    @classmethod
    def of(cls, terms: Terms, inputs: int) -> "Sums":
        entries = [(row, *term) for row, own in enumerate(terms) for term in own]
        row, column, weight = np.array(entries, float).reshape(-1, 3).T
        matrix = csr_array((weight, (row.astype(int), column.astype(int))), (len(terms), inputs))
        matrix.eliminate_zeros()
        return cls(matrix)

    @classmethod
    def picking(
        cls, rows: Int[np.ndarray, " n"], inputs: int, weight: Float[np.ndarray, " n"] | float = 1.0
    ) -> "Sums":
        weights = np.broadcast_to(weight, len(rows)).astype(float)
        return cls(csr_array((weights, (np.arange(len(rows)), rows)), (len(rows), inputs)))

    def __len__(self) -> int:
        return self.matrix.shape[0]

    @cached_property
    def transposed(self) -> "Sums":
        return Sums(self.matrix.T.tocsr())

    @property
    def terms(self) -> list[list[tuple[int, float]]]:
        every = list(zip(self.matrix.indices.tolist(), self.matrix.data.tolist(), strict=True))
        return [every[first:last] for first, last in pairwise(self.matrix.indptr.tolist())]

    @cached_property
    def lengths(self) -> Int[np.ndarray, " rows"]:
        return np.diff(self.matrix.indptr)

    @cached_property
    def whole(self) -> Pieces:
        """One piece for each row."""
        return self._padded(np.arange(len(self)), max(self.lengths.max(initial=1), 1))

    @cached_property
    def bands(self) -> list[Pieces]:
        """One piece for each row, in bands of similar length. Suits a wide device."""
        band = np.ceil(np.log(np.maximum(self.lengths, 1)) / np.log(4) - 1e-9)
        groups = (np.flatnonzero(band == level) for level in np.unique(band))
        return [self._padded(rows, max(self.lengths[rows].max(), 1)) for rows in groups]

    @cached_property
    def in_turn(self) -> tuple[Pieces, Pieces]:
        """For one core: the first terms of every row, in one pass, and pieces of the others."""
        first, width = min(
            product(range(_MOST_IN_A_PASS + 1), _PIECE_WIDTHS),
            key=lambda widths: _time(self.lengths, *widths),
        )
        target, skipped = cut(np.maximum(self.lengths - first, 0), width)
        rest = self._padded(target, width, first + skipped)
        return self._padded(np.arange(len(self)), first), rest

    @property
    def is_even(self) -> bool:
        """Whether padding all rows to the longest is as quick as cutting them into pieces."""
        return not len(self.in_turn[1].target)

    def _padded(
        self, rows: Int[np.ndarray, " n"], width: int, skipped: Int[np.ndarray, " n"] | int = 0
    ) -> Pieces:
        first = self.matrix.indptr[rows] + skipped
        place = first + np.arange(width)[:, None]
        used = place < self.matrix.indptr[rows + 1]
        place = np.where(used, place, first)  # padding reads a row that is already in cache
        index = np.append(self.matrix.indices, 0)
        weight = np.append(self.matrix.data, 0)
        return Pieces(rows, index[place], weight[place] * used)


def cut(
    lengths: Int[np.ndarray, " rows"], width: int
) -> tuple[Int[np.ndarray, " pieces"], Int[np.ndarray, " pieces"]]:
    """The row of each piece, and how many of that row's terms come before it."""
    counts = -(-lengths // width)
    row = np.repeat(np.arange(len(lengths)), counts)
    return row, width * (np.arange(len(row)) - (np.cumsum(counts) - counts)[row])


def _time(lengths: Int[np.ndarray, " rows"], first: int, width: int) -> float:
    """The time, in terms, of a pass over the `first` of each row and pieces of the rest."""
    pieces = (-(-np.maximum(lengths - first, 0) // width)).sum()
    in_the_loop = pieces * (width + _PIECE_OVERHEAD) + _LOOP_OVERHEAD if pieces else 0
    return len(lengths) * first * _TERM_IN_A_PASS + in_the_loop
