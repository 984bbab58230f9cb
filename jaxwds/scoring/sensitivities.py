"""The margins of many changes to a design in its cases, from few solves.

To first order, a change moves no head by more than it moves the head loss in its own pipes. So each
change is solved in the mildest case, which shows how it shifts all heads, and then only in the
cases that load its pipes enough to matter.
"""

import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from hydraulics.elements.friction import link_coefficients
from hydraulics.planning.model import Model
from jaxwds.problems.problem import Problem
from jaxwds.scoring.cases import Family, Shortfalls, Verdict, judge
from jaxwds.scoring.scorer import Scorer
from jaxwds.scoring.screening import ArrivalTable, measured_at, measured_in

Designs = Int[np.ndarray, "n decisions"]

_NEGLIGIBLE = 0.02  # m, and twice that share of a margin
_MOST_CASES = 200  # in which a change is solved, on average
_TIGHTEST_CASES = 12  # in which it is solved if its pipes do not show what it does


def margins_in_cases(
    scorer: Scorer, family: Family, designs: Designs, usual: Verdict, arrivals: ArrivalTable | None
) -> tuple[Float[np.ndarray, "n cases"], int]:
    """The margins of designs near the last, whose verdicts are `usual`; and the solves for that."""
    margins = np.tile(signed_margin(usual), (len(designs), 1))
    tightest = np.argsort(margins[-1], kind="stable")
    urgency = np.zeros(margins.shape)
    is_local = np.zeros(len(designs), bool)
    solves = 0
    if not family.cases.loading.duration and np.isfinite(usual.margin).any():
        mildest = tightest[np.isfinite(usual.margin[tightest])][-1]
        shift, loss = _shifts(scorer, family, designs, usual, arrivals, mildest)
        margins += shift
        is_local = ~_alters_the_layout(scorer.problem, designs)
        reach = _reach(scorer.problem, family.model, designs, loss)
        urgency = reach / (_NEGLIGIBLE * (1 + 2 * usual.margin.clip(min=0)))
        solves += len(designs) + len(tightest)
    least = np.quantile(urgency, max(1 - _MOST_CASES / len(tightest), 0))
    is_solved = urgency >= max(least, 1)
    is_solved[np.ix_(~is_local, tightest[:_TIGHTEST_CASES])] = True
    row, case = np.nonzero(is_solved)
    found = measured_at(judge, scorer, family, designs, row, case, arrivals)
    margins[row, case] = signed_margin(found)
    return margins, solves + len(row)


def signed_margin(verdict: Verdict) -> Float[np.ndarray, "..."]:
    """The least pressure to spare in a case, or minus its violation if another limit is broken."""
    breaks_another = (verdict.violation > 0) & (verdict.margin >= 0)
    return np.where(breaks_another, -verdict.violation, verdict.margin)


def _shifts(
    scorer: Scorer,
    family: Family,
    designs: Designs,
    usual: Verdict,
    arrivals: ArrivalTable | None,
    mildest: int,
) -> tuple[Float[np.ndarray, "n cases"], Float[np.ndarray, "cases rows"]]:
    """How each design moves each case's tightest junction in the mildest case, and the head
    losses of the last design that this does not account for.
    """
    last = None if arrivals is None else arrivals[-1:]
    loss = measured_in(_in_detail, scorer, family, designs[-1:], None, last)[1][0]
    at_junctions = measured_in(_in_detail, scorer, family, designs, np.array([mildest]), arrivals)
    at_tightest = at_junctions[0][:, 0, usual.tightest]
    start = np.arange(len(family.cases)) // len(family.cases.places)
    is_alike = np.isfinite(at_tightest[-1]) & (start == start[mildest])
    with np.errstate(invalid="ignore"):  # between two junctions without a limit
        shift = np.nan_to_num(at_tightest - at_tightest[-1], posinf=0, neginf=0)
    return shift * is_alike, np.abs(loss - loss[mildest] * is_alike[:, None])


def _in_detail(found: Shortfalls) -> tuple[Float[Array, "n junctions"], Float[Array, "n rows"]]:
    assert found.friction is not None
    return found.margin.T, found.friction.T


def _reach(
    problem: Problem, model: Model, designs: Designs, loss: Float[np.ndarray, "cases rows"]
) -> Float[np.ndarray, "n cases"]:
    """The metres by which each design's pipes change the last design's `loss` in each case."""
    decision_of = problem.decision_of.diameter
    rows = np.flatnonzero(model.link < len(decision_of))
    option = designs[:, decision_of[model.link[rows]]]
    design, place = np.nonzero(option != option[-1])
    by_option = link_coefficients(model, problem.tables.diameter, problem.tables.roughness)
    new = by_option.resistance[rows[place], option[design, place]]
    old = by_option.resistance[rows[place], option[-1, place]]
    shape = len(designs), len(model.link)
    shares = csr_array((np.abs(new / old - 1), (design, rows[place])), shape)
    return shares @ np.nan_to_num(loss, posinf=0).T


def _alters_the_layout(problem: Problem, designs: Designs) -> Bool[np.ndarray, " n"]:
    """By laying a pipe where the last design has none, by leaving one out, or by other plant."""
    optional = np.flatnonzero(problem.absent.any(1))
    is_absent = problem.absent[optional, designs[:, problem.decision_of.diameter[optional]]]
    is_plant = [not decision.is_smooth for decision in problem.decisions]
    return (is_absent != is_absent[-1]).any(1) | (designs != designs[-1])[:, is_plant].any(1)
