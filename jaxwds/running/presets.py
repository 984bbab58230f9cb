"""From a preset and the user's changes to complete settings."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hydraulics import InputError
from hydraulics.errors import did_you_mean
from hydraulics.kernels.placement import cards, takes_a_card
from hydraulics.memory import require_memory
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import read_table
from jaxwds.scoring.scorer import options_for_a_search, scorer_for
from jaxwds.search.settings import FIELDS, Settings, complaint
from jaxwds.search.stage import Setup

MOST_ENUMERATED = 10**11
_MOST_MEDIUM_DECISIONS = 50
_MOST_SWARM_VARIABLES = 5 * 10**8
_MOST_DEFAULT_WORK = 4e11  # a few minutes of two cores
_FEWEST_FOR_A_DECISION = 80  # evaluations, for which a search may take twice that

_TINY_WORK = 5e9  # a few seconds
_FURTHER_STAGES = ("gradient", "islands", "variation")
_SILENT_ON_METHOD = {"preset", "runs", "seed", "batch", "precision"}

_CPU_BATCH = 10_240
_CARD_WIDENING = 4  # the least that lets the steps of a medium network fill a card
_MOST_CPU_STEP_WORK = 5e7  # beyond it, width gains no speed
_CPU_NEIGHBOURS_IN_A_RUN = 2048
_FEWEST_IN_A_RUN = 64
_FEWEST_STEPS = 2000
_MOST_BATCH_VARIABLES = 2**26
_BYTES_FOR_A_DECISION = 4 * 2**12  # in each run: its smallest archive, and the copies made of it

_SECTION_5 = {"iterations": 10_000}
_TABLE_5 = {
    "NYT": {"particles": 100, "iterations": 60_000, "runs": 17},
    "BLA": {"particles": 200, "iterations": 10_000, "runs": 10},
    "HAN": {"particles": 200, "iterations": 10_000, "runs": 20},
    "GOY": {"particles": 100, "iterations": 20_000, "runs": 10},
}
_SECTION_6 = {
    "mutation_length": 50,
    "local_search_switch": 10_000,
    "local_search_early_period": 1000,
    "local_search_late_period": 10_000,
    "local_search_repeats": 1,
    "local_search_parents": 200,
}


def read_settings(path: Path) -> dict[str, Any]:
    table = read_table(path).allow(*FIELDS)
    for name, value in table.values.items():
        if fault := complaint(name, value):
            raise table.error(name, fault)
    return table.values


def settings_for(problem: Problem, changes: Mapping[str, Any]) -> Settings:
    given = checked_changes(changes)
    large = len(problem.decisions) > _MOST_MEDIUM_DECISIONS
    preset: dict[str, Any] = dict(_SECTION_6) if large else {}
    if given.get("preset") == "paper":
        preset |= (
            {"iterations": 1_000_000}
            if large
            else _SECTION_5 | _TABLE_5.get(problem.benchmark or "", {})
        )
        if "evaluations" in given:
            del preset["iterations"]
    else:
        preset |= dict.fromkeys(_FURTHER_STAGES, True)
        preset |= {"exchange": True, "draws": "variable", "evaluations": default_budget(problem)}
        preset["exhaustive"] = given.keys() <= _SILENT_ON_METHOD and _is_tiny(problem)
    if given.get("mutation") == "constant":
        preset["mutation_probability"] = 0.02
    chosen = preset | given
    if chosen.get("exhaustive"):
        chosen |= dict.fromkeys((*_FURTHER_STAGES, "tuning"), False)
        chosen["evaluations"] = _enumerable(problem, given)
    elif chosen.get("tuning"):
        chosen |= dict.fromkeys((*_FURTHER_STAGES, "exchange"), False)
        chosen["evaluations"] = given.get("evaluations", default_budget(problem))
    elif any(chosen.get(stage) for stage in _FURTHER_STAGES):
        chosen.setdefault("evaluations", default_budget(problem))
    if "exchange" not in given and not any(chosen.get(stage) for stage in _FURTHER_STAGES):
        chosen["exchange"] = False
    settings = with_batch(problem, Settings(**chosen))
    if "batch" not in given and not settings.swarm_only:
        wider = widened(problem, settings, may_spend_more="evaluations" not in given)
        settings = wider if suits_a_card(problem, wider) else settings
    if settings.preset == "default" and not settings.swarm_only and "particles" not in given:
        width = Setup(problem, settings).width
        settings = replace(settings, particles=min(width, FIELDS["particles"].metadata["most"]))
    return _consistent(settings, problem)


def with_batch(problem: Problem, settings: Settings) -> Settings:
    return replace(settings, batch=settings.batch or default_batch(problem, settings))


def default_batch(problem: Problem, settings: Settings) -> int:
    """The designs in a step: as many as cores need, while the budget pays for enough steps."""
    runs = settings.runs
    budget = settings.evaluations or math.inf
    in_memory = _MOST_BATCH_VARIABLES / len(problem.decisions)
    if settings.swarm_only or settings.exhaustive:
        return runs * _power_of_two(min(_CPU_NEIGHBOURS_IN_A_RUN, in_memory / runs))
    by_steps = min(default_budget(problem), budget) / _FEWEST_STEPS
    by_time = _MOST_CPU_STEP_WORK / _work_of_an_evaluation(problem)
    fitting = min(_CPU_BATCH, in_memory, by_steps, by_time) / runs
    return runs * max(_power_of_two(fitting), _FEWEST_IN_A_RUN)


def widened(problem: Problem, settings: Settings, *, may_spend_more: bool = True) -> Settings:
    """The settings for a card: the steps that cores would take, each with more designs.

    Fewer steps would give a poorer front, so a budget that is fixed must pay for the width.
    """
    assert settings.batch is not None and settings.evaluations is not None
    usual = _FEWEST_STEPS * settings.batch if settings.exhaustive else default_budget(problem)
    may_spend_more &= not settings.exhaustive
    affordable = _CARD_WIDENING if may_spend_more else settings.evaluations / usual
    in_memory = _MOST_BATCH_VARIABLES / (settings.batch * len(problem.decisions))
    widening = _power_of_two(min(_CARD_WIDENING, affordable, in_memory))
    budget = settings.evaluations * (widening if may_spend_more else 1)
    return replace(settings, batch=settings.batch * widening, evaluations=budget)


def suits_a_card(problem: Problem, settings: Settings, did_so_far: bool | None = None) -> bool:
    """Whether a search's steps go to the cards. Improving takes none."""
    if settings.tuning or not cards():
        return False
    designs = settings.runs * settings.particles if settings.swarm_only else settings.batch
    design_bytes = scorer_for(problem, settings.precision).design_bytes
    return takes_a_card(designs or 0, design_bytes, did_so_far)


