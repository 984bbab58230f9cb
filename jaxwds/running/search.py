"""The driver: it takes the stages through their phases in blocks, between which it can save."""

from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from hydraulics.kernels.placement import cards, cores
from jaxwds.problems.problem import Problem
from jaxwds.running.checkpoints import Checkpoint
from jaxwds.running.cluster import Cluster
from jaxwds.running.migration import from_version_1
from jaxwds.running.ordering import in_search_order
from jaxwds.running.presets import suits_a_card, widening_of
from jaxwds.running.rescoring import rechecked_archive, rechecked_seeds, rescored_archive
from jaxwds.running.schedule import plan_phases
from jaxwds.running.state import Flat, Position, Snapshot, flatten, seeds_in, unflatten
from jaxwds.running.stepping import Live, Steps, solver_of, steps_of
from jaxwds.running.working_sets import (
    Added,
    first_binding,
    is_due,
    reportable,
    screen,
    working_sets,
)
from jaxwds.scoring.queue import kernel_for_steps
from jaxwds.scoring.scorer import Rating
from jaxwds.search.archive import WAITING_ROOM, Archive, capacity_for, empty_archive, enlarged
from jaxwds.search.pool import entries_of, join, non_dominated, pick
from jaxwds.search.randomness import keys_for
from jaxwds.search.requests import Designs, Request
from jaxwds.search.settings import Settings
from jaxwds.search.stage import UNLIMITED, Audit, Outset, Phase, Setup, Stage, Tally
from jaxwds.search.stages import STAGES
from jaxwds.search.stages.swarm import flight_in

_DECISIONS_OF_LARGE_FRONTS = range(41, 500)  # beyond, too few designs are scored
_EVALUATIONS_OF_LARGE_FRONTS = 200_000  # in each run
_STEPS_OF_ROOM = 4  # the driver looks at the archives before they can overflow
_MOST_SEEDS = 2**15
_SEARCH_NOISE = 1e-5  # float32 may misjudge benefits that are closer than this


