"""Find the loading and the case that a user names, and build them into a design's model."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from hydraulics.errors import InputError, did_you_mean, list_some
from jaxwds.export.model import designed_document
from jaxwds.export.scenarios import Scenarios
from jaxwds.problems.problem import Cases, Loading, Problem
from jaxwds.scoring.scorer import scorer_for
from jaxwds.scoring.screening import case_margins
from jaxwds.scoring.surveys import parts_of, surveyed


class NamedScenario(NamedTuple):
    content: bytes
    stem: str  # for a file's name
    remark: str  # on what it holds, and where to look


def named_scenario(
    problem: Problem, design: Int[np.ndarray, " decisions"], name: str, case_id: str | None
) -> NamedScenario:
    """A design's model in a loading. Of the cases that fit the ID, it takes the tightest."""
    loading = _loading_named(problem, name)
    scenarios = Scenarios(designed_document(problem, design), loading)
    cases = next((cases for cases in _families(problem) if cases.loading is loading), None)
    if cases is None and case_id is not None:
        raise InputError(f"The loading '{name}' has no cases to choose from. Remove --case.")
    if cases is None:
        content = scenarios.of_the_loading()
        hour = loading.hour
        title = f"'{name}'"
    else:
        case = _tightest(problem, cases, design, _cases_named(cases, case_id))
        content = scenarios.of_case(cases, case)
        hour = cases.hour_of(case)
        title = f"'{name}', {cases.name_of(case)}"
        name = f"{name}-{cases.id_of(case)}"
    last = hour + (loading.hours or loading.duration)
    when = f"from hour {hour:g} to {last:g}" if last > hour else f"at hour {hour:g}"
    remark = f"It holds {title}. Run it in EPANET, and look {when}."
    if loading.holds_levels and hour and loading.network.tanks:
        remark += " Its tanks are made very wide, so that they keep their levels."
    return NamedScenario(content, re.sub(r"[^\w@.-]+", "_", name)[:80], remark)


def _families(problem: Problem) -> tuple[Cases, ...]:
    return (*problem.cases, *problem.surveys.values())


def _loading_named(problem: Problem, name: str) -> Loading:
    every = [*problem.loadings, *(cases.loading for cases in _families(problem))]
    names = [loading.name for loading in every]
    if name not in names:
        raise InputError(
            f"{problem.name} has no loading '{name}'.{did_you_mean(name, names)} Use one of "
            f"{', '.join(map(repr, names))}."
        )
    if names.count(name) > 1:
        raise InputError(
            f"{problem.name} has two loadings called '{name}'. Give each its own name."
        )
    return every[names.index(name)]


def _cases_named(cases: Cases, wanted: str | None) -> Int[np.ndarray, " n"]:
    """The cases that an ID fits; all of them for None. Any pipe of a segment names its outage."""
    name, at, hour = (wanted or "").partition("@")
    pipes = cases.loading.network.pipe_ids
    if name in pipes and cases.bursts and (case := cases.case_of_pipe[pipes.index(name)]) >= 0:
        wanted = pipes[cases.places[case]] + at + hour
    is_unbroken = bool(cases.bursts) and not len(cases.bursts[-1])
    by_start = np.arange(len(cases)).reshape(cases.start_count, -1)
    numbers = by_start[:, : len(cases.places) - is_unbroken].ravel()
    ids = [cases.id_of(case) for case in numbers.tolist()]
    has_hours = len(cases.loading.starts) > 1 and cases.kind != "hour"
    places = [name.rpartition("@")[0] for name in ids] if has_hours else ids
    found = [
        case for case, names in enumerate(zip(ids, places, strict=True)) if wanted in (None, *names)
    ]
    if not found:
        raise InputError(
            f"'{cases.loading.name}' has no case '{wanted}'.{did_you_mean(str(wanted), places)} "
            f"Its cases are {list_some(ids, 10)}."
        )
    return numbers[found]


def _tightest(
    problem: Problem,
    cases: Cases,
    design: Int[np.ndarray, " decisions"],
    among: Int[np.ndarray, " n"],
) -> int:
    if len(among) == 1:
        return int(among[0])
    if cases not in problem.cases:
        scorer = scorer_for(problem, "float64")
        survey = next(survey for survey in scorer.surveys if survey.cases is cases)
        parts = parts_of(surveyed(scorer, survey, problem.checked(design[None])), survey)
        return int(among[parts[0, among].argmax()])
    return int(among[case_margins(problem, cases, design[None])[0, among].argmin()])
