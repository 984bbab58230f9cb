"""Take up checkpoints of earlier format versions.

Every archive stays whole. The paper's swarm and an enumeration go on where they stood; in version
1, a local search that was under way starts again. The default search shares out the rest of its
budget anew, with the designs of the stage that it was in as seeds.
"""

import json

import numpy as np

from jaxwds.running.checkpoints import FORMAT_VERSION, Checkpoint
from jaxwds.running.state import Flat, Position, Snapshot, built, seeds_in, unflatten
from jaxwds.running.working_sets import Binding, first_binding
from jaxwds.search.archive import Archive
from jaxwds.search.pool import Seeds, distinct_rows, join, untried
from jaxwds.search.stage import UNLIMITED, Phase, Setup, Tally
from jaxwds.search.stages import STAGES, sole_stage
from jaxwds.search.stages.enumeration import Counting
from jaxwds.search.stages.swarm import Swarm, flight_of

# How the names of the arrays end that held a stage's designs.
_DESIGNS = ("design", "walkers", "refuge", "best_position", "state-position", "descents-position")


def snapshot_of(saved: Checkpoint, setup: Setup) -> Snapshot:
    """The search as a checkpoint of any version has it."""
    flat = saved.flat
    if saved.version == FORMAT_VERSION:
        return unflatten(flat)
    old = json.loads(flat["position"].tobytes())
    position = Position([], spent=old["spent"], seconds=old["seconds"], history=old["history"])
    position.started = old["phase"] + 1 if saved.version == 1 else old["started"]
    position.binding = first_binding(setup.evaluator.scorer, everything=False)
    if old.get("binding", {}).get("cases"):
        position.binding = Binding(**old["binding"])
    archive = built(flat, "archive", Archive)
    seeds = seeds_in(flat, "seeds", archive)
    proven = _proven(flat, setup, archive, seeds)
    snapshot = Snapshot(position, archive, built(flat, "tally", Tally), seeds, proven)
    if sole_stage(setup.settings) is None:
        _with_seeds_under_way(snapshot, flat, setup)
    elif saved.version == 1:
        _with_the_state_of_version_1(snapshot, flat, setup, old["local_search"] is not None)
    else:
        position.phases = [Phase(*phase[:3]) for phase in old["phases"]]
        position.phase = old["phase"] and Phase(*old["phase"][:3])
        position.steps_left = old["steps_left"]
        snapshot.state = position.phase and built(flat, "state", STAGES[position.phase.stage].state)
    return snapshot


def _proven(flat: Flat, setup: Setup, archive: Archive, seeds: Seeds) -> Seeds:
    if setup.settings.tuning:  # it kept them among the seeds
        return seeds
    if "proven-cost" not in flat:
        return seeds_in({}, "", archive)
    return Seeds(flat["proven-design"], flat["proven-cost"], flat["proven-resilience"])


def _with_seeds_under_way(snapshot: Snapshot, flat: Flat, setup: Setup) -> None:
    like = snapshot.archive.least_violating
    held = [
        values.round().astype(like.dtype).reshape(-1, like.shape[1])
        for name, values in flat.items()
        if name.endswith(_DESIGNS) and not name.startswith(("archive", "seeds", "proven"))
    ]
    snapshot.seeds = join(snapshot.seeds, untried(distinct_rows(np.vstack([like[:0], *held]))[0]))
    spent = snapshot.position.evaluations
    waiting = int(np.isnan(snapshot.seeds.merit).sum())
    if (end := min(spent + waiting, setup.settings.evaluations or 0)) > spent:
        snapshot.position.phases = [Phase("seeds", end)]


def _with_the_state_of_version_1(
    snapshot: Snapshot, flat: Flat, setup: Setup, is_in_local_search: bool
) -> None:
    position = snapshot.position
    end = setup.settings.evaluations or UNLIMITED
    if "first" in flat:
        position.phase = Phase("enumeration", end)
        position.steps_left = UNLIMITED
        snapshot.state = Counting(flat["first"])
    elif "swarm-position" in flat:
        iteration = int(snapshot.tally.step.max())
        position.phase = Phase("swarm", end)
        position.phases = [position.phase]
        if is_in_local_search:
            position.phases.insert(0, Phase("local_search", end, iteration))
        snapshot.state = flight_of(setup, built(flat, "swarm", Swarm), iteration)
