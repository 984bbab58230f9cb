"""Which changes to a design can matter where, so that the others need not be solved.

To first order, a change moves no head by more than it moves the head loss in its own pipes.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.sparse import csr_array

from hydraulics.elements.friction import link_coefficients
from hydraulics.planning.model import Model
from jaxwds.problems.problem import Problem

_UNKNOWN = 1e12  # m, for what a pipe's own loss says nothing of


def reach_of_changes(
    problem: Problem,
    model: Model,
    designs: Int[np.ndarray, "n decisions"],
    loss: Float[np.ndarray, "states rows"],
) -> Float[np.ndarray, "n states"]:
    """In metres, for each design beside the last, which has that `loss` in each state."""
    tables, decision_of = problem.tables, problem.decision_of.diameter
    rows = np.flatnonzero(model.link < len(decision_of))
    by_option = link_coefficients(model, tables.diameter, tables.roughness)
    option = designs[:, decision_of[model.link[rows]]]
    design, place = np.nonzero(option != option[-1])
    row, new, old = rows[place], option[design, place], option[-1, place]
    rise = by_option.resistance[row, new] / by_option.resistance[row, old] - 1
    shares = csr_array((np.abs(rise), (design, row)), (len(designs), len(model.link)))
    reach = shares @ np.nan_to_num(loss, nan=_UNKNOWN, posinf=_UNKNOWN).T
    reach[_alters_the_layout(problem, designs)] = _UNKNOWN
    return reach


def _alters_the_layout(
    problem: Problem, designs: Int[np.ndarray, "n decisions"]
) -> Bool[np.ndarray, " n"]:
    """By laying a pipe where the last design has none, by leaving one out, or by other plant."""
    optional = np.flatnonzero(problem.absent.any(1))
    is_absent = problem.absent[optional, designs[:, problem.decision_of.diameter[optional]]]
    is_plant = [not decision.is_smooth for decision in problem.decisions]
    return (is_absent != is_absent[-1]).any(1) | (designs != designs[-1])[:, is_plant].any(1)
