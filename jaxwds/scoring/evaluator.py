"""All that a search knows of the hydraulics: scores, scores in cases, and sensitivities.

Stages that step in JAX ask through `requests`, which run this evaluator's `scorer`.
"""

from functools import cached_property
from threading import Lock
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from hydraulics.kernels.devices import CPU_LANES
from jaxwds.problems.problem import Problem
from jaxwds.problems.trials import trial_designs
from jaxwds.scoring.cases import Verdict
from jaxwds.scoring.margins import Measured, with_margins
from jaxwds.scoring.relaxation import guides_of, watched_slots
from jaxwds.scoring.scorer import Options, Scorer, case_work, options_for_a_search, scorer_for
from jaxwds.scoring.screening import ArrivalTable, arrivals_of, verdicts
from jaxwds.scoring.sensitivities import margins_in_cases, signed_margin
from jaxwds.scoring.surveys import surveyed_benefits

Design = Int[np.ndarray, " decisions"]
Designs = Int[np.ndarray, "n decisions"]
Tree = TypeVar("Tree")

_WIDEST_MARGIN = 100.0  # m
_USUAL_CASES = 30  # in which a change is solved


class Scored(NamedTuple):
    """Designs that have been through the whole of every loading."""

    design: Designs
    cost: Float[np.ndarray, " n"]
    benefit: Float[np.ndarray, " n"]  # as the search ranks it
    violation: Float[np.ndarray, " n"]  # summed over places; infinite without a steady state
    measured: Measured


class Sensitivities(NamedTuple):
    """What each of some changes does to a design."""

    cost: Float[np.ndarray, " changes"]
    benefit: Float[np.ndarray, " changes"]
    effect: Float[np.ndarray, "changes limits"]  # on the margins; the cases come last
    margin: Float[np.ndarray, " limits"]  # of the design itself
    case_count: int
    work: float


class _InCases(NamedTuple):
    """Of one design, for each family."""

    verdicts: list[Verdict]
    arrivals: list[ArrivalTable | None]


