"""Everything that a search is at one moment, and its flat form for checkpoints."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, get_type_hints

import numpy as np

from jaxwds.running.schedule import Schedule, Standing
from jaxwds.running.working_sets import Binding
from jaxwds.search.archive import Archive
from jaxwds.search.pool import Seeds
from jaxwds.search.stage import Phase, Tally
from jaxwds.search.stages import STAGES

Flat = dict[str, np.ndarray]

_STORED_AS = {"benefit": "resilience"}


@dataclass
class Position:
    """The part of the state that is plain numbers."""

    phases: list[Phase]  # of the present turn, still to start
    phase: Phase | None = None  # whose stage's state is held
    started: int = 0  # phases
    steps_left: int = 0  # at most, in the present phase
    spent: dict[str, list[int]] = field(default_factory=dict)  # by stage and run
    schedule: Schedule = field(default_factory=Schedule)
    binding: Binding = field(default_factory=Binding)
    seconds: float = 0.0
    history: dict[str, list[dict[str, float]]] = field(
        default_factory=lambda: {"progress": [], "local_search": []}
    )

    @property
    def evaluations(self) -> int:
        return sum(map(sum, self.spent.values()))


@dataclass
class Snapshot:
    """On the host."""

    position: Position
    archive: Archive
    tally: Tally
    seeds: Seeds
    proven: Seeds  # to hold in every case
    state: Any = None  # of the stage of `position.phase`
    kept: dict[str, Any] = field(default_factory=dict)  # by stage


def flatten(snapshot: Snapshot) -> Flat:
    flat = {"position": np.frombuffer(json.dumps(asdict(snapshot.position)).encode(), np.uint8)}

    def add(name: str, value: Any) -> None:
        if isinstance(value, tuple):
            for key, child in value._asdict().items():  # type: ignore[attr-defined]
                add(f"{name}-{_STORED_AS.get(key, key)}", child)
        elif value is not None and np.size(value):  # Orbax takes no empty array
            flat[name] = np.asarray(value)

    for name in ("archive", "tally", "seeds", "proven", "state"):
        add(name, getattr(snapshot, name))
    for stage, kept in snapshot.kept.items():
        add(f"kept-{stage}", kept)
    return flat


def unflatten(flat: Flat) -> Snapshot:
    saved = json.loads(flat["position"].tobytes())
    position = Position(**saved)
    position.phases = [Phase(*phase) for phase in saved["phases"]]
    position.phase = saved["phase"] and Phase(*saved["phase"])
    position.binding = Binding(**saved["binding"])
    position.schedule = Schedule(**saved["schedule"])
    if (standing := saved["schedule"]["standing"]) is not None:
        position.schedule.standing = Standing(**standing)
    archive = built(flat, "archive", Archive)
    return Snapshot(
        position,
        archive,
        built(flat, "tally", Tally),
        seeds_in(flat, "seeds", archive),
        seeds_in(flat, "proven", archive),
        position.phase and built(flat, "state", STAGES[position.phase.stage].state),
        {
            name: built(flat, f"kept-{name}", stage.kept)
            for name, stage in STAGES.items()
            if any(key.startswith(f"kept-{name}-") for key in flat)
        },
    )


def built(flat: Flat, name: str, kind: Any) -> Any:
    if not hasattr(kind, "_fields"):
        return flat[name]
    kinds = {
        key: part for key, part in get_type_hints(kind).items() if key not in kind._field_defaults
    }
    return kind(*(built(flat, f"{name}-{_STORED_AS.get(key, key)}", kinds[key]) for key in kinds))


def seeds_in(flat: Flat, name: str, archive: Archive) -> Seeds:
    if f"{name}-cost" in flat:
        return built(flat, name, Seeds)
    return Seeds(archive.least_violating[:0], np.zeros(0), np.zeros(0))
