"""Everything that a search is at one moment, and its flat form for checkpoints."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, get_type_hints

import numpy as np

from jaxwds.running.pool import Seeds
from jaxwds.running.schedule import Phase
from jaxwds.search.archive import Archive
from jaxwds.search.breeding import Stretch
from jaxwds.search.descent import Descents
from jaxwds.search.islands import Islands
from jaxwds.search.local_search import Parents
from jaxwds.search.stepping import Tally
from jaxwds.search.swarm import Swarm

# What may be on the devices, with a row for each run.
_PARTS: dict[str, Any] = {
    "archive": Archive, "tally": Tally, "swarm": Swarm, "parents": Parents, "visited": np.ndarray,
    "descents": Descents, "islands": Islands, "stretch": Stretch, "first": np.ndarray,
}  # fmt: skip


@dataclass
class LocalSearchCursor:
    """How far a local search has come."""

    repeat: int = 0
    parent: int = 0
    parents: int = 0  # listed by the run with the most
    entered: int = 0  # at least as many as any run's visited set holds
    admitted: int = 0  # by the first run before this unit step, for the history
    scored: int = 0  # likewise


@dataclass
class Position:
    """The part of the state that is plain numbers."""

    phases: list[Phase]
    phase: int = 0
    entered: bool = False
    spent: dict[str, list[int]] = field(default_factory=dict)  # by stage and run
    local_search: LocalSearchCursor | None = None
    searched_at: int = 0  # the iteration of the last local search
    seconds: float = 0.0
    history: dict[str, list[dict[str, float]]] = field(
        default_factory=lambda: {"progress": [], "local_search": []}
    )

    @property
    def evaluations(self) -> int:
        return sum(map(sum, self.spent.values()))


def flatten(
    position: Position, parts: dict[str, Any], seeds: Seeds | None
) -> dict[str, np.ndarray]:
    flat = {"position": np.frombuffer(json.dumps(asdict(position)).encode(), np.uint8)}

    def add(name: str, value: Any) -> None:
        if isinstance(value, tuple):
            for key, child in value._asdict().items():  # type: ignore[attr-defined]
                add(f"{name}-{key}", child)
        elif value is not None:
            flat[name] = np.asarray(value)

    for name, part in (parts | {"seeds": seeds}).items():
        add(name, part)
    return flat


def unflatten(flat: dict[str, np.ndarray]) -> tuple[Position, dict[str, Any], Seeds | None]:
    def build(name: str, kind: Any) -> Any:
        if not hasattr(kind, "_fields"):
            return flat[name]
        return kind(
            **{key: build(f"{name}-{key}", child) for key, child in get_type_hints(kind).items()}
        )

    position = Position(**(saved := json.loads(flat["position"].tobytes())))
    position.phases = [Phase(*phase) for phase in saved["phases"]]
    position.local_search = saved["local_search"] and LocalSearchCursor(**saved["local_search"])
    present = {name.partition("-")[0] for name in flat}
    parts = {name: build(name, kind) for name, kind in _PARTS.items() if name in present}
    return position, parts, build("seeds", Seeds) if "seeds" in present else None
