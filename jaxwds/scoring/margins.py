"""Rate designs, and keep their margins and the states that their cases start from."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from hydraulics.kernels.devices import computed_once
from hydraulics.simulation.march import Instant
from hydraulics.simulation.run_up import with_arrival
from jaxwds.scoring.cases import Family
from jaxwds.scoring.dealing import Task, for_each_design
from jaxwds.scoring.instants import score_hour
from jaxwds.scoring.periods import Period, score_period
from jaxwds.scoring.queue import Kernel
from jaxwds.scoring.scorer import Rating, Scorer, rating_of
from jaxwds.scoring.screening import ArrivalTable, blank_arrivals


class Measured(NamedTuple):
    """Designs under every loading, but in none of the cases."""

    rating: Rating
    margins: dict[str, Float[Any, "n places"]]  # by a name for each bound of each loading
    arrivals: tuple[ArrivalTable | None, ...]  # for each family that a period passes


def with_margins(scorer: Scorer, designs: Int[np.ndarray, "n decisions"]) -> Measured:
    return for_each_design(Task(_measure), scorer, designs)


def _passes(period: Period, family: Family) -> bool:
    """Whether the period's run is the run-up to the family's cases."""
    ours = period.loading
    theirs = family.cases.loading
    if family.timeline is None or ours.operation is None or theirs.operation is None:
        return False
    starts = np.array(theirs.starts)
    fittings = len(period.model.fittings)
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


def _measure(kernel: Kernel, designs: Int[Array, "chunk decisions"], count: Array) -> Measured:
    scorer = kernel.scorer
    choice = scorer.choice_of(designs.T)
    outcomes = [score_hour(hour, choice)[0] for hour in scorer.hours]
    tables: dict[Family, Array] = {}
    for period in scorer.periods:
        passed = [one for one in scorer.families if one not in tables and _passes(period, one)]
        blanks = [blank_arrivals(family, len(designs)) for family in passed]
        outcome, found = score_period(
            period, choice, keeps_margins=True, record=partial(_noted, passed), records=blanks
        )
        outcomes.append(outcome)
        tables |= zip(passed, found, strict=True)
    margins = {
        f"{number} {name}": computed_once(margin).reshape(-1, len(designs)).T.astype(jnp.float32)
        for number, outcome in enumerate(outcomes)
        for name, margin in outcome.margins.items()
        if margin.size
    }
    return Measured(rating_of(choice, outcomes), margins, tuple(map(tables.get, scorer.families)))


def _noted(families: list[Family], tables: list[Array], now: Instant) -> list[Array]:
    return [
        with_arrival(family.timeline, family.cases.loading.starts, table, now)
        for family, table in zip(families, tables, strict=True)
        if family.timeline is not None
    ]
