"""Metrics that sum over outages: each one's worth, times the share of the demand that it loses."""

from functools import lru_cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxwds.problems.problem import Cases
from jaxwds.scoring.cases import Family, Shortfalls, Supply
from jaxwds.scoring.scorer import Scorer, scorer_for
from jaxwds.scoring.screening import measured_in

LEAST_SUPPLY = 1e-6  # m³/s
_CASES_AT_ONCE = 2**22


def supply_in(found: Shortfalls) -> Supply:
    """Without a steady state, what is delivered is NaN."""
    assert found.supply is not None
    return found.supply._replace(
        delivered=jnp.where(found.converged, found.supply.delivered, jnp.nan)
    )


def surveyed(
    scorer: Scorer,
    survey: Family,
    designs: Int[np.ndarray, "n decisions"],
    cases: Int[np.ndarray, " cases"] | None = None,
) -> Supply:
    """By default every outage, `[n, cases]`. What float32 cannot solve is solved in float64."""
    cases = np.arange(len(survey.cases)) if cases is None else cases
    supply = measured_in(supply_in, scorer, survey, designs, cases)
    supply = Supply._make(part.astype(float) for part in supply)
    if scorer.precision == "float32" and (failed := np.isnan(supply.delivered).any(1)).any():
        columns = np.flatnonzero(np.isnan(supply.delivered).any(0))
        exact = scorer_for(scorer.problem, "float64")
        again = measured_in(supply_in, exact, survey, designs[failed], cases[columns])
        supply.delivered[np.ix_(failed, columns)] = again.delivered
    return supply


def parts_of(supply: Supply, cases: Cases) -> Float[np.ndarray, "... cases"]:
    """What each outage adds. Losses count from the last case of its hour, with nothing shut."""
    normal = supply.delivered[..., len(cases.places) - 1 :: len(cases.places)]
    return supply.worth * _share_lost(supply.delivered, normal.repeat(len(cases.places), -1))


def _share_lost(delivered: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """An outage without a steady state loses everything. While nothing is drawn, none is lost."""
    share = np.clip((normal - delivered) / np.maximum(normal, LEAST_SUPPLY), 0, 1)
    return np.nan_to_num(share, nan=1.0)


def totals_of(
    scorer: Scorer, survey: Family, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, " n"]:
    at_once = max(_CASES_AT_ONCE // len(survey.cases), 1)
    blocks = np.split(designs, range(at_once, len(designs), at_once))
    supplies = (surveyed(scorer, survey, block) for block in blocks)
    return np.concatenate([parts_of(supply, survey.cases).sum(1) for supply in supplies])


def beyond_the_cuts(
    scorer: Scorer, survey: Family, designs: Int[np.ndarray, "n decisions"]
) -> tuple[Int[np.ndarray, " cases"], Float[np.ndarray, "n cases"]]:
    """The outages that may lower pressures, and what each adds by that."""
    cases = lowering_pressures(survey)
    places = len(survey.cases.places)
    unbroken = np.arange(places - 1, len(survey.cases), places)
    delivered, worth = surveyed(scorer, survey, designs, np.append(cases, unbroken))
    lost = _share_lost(delivered[:, : len(cases)], delivered[:, len(cases) + cases // places])
    beyond = np.maximum(lost - survey.cases.cut_off_shares[cases], 0)
    return cases, survey.weight * worth[:, : len(cases)] * beyond


def lowering_pressures(survey: Family) -> Int[np.ndarray, " cases"]:
    """Of the cases that a search looks at, those that it has to solve."""
    places = survey.searched % len(survey.cases.places)
    return survey.searched[_may_lower_pressures(survey.cases)[places]]


@lru_cache(maxsize=8)
def _may_lower_pressures(cases: Cases) -> Bool[np.ndarray, " places"]:
    """An outage that only takes a branch off the network loses just that branch's demand."""
    network, demand = cases.loading.network, cases.loading.demand

    def matters(shut: np.ndarray, isolated: np.ndarray) -> bool:
        ends = np.union1d(network.start[shut], network.end[shut])
        return len(np.setdiff1d(ends, isolated)) > 1 or bool((demand[isolated] < 0).any())

    return np.array(list(map(matters, cases.shut, cases.isolated)))


def is_always_served(scorer: Scorer, survey: Family) -> bool:
    """Whether a feasible design delivers the whole demand while nothing is shut."""
    loading, law = survey.cases.loading, survey.model.network.pressure_demand
    assert law is not None
    is_like_usual = (
        bool(scorer.problem.usual_loading.hours)
        or loading.hour == scorer.problem.usual_loading.hour
    )
    least = scorer.problem.usual_loading.min_pressure[loading.demand > 0]
    return is_like_usual and bool((least >= law.required - 1e-9).all())
