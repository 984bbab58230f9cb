"""The time left, from made-up timings."""

import math
import time

import pytest
from helpers import pumped_problem

from jaxwds.running.forecast import Forecast
from jaxwds.running.progress import Progress
from jaxwds.verification.duration import seconds_of_checks


def timed(first_block=0.0, **more):
    """A million evaluations have taken 4 s, again and again."""
    forecast = Forecast(5000, **{"deadline": math.inf} | more)
    forecast.note("islands", first_block, 0)
    for _ in range(50):
        forecast.note("islands", 4.0, 1_000_000)
    return forecast


def test_a_run_goes_on_at_its_pace_whatever_compiling_took():
    for first_block in (0.0, 1000.0):
        assert timed(first_block).seconds_left(3e6, 10) == pytest.approx(12, rel=0.05)


def test_the_deadline_ends_the_search_but_not_the_checks():
    forecast = timed(deadline=time.monotonic() - 1, checking=lambda size: size / 2)
    assert forecast.seconds_left(3e6, 60) == 30


def test_epanets_check_of_a_week_counts(tmp_path):
    instant, week = (pumped_problem(tmp_path, hours=hours) for hours in (0, 168))
    seconds = [seconds_of_checks(problem, 100, with_report=False) for problem in (instant, week)]
    assert 0 < 100 * seconds[0] < seconds[1]


def test_a_line_of_progress_gives_the_time_left(capsys):
    Progress(shown=True).show("islands", 0.5, 1000, 7, 95.0)
    assert "front 7, 01:35 left" in capsys.readouterr().err
