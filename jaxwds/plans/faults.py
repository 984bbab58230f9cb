"""What fails in designs, item by item: each junction, tank and pipe, and each fire and outage."""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxwds.problems.problem import Loading, Problem
from jaxwds.scoring.cases import UNSOLVED
from jaxwds.scoring.extremes import extremes_of, margins_of
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import verdicts


class Faults(NamedTuple):
    names: list[str]
    deficit: Float[np.ndarray, "n items"]  # in m or the like; 0 where the item holds

    def failing(self, row: int) -> list[str]:
        """The names of what fails in one design, the worst first."""
        deficit = self.deficit[row]
        worst_first = np.argsort(-deficit, kind="stable")
        return [self.names[item] for item in worst_first[: (deficit > 0).sum()]]


def faults_of(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> Faults:
    deficits: dict[str, np.ndarray] = {}
    for loading in problem.loadings:
        for name, deficit in _in_loading(problem, loading, designs):
            deficits[name] = np.maximum(deficits.get(name, 0), deficit)
    names = list(deficits)
    columns = [np.column_stack(list(deficits.values()))]
    scorer = scorer_for(problem, "float64")
    for family in scorer.families:
        cases = family.cases
        occasion = which_loading(cases.loading, among=scorer.families)
        names += [cases.name_of(case) + occasion for case in range(len(cases))]
        columns.append(verdicts(scorer, family, designs).violation)
    return Faults(names, np.minimum(np.hstack(columns), UNSOLVED))


def which_loading(loading: Loading, *, among: Sized) -> str:
    """The words that tell a fault's loading from the others, if there are any."""
    return f" ({loading.name})" if len(among) > 1 else ""


def _in_loading(
    problem: Problem, loading: Loading, designs: Int[np.ndarray, "n decisions"]
) -> list[tuple[str, Float[np.ndarray, " n"]]]:
    found = extremes_of(problem, loading, designs)
    items = [(f"the supply in '{loading.name}'", UNSOLVED * ~found.converged)]
    for margin in margins_of(problem, loading, problem.parameters(designs), found).values():
        deficit = np.nan_to_num(np.maximum(-margin.spare * margin.weight, 0), nan=UNSOLVED)
        items += zip((f"{margin.element} {name}" for name in margin.ids), deficit.T, strict=True)
    return items
