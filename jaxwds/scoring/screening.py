"""Solve given designs in all of a family's cases, or in some of them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import gather
from hydraulics.kernels.scattering import scattered
from hydraulics.simulation.run_up import arrival_size, arrivals_at
from jaxwds.problems.problem import Cases, Problem
from jaxwds.scoring.cases import Family, Shortfalls, Supply, Verdict, judge, shortfalls_in
from jaxwds.scoring.dealing import Task, for_each_design, in_blocks
from jaxwds.scoring.queue import (
    Columns,
    Kernel,
    columns_of,
    in_chunks,
)
from jaxwds.scoring.scorer import Scorer, scorer_for

ArrivalTable = Float[Any, "designs starts values"]
Measure = Callable[[Shortfalls], Any]  # gives arrays with the chunk along their first axis

_PAIRS_IN_A_CALL = 2**12


def verdicts(
    scorer: Scorer,
    family: Family,
    designs: Int[np.ndarray, "n decisions"],
    cases: Int[np.ndarray, " m"] | None = None,
    arrivals: ArrivalTable | None = None,
) -> Verdict:
    """Each design's verdict in each case, `[n, m]`; by default in all cases."""
    return measured_in(judge, scorer, family, designs, cases, arrivals)


def case_margins(
    problem: Problem, cases: Cases, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, "n cases"]:
    """The metres by which each design's tightest pressure is above its minimum, in float64."""
    scorer = scorer_for(problem, "float64")
    family = scorer.families[problem.cases.index(cases)]
    return verdicts(scorer, family, problem.checked(designs)).margin


def measured_in(
    measure: Measure,
    scorer: Scorer,
    family: Family,
    designs: Int[np.ndarray, "n decisions"],
    cases: Int[np.ndarray, " m"] | None = None,
    arrivals: ArrivalTable | None = None,
) -> Any:
    """What `measure` makes of each design in each case, as arrays of `[n, m, ...]`."""
    cases = np.arange(len(family.cases)) if cases is None else cases
    row = np.arange(len(designs)).repeat(len(cases))
    case = np.tile(cases, len(designs))
    found = measured_at(measure, scorer, family, designs, row, case, arrivals)
    return jax.tree.map(lambda part: part.reshape(len(designs), len(cases), *part.shape[1:]), found)


def measured_at(
    measure: Measure,
    scorer: Scorer,
    family: Family,
    designs: Int[np.ndarray, "n decisions"],
    row: Int[np.ndarray, " pairs"],
    case: Int[np.ndarray, " pairs"],
    arrivals: ArrivalTable | None = None,
) -> Any:
    """What `measure` makes of the design in each `row`, in the case beside it."""
    designs = scorer.problem.checked(designs)
    table = arrivals_of(scorer, family, designs) if arrivals is None else arrivals

    def pairs_at(pairs: slice) -> Pairs:
        start = case[pairs] // len(family.cases.places)
        arrival = None if table is None else table[row[pairs], start]
        return Pairs(designs[row[pairs]], case[pairs].astype(np.int32), arrival)

    return in_blocks(task_in_cases(measure, family), scorer, len(row), pairs_at)


class Pairs(NamedTuple):
    design: Int[Any, "n decisions"]
    case: Int[Any, " n"]
    arrival: Float[Any, "n values"] | None


def task_in_cases(measure: Measure, family: Family) -> Task:
    return Task(_measure_pairs, (measure, family), _PAIRS_IN_A_CALL)


def arrivals_of(
    scorer: Scorer, family: Family, designs: Int[np.ndarray, "n decisions"]
) -> ArrivalTable | None:
    """The state in which each design arrives at each start of the cases, if they have a run-up."""
    if family.timeline is None:
        return None
    return for_each_design(Task(_run_up_block, (family,)), scorer, designs)


def run_up(
    kernel: Kernel, family: Family, columns: Columns, order: Int[Array, " n"], count: Int[Array, ""]
) -> ArrivalTable | None:
    """The arrivals of the first `count` designs in `order`, each at its own place."""
    if family.timeline is None:
        return None

    def note(turns: Array, known: Array) -> Array:
        places = computed_once(gather(order, turns))
        found = computed_once(_run_up_chunk(kernel.scorer, family, columns(places)))
        return scattered(known, places, found)

    return in_chunks(kernel, count, note, blank_arrivals(family, len(order)))


def solved_in(
    kernel: Kernel,
    family: Family,
    columns: Columns,
    arrivals: ArrivalTable | None,
    place: Int[Array, " chunk"],
    case: Int[Array, " chunk"],
) -> Shortfalls:
    """Solve one chunk: the design at each place, in the case beside it."""
    arrival = None
    if arrivals is not None:
        row = computed_once(place * arrivals.shape[1] + family.start_of(case))
        arrival = _turned(lax.collapse(arrivals, 0, 2), row)
    return shortfalls_in(family, kernel.scorer.choice_of(columns(place)), case, arrival)


def blank_arrivals(family: Family, designs: int) -> ArrivalTable:
    assert family.timeline is not None
    shape = designs, len(family.cases.loading.starts), arrival_size(family.timeline)
    return jnp.zeros(shape, jnp.float64)


def _turned(table: Float[Array, "n values"], rows: Array) -> Float[Array, "values chunk"]:
    return computed_once(computed_once(gather(table, rows)).T)


def _run_up_block(
    kernel: Kernel, family: Family, designs: Int[Array, "chunk decisions"], count: Array
) -> ArrivalTable:
    return _run_up_chunk(kernel.scorer, family, designs.T)


def _run_up_chunk(
    scorer: Scorer, family: Family, designs: Int[Array, "decisions chunk"]
) -> ArrivalTable:
    assert family.timeline is not None
    links = scorer.choice_of(designs).links(family.model)
    arrivals = arrivals_at(family.model, family.timeline, links, family.cases.loading.starts)
    return jnp.moveaxis(arrivals, 2, 0)


def _measure_pairs(
    kernel: Kernel, measure: Measure, family: Family, pairs: Pairs, count: Array
) -> Any:
    columns = columns_of(pairs.design)

    def note(places: Array, known: Any) -> Any:
        choice = kernel.scorer.choice_of(columns(places))
        case = computed_once(gather(pairs.case, places))
        arrival = None if pairs.arrival is None else _turned(pairs.arrival, places)
        fresh = measure(shortfalls_in(family, choice, case, arrival))
        return jax.tree.map(partial(_written, places[0]), known, fresh)

    margin = jnp.zeros((len(family.model.static_head), len(pairs.case)), kernel.scorer.precision)
    supply = Supply(margin[0], margin[0]) if family.surveyed_for else None
    friction = jnp.zeros((len(family.model.link), len(pairs.case)), margin.dtype)
    shapes = jax.eval_shape(measure, Shortfalls(margin, margin[0], margin[0] > 0, supply, friction))
    return in_chunks(kernel, count, note, jax.tree.map(jnp.zeros_like, shapes))


def _written(first: Array, known: Array, fresh: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(known, fresh.astype(known.dtype), first, 0)
