"""A jaxwds problem for pymoo's algorithms. Needs the `pymoo` extra."""

from typing import Any

import numpy as np
from jaxtyping import Float
from pymoo.core.problem import Problem as _PymooBase

from jaxwds.problems.problem import Problem
from jaxwds.results.result import Result, verified
from jaxwds.running.folder import new_record
from jaxwds.scoring.evaluation import evaluate
from jaxwds.search.pool import non_dominated

__all__ = ["PymooProblem"]

_UNSOLVED = 1e30  # pymoo's arithmetic fails on infinities


class PymooProblem(_PymooBase):
    """Minimise cost and minus resilience over 0-based options, with violation as the constraint.

    Variables are rounded for scoring. Every feasible design goes to an unbounded archive.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(
            n_var=len(problem.decisions),
            n_obj=2,
            n_ieq_constr=1,
            xl=0,
            xu=problem.option_counts - 1,
            vtype=int,
        )
        self._problem = problem
        self._evaluations = 0
        self._designs = np.zeros((0, len(problem.decisions)), problem.design_dtype)
        self._points = np.zeros((0, 2))

    def _evaluate(
        self, x: Float[np.ndarray, "n decisions"], out: dict[str, Any], *args: Any, **kwargs: Any
    ) -> None:
        designs = self._problem.checked(np.rint(np.asarray(x, float)).astype(int))
        scores = evaluate(self._problem, designs)
        out["F"] = np.column_stack([scores.cost, np.minimum(-scores.resilience, _UNSOLVED)])
        out["G"] = np.minimum(scores.violation, _UNSOLVED)[:, None]
        new_points = np.column_stack([scores.cost, scores.resilience])[scores.feasible]
        points = np.vstack([self._points, new_points])
        kept = non_dominated(*points.T)
        self._designs = np.vstack([self._designs, designs[scores.feasible]])[kept]
        self._points = points[kept]
        self._evaluations += len(designs)

    def result(self) -> Result:
        """The front of every design scored so far, solved again in float64."""
        record = new_record(self._problem, None)
        record.update(finished=True, evaluations=self._evaluations)
        return verified(self._problem, self._designs, record, {}, None)
