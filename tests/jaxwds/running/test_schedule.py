"""How stages share a budget, with made-up gains."""

from collections import Counter

import numpy as np
import pytest

from jaxwds.running.presets import settings_for
from jaxwds.running.schedule import Schedule
from jaxwds.search.pool import Seeds
from jaxwds.search.stage import Setup

BUDGET = 50_000_000


def shares_if_only(gaining, town, share=0.1):
    setup = Setup(town, settings_for(town, {"runs": 2, "evaluations": BUDGET}))
    schedule = Schedule()
    spent = Counter()
    cost = 1e6
    while True:
        front = Seeds(None, np.array([cost]), np.array([0.5]))
        phases = schedule.next_turn(setup, spent.total(), front)
        if not phases:
            return spent
        spent[phases[0].stage] += phases[-1].end - spent.total()
        if phases[0].stage == gaining:
            cost *= 1 - share


@pytest.mark.parametrize("stage", ["gradient", "afresh", "islands", "improve", "variation"])
def test_the_stage_that_gains_gets_most_and_the_others_keep_a_little(town, stage):
    spent = shares_if_only(stage, town)
    assert spent.total() == BUDGET and len(spent) == 5
    assert spent[stage] > 0.5 * BUDGET and min(spent.values()) > 0.02 * BUDGET


def test_stages_that_gain_next_to_nothing_share_by_their_weights(town):
    spent = shares_if_only("islands", town, 1e-4)
    assert spent["afresh"] / spent["islands"] == pytest.approx(2, rel=0.05)
