"""Score every design of a small problem, which gives its true front."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from jaxwds.scoring.requests import Designs
from jaxwds.search.archive import Archive
from jaxwds.search.stage import Context, Setup, Stage, Start, Tally


class Counting(NamedTuple):
    first: Int[Any, " runs"]  # the number of each run's next design


def start(context: Context) -> Start[Counting]:
    return Start(Counting(np.cumsum(context.allowance) - context.allowance))


def ask(setup: Setup, state: Counting, archive: Archive, tally: Tally) -> tuple[Counting, Designs]:
    """The first few decisions come from a table, and the others change at most once in a step."""
    problem = setup.problem
    counts = problem.option_counts
    place_value = np.cumprod([1, *counts])
    period = int(place_value[min(int(np.searchsorted(place_value, setup.width)), len(counts))])

    def options(number: Any) -> Any:
        return (number[..., None] // place_value[:-1] % counts).astype(problem.design_dtype)

    offset = state.first % period
    within = offset.astype(jnp.int32)[:, None] + jnp.arange(setup.width, dtype=jnp.int32)[None]
    has_carried = within >= period
    leading = jnp.asarray(options(np.arange(period)))[
        (within - period * has_carried).clip(0, period - 1)
    ]
    before, after = (options(state.first - offset + carry)[:, None] for carry in (0, period))
    designs = leading + jnp.where(has_carried[..., None], after, before)
    return Counting(state.first + setup.width), Designs.of(designs)


STAGE = Stage("enumeration", start, state=Counting, ask=ask)
