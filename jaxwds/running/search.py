"""The driver: it takes the stages through their phases in blocks, between which it can save."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from hydraulics.kernels.placement import cards, cores
from jaxwds.problems.problem import Problem
from jaxwds.running.checkpoints import Checkpoint
from jaxwds.running.cluster import Cluster
from jaxwds.running.migration import snapshot_of
from jaxwds.running.ordering import in_search_order
from jaxwds.running.presets import suits_a_card, widening_of
from jaxwds.running.rescoring import rechecked_archive, rechecked_seeds, rescored_archive
from jaxwds.running.schedule import likely_phases, opening
from jaxwds.running.state import Flat, Position, Snapshot, flatten, seeds_in
from jaxwds.running.stepping import Live, Steps, gives_designs, steps_of
from jaxwds.running.working_sets import (
    Added,
    first_binding,
    has_cases_left_out,
    is_due,
    most_reported,
    screen,
    working_sets,
)
from jaxwds.scoring.queue import kernel_for_steps
from jaxwds.scoring.requests import Request
from jaxwds.search.archive import WAITING_ROOM, Archive, capacity_for, empty_archive, enlarged
from jaxwds.search.pool import (
    Seeds,
    distinct_rows,
    entries_of,
    front_of,
    join,
    non_dominated,
    pick,
    seeds_of,
    spread_along,
    violation_of,
    with_found,
)
from jaxwds.search.randomness import keys_for
from jaxwds.search.settings import Settings
from jaxwds.search.stage import UNLIMITED, Context, Phase, Setup, Stage, Tally
from jaxwds.search.stages import STAGES, iteration_in, sole_stage

_STEPS_OF_ROOM = 4  # the driver looks at the archives before they can overflow
_EVALUATIONS_FOR_A_SLOT = 1000  # of an archive, at first
_MOST_SEEDS = 2**15
_SPARES = 64  # cheapest proven designs, in case those that beat them fail the last checks
_SEARCH_NOISE = 1e-5  # float32 may misjudge benefits that are closer than this


class Search:
    """A search in progress. Where its blocks end has no effect. Use it with float64 enabled."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        saved: Checkpoint | None = None,
        was_on_a_card: bool | None = None,
    ) -> None:
        ordered, self._original_option = in_search_order(problem)
        self.is_on_a_card = suits_a_card(problem, settings, was_on_a_card)
        self.cluster = Cluster(settings.runs, cards() if self.is_on_a_card else cores())
        self.setup = Setup(ordered, settings, widening_of(problem, settings))
        self.scorer = self.setup.evaluator.scorer
        _ = self.setup.evaluator.operating_cost  # before anything that needs it is traced
        each = max(self.setup.width, settings.particles) * self.cluster.per_device
        self._kernels = {
            device: kernel_for_steps(self.scorer, device, each) for device in self.cluster.devices
        }
        at = _beginning(self.setup) if saved is None else snapshot_of(saved, self.setup)
        self.position = at.position
        self.seeds = at.seeds
        self._proven = at.proven
        self._kept = at.kept
        self._last_stage = None if at.position.phase is None else at.position.phase.stage
        self.live: Live = self.cluster.spread(Live(at.state, at.archive, at.tally))
        # Copies on the host of the few numbers that steer the search.
        self._tally = at.tally
        self.sizes = at.archive.size
        self._extend()

    @property
    def finished(self) -> bool:
        position = self.position
        if position.phases or position.steps_left:
            return False
        is_spent = position.evaluations >= (self.setup.settings.evaluations or 0)
        return is_spent or sole_stage(self.setup.settings) is not None

    @property
    def stage(self) -> str:
        """What the last block did."""
        return self._last_stage or "start"

    @property
    def iteration(self) -> int:
        """Of the swarm, while there is one."""
        iteration = iteration_in(self.live.state)
        return 0 if iteration is None else int(self.cluster.gather(iteration).max())

    @property
    def fraction_done(self) -> float:
        settings = self.setup.settings
        done = self.position.evaluations / (settings.evaluations or UNLIMITED)
        if settings.swarm_only and settings.iterations:
            done = max(done, self.iteration / settings.iterations)
        return 1.0 if self.finished else done

    def planned_stages(self) -> Iterator[tuple[Stage[Any], Live]]:
        """The shapes of each stage that is likely to step, from starting it on trial."""
        plenty = np.full(self.cluster.runs, UNLIMITED // self.cluster.runs)
        for stage, phase in likely_phases(self.setup).items():
            if stage.ask is not None:
                state = stage.start(self._context(phase, plenty, None, [])).state
                yield stage, self.cluster.shapes_of(self.live._replace(state=state))

    def compile_ahead(self) -> None:
        """Let each stage compile while those before it run."""
        for stage, shapes in () if self.finished else self.planned_stages():
            self._steps_of(stage, shapes.state)

    def advance(self, evaluations: float) -> None:
        """Go on by about so many: by at least a step, and no further than the end of a phase."""
        position = self.position
        spent = position.evaluations
        while not (self.finished or position.steps_left or position.evaluations > spent):
            self._start_the_next_phase()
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
        before = self._tally
        entries = most if gives_designs(request) else 0
        while self._tally.step.min() < (until := int(before.step[0]) + steps):
            self._make_room(entries)
            step_on = self._steps_of(stage, self.live.state)
            self.live = self.cluster.each(partial(_step_until, step_on, until, entries), self.live)
            self._tally, self.sizes = self.cluster.gather((self.live.tally, self.live.archive.size))
        left = self._tally.allowance
        self._charge(stage.name, before.allowance - left)
        position.steps_left = position.steps_left - steps if left.any() else 0
        if not position.steps_left and stage.harvest:
            found = stage.harvest(self.setup, self.cluster.gather(self.live.state))
            self.seeds = pick(join(self.seeds, found), slice(-_MOST_SEEDS - self.setup.batch, None))

    def snapshot(self) -> Flat:
        state, archive, tally = self.cluster.gather(self.live)
        known = self.seeds, self._proven
        return flatten(Snapshot(self.position, archive, tally, *known, state, self._kept))

    def points(self) -> Float[np.ndarray, "n 2"]:
        """The cost and benefit of the merged front so far, as the search sees them."""
        archive = self.live.archive
        parts = self.cluster.gather((archive.front[:2], archive.waiting[:2]))
        cost, benefit = (np.concatenate(field, 1).ravel() for field in zip(*parts, strict=True))
        points = np.column_stack([cost, benefit])[np.isfinite(cost)]
        return points[non_dominated(*points.T)]

    def candidates(self, runs: slice = slice(None)) -> Int[np.ndarray, "n decisions"]:
        """The designs of some runs that may be on their front, and last the least-violating one."""
        archive = self.cluster.gather(self.live.archive)
        designs = entries_of(archive, runs, _SEARCH_NOISE).design
        if self.scorer.work_to_report and not self.setup.settings.exhaustive:
            most = most_reported(self.scorer)
            fronts = entries_of(archive, runs), front_of(self._proven)
            designs = np.vstack([front.design[spread_along(front, most)] for front in fronts])
        if runs == slice(None):
            designs = np.vstack([designs, self._proven.design[:_SPARES]])
        nearest = archive.least_violating[runs][archive.least_violation[runs].argmin()]
        chosen = np.vstack([distinct_rows(designs)[0], nearest])
        return self._original_option[np.arange(designs.shape[1]), chosen]

    def put(self, archive: Archive) -> None:
        self.live = self.live._replace(archive=self.cluster.spread(archive))
        self.sizes = self.cluster.gather(self.live.archive.size)

    def score_again(self) -> None:
        """Keep the designs that pass by today's scores, and restart the phase."""
        position = self.position
        archive = with_found(self.cluster.gather(self.live.archive), self._proven)
        self.put(rescored_archive(self.setup.evaluator, position.binding, archive))
        self._proven = pick(self._proven, slice(0))
        self._kept = {}
        self.seeds = pick(self.seeds, np.isnan(self.seeds.merit))
        position.binding.screened_at = None
        if position.phase is not None and not self.setup.settings.swarm_only:
            if position.steps_left:
                position.phases.insert(0, position.phase)
            position.phase = None
            position.steps_left = 0
            self.live = self.live._replace(state=None)

    def _steps_of(self, stage: Stage[Any], state: Any) -> dict[jax.Device, tuple[Steps, Request]]:
        shapes = self.cluster.shapes_of(self.live._replace(state=state))
        working = working_sets(self.scorer, self.position.binding)
        return {
            device: steps_of(stage, self.setup, own, shapes, working)
            for device, own in self._kernels.items()
        }

    def _start_the_next_phase(self) -> None:
        position = self.position
        added = self._screen()
        if not position.phases:
            position.phases = self._next_turn()
        phase = position.phases.pop(0)
        context = self._context(phase, self._allowance_until(phase.end), self.live.state, added)
        begun = STAGES[phase.stage].start(context)
        position.started += 1
        position.phases[:0] = begun.then if begun.spent or context.allowance.any() else []
        if begun.seeds is not None:
            self.seeds = begun.seeds
        if begun.archive is not None:
            self.put(begun.archive)
        if begun.found is not None:
            self._note_proven(begun.found)
            self.put(with_found(context.archive, begun.found))
        if begun.kept is not None:
            self._kept[phase.stage] = begun.kept
        if begun.spent:
            self._charge(phase.stage, _evenly(begun.spent, self.cluster.runs))
        if begun.state is not None and context.allowance.any():
            keys = keys_for(self.setup.settings.seed, (position.started,), self.cluster.runs)
            self._tally = Tally(keys, np.zeros(self.cluster.runs, np.int64), context.allowance)
            self.live = self.cluster.spread(Live(begun.state, self.live.archive, self._tally))
            position.phase = phase
            position.steps_left = max(begun.steps, 0)

    def _next_turn(self) -> list[Phase]:
        """A stage is credited only with designs that hold in every case."""
        position = self.position
        if position.schedule.is_between_cycles:
            self.seeds = pick(self.seeds, np.isnan(self.seeds.merit))  # each finds its own
        front = front_of(self._proven)
        if not has_cases_left_out(self.scorer, position.binding):
            front = seeds_of(entries_of(self.cluster.gather(self.live.archive)))
        return position.schedule.next_turn(self.setup, position.evaluations, front)

    def _screen(self) -> Added:
        """Add the cases that bind to the working sets, when that is due or a turn has ended."""
        position = self.position
        turn = position.schedule.standing
        has_stepped = not position.phases and turn is not None and bool(STAGES[turn.stage].ask)
        if not is_due(self.scorer, position.binding, position.evaluations, at_once=has_stepped):
            return []
        position.binding.screened_at = position.evaluations
        archive = self.cluster.gather(self.live.archive)
        added, holding = screen(self.scorer, position.binding, archive)
        self._note_proven(holding)
        if any(map(len, added)):
            self.put(rechecked_archive(self.scorer, added, archive, self._proven))
            self.seeds = rechecked_seeds(self.scorer, added, self.seeds)
        return added

    def _note_proven(self, found: Seeds) -> None:
        """Keep the front of them and the spares, by rising cost."""
        proven = join(self._proven, pick(found, violation_of(found.merit) == 0))
        cheapest = np.unique(proven.cost, return_index=True)[1][:_SPARES]
        rows = np.union1d(cheapest, non_dominated(proven.cost, proven.merit))
        self._proven = pick(proven, rows[np.argsort(proven.cost[rows], kind="stable")])

    def _context(
        self, phase: Phase, allowance: Int[np.ndarray, " runs"], before: Any, added: Added
    ) -> Context:
        return Context(
            setup=self.setup,
            phase=phase,
            number=self.position.started,
            allowance=allowance,
            seeds=self.seeds,
            history=self.position.history,
            devices=self.cluster,
            live_archive=self.live.archive,
            before=before,
            kept=self._kept.get(phase.stage),
            rechecked=partial(rechecked_seeds, self.scorer, added),
        )

    def _allowance_until(self, end: int) -> Int[np.ndarray, " runs"]:
        """Each run has an even share of the budget, unless one has already spent more."""
        runs = self.cluster.runs
        left = _evenly(end, runs) - sum(map(np.array, self.position.spent.values()))
        return left if left.min() >= 0 else _evenly(max(end - self.position.evaluations, 0), runs)

    def _charge(self, stage: str, evaluations: Int[np.ndarray, " runs"]) -> None:
        self._last_stage = stage
        spent = self.position.spent
        spent[stage] = (np.array(spent.get(stage, 0)) + evaluations).tolist()

    def _make_room(self, entries: int) -> None:
        capacity = self.live.archive.front.cost.shape[1]
        size = int(self.sizes.max())
        if (needed := capacity_for(size + max(entries, capacity // 8), capacity)) > capacity:
            self.put(enlarged(self.cluster.gather(self.live.archive), needed))

    def _extend(self) -> None:
        """Let the paper's swarm take up a budget that has grown. Cycles do so by themselves."""
        position = self.position
        settings = self.setup.settings
        last = [position.phase, *position.phases][-1]
        if last is None or not settings.swarm_only:
            return
        (whole,) = opening(self.setup)
        if last.end == whole.end:
            return
        position.phases = [*(one._replace(end=whole.end) for one in position.phases[:-1]), whole]
        if position.phase is not None and position.phase.stage == whole.stage:
            position.phases = [whole]
            position.steps_left = 0


def _evenly(evaluations: int, runs: int) -> Int[np.ndarray, " runs"]:
    return evaluations // runs + (np.arange(runs) < evaluations % runs)


def _step_until(
    step_on: dict[jax.Device, tuple[Steps, Request]],
    until: int,
    entries: int,
    device: jax.Device,
    live: Live,
) -> Live:
    """Step up to that number, or until an archive may lack room for another step's `entries`."""
    left = until - int(np.asarray(live.tally.step).max())
    while True:
        room = live.archive.front.cost.shape[1] - WAITING_ROOM
        room -= int(np.asarray(live.archive.size).max())
        if (count := min(left, room // entries if entries else UNLIMITED)) <= 0:
            return live
        live = step_on[device][0](live, count)
        left -= count


def _beginning(setup: Setup) -> Snapshot:
    problem = setup.problem
    settings = setup.settings
    runs = settings.runs
    # Merging takes time in proportion to the capacity, but a new one compiles again.
    entries = setup.width
    if not settings.swarm_only:
        likely = min((settings.evaluations or 0) // (runs * _EVALUATIONS_FOR_A_SLOT), 2**13)
        entries = _STEPS_OF_ROOM * max(setup.width, likely // _STEPS_OF_ROOM)
    shape = runs, capacity_for(entries, 2**12), len(problem.decisions)
    archive = empty_archive(*shape, problem.design_dtype, settings.precision)
    tally = Tally(np.zeros((runs, 2), np.uint32), *np.zeros((2, runs), np.int64))
    binding = first_binding(setup.evaluator.scorer, everything=settings.exhaustive)
    none = seeds_in({}, "", archive)
    return Snapshot(Position(opening(setup), binding=binding), archive, tally, none, none)
