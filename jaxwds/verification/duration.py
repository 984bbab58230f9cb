"""About how long the end of a run takes: its float64 scores, EPANET's word and the report."""

from hydraulics.kernels.workers import usable_cores
from jaxwds.plans.ordering import work_of_a_design
from jaxwds.problems.problem import Problem
from jaxwds.running.working_sets import most_reported
from jaxwds.scoring.scorer import scorer_for
from jaxwds.verification.confirmation import most_confirmed, work_of_confirming

_SECONDS_IN_FLOAT64 = 2e-9  # for a unit of `Scorer.work`, on one core
_SECONDS_IN_EPANET = 1e-6  # for a unit of its own work
_DESIGNS_IN_A_REPORT = 100  # with the steps of its plan


def seconds_of_checks(problem: Problem, designs: int, *, with_report: bool) -> float:
    """For a front of so many designs."""
    scorer = scorer_for(problem, "float64")
    scored = min(designs, most_reported(scorer)) if scorer.work_to_report else designs
    work = scored * (scorer.work_alone + scorer.work_to_report)
    if with_report:
        work += _DESIGNS_IN_A_REPORT * work_of_a_design(problem)
    seconds = _SECONDS_IN_FLOAT64 * work
    if in_epanet := work_of_confirming(problem):
        seconds += _SECONDS_IN_EPANET * in_epanet * min(designs, most_confirmed(in_epanet))
    return seconds / usable_cores()
