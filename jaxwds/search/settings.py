"""Every setting of a search. Flags, settings files and Python all come from this one list."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, TypedDict


def _setting(default: Any, kind: type, meaning: str, **limits: Any) -> Any:
    return field(default=default, metadata={"kind": kind, "help": meaning, **limits})


@dataclass(frozen=True)
class Settings:
    """The defaults are those of row 1 in the paper's Table 3, before a preset adjusts them."""

    preset: str = _setting(
        "default",
        str,
        "the paper's MOPSO+, or MOPSO+ with further stages",
        choices=("default", "paper"),
    )
    runs: int = _setting(10, int, "runs, whose fronts are merged", least=1, most=10_000)
    seed: int = _setting(0, int, "seed of all random numbers", least=0)
    evaluations: int | None = _setting(None, int, "budget over all runs", least=1, most=10**15)
    batch: int | None = _setting(
        None, int, "designs in one step, over all runs (default: by device)", least=1, most=2**22
    )
    precision: str = _setting(
        "float32",
        str,
        "of the search; the front is always solved again in float64",
        choices=("float32", "float64"),
    )
    exhaustive: bool = _setting(False, bool, "score every design instead of searching")

    particles: int = _setting(200, int, "particles in each run", least=1, most=100_000)
    iterations: int | None = _setting(None, int, "most iterations of the swarm", least=1)
    inertia: float = _setting(0.4, float, "W in Eq. 3", least=0, most=1)
    cognitive: float = _setting(2.0, float, "C1 in Eq. 3", least=0, most=100)
    social: float = _setting(2.0, float, "C2 in Eq. 3", least=0, most=100)
    draws: str = _setting(
        "particle", str, "what gets its own r1 and r2 in Eq. 3", choices=("particle", "variable")
    )
    leader: str = _setting(
        "shared", str, "one leader for all particles, or one each", choices=("shared", "individual")
    )
    leader_iterations: int = _setting(
        10, int, "iterations for which a shared leader is kept", least=1
    )
    grid_cells: int = _setting(
        200, int, "hypergrid cells across all possible costs", least=1, most=10_000
    )
    mutation: str = _setting(
        "periodic", str, "mutation schedule", choices=("none", "constant", "pulse", "periodic")
    )
    mutation_probability: float = _setting(
        1.0, float, "chance that a particle mutates; 0.02 for a constant schedule", least=0, most=1
    )
    mutation_start: int = _setting(1000, int, "iteration of the first pulse", least=0)
    mutation_length: int = _setting(20, int, "iterations in a pulse", least=1)
    mutation_period: int = _setting(1000, int, "iterations from one pulse to the next", least=1)
    local_search: bool = _setting(True, bool, "search the neighbourhoods of the archive")
    local_search_start: int = _setting(1000, int, "iteration of the first local search", least=1)
    local_search_switch: int = _setting(
        5000, int, "iteration at which the late period takes over", least=1
    )
    local_search_early_period: int = _setting(
        100, int, "iterations between early local searches", least=1
    )
    local_search_late_period: int = _setting(
        1000, int, "iterations between late local searches", least=1
    )
    local_search_repeats: int = _setting(50, int, "most unit steps in one local search", least=1)
    local_search_parents: int = _setting(
        0, int, "designs that a unit step picks at random; 0 for all", least=0, most=100_000
    )

    gradient: bool = _setting(False, bool, "seed the search by gradient descent")
    exchange: bool = _setting(False, bool, "improve designs by combining single changes")
    islands: bool = _setting(False, bool, "evolve coarse fronts on islands")
    variation: bool = _setting(False, bool, "breed from the merged front")
    tuning: bool = _setting(False, bool, "only improve designs, with no other stage")

    @property
    def swarm_only(self) -> bool:
        return not (
            self.gradient or self.islands or self.variation or self.tuning or self.exhaustive
        )


class SettingChanges(TypedDict, total=False):
    """The fields of `Settings` as keyword arguments, in a form that editors can read."""

    preset: Literal["default", "paper"]
    runs: int
    seed: int
    evaluations: int | None
    batch: int | None
    precision: Literal["float32", "float64"]
    exhaustive: bool
    particles: int
    iterations: int | None
    inertia: float
    cognitive: float
    social: float
    draws: Literal["particle", "variable"]
    leader: Literal["shared", "individual"]
    leader_iterations: int
    grid_cells: int
    mutation: Literal["none", "constant", "pulse", "periodic"]
    mutation_probability: float
    mutation_start: int
    mutation_length: int
    mutation_period: int
    local_search: bool
    local_search_start: int
    local_search_switch: int
    local_search_early_period: int
    local_search_late_period: int
    local_search_repeats: int
    local_search_parents: int
    gradient: bool
    exchange: bool
    islands: bool
    variation: bool
    tuning: bool


FIELDS: Mapping[str, Field[Any]] = {entry.name: entry for entry in fields(Settings)}


def complaint(name: str, value: Any) -> str | None:
    """What is wrong with a value for a setting, if anything."""
    rules = FIELDS[name].metadata
    if "choices" in rules:
        return (
            None
            if value in rules["choices"]
            else f"is {value!r}. Give one of {', '.join(rules['choices'])}."
        )
    if rules["kind"] is bool:
        return None if isinstance(value, bool) else f"is {value!r}. Give true or false."
    whole = rules["kind"] is int
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or (whole and not isinstance(value, Integral) and value % 1):
        return f"is {value!r}. Give a {'whole number' if whole else 'number'}."
    if value < rules["least"]:
        return f"is {value}. Give {rules['least']} or more."
    most = rules.get("most", 2**63 - 1)
    return f"is {value}. Give {most:,} or less." if value > most else None
