"""A decision, a metric and a limit are each one class and one entry in a list."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import points_of, town_problem, true_front

import jaxwds
from hydraulics.inp.editing import PipeEdit, edit_pipes
from jaxwds.decisions import KINDS
from jaxwds.export import model
from jaxwds.limits import LIMITS
from jaxwds.limits.pipe_limit import PipeLimit
from jaxwds.metrics import METRICS
from jaxwds.problems.decision import Decision, DecisionKind, Effect, Offer, Work
from jaxwds.problems.limit import Margin, Watch
from jaxwds.problems.metric import Meter, Metric
from jaxwds.problems.observing import observer, static
from jaxwds.reading import loadings, problem_file
from jaxwds.scoring.extremes import breaches_of

pytestmark = [pytest.mark.long, pytest.mark.unoptimised]

TRUNK = 8  # P9


class Flushing(Decision):
    def costs(self, network):
        return np.array([0.0, 900.0])

    def effects(self, network):
        yield Effect("roughness", [TRUNK], np.array([self.options]))

    def links(self, network):
        return [TRUNK]

    def as_drawn(self, network):
        return 0

    def labels(self, problem):
        return ["leave", "flush"]

    def works(self, problem, option):
        return [Work("pipe", "P9", self.name, "flush", 900.0)] * option


FLUSHING = DecisionKind(
    ("flush_to",),
    Flushing,
    lambda source, document: Offer(
        [Flushing("flushing", (90, source.root.number("flush_to")))], document
    ),
    lambda problem, document, chosen, built: edit_pipes(
        problem.original,
        [PipeEdit("P9", roughness=one.options[at]) for one, at in chosen],
        document,
    ),
)


@observer
class Drops(Meter):
    def start(self, model, choice):
        return choice.zeros()

    def note(self, notes, step):
        return notes + step.model.static_head[0] - step.solution.drop[0]

    def reading(self, notes, violation):
        return notes


@dataclass(frozen=True)
class Leakage(Metric):
    name, title, keys, is_cost = "leakage", "Leakage", ("leakage_price",), True
    price: float

    @classmethod
    def read(cls, source):
        return cls(source.root.number("leakage_price"))

    def meter(self, problem, loading, model):
        return Drops()

    def value(self, choice, readings):
        return self.price * readings[0]

    def in_epanet(self, runs):
        return self.price * runs.of_loading(runs.problem.usual_loading).head[0, 0]


@observer
class Flows(Watch):
    most: float = static()

    def at_step(self, step):
        return [1e3 * (self.most - abs(step.solution.flow))]


@dataclass(frozen=True)
class MaxFlow(PipeLimit):
    keys = ("max_flow",)
    most: float

    @classmethod
    def read(cls, source):
        return cls((), source.unless_lifted("max_flow", np.inf) * source.units.si("flow"))

    def watch(self, problem, loading, model):
        return Flows(self.most)

    def margins(self, observed):
        ids, spare = observed.loading.network.link_ids, self.most - observed.extremes.most_flow
        bounds = np.full(len(ids), self.most)
        return {"max_flow": Margin(spare, "link", ids, "flow", False, bounds, ("L/s", 1e-3), 1e3)}

    def statement(self, problem, loading):
        return "No link carries too much."


def test_one_of_each_serves_the_search_validation_exports_and_the_report(
    tmp_path, monkeypatch, cheap_rounds
):
    for module in (problem_file, model):
        monkeypatch.setattr(module, "KINDS", (*KINDS, FLUSHING))
    monkeypatch.setattr(problem_file, "METRICS", (*METRICS, Leakage))
    monkeypatch.setattr(loadings, "LIMITS", (*LIMITS, MaxFlow))
    keys = ('name = "Town"', "flush_to = 140\nleakage_price = 50")
    problem = town_problem(tmp_path, keys, ("P[1-8]", "P[1-4]"), extra="max_flow = 66")
    result = jaxwds.optimise(problem, out=tmp_path / "run", runs=2, evaluations=200_000)
    assert {"gradient", "improve", "variation"} <= result.record["evaluations_by_stage"].keys()
    np.testing.assert_allclose(points_of(result), true_front(problem))
    wide = np.array([[3, 3, 3, 3, 0]])
    assert not jaxwds.evaluate(problem, wide).feasible[0]
    assert [breach.where for breach in breaches_of(problem, wide)[0]] == ["link P1"]
    assert jaxwds.validate(result).passed
    assert jaxwds.validate(problem, designs=20).passed
    flushed = int(np.flatnonzero(result.designs[:, -1])[0])
    assert "P9,flushing" in result.export(flushed, tmp_path / "works.csv")[0].read_text()
    assert "No link carries too much." in (tmp_path / "run/report.html").read_text("utf-8")
    assert list(result.to_pandas())[:4] == ["cost", "resilience", "capital", "leakage"]
    text = (tmp_path / "run/problem.toml").read_text()
    for key in ("flush_to", "leakage_price", "max_flow"):
        other = tmp_path / "run/other.toml"
        other.write_text(text.replace(f"{key} = ", f"{key} = 1"))
        assert jaxwds.load_problem(other).fingerprint != problem.fingerprint
    other.write_text(text)
    assert jaxwds.load_problem(other).fingerprint == problem.fingerprint
