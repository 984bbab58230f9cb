"""Spare the solves of fires and outages that a design's spare pressure is sure to cover."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import column, gather, smallest
from hydraulics.simulation.run_up import Arrivals
from hydraulics.solver.bounds import fall_in_a_fire, fall_in_an_outage, is_monotone
from hydraulics.solver.events import Events, disturbance_by
from hydraulics.solver.instant import steady_state
from jaxwds.limits.pressure import PressureWatch
from jaxwds.problems.choice import Choice
from jaxwds.problems.observing import Step
from jaxwds.scoring.cases import Family, first_instant, judge
from jaxwds.scoring.dealing import Task, in_blocks
from jaxwds.scoring.queue import Kernel
from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.screening import ArrivalTable, Pairs, arrivals_of, measured_at

_FEWEST_SOLVES = 2**15  # that pay for another kernel
_ROUNDING = 0.01  # m, and as a share of the bound


def violations_in(
    scorer: Scorer, family: Family, designs: Int[np.ndarray, "n decisions"]
) -> tuple[Float[np.ndarray, " n"], Bool[np.ndarray, " n"]]:
    """Each design's sum over all cases, and whether they all have a steady state."""
    arrivals = arrivals_of(scorer, family, designs)
    is_open = np.ones((len(designs), len(family.cases)), bool)
    if is_open.size >= _FEWEST_SOLVES and has_bounds(family):
        is_open = ~surely_holding(scorer, family, designs, arrivals)
    row, case = np.nonzero(is_open)
    found = measured_at(judge, scorer, family, designs, row, case, arrivals)
    unsolved = np.bincount(row[~found.converged], minlength=len(designs))
    return np.bincount(row, found.violation, len(designs)), unsolved == 0


def has_bounds(family: Family) -> bool:
    """Whether bounds apply: they are for an instant, and for the least pressure alone."""
    pressure, *others = family.watches
    assert isinstance(pressure, PressureWatch)
    is_simple = not (others or family.cases.loading.duration) and pressure.least_drop is None
    return is_simple and family.cases.kind in ("fire", "outage") and is_monotone(family.model)


def surely_holding(
    scorer: Scorer,
    family: Family,
    designs: Int[np.ndarray, "n decisions"],
    arrivals: ArrivalTable | None,
) -> Bool[np.ndarray, "n cases"]:
    """The cases that each design holds without a solve of their own."""
    starts = family.cases.start_count
    row, start = np.divmod(np.arange(len(designs) * starts, dtype=np.int32), starts)

    def pairs_at(pairs: slice) -> Pairs:
        arrival = None if arrivals is None else arrivals[row[pairs], start[pairs]]
        return Pairs(designs[row[pairs]], start[pairs], arrival)

    holds = in_blocks(Task(_covered_block, (family,)), scorer, len(row), pairs_at)
    return holds.reshape(len(designs), -1)


def _covered_block(
    kernel: Kernel, family: Family, pairs: Pairs, count: Array
) -> Bool[Array, "batch places"]:
    arrival = None if pairs.arrival is None else computed_once(pairs.arrival.T)
    return _covered(kernel.scorer.choice_of(pairs.design.T), family, pairs.case, arrival).T


def _covered(
    choice: Choice, family: Family, start: Int[Array, " batch"], arrival: Arrivals | None
) -> Bool[Array, "places batch"]:
    model = family.model
    cases = family.cases
    links = choice.links(model)
    (pressure,) = family.watches
    assert isinstance(pressure, PressureWatch)
    first = first_instant(family, links, disturbance_by(model, Events()), start, arrival)
    usual = steady_state(model, links, first.flow, conditions=first.conditions)
    allowed = pressure.allowed_drop(Step(model, choice.built, usual, first.demand, None, None))
    spare = computed_once(_safely(allowed - usual.drop))
    boundary = first.conditions[0]
    is_sound = usual.converged & first.has_arrived & (smallest(spare) >= 0)
    if cases.kind == "outage":
        fall = fall_in_an_outage(model, links, boundary, usual, _closed_rows(family))
        return is_sound[None] & (fall <= smallest(spare)[None])
    assert cases.flow is not None
    fall = fall_in_a_fire(model, links, boundary, usual, float(cases.flow.max()))
    of_the_threatened = smallest(jnp.where(fall <= spare, jnp.inf, spare))
    most_drop = pressure.most_drop[cases.places]
    if cases.min_pressure is not None:
        most_drop = family.most_hydrant_drop
    fall, drop = (gather(part, cases.places) for part in (fall, usual.drop))
    at_hydrant = _safely(column(most_drop, drop) - drop)
    return is_sound[None] & (fall <= of_the_threatened[None]) & (fall <= at_hydrant)


def _safely(spare: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    """The spare pressure less rounding. It is finite, so it never covers an unbounded fall."""
    return jnp.minimum((1 - _ROUNDING) * spare - _ROUNDING, 1e4)


def _closed_rows(family: Family) -> Int[np.ndarray, " places"]:
    """-1 where an outage shuts several links, or cuts junctions off."""
    pairs = zip(family.cases.shut, family.cases.isolated, strict=True)
    row = family.model.row
    return np.array(
        [row[shut[0]] if (len(shut), len(cut)) == (1, 0) else -1 for shut, cut in pairs]
    )