class Evaluator:
    """With `is_exact` it takes no short cuts, as an enumeration needs."""

    def __init__(self, problem: Problem, precision: str, *, is_exact: bool = False) -> None:
        self.problem = problem
        options = Options(with_metrics=False) if is_exact else options_for_a_search(problem)
        self.scorer = scorer_for(problem, precision, options)
        in_full = options._replace(first_day_only=False, without_slow_limits=False)
        self._whole = scorer_for(problem, precision, in_full)
        self._recent: dict[bytes, tuple[Scored, _InCases]] = {}
        self._lock = Lock()

    @property
    def work(self) -> float:
        """Of one evaluation, in about nanoseconds of a core."""
        return self.scorer.work

    @property
    def sums_over_cases(self) -> bool:
        """Whether the benefit does."""
        return self.scorer.aimed_survey is not None

    @cached_property
    def operating_cost(self) -> float:
        """Of a usual design, to place those that have not been scored."""
        if not self.problem.has_operating_cost:
            return 0.0
        designs = trial_designs(self.problem)
        cost = with_margins(self.scorer, designs).rating.cost
        return float(np.median(cost - self.problem.capital_of(designs)))

    @property
    def case_slots(self) -> list[tuple[slice, int]]:
        """For each family: the slots in which a slope watches its cases, and how many it has."""
        counts = (len(family.searched) for family in self.scorer.screened)
        return list(zip(watched_slots(self.scorer), counts, strict=True))

    def prepare_slopes(self) -> None:
        guides_of(self.scorer)

    def score(self, designs: Designs) -> Scored:
        """Run designs through every loading, but in none of the cases."""
        whole = with_margins(self._whole, designs)
        rating = whole.rating
        if self.scorer.ranks_by_first_day:
            rating = with_margins(self.scorer, designs).rating
        holds = whole.rating.feasible & rating.converged
        lack = sum(np.maximum(-margin, 0).sum(1) for margin in whole.margins.values())
        violation = np.fmax(lack, whole.rating.violation)
        violation = np.where(holds, 0, np.where(rating.converged, violation, np.inf))
        benefit = surveyed_benefits(self.scorer, designs, rating)
        return Scored(designs, rating.cost, benefit, violation, whole)

    def in_cases(self, scored: Scored) -> Float[np.ndarray, " n"]:
        """The violation of scored designs over all cases."""
        found = _InCases([], [])
        violation = np.zeros(len(scored.cost))
        for family, passed in zip(self.scorer.families, scored.measured.arrivals, strict=True):
            arrivals = arrivals_of(self.scorer, family, scored.design) if passed is None else passed
            verdict = verdicts(self.scorer, family, scored.design, None, arrivals)
            violation += _violation_in(verdict)
            found.verdicts.append(verdict)
            found.arrivals.append(arrivals)
        with self._lock:  # one of them is likely to be asked for its sensitivities next
            for row, design in enumerate(scored.design):
                self._recent[design.tobytes()] = _rows((scored, found), [row])
            self._recent = dict(list(self._recent.items())[-CPU_LANES:])
        return violation

    def one(self, design: Design) -> tuple[Scored, float]:
        """One design's scores, and its violation with that in all cases."""
        scored, in_cases = self._known(design)
        violation = scored.violation + sum(map(_violation_in, in_cases.verdicts))
        return scored, float(violation[0])

    def sensitivities(self, design: Design, changed: Designs, *, of_benefit: bool) -> Sensitivities:
        """Measure each changed design beside the design. A failed run has an infinite cost.

        Where only the first day is run, a change is taken to do as much to the later days.
        """
        scored, in_cases = self._known(design)
        designs = np.vstack([changed, design])
        scorer = self._measuring(design)
        rating, margins, passed = with_margins(scorer, designs)
        work = len(designs) * scorer.work_alone
        own = [_bounded(margin[0]) for margin in scored.measured.margins.values()]
        effects = []
        for name, whole in scored.measured.margins.items():
            brief = _bounded(margins.get(name, np.broadcast_to(whole, (len(designs), whole.size))))
            effects.append(brief[:-1] - brief[-1])
        families = zip(self.scorer.families, *in_cases, passed, strict=True)
        for family, usual, arrival, arrivals in families:
            if arrivals is None and arrival is not None:
                arrivals = np.broadcast_to(arrival, (len(designs), *arrival.shape[1:]))
            usual = _rows(usual, 0)
            found, solves = margins_in_cases(self.scorer, family, designs, usual, arrivals)
            own.append(_bounded(signed_margin(usual)))
            effects.append(_bounded(found[:-1]) - _bounded(found[-1]))
            work += solves * case_work(family)
        benefit = rating.benefit.astype(float)
        if of_benefit:
            benefit = surveyed_benefits(self.scorer, designs, rating)
            work += len(designs) * self._work_in_the_survey
        is_solved = rating.converged[:-1]
        with np.errstate(invalid="ignore"):  # the design itself may have no benefit
            gain = np.nan_to_num(benefit[:-1] - benefit[-1], posinf=0, neginf=0)
        rise = np.where(is_solved, rating.cost[:-1] - rating.cost[-1], np.inf)
        case_count = sum(len(family.cases) for family in self.scorer.families)
        return Sensitivities(rise, gain, np.hstack(effects), np.hstack(own), case_count, work)

    @property
    def work_of_a_score(self) -> float:
        again = self.scorer.work_alone if self.scorer.ranks_by_first_day else 0
        return self._whole.work_alone + again + self._work_in_the_survey

    @property
    def work_in_cases(self) -> float:
        return sum(len(family.cases) * case_work(family) for family in self.scorer.families)

    def work_of_a_change(self, design: Design | None = None, *, of_benefit: bool = False) -> float:
        """What a sensitivity usually takes, of that design or of most."""
        scorer = self.scorer if design is None else self._measuring(design)
        families = self.scorer.families
        in_cases = sum(min(len(one.cases), _USUAL_CASES) * case_work(one) for one in families)
        return scorer.work_alone + in_cases + (self._work_in_the_survey if of_benefit else 0)

    @property
    def _work_in_the_survey(self) -> float:
        survey = self.scorer.aimed_survey
        return len(survey.searched) * case_work(survey) if survey else 0.0

    def _measuring(self, design: Design) -> Scorer:
        """The brief run, unless the design breaks a limit of which that shows nothing."""
        margins = self._known(design)[0].measured.margins
        is_broken = any((margins[name] < 0).any() for name in self._unseen_in_brief)
        return self._whole if is_broken else self.scorer

    @cached_property
    def _unseen_in_brief(self) -> list[str]:
        design = self.problem.strongest[None]
        brief = with_margins(self.scorer, design).margins
        whole = with_margins(self._whole, design).margins
        return [name for name in whole if np.isposinf(brief.get(name, np.inf)).all()]

    def _known(self, design: Design) -> tuple[Scored, _InCases]:
        while (known := self._recent.get(design.tobytes())) is None:
            self.in_cases(self.score(design[None]))
        return known


def _violation_in(verdict: Verdict) -> Float[np.ndarray, " n"]:
    return np.maximum(-_bounded(signed_margin(verdict)), 0).sum(1)


def _bounded(margins: np.ndarray) -> Float[np.ndarray, "..."]:
    """Far outside a limit they go on in logarithms, so that any gain shows and none swamps all."""
    margins = np.minimum(margins, _WIDEST_MARGIN, dtype=np.float32)
    is_far = ~(margins > -_WIDEST_MARGIN)
    margins[is_far] = -_WIDEST_MARGIN * np.fmin(1 + np.log(-margins[is_far] / _WIDEST_MARGIN), 10)
    return margins


def _rows(table: Tree, rows: int | list[int]) -> Tree:
    return jax.tree.map(lambda field: field[rows], table)
