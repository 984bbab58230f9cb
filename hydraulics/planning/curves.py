"""Curves of straight segments, one for each of several pumps, valves or tanks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Points = Sequence[tuple[float, float]]


class Curves(NamedTuple):
    """`offset + slope * x`, whose slope changes at each knot. The ends go on straight."""

    offset: Float[np.ndarray, " curves"]
    slope: Float[np.ndarray, " curves"]
    knots: Float[np.ndarray, "knots curves"]
    slope_changes: Float[np.ndarray, "knots curves"]


def fit_curves(curves: Sequence[Points]) -> Curves:
    """Join each curve's points by segments. A curve of fewer than two points is zero."""
    offset, slope = np.zeros((2, len(curves)))
    knots, slope_changes = np.zeros((2, max([2, *map(len, curves)]) - 2, len(curves)))
    for index, points in enumerate(curves):
        if len(points) > 1:
            x, y = np.array(points).T
            slopes = np.diff(y) / np.diff(x)
            offset[index] = y[0] - slopes[0] * x[0]
            slope[index] = slopes[0]
            knots[: len(x) - 2, index] = x[1:-1]
            slope_changes[: len(x) - 2, index] = np.diff(slopes)
    return Curves(offset, slope, knots, slope_changes)
