"""The rules under which Anytown's cheapest schedule has been proved (michaelsouza/epanet-bb).

No tank may fill, and a pump that runs through midnight does not start then.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from hydraulics.kernels.rows import column
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from hydraulics.simulation.day import is_running
from jaxwds.limits.starts import MaxStarts
from jaxwds.problems.choice import Choice
from jaxwds.problems.limit import Limit, LimitSource, Margins, Observed, Watch
from jaxwds.problems.observing import PerPlace, Step, observer, static
from jaxwds.problems.problem import Loading, Problem

_FULL_WITHIN = 1e-3  # m


class _Notes(NamedTuple):
    starts: Any
    is_running: Any
    ran_at_first: Any
    hours_full: Any


@observer
class _Rules(Watch):
    full: Any
    most_starts: float = static()

    def start(self, model: Model, choice: Choice) -> _Notes:
        none = choice.zeros(len(model.network.pumps))
        return _Notes(none, none > 0, none > 0, choice.zeros(len(self.full)))

    def note(self, notes: _Notes, step: Step) -> _Notes:
        if step.march is None or step.level is None:
            return notes
        lasts = (step.march.seconds > 0)[None]
        running = jnp.where(lasts, is_running(step.model, step.plant, step.solution), notes[1])
        is_full = step.level > column(self.full, step.level)
        return _Notes(
            notes.starts + (running & ~notes.is_running),
            running,
            jnp.where((step.march.time == 0)[None], running, notes.ran_at_first),
            notes.hours_full + is_full * (step.hours + _FULL_WITHIN)[None],  # type: ignore[index]
        )

    def at_end(self, notes: _Notes, model: Model, built: Parameters) -> list[PerPlace]:
        starts = notes.starts - (notes.is_running & notes.ran_at_first)
        return [self.most_starts - starts, -notes.hours_full]


@dataclass(frozen=True)
class _StrictRules(Limit):
    most_starts: float

    @classmethod
    def read(cls, source: LimitSource) -> None:
        return None

    def watch(self, problem: Problem, loading: Loading, model: Model) -> Watch:
        highest = np.array([tank.highest for tank in loading.network.tanks])
        return _Rules(highest - _FULL_WITHIN, self.most_starts)

    def margins(self, observed: Observed) -> Margins:
        """None: a run's extremes hold neither its highest levels nor its first statuses."""
        return {}

    def statement(self, problem: Problem, loading: Loading) -> str:
        return "No tank fills, and starts are counted round the clock."


def with_strict_rules(problem: Problem) -> Problem:
    (loading,) = problem.loadings
    limits = tuple(
        _StrictRules(limit.a_day) if isinstance(limit, MaxStarts) else limit
        for limit in loading.limits
    )
    return replace(problem, loadings=(replace(loading, limits=limits),))
