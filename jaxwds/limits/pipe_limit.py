"""What the limits on pipes share: the pipes that are exempt."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from hydraulics.planning.model import Model
from jaxwds.problems.limit import Limit, LimitSource
from jaxwds.problems.problem import Loading
from jaxwds.problems.selecting import place_of


@dataclass(frozen=True)
class PipeLimit(Limit):
    exempt_pipes: tuple[int, ...]

    limits_pipes = True

    def bounds(self, loading: Loading, bound: float, none: float) -> Float[np.ndarray, " pipes"]:
        bounds = np.full(len(loading.network.pipe_ids), bound)
        bounds[list(self.exempt_pipes)] = none
        return bounds

    def except_in_words(self) -> str:
        return f", except in {len(self.exempt_pipes):,} pipes." if self.exempt_pipes else "."


def exempt_pipes(source: LimitSource) -> tuple[int, ...]:
    network = source.network
    exempt = {
        place_of(table, "exempt_pipes", pipe, network.pipe_ids, "pipe", network)
        for table in (source.general, source.block)
        for pipe in table.names("exempt_pipes")
    }
    return tuple(sorted(exempt))


def by_row(
    model: Model, values: Float[np.ndarray, " pipes"], none: float
) -> Float[np.ndarray, " rows"]:
    return np.append(values, none).take(model.link, mode="clip")
