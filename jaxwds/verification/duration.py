"""About how long the end of a run takes: its float64 scores, EPANET's word and the report."""

from collections.abc import Callable

from hydraulics.kernels.workers import usable_cores
from jaxwds.plans.ordering import work_of_a_design
from jaxwds.problems.problem import Problem
from jaxwds.results.filling import FULL_FRONT
from jaxwds.running.working_sets import most_reported
from jaxwds.scoring.scorer import scorer_for
from jaxwds.verification.confirmation import most_confirmed, work_of_confirming

_USUAL_FRONT = 80  # designs; where EPANET checks them, a front is seldom much smaller in the end
_THINNING = 2  # a front has about so many times fewer designs once the whole period is scored
_SECONDS_IN_FLOAT64 = 2e-9  # for a unit of `Scorer.work`, on one core
_SECONDS_IN_EPANET = 2e-6  # likewise for a unit of its work, with the runs that are repeated
_DESIGNS_IN_A_REPORT, _LONGEST_REPORT, _SHORTEST_REPORT = 200, 20.0, 1.0  # s


def checking_time(
    problem: Problem, *, with_report: bool, blends: int = 0
) -> Callable[[int], float]:
    """The seconds for a front of so many designs. Up to so many `blends` fill a thin one."""
    scorer, cores = scorer_for(problem, "float64"), usable_cores()
    to_score = _SECONDS_IN_FLOAT64 * (scorer.work_alone + scorer.work_to_report) / cores
    in_epanet = work_of_confirming(problem)
    to_confirm = _SECONDS_IN_EPANET * in_epanet / cores
    planning = _DESIGNS_IN_A_REPORT * _SECONDS_IN_FLOAT64 * work_of_a_design(problem)
    to_report = with_report * (_SHORTEST_REPORT + min(planning, _LONGEST_REPORT))

    def seconds_for(designs: int) -> float:
        tried = blends if designs < _THINNING * FULL_FRONT else 0
        designs = max(designs, _USUAL_FRONT)
        scored = min(designs, most_reported(scorer)) if scorer.work_to_report else designs
        left = FULL_FRONT if tried else (designs + _USUAL_FRONT) / 2
        confirmed = min(left, most_confirmed(in_epanet)) if in_epanet else 0
        return (scored + tried) * to_score + confirmed * to_confirm + to_report

    return seconds_for
