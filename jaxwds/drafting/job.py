"""What a first problem asks for, and the exceptions that it has to make."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

from hydraulics import Network
from hydraulics.errors import InputError, did_you_mean
from hydraulics.simulation.day import MOST_HOURS
from jaxwds.problems.notes import WEEK
from jaxwds.problems.problem import Problem
from jaxwds.problems.selecting import tags_of


@dataclass(frozen=True)
class Job:
    """What was asked for, and then what the trials decided. In the model's own units."""

    hour: float = 0.0
    hours: float | None = None  # in place of the one instant at `hour`
    is_timed: bool = False  # the user chose that
    is_renewal: bool = False
    min_pressure: float | None = None
    fire_flow: float | None = None
    asks_for_fires: bool = False  # the flow is the user's, and not a renewal's usual one
    growth: float | list[dict[str, Any]] | None = None  # as in a loading
    min_diameter: float | None = None
    objective: str | None = None
    valves: str | None = None  # a CSV file, or TCV

    lowered: dict[str, float] = field(default_factory=dict)  # minimum pressures
    lowered_in_fires: dict[str, float] = field(default_factory=dict)
    exempt: tuple[str, ...] = ()  # junctions
    exempt_in_fires: tuple[str, ...] = ()
    exempt_tanks: tuple[str, ...] = ()
    hydrants_left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # on all that was decided for the user

    def noting(self, note: str) -> "Job":
        return self if note in self.notes else replace(self, notes=(*self.notes, note))

    @property
    def usual_loading(self) -> dict[str, Any]:
        """The name and the time of the first loading, as in a problem file."""
        if self.hours is None:
            return {"name": "base", "hour": self.hour}
        return {"name": "week" if self.hours >= WEEK else "day", "hours": self.hours}

    @property
    def tank_rule(self) -> dict[str, Any]:
        return {"reserve": "usual", "exempt": list(self.exempt_tanks)}


def timed_job(hour: float | None, hours: float | None) -> Job:
    if hour is not None and hours is not None:
        raise InputError("Give --hour for one instant or --hours for a period, not both.")
    if hours is not None and not 0.01 <= hours <= MOST_HOURS:
        raise InputError(f"--hours is {hours:g}. Give 0.01 to {MOST_HOURS:,}.")
    if hour is not None and not 0 <= hour < math.inf:
        raise InputError(f"--hour is {hour:g}. Give 0 or more.")
    return Job(hour or 0.0, hours, is_timed=hour is not None or hours is not None)


def growth_of(given: float | Mapping[str, float] | None, network: Network) -> Any:
    """The `growth` of a loading. A district is a tag of junctions, or a pattern of their IDs."""
    if not isinstance(given, Mapping) or not any(given):
        return given.get("") if isinstance(given, Mapping) else given
    tags = set(tags_of(network, "NODE").values())
    selections = []
    for district, factor in sorted(given.items(), key=lambda entry: entry[0] not in ("", "*")):
        pattern = district or "*"
        is_tag = district in tags - {""}
        if not is_tag and not any(fnmatchcase(name, pattern) for name in network.junction_ids):
            raise InputError(
                f"--growth names '{district}', which is no tag of a junction and matches no "
                f"junction's ID in {network.document.name}.{did_you_mean(district, tags)} "
                "Letter case counts."
            )
        selections.append({"tag" if is_tag else "pattern": pattern, "factor": factor})
    return selections


Build = Callable[[Job], Problem]