def widening_of(problem: Problem, settings: Settings) -> int:
    """By how much both the batch and the budget exceed those that cores get."""
    if not (settings.batch and settings.evaluations):
        return 1
    of_batch = settings.batch / default_batch(problem, settings)
    of_budget = settings.evaluations / default_budget(problem)
    return _power_of_two(min(_CARD_WIDENING, of_batch, of_budget))


def _power_of_two(most: float) -> int:
    return 1 << max(int(most), 1).bit_length() - 1


def _is_tiny(problem: Problem) -> bool:
    count = design_count(problem)
    scorer = scorer_for(problem, "float32")
    return count <= max(default_budget(problem), _TINY_WORK / scorer.work)


def checked_changes(changes: Mapping[str, Any]) -> dict[str, Any]:
    given = {}
    for name, value in changes.items():
        if name not in FIELDS:
            raise InputError(
                f"'{name}' is not a "
                f"setting.{did_you_mean(name, FIELDS) or ' See: jaxwds run --help'}"
            )
        if value is not None:
            if fault := complaint(name, value):
                raise InputError(f"The setting '{name}' {fault}")
            given[name] = FIELDS[name].metadata["kind"](value)
    return given


def design_count(problem: Problem) -> int:
    return math.prod(problem.option_counts.tolist())


def default_budget(problem: Problem) -> int:
    """The evaluations of a search: more for more decisions, until their time limits them."""
    decisions = len(problem.decisions)
    by_size = max(600_000 * decisions, 15_000 * decisions**2)
    by_time = _MOST_DEFAULT_WORK / _work_of_an_evaluation(problem)
    budget = min(by_size, np.clip(_FEWEST_FOR_A_DECISION * decisions, by_time, 2 * by_time))
    return int(float(f"{budget:.2g}"))


def _work_of_an_evaluation(problem: Problem) -> float:
    return scorer_for(problem, "float32", options_for_a_search(problem)).work


def _enumerable(problem: Problem, given: Mapping[str, Any]) -> int:
    count = design_count(problem)
    if count > MOST_ENUMERATED:
        raise InputError(
            f"{problem.name} has about 1e{math.log10(count):.0f} designs, and an exhaustive "
            "run takes at most "
            f"{MOST_ENUMERATED:.0e}. Search it instead, or group pipes and drop sizes."
        )
    if "evaluations" in given:
        raise InputError("An exhaustive run scores every design. Leave out 'evaluations'.")
    return count


def _consistent(settings: Settings, problem: Problem) -> Settings:
    fault = None
    if settings.evaluations and settings.evaluations < settings.runs and not settings.exhaustive:
        fault = (
            f"'evaluations' ({settings.evaluations}) is the total, and is below 'runs' "
            f"({settings.runs})"
        )
    elif settings.exchange and settings.swarm_only:
        fault = "'exchange' starts from what 'gradient', 'islands' or 'variation' find"
    elif settings.local_search_switch < settings.local_search_start:
        fault = (
            f"'local_search_switch' ({settings.local_search_switch}) is below "
            f"'local_search_start' ({settings.local_search_start})"
        )
    elif settings.mutation == "periodic" and settings.mutation_length > settings.mutation_period:
        fault = (
            f"'mutation_length' ({settings.mutation_length}) is above 'mutation_period' "
            f"({settings.mutation_period})"
        )
    elif (settings.batch or 0) * len(problem.decisions) > _MOST_SWARM_VARIABLES:
        fault = f"a 'batch' of {settings.batch:,} does not fit in memory for this problem"
    elif settings.runs * settings.particles * len(problem.decisions) > _MOST_SWARM_VARIABLES:
        fault = (
            f"{settings.runs} 'runs' of {settings.particles} 'particles' do not fit in memory "
            "for this problem"
        )
    if fault:
        raise InputError(f"Impossible settings: {fault}. Change one of them.")
    require_memory(
        _BYTES_FOR_A_DECISION * settings.runs * len(problem.decisions),
        f"A search of {len(problem.decisions):,} decisions in {settings.runs} runs",
        "Choose fewer pipes or runs, or group the pipes by street.",
    )
    return settings
