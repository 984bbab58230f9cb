"""How far inside each of its tightest limits a design and those near it stay.

Of a period of days, only the design itself is run to the end. The others are taken to differ from
it by as much as they do in the first day.
"""

from dataclasses import replace
from functools import lru_cache

import jax
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from hydraulics.kernels.devices import CPU_LANES
from hydraulics.simulation.day import Extremes
from jaxwds.problems.as_drawn import simulator_of
from jaxwds.problems.notes import DAY
from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.cases import Family, Shortfalls, Verdict, judge
from jaxwds.scoring.extremes import extremes_of, margins_of, side_by_side
from jaxwds.scoring.influence import reach_of_changes
from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.screening import arrivals_of, measured_at, measured_in, verdicts

Designs = Int[np.ndarray, "n decisions"]
Margins = Float[np.ndarray, "n limits"]

MOST_CASES = 320  # of one family, in which a design is solved; at most, on average
_MOST_LIMITS = 600  # of one loading
_VALUES_AT_ONCE = 2**18
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 0.02, 0.05  # m, and of a margin


def margins_around(scorer: Scorer, designs: Designs) -> Margins:
    """To the tightest limits of the last design. Minus infinity without a steady state."""
    in_loadings = [_in_loading(scorer, loading, designs) for loading in scorer.problem.loadings]
    return np.hstack(in_loadings + [_in_family(scorer, one, designs) for one in scorer.families])


def reach_in_loops(scorer: Scorer, designs: Designs) -> Float[np.ndarray, " n"]:
    """In metres: how far each design may move the heads that drive the last one's tanks."""
    problem, loading = scorer.problem, scorer.whole_periods[0].loading
    run = _measured_part(scorer, loading)
    model = simulator_of(problem, run, is_brief=True).model
    fall = _extremes_of_one(problem, run, designs[-1]).most_fall.take(model.link, 1, mode="clip")
    fall[:, model.iterated :] = 0
    return reach_of_changes(problem, model, designs, fall)[:, 0]


def has_local_effects(family: Family, problem: Problem) -> bool:
    """Whether most changes to a design need not be solved in most of the family's cases."""
    return not (family.cases.loading.duration or problem.tables.has_plant)


