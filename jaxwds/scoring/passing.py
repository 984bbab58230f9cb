"""Rate designs, and take the states that their cases start from out of the same run."""

from collections.abc import Callable
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from hydraulics.kernels.compiling import lowered
from hydraulics.kernels.workers import dealt
from hydraulics.simulation.march import Instant
from hydraulics.simulation.run_up import arrival_size, with_arrival
from jaxwds.scoring.cases import Family
from jaxwds.scoring.instants import score_hour
from jaxwds.scoring.periods import Period, score_and_record
from jaxwds.scoring.queue import Kernel, kernels_for
from jaxwds.scoring.scorer import Rating, Scorer, rating_of
from jaxwds.scoring.screening import ArrivalTable

GAUGE = "gauge"  # among the metrics of a rating: the sum of the meters whose names start so

Arrivals = tuple[ArrivalTable | None, ...]  # for each family that a period passes


def rate_with_arrivals(
    scorer: Scorer, designs: Int[np.ndarray, "n decisions"]
) -> tuple[Rating, Arrivals]:
    """Without the cases themselves."""
    kernels = kernels_for(scorer)
    chunk = kernels[0].chunk

    def rate_from(call: Callable[..., tuple[Rating, Arrivals]], first: int) -> tuple:
        block = designs.take(np.arange(first, first + chunk), 0, mode="clip")
        return jax.device_get(call(block.T.astype(np.int32)))

    parts = dealt(rate_from, list(map(_compiled_passing, kernels)), range(0, len(designs), chunk))
    return jax.tree.map(lambda *fields: np.concatenate(fields)[: len(designs)], *parts)


def passes(period: Period, family: Family) -> bool:
    """Whether the period's run is the run-up to the family's cases."""
    ours, theirs = period.loading, family.cases.loading
    if family.timeline is None or ours.operation is None or theirs.operation is None:
        return False
    starts, fittings = np.array(theirs.starts), len(period.model.fittings)
    is_reached = starts[-1] <= period.span.end and period.timeline.next_change is None
    is_reached &= not (starts % period.timeline.times.report_step).any()
    is_same = all(
        getattr(ours.operation, part) == getattr(theirs.operation, part)
        for part in ("demands", "tanks", "controls", "rules", "start")
    )
    is_same &= ours.network.pressure_demand == theirs.network.pressure_demand
    is_same &= ours.operation.incident is None and not theirs.changes.held
    is_alike = np.array_equal(
        period.model.link[:fittings], family.model.link[: len(family.model.fittings)]
    )
    return bool(is_reached and is_same and is_alike and len(set(np.diff(starts))) <= 1)


def score_passing(
    scorer: Scorer, designs: Int[Array, "decisions batch"]
) -> tuple[Rating, Arrivals]:
    choice = scorer.choice_of(designs)
    outcomes = [score_hour(hour, choice)[0] for hour in scorer.hours]
    tables: dict[Family, Array] = {}
    for period in scorer.periods:
        passed = [one for one in scorer.families if one not in tables and passes(period, one)]
        blanks = [_blank(family, designs.shape[1]) for family in passed]
        outcome, found = score_and_record(period, choice, None, partial(_noted, passed), blanks)
        outcomes.append(outcome)
        tables |= zip(passed, found, strict=True)
    readings = (item for outcome in outcomes for item in outcome.readings.items())
    gauge = sum((reading for name, reading in readings if name.startswith(GAUGE)), choice.zeros())
    rating = rating_of(choice, outcomes)._replace(metrics={GAUGE: gauge})
    return rating, tuple(map(tables.get, scorer.families))


def _blank(family: Family, designs: int) -> Array:
    assert family.timeline is not None
    shape = designs, len(family.cases.loading.starts), arrival_size(family.timeline)
    return jnp.zeros(shape, jnp.float64)


def _noted(families: list[Family], tables: list[Array], now: Instant) -> list[Array]:
    return [
        with_arrival(family.timeline, family.cases.loading.starts, table, now)
        for family, table in zip(families, tables, strict=True)
        if family.timeline is not None
    ]


@lru_cache(maxsize=8)
def _compiled_passing(kernel: Kernel) -> Callable[..., tuple[Rating, Arrivals]]:
    shape = jax.ShapeDtypeStruct((len(kernel.scorer.problem.decisions), kernel.chunk), np.int32)
    return lowered(partial(score_passing, kernel.scorer), kernel.device, shape).compile()
