"""The time left, from made-up timings of a real plan."""

import itertools
import math
import time

import pytest
from helpers import pumped_problem, town_problem

from jaxwds.running.forecast import Forecast
from jaxwds.running.presets import settings_for
from jaxwds.running.progress import Progress
from jaxwds.running.schedule import plan_phases
from jaxwds.running.state import Position
from jaxwds.search.stage import Phase, Setup
from jaxwds.verification.duration import Checks

SECONDS_FOR_A_MILLION = {"islands": 40.0, "variation": 4.0}


@pytest.fixture
def setup(tmp_path):
    problem = town_problem(tmp_path)
    return Setup(problem, settings_for(problem, {"evaluations": 8_000_000}))


def after_a_cycle(setup, first_blocks=0.0, **more):
    """Two million evaluations are done, and three of each stage are left."""
    position = Position([Phase("islands", 5_000_000), Phase("variation", 8_000_000)])
    forecast = Forecast(setup, position, **{"deadline": math.inf} | more)
    for name, seconds in SECONDS_FOR_A_MILLION.items():
        position.phase, position.spent[name] = Phase(name, 0), [1_000_000]
        forecast.note(first_blocks, 0)
        for _ in range(50):
            forecast.note(seconds, 1_000_000)
    return forecast


def test_each_stage_goes_on_at_its_own_pace(setup):
    forecast = after_a_cycle(setup)
    assert forecast.seconds_left(0.25, 10) == pytest.approx(3 * 40 + 3 * 4, rel=0.05)
    forecast.position.phases = [Phase("variation", 8_000_000)]
    assert forecast.seconds_left(0.25, 10) == pytest.approx(6 * 4, rel=0.05)


def test_compiling_says_nothing_of_the_pace(setup):
    plain, compiled = after_a_cycle(setup), after_a_cycle(setup, first_blocks=1000.0)
    assert compiled.seconds_left(0.25, 10) == plain.seconds_left(0.25, 10)


def test_the_deadline_ends_the_search_but_not_the_checks(setup):
    forecast = after_a_cycle(
        setup, deadline=time.monotonic() - 1, checking=lambda size, _: size / 2
    )
    assert forecast.seconds_left(0.25, 60) == 30


def test_a_slow_search_foretells_slow_checks(setup):
    def checks_after(seconds):
        forecast = Forecast(
            setup, Position([], Phase("islands", 0)), math.inf, lambda _, slowness: 30 * slowness
        )
        for _ in range(50):
            forecast.note(seconds, 10_000_000)
        return forecast.seconds_of_checks(60)

    assert checks_after(0.01) < 30 < checks_after(100.0)


def test_before_any_timing_a_longer_plan_takes_longer(setup):
    short, long = (Position(plan_phases(setup, start)) for start in (7_000_000, 0))
    short.spent["swarm"] = [7_000_000]
    left = [Forecast(setup, one, math.inf).seconds_left(0, 0) for one in (short, long)]
    assert 0 < 4 * left[0] < left[1]


def test_epanets_check_of_a_week_counts(tmp_path):
    instant, week = (pumped_problem(tmp_path, hours=hours) for hours in (0, 168))
    seconds = [Checks(problem, with_report=False).seconds(100) for problem in (instant, week)]
    assert 0 < 100 * seconds[0] < seconds[1]
    assert Checks(week, with_report=False, blends=1000).seconds(100) > seconds[1]


def test_epanets_pace_is_timed_on_the_model(tmp_path, monkeypatch):
    def seconds_if_a_run_takes(seconds):
        monkeypatch.setattr(time, "thread_time", itertools.count(0, seconds).__next__)
        checks = Checks(pumped_problem(tmp_path, hours=168), with_report=False)
        checks.time_epanet()
        return checks.seconds(100, slowness=0)

    assert seconds_if_a_run_takes(3) == pytest.approx(3 * seconds_if_a_run_takes(1))


def test_a_line_of_progress_gives_the_time_left(capsys):
    Progress(shown=True).show("islands", 0.5, 1000, 7, 95.0)
    assert "front 7, 01:35 left" in capsys.readouterr().err
