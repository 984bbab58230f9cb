"""Take up a checkpoint of format version 1.

Every archive stays whole. The paper's swarm and an enumeration go on where they stood, and a local
search that was under way starts again. The default search plans the rest of its budget anew, with
the designs of the stage that it was in as seeds.
"""

import json

import numpy as np

from jaxwds.running.schedule import plan_phases
from jaxwds.running.state import Flat, Position, Snapshot, built, seeds_in
from jaxwds.search.archive import Archive
from jaxwds.search.pool import Seeds, join, pick, untried
from jaxwds.search.stage import UNLIMITED, Phase, Setup, Tally
from jaxwds.search.stages.enumeration import Counting
from jaxwds.search.stages.swarm import Swarm, flight_of


def from_version_1(flat: Flat, setup: Setup) -> Snapshot:
    old, settings = json.loads(flat["position"].tobytes()), setup.settings
    position = Position([], spent=old["spent"], seconds=old["seconds"], history=old["history"])
    position.started = old["phase"] + 1
    archive = built(flat, "archive", Archive)
    tally = built(flat, "tally", Tally)
    snapshot = Snapshot(position, archive, tally, seeds_in(flat, archive), None)
    end = settings.evaluations or UNLIMITED
    if settings.exhaustive and "first" in flat:
        position.phase, position.steps_left = Phase("enumeration", end), UNLIMITED
        snapshot.state = Counting(flat["first"])
    elif settings.swarm_only and "swarm-position" in flat:
        iteration = int(tally.step.max())
        position.phase = Phase("swarm", end)
        is_due = old["local_search"] is not None
        position.phases = [Phase("local_search", end, iteration)] * is_due + [position.phase]
        snapshot.state = flight_of(setup, built(flat, "swarm", Swarm), iteration)
    elif position.evaluations < end:
        snapshot.seeds = join(snapshot.seeds, *_under_way(flat, archive))
        position.phases = plan_phases(setup, position.evaluations)
        untried_seeds = int(np.isnan(snapshot.seeds.merit).sum())
        trial = Phase("trial", min(position.evaluations + untried_seeds, end))
        position.phases[:0] = [trial] * bool(untried_seeds)
    return snapshot


def _under_way(flat: Flat, archive: Archive) -> list[Seeds]:
    found, like = [], archive.least_violating
    if "islands-design" in flat:
        islanders = built(flat, "islands", Seeds)
        found.append(pick(islanders, np.isfinite(islanders.merit)))
    for name in ("swarm-best_position", "descents-position"):
        if name in flat:
            found.append(untried(flat[name].round().astype(like.dtype).reshape(-1, like.shape[1])))
    return found