class Search:
    """Where the blocks end has no effect on the result. Call it with float64 enabled."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        saved: Checkpoint | None = None,
        audit: Audit | None = None,
        was_on_a_card: bool | None = None,
    ) -> None:
        self._audit = audit
        ordered, self._original_option = in_search_order(problem)
        is_on_a_card = suits_a_card(problem, settings, was_on_a_card)
        self.cluster = Cluster(settings.runs, cards() if is_on_a_card else cores())
        self.setup = Setup(ordered, settings, is_on_a_card, widening_of(problem, settings))
        self.scorer = self.setup.scorer
        _ = self.setup.operating_cost  # before anything that needs it is traced
        each = max(self.setup.width, settings.particles) * self.cluster.per_device
        self._kernels = {
            device: kernel_for_steps(self.scorer, device, each) for device in self.cluster.devices
        }
        if saved is None:
            at = _beginning(self.setup)
        else:
            at = (
                from_version_1(saved.flat, self.setup)
                if saved.version == 1
                else unflatten(saved.flat)
            )
        self.position, self.seeds = at.position, at.seeds
        self._proven = at.proven or pick(entries_of(at.archive, slice(0)), slice(0))
        if saved is None:
            self.position.binding = first_binding(self.scorer, everything=settings.exhaustive)
        self.live: Live = self.cluster.spread(Live(at.state, at.archive, at.tally))
        # Copies on the host of the few numbers that steer the search.
        self._tally, self.sizes = at.tally, at.archive.size
        self._extend()

    @property
    def finished(self) -> bool:
        return not (self.position.phases or self.position.steps_left)

    @property
    def stage(self) -> str:
        """What the last block did."""
        phase = self.position.phase
        return (STAGES[phase.stage].counts_as or phase.stage) if phase else "start"

    @property
    def iteration(self) -> int:
        """Of the swarm, while there is one."""
        flight = flight_in(self.live.state)
        return 0 if flight is None else int(self.cluster.gather(flight.iteration).max())

    @property
    def fraction_done(self) -> float:
        settings = self.setup.settings
        done = self.position.evaluations / (settings.evaluations or UNLIMITED)
        if settings.swarm_only and settings.iterations:
            done = max(done, self.iteration / settings.iterations)
        return 1.0 if self.finished else done

    def planned_stages(self) -> Iterator[tuple[Stage[Any], Live]]:
        """The shapes of each planned stage, from starting it on trial."""
        plenty = np.full(self.cluster.runs, UNLIMITED // self.cluster.runs)
        planned = {phase.stage: phase for phase in self.position.phases}
        for name in ("local_search", "exchange", "climb", "tuning"):  # they start on the host
            planned.pop(name, None)
        for name, phase in planned.items():
            state = STAGES[name].start(self._outset(phase, plenty, None, [])).state
            yield STAGES[name], self.cluster.shapes_of(self.live._replace(state=state))

    def compile_ahead(self) -> None:
        """So that each stage compiles while those before it run."""
        for stage, shapes in self.planned_stages():
            self._steps_of(stage, shapes.state)

    def advance(self, evaluations: float) -> None:
        """By about so many, but by at least a step and no further than the end of a phase."""
        position = self.position
        while position.phases and not position.steps_left:
            self._start(phase := position.phases.pop(0))
            if STAGES[phase.stage].ask is None:  # starting was all its work
                return
        if position.steps_left:
            self._step_on(evaluations)

    def _step_on(self, evaluations: float) -> None:
        position = self.position
        assert position.phase is not None
        stage = STAGES[position.phase.stage]
        request = self._steps_of(stage, self.live.state)[self.cluster.devices[0]][1]
        most = request.most_evaluations
        # Never past the step that spends the last evaluation.
        steps = min(
            max(int(evaluations / (most * self.cluster.runs)), 1),
            position.steps_left,
            -(-int(self._tally.allowance.max()) // most),
        )
        before, entries = self._tally, most * hasattr(request, "offered")
        while self._tally.step.min() < (until := int(before.step[0]) + steps):
            self._make_room(entries)
            step_on = self._steps_of(stage, self.live.state)
            self.live = self.cluster.each(partial(_step_until, step_on, until, entries), self.live)
            self._tally, self.sizes = self.cluster.gather((self.live.tally, self.live.archive.size))
        left = self._tally.allowance
        self._charge(self.stage, before.allowance - left)
        position.steps_left = (position.steps_left - steps) * bool(left.any())
        if not position.steps_left and stage.harvest:
            found = stage.harvest(self.setup, self.cluster.gather(self.live.state))
            self.seeds = pick(join(self.seeds, found), slice(-_MOST_SEEDS - self.setup.batch, None))

    def snapshot(self) -> Flat:
        state, archive, tally = self.cluster.gather(self.live)
        return flatten(Snapshot(self.position, archive, tally, self.seeds, state, self._proven))

    def points(self) -> Float[np.ndarray, "n 2"]:
        """The cost and benefit of the merged front so far, as the search sees them."""
        front, waiting = self.live.archive.front, self.live.archive.waiting
        parts = self.cluster.gather((front[:2], waiting[:2]))
        cost, benefit = (np.concatenate(field, 1).ravel() for field in zip(*parts, strict=True))
        points = np.column_stack([cost, benefit])[np.isfinite(cost)]
        return points[non_dominated(*points.T)]

    def candidates(self, runs: slice = slice(None)) -> Int[np.ndarray, "n decisions"]:
        """The designs of some runs that may be on their front, and last the least-violating one."""
        archive = self.cluster.gather(self.live.archive)
        front = entries_of(archive, runs, _SEARCH_NOISE)
        if (self.scorer.is_sifted or self.scorer.surveys) and not self.setup.settings.exhaustive:
            front = join(
                reportable(self.scorer, entries_of(archive, runs)),
                reportable(self.scorer, self._proven),
            )
        spares = [self.seeds.design] * self.setup.settings.tuning
        designs = np.ascontiguousarray(np.vstack([front.design, *spares]))
        whole_rows = designs.view(f"V{designs.itemsize * designs.shape[1]}")
        distinct = np.sort(np.unique(whole_rows, return_index=True)[1])
        nearest = archive.least_violating[runs][archive.least_violation[runs].argmin()]
        chosen = np.vstack([designs[distinct], nearest])
        return self._original_option[np.arange(designs.shape[1]), chosen]

    def put(self, archive: Archive) -> None:
        self.live = self.live._replace(archive=self.cluster.spread(archive))
        self.sizes = self.cluster.gather(self.live.archive.size)

    def score(self, designs: Int[np.ndarray, "n decisions"]) -> Rating:
        """With the search's own compiled solver. It is not counted."""
        runs, batch, parts = self.cluster.runs, self.setup.batch, []
        for first in range(0, max(len(designs), 1), batch):
            block = designs[first : first + batch]
            turn = np.arange(batch).reshape(-1, runs).T
            padded = np.pad(block, ((0, batch - len(block)), (0, 0)))
            request = Designs(padded[turn], turn < len(block), np.zeros(runs, np.int32))
            shapes = self.cluster.shapes_of(request)
            solvers = {
                device: solver_of(block, shapes)[0] for device, block in self._kernels.items()
            }
            parts.append(self.cluster.each(partial(_called, solvers), self.cluster.spread(request)))
        by_turn = jax.tree.map(lambda field: field.T.ravel(), self.cluster.gather(parts))
        return pick(join(*by_turn), slice(len(designs)))

    def score_again(self) -> None:
        """For when no score holds any more: keep the designs that pass, and restart the phase."""
        archive, position = self.cluster.gather(self.live.archive), self.position
        self.put(rescored_archive(self.scorer, position.binding, archive, self.score))
        self._proven, position.binding.screened_at = pick(self._proven, slice(0)), None
        self.seeds = pick(self.seeds, np.isnan(self.seeds.merit))
        if position.phase is not None and not self.setup.settings.swarm_only:
            position.phases[:0] = [position.phase] * bool(position.steps_left)
            position.phase, position.steps_left = None, 0
            self.live = self.live._replace(state=None)

    def _steps_of(self, stage: Stage[Any], state: Any) -> dict[jax.Device, tuple[Steps, Request]]:
        shapes = self.cluster.shapes_of(self.live._replace(state=state))
        working = working_sets(self.scorer, self.position.binding)
        return {
            device: steps_of(stage, self.setup, own, shapes, working)
            for device, own in self._kernels.items()
        }

    def _start(self, phase: Phase) -> None:
        position = self.position
        if position.phase is not None and phase.cycle > position.phase.cycle:
            self.seeds = pick(self.seeds, np.isnan(self.seeds.merit))  # each cycle finds its own
        self._begin(phase, self._screen())

    def _go_through(self, phase: Phase) -> None:
        self._begin(phase, [])
        while self.position.steps_left:
            self._step_on(UNLIMITED)

    def _begin(self, phase: Phase, added: Added) -> None:
        position, settings = self.position, self.setup.settings
        outset = self._outset(phase, self._allowance_until(phase.end), self.live.state, added)
        begun = STAGES[phase.stage].start(outset)
        allowance = self._allowance_until(phase.end)
        position.started += 1
        self.seeds = self.seeds if begun.seeds is None else begun.seeds
        if begun.archive is not None:
            self.put(begun.archive)
        if begun.spent:
            self._charge(phase.stage, spent := _evenly(begun.spent, settings.runs))
            allowance = np.maximum(allowance - spent, 0)
        if begun.state is None or (begun.steps and not allowance.any()):
            return
        keys = keys_for(settings.seed, (position.started,), settings.runs)
        tally = Tally(keys, np.zeros(settings.runs, np.int64), allowance)
        self.live = self.cluster.spread(Live(begun.state, self.live.archive, tally))
        self._tally, position.phase, position.steps_left = tally, phase, max(begun.steps, 0)
        position.phases[:0] = begun.then

    def _screen(self) -> Added:
        position, scorer = self.position, self.scorer
        if self.setup.settings.tuning or not is_due(scorer, position.binding, position.evaluations):
            return []
        position.binding.screened_at = position.evaluations
        archive = self.cluster.gather(self.live.archive)
        added, holding = screen(scorer, position.binding, archive)
        proven = join(self._proven, holding)
        self._proven = pick(proven, non_dominated(proven.cost, proven.benefit))
        if any(map(len, added)):
            self.put(rechecked_archive(scorer, added, archive, self._proven))
            self.seeds = rechecked_seeds(scorer, added, self.seeds)
        return added

    def _outset(
        self, phase: Phase, allowance: Int[np.ndarray, " runs"], before: Any, added: Added
    ) -> Outset:
        return Outset(
            self.setup, phase, self.position.started, allowance, self.seeds, self.position.history,
            self.cluster, self.live.archive, before, partial(rechecked_seeds, self.scorer, added),
            self._go_through, self._audit,
        )  # fmt: skip

    def _allowance_until(self, end: int) -> Int[np.ndarray, " runs"]:
        """Each run has an even share of the budget, unless one has already spent more."""
        runs, spent = self.cluster.runs, self.position.spent.values()
        left = _evenly(end, runs) - sum(map(np.array, spent))
        return left if left.min() >= 0 else _evenly(max(end - self.position.evaluations, 0), runs)

    def _charge(self, stage: str, evaluations: Int[np.ndarray, " runs"]) -> None:
        spent = self.position.spent
        spent[stage] = (np.array(spent.get(stage, 0)) + evaluations).tolist()

    def _make_room(self, entries: int) -> None:
        capacity, size = self.live.archive.front.cost.shape[1], int(self.sizes.max())
        if (needed := capacity_for(size + max(entries, capacity // 8), capacity)) > capacity:
            self.put(enlarged(self.cluster.gather(self.live.archive), needed))

    def _extend(self) -> None:
        """Take up a budget that has grown since the state was saved."""
        position, settings = self.position, self.setup.settings
        last, end = [position.phase, *position.phases][-1], settings.evaluations or UNLIMITED
        if settings.exhaustive or last is None or last.end == end:
            return
        if not settings.swarm_only:
            position.phases += plan_phases(self.setup, last.end, last.cycle + 1)
            return
        position.phases = [phase._replace(end=end) for phase in position.phases or [last]]
        position.phases[-1] = Phase("swarm", end)
        if position.phase is not None and position.phase.stage == "swarm":
            position.phases, position.steps_left = position.phases[-1:], 0


def _evenly(evaluations: int, runs: int) -> Int[np.ndarray, " runs"]:
    return evaluations // runs + (np.arange(runs) < evaluations % runs)


def _step_until(
    step_on: dict[jax.Device, tuple[Steps, Request]],
    until: int,
    entries: int,
    device: jax.Device,
    live: Live,
) -> Live:
    """Or until an archive may lack room for the `entries` of another step."""
    left = until - int(np.asarray(live.tally.step).max())
    while True:
        room = live.archive.front.cost.shape[1] - WAITING_ROOM
        room -= int(np.asarray(live.archive.size).max())
        if (count := min(left, room // entries if entries else UNLIMITED)) <= 0:
            return live
        live = step_on[device][0](live, count)
        left -= count


def _called(kernels: dict[jax.Device, Future[Any]], device: jax.Device, request: Designs) -> Any:
    return kernels[device].result()(request)


def _beginning(setup: Setup) -> Snapshot:
    problem, settings = setup.problem, setup.settings
    runs, decisions = settings.runs, len(problem.decisions)
    # Merging takes time in proportion to the capacity, but a new one compiles again.
    entries = setup.width if settings.swarm_only else _STEPS_OF_ROOM * max(setup.width, 256)
    is_roomy = decisions in _DECISIONS_OF_LARGE_FRONTS and not settings.swarm_only
    is_roomy &= (settings.evaluations or UNLIMITED) >= runs * _EVALUATIONS_OF_LARGE_FRONTS
    capacity = capacity_for(entries, 2**14 if is_roomy else 2**12)
    archive = empty_archive(runs, capacity, decisions, problem.design_dtype, settings.precision)
    tally = Tally(np.zeros((runs, 2), np.uint32), *np.zeros((2, runs), np.int64))
    return Snapshot(Position(plan_phases(setup, 0)), archive, tally, seeds_in({}, archive), None)
