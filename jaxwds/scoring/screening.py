"""Solve given designs in all of a family's cases, or in some of them."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.kernels.compiling import lowered
from hydraulics.kernels.devices import CPU_LANES, computed_once
from hydraulics.kernels.placement import is_card
from hydraulics.kernels.rows import gather
from hydraulics.kernels.scattering import scattered
from hydraulics.kernels.sharing import shared_by_content
from hydraulics.kernels.workers import dealt
from hydraulics.simulation.run_up import arrival_size
from jaxwds.problems.problem import Cases, Problem
from jaxwds.scoring.cases import Family, Shortfalls, Supply, Verdict, judge
from jaxwds.scoring.queue import Kernel, in_chunks, kernels_for, packed, unpacked
from jaxwds.scoring.scorer import Scorer, run_up_chunk, scorer_for, shortfalls_of_chunk

Columns = Callable[[Int[Array, " chunk"]], Int[Array, "decisions chunk"]]  # designs, by place
ArrivalTable = Float[Any, "designs starts values"]
Measure = Callable[[Shortfalls], Any]  # gives arrays with the chunk along their first axis

_DESIGNS_IN_A_CALL = 256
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
    row, case = np.arange(len(designs)).repeat(len(cases)), np.tile(cases, len(designs))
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
    """What `measure` makes of the design in each `row`, in the case beside it. Rows must rise."""
    kernels = kernels_for(scorer, min(len(row), _DESIGNS_IN_A_CALL * len(family.cases)))
    capacity = _pairs_in_a_call(kernels[0])
    share = max(-(-len(row) // len(kernels)), CPU_LANES)
    size = capacity if is_card(kernels[0].device) else min(capacity, share)
    arrivals = arrivals_of(scorer, family, designs) if arrivals is None else arrivals

    def measure_pairs(call: Callable[..., Any], pairs: slice) -> Any:
        count, first = len(row[pairs]), row[pairs][:1].sum()
        block = jax.tree.map(partial(_block_from, first), (designs, arrivals))
        places = (
            np.pad(part.astype(np.int32), (0, capacity - count))
            for part in (row[pairs] - first, case[pairs])
        )
        return jax.tree.map(partial(_first, count), call(*block, *places, np.int32(count)))

    calls = [compiled_cases(measure, kernel, family) for kernel in kernels]
    parts = dealt(measure_pairs, calls, _calls_for(row, size))
    return jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


def _calls_for(row: Int[np.ndarray, " pairs"], size: int) -> list[slice]:
    """The pairs of each call. There is always one, so that the results have their shapes."""
    calls, first = [], 0
    while first < len(row):
        last = min(first + size, int(np.searchsorted(row, row[first] + _DESIGNS_IN_A_CALL)))
        calls.append(slice(first, last))
        first = last
    return calls or [slice(0)]


def _pairs_in_a_call(kernel: Kernel) -> int:
    """A whole number of chunks."""
    return kernel.chunk * max(_PAIRS_IN_A_CALL // kernel.chunk, 1)


def arrivals_of(
    scorer: Scorer, family: Family, designs: Int[np.ndarray, "n decisions"]
) -> ArrivalTable | None:
    """The state in which each design arrives at each start of the cases, if they have a run-up."""
    if family.timeline is None:
        return None
    kernels = kernels_for(scorer)
    size = min(kernels[0].chunk, _DESIGNS_IN_A_CALL)

    def run_up_from(call: Callable[..., ArrivalTable], first: int) -> ArrivalTable:
        count = min(size, len(designs) - first)
        return _first(count, call(_block_from(first, designs), np.int32(count)))

    calls = [_compiled_run_up(kernel, family) for kernel in kernels]
    parts = dealt(run_up_from, calls, range(0, len(designs), size))
    return np.concatenate([_blank_arrivals(family, 0, np), *parts])


def run_up(
    kernel: Kernel, family: Family, columns: Columns, order: Int[Array, " n"], count: Int[Array, ""]
) -> ArrivalTable | None:
    """The arrivals of the first `count` designs in `order`, each at its own place."""
    if family.timeline is None:
        return None
    run = partial(run_up_chunk, kernel.scorer, family)

    def note(turns: Array, known: Array) -> Array:
        places = computed_once(gather(order, turns))
        found = computed_once(jnp.moveaxis(run(columns(places)), 2, 0))
        return scattered(known, places, found)

    return in_chunks(kernel, count, note, _blank_arrivals(family, len(order), jnp))


def solved_in(
    kernel: Kernel,
    family: Family,
    columns: Columns,
    arrivals: ArrivalTable | None,
    place: Int[Array, " chunk"],
    case: Int[Array, " chunk"],
) -> Shortfalls:
    """One chunk: the design at each place, in the case beside it."""
    arrival = None
    if arrivals is not None:
        row = computed_once(place * arrivals.shape[1] + family.start_of(case))
        arrival = computed_once(computed_once(gather(lax.collapse(arrivals, 0, 2), row)).T)
    return shortfalls_of_chunk(kernel.scorer, family, columns(place), case, arrival)


def _blank_arrivals(family: Family, designs: int, xp: Any) -> ArrivalTable:
    assert family.timeline is not None
    shape = designs, len(family.cases.loading.starts), arrival_size(family.timeline)
    return xp.zeros(shape, np.float64)


def _block_from(first: int, rows: np.ndarray) -> np.ndarray:
    return np.resize(
        rows[first : first + _DESIGNS_IN_A_CALL], (_DESIGNS_IN_A_CALL, *rows.shape[1:])
    )


def _first(count: int, array: Array) -> np.ndarray:
    return np.asarray(array)[:count]


def _blank_designs(kernel: Kernel) -> np.ndarray:
    problem = kernel.scorer.problem
    return np.zeros((_DESIGNS_IN_A_CALL, len(problem.decisions)), problem.design_dtype)


@lru_cache(maxsize=16)
@shared_by_content
def _compiled_run_up(kernel: Kernel, family: Family) -> Callable[..., ArrivalTable]:
    def run_up_block(designs: Array, count: Array) -> ArrivalTable:
        columns = partial(unpacked, packed(designs), like=designs)
        return run_up(kernel, family, columns, jnp.arange(len(designs), dtype=jnp.int32), count)

    return lowered(run_up_block, kernel.device, _blank_designs(kernel), np.int32(0)).compile()


@lru_cache(maxsize=16)
@shared_by_content
def compiled_cases(measure: Measure, kernel: Kernel, family: Family) -> Callable[..., Any]:
    capacity = _pairs_in_a_call(kernel)

    def measure_pairs(designs: Array, arrivals: Any, row: Array, case: Array, count: Array) -> Any:
        columns = partial(unpacked, packed(designs), like=designs)

        def note(pairs: Array, known: Any) -> Any:
            chosen = computed_once((gather(row, pairs), gather(case, pairs)))
            fresh = measure(solved_in(kernel, family, columns, arrivals, *chosen))
            return jax.tree.map(partial(_written, pairs[0]), known, fresh)

        margin = jnp.zeros((len(family.model.static_head), capacity), kernel.scorer.precision)
        supply = Supply(margin[0], margin[0]) if family.surveyed_for else None
        friction = jnp.zeros((len(family.model.link), capacity), margin.dtype)
        blank = Shortfalls(margin, margin[0], margin[0] > 0, supply, friction)
        shapes = jax.eval_shape(measure, blank)
        return in_chunks(kernel, count, note, jax.tree.map(jnp.zeros_like, shapes))

    arrivals = family.timeline and _blank_arrivals(family, _DESIGNS_IN_A_CALL, np)
    places = np.zeros(capacity, np.int32)
    shapes = _blank_designs(kernel), arrivals, places, places, np.int32(0)
    return lowered(measure_pairs, kernel.device, *shapes).compile()


def _written(first: Array, known: Array, fresh: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(known, fresh.astype(known.dtype), first, 0)