def _in_loading(scorer: Scorer, loading: Loading, designs: Designs) -> Margins:
    problem, run = scorer.problem, _measured_part(scorer, loading)
    usual = _extremes_of_one(problem, run, designs[-1])
    whole = at_first = _margins_in(problem, loading, designs[-1:], usual)[0]
    if run is not loading:
        in_all_days = extremes_of(problem, loading, designs[-1:])
        whole = _margins_in(problem, loading, designs[-1:], in_all_days)[0]
    if whole.min() == -np.inf:  # the first day may still show the way
        whole = at_first
    limits = _lowest(whole, _MOST_LIMITS)
    is_known = np.isfinite(whole[limits]) & np.isfinite(at_first[limits])
    later = np.subtract(whole[limits], at_first[limits], np.zeros(len(limits)), where=is_known)

    margins = np.tile(at_first[limits], (len(designs), 1))
    rows = _worth_a_run(problem, run, designs, usual)
    at_once = CPU_LANES * max(_VALUES_AT_ONCE // (CPU_LANES * len(problem.network.start)), 1)
    padded = np.resize(rows, len(rows) + -len(rows) % CPU_LANES)
    for first in range(0, len(padded), at_once):
        block = padded[first : first + at_once]
        found = _extremes_in(problem, run, designs[block])
        margins[block] = _margins_in(problem, loading, designs[block], found)[:, limits]
    return margins + later


def _worth_a_run(
    problem: Problem, run: Loading, designs: Designs, usual: Extremes
) -> Int[np.ndarray, " rows"]:
    """The designs whose margins may differ from those of the last, which has `usual` extremes."""
    depends_on_more = run.limits_pipes or run.age_measure is not None or problem.tables.has_plant
    if run.operation is None or depends_on_more or not usual.converged[0]:
        return np.arange(len(designs))
    model = simulator_of(problem, run, is_brief=True).model
    fall = usual.most_fall.take(model.link, 1, mode="clip")
    return np.flatnonzero(reach_of_changes(problem, model, designs, fall)[:, 0] > _NEGLIGIBLE)


def _in_family(scorer: Scorer, family: Family, designs: Designs) -> Margins:
    arrivals = arrivals_of(scorer, family, designs[-1:])
    usual = jax.tree.map(np.ravel, verdicts(scorer, family, designs[-1:], arrivals=arrivals))
    if not (has_local_effects(family, scorer.problem) and np.isfinite(usual.margin).any()):
        cases = _lowest(usual.margin, MOST_CASES)
        return _margin_of(verdicts(scorer, family, designs, cases))
    # Each design is solved in the mildest case, and in those that load its changed pipes more.
    if arrivals is not None:
        arrivals = np.broadcast_to(arrivals, (len(designs), *arrivals.shape[1:]))
    cases = _lowest(usual.margin, len(usual.margin))
    mildest = cases[-1:]
    friction = measured_in(_in_detail, scorer, family, designs[-1:], cases, arrivals)[1][0]
    at_junctions = measured_in(_in_detail, scorer, family, designs, mildest, arrivals)[0][:, 0]
    at_tightest = at_junctions[:, usual.tightest[cases]]
    with np.errstate(invalid="ignore"):  # between two junctions without a limit
        shift = np.nan_to_num(at_tightest - at_tightest[-1], posinf=0, neginf=0)
    margins = _margin_of(usual)[cases] + shift

    in_the_shift = friction[-1:] * np.isfinite(at_tightest[-1])[:, None]
    reach = reach_of_changes(scorer.problem, family.model, designs, abs(friction - in_the_shift))
    urgency = reach / (_NEGLIGIBLE + _NEGLIGIBLE_SHARE * usual.margin[cases].clip(min=0))
    least = np.quantile(urgency, 1 - MOST_CASES / len(cases)) if len(cases) > MOST_CASES else 0
    row, column = np.nonzero(urgency >= max(least, 1))
    solved = measured_at(judge, scorer, family, designs, row, cases[column], arrivals)
    margins[row, column] = _margin_of(solved)
    return margins


def _in_detail(found: Shortfalls) -> tuple[Float[Array, "n junctions"], Float[Array, "n rows"]]:
    assert found.friction is not None
    return found.margin.T, found.friction.T


def _margin_of(verdict: Verdict) -> Float[np.ndarray, "..."]:
    violation, margin, *_ = verdict
    return np.where((violation > 0) & (margin >= 0), -violation, margin)


def _lowest(margins: Float[np.ndarray, " limits"], most: int) -> Int[np.ndarray, " most"]:
    return np.argsort(margins, kind="stable")[: min(most, (margins < np.inf).sum())]


@lru_cache(maxsize=8)
def _measured_part(scorer: Scorer, loading: Loading) -> Loading:
    is_shortened = any(period.loading is loading for period in scorer.whole_periods)
    return replace(loading, hours=DAY) if is_shortened else loading


def _extremes_in(problem: Problem, run: Loading, designs: Designs) -> Extremes:
    if run.operation is None:
        return extremes_of(problem, run, designs)
    return simulator_of(problem, run, is_brief=True)(problem.parameters(designs)).extremes


def _extremes_of_one(
    problem: Problem, run: Loading, design: Int[np.ndarray, " decisions"]
) -> Extremes:
    copies = np.tile(design, (CPU_LANES, 1))  # one compiled shape
    return jax.tree.map(lambda part: part[:1], _extremes_in(problem, run, copies))


def _margins_in(problem: Problem, loading: Loading, designs: Designs, found: Extremes) -> Margins:
    """`found` are of the loading, or of its first day."""
    margins = margins_of(problem, loading, problem.parameters(designs), found)
    return np.where(found.converged[:, None], side_by_side(margins), -np.inf)
