"""About how long the end of a run takes: its float64 scores, EPANET's word and the report."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hydraulics import InputError
from hydraulics.kernels.workers import usable_cores
from jaxwds.plans.ordering import work_of_a_design, work_of_a_plan
from jaxwds.problems.problem import Problem
from jaxwds.results.filling import FULL_FRONT
from jaxwds.results.report.plans import MOST_PLANNING_WORK
from jaxwds.running.working_sets import most_reported
from jaxwds.scoring.scorer import scorer_for
from jaxwds.verification.confirmation import most_confirmed, timed_pace, work_of_confirming

_USUAL_FRONT = 80  # designs; where EPANET checks them, a front is seldom much smaller in the end
_THIN_FRONT = 100  # designs in the search; one of twice as many is seldom filled
_SECONDS_IN_FLOAT64 = 2e-9  # for a unit of `Scorer.work`, on one core
_SECONDS_OF_PLANNING = 7e-10  # likewise, on all cores
_SECONDS_IN_EPANET = 1e-6  # for a unit of its work, until that has been timed
_AROUND_A_RUN = 1.7  # times EPANET's own time, with the files and the margins
_DESIGNS_IN_A_REPORT, _SHORTEST_REPORT = 50, 1.0  # s
_USUAL_WORKS = 100


@dataclass
class Checks:
    problem: Problem
    with_report: bool
    blends: int = 0  # the most that fill a thin front
    epanets_pace: float = _SECONDS_IN_EPANET

    def time_epanet(self) -> None:
        """Its pace differs from model to model, and does not follow the search's."""
        if work_of_confirming(self.problem):
            with suppress(InputError):  # the check itself will say so
                self.epanets_pace = _AROUND_A_RUN * timed_pace(self.problem)

    def seconds(self, designs: int, slowness: float = 1.0) -> float:
        """For a front of so many. Our solver takes `slowness` times as long as usual."""
        chance_of_filling = bool(self.blends) * float(np.clip(2 - designs / _THIN_FRONT, 0, 1))
        designs = max(designs, _USUAL_FRONT)
        solving = self._scoring(designs, chance_of_filling) + self.with_report * self._reporting()
        return slowness * solving + self._confirming(designs, chance_of_filling)

    def _scoring(self, designs: int, chance_of_filling: float) -> float:
        scorer = scorer_for(self.problem, "float64")
        scored = min(designs, most_reported(scorer)) if scorer.work_to_report else designs
        work = (scored + chance_of_filling * self.blends) * (
            scorer.work_alone + scorer.work_to_report
        )
        return _SECONDS_IN_FLOAT64 * work / usable_cores()

    def _confirming(self, designs: int, chance_of_filling: float) -> float:
        if not (work := work_of_confirming(self.problem)):
            return 0.0
        left = max((designs + _USUAL_FRONT) / 2, chance_of_filling * FULL_FRONT)
        return min(left, most_confirmed(work)) * work * self.epanets_pace / usable_cores()

    def _reporting(self) -> float:
        """A plan that would take too long is left out."""
        works = min(_USUAL_WORKS, len(self.problem.decisions) // 3)
        planning = work_of_a_plan(self.problem, works)
        planning *= planning <= MOST_PLANNING_WORK
        showing = _SECONDS_IN_FLOAT64 * _DESIGNS_IN_A_REPORT * work_of_a_design(self.problem)
        return _SHORTEST_REPORT + showing + _SECONDS_OF_PLANNING * planning
