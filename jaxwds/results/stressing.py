"""Set up the stress test of a design or of a model as drawn, and write what it finds."""

import warnings
import zipfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from hydraulics import Network
from hydraulics.errors import InputError, InputWarning, warn
from hydraulics.parameters import Parameters
from hydraulics.simulation.freezing import model_after
from jaxwds.export.sheets import Rows, npz_bytes
from jaxwds.problems.notes import DAY
from jaxwds.problems.problem import Loading, Problem
from jaxwds.problems.tables import Table
from jaxwds.problems.units import ProblemUnits, units_of
from jaxwds.problems.usual import FIRE_PRESSURE, delivery_law, square_root_law, usual_pressure
from jaxwds.reading.problem_file import FORMAT_VERSION, build_problem, leaving_all
from jaxwds.scoring.stress import FireFlows, FireTest, OutageTest

FOR_THE_REPORT = "fire-flow.npz"
_STORED_VERSION = 1
_OF_AN_INSTANT = ("hour", "demand_multiplier", "growth", "demand", "tank_levels", "status")


class Conditions(NamedTuple):
    """Pressures are in the problem's unit. What is `None` comes from the problem, or is usual."""

    hour: float | None = None
    min_pressure: float | None = None  # during a fire
    required_pressure: float | None = None  # for the whole demand
    valves: str | None = None  # a CSV file, or TCV


@dataclass(frozen=True, eq=False)
class Stress:
    problem: Problem  # with nothing to choose
    fires: FireTest
    outages: OutageTest
    hour: float
    holds_levels: bool  # tanks are at their initial levels, and not where the day has left them

    @property
    def built(self) -> Parameters:
        return self.problem.parameters(np.zeros((1, 1), int))


def stress_of(network: Network, given: Conditions, source: Problem | None = None) -> Stress:
    """Set the test up at the hour of the source's fires, or else of its first loading.

    In a period, and for a model without a source, that is the peak.
    """
    units = source.units if source else units_of(network)
    definition = source.definition if source else {}
    blocks = definition.get("loadings") or [{} if source else {"hours": DAY}]
    fires = [block for block in blocks if "each_fire" in block]
    fires += [block for block in blocks if "fire_flow" in block]
    day = next((block for block in blocks if "hours" in block), None)
    block = (fires + blocks)[0]
    is_at_any_hour = str(block.get("hour")).lower() == "any"
    instant = {key: block[key] for key in _OF_AN_INSTANT if key in block}
    if "hours" in block:
        instant.pop("tank_levels", None)  # those are of its start
    if "hours" in block or is_at_any_hour:
        instant["hour"] = "peak"
    if given.hour is not None:
        instant["hour"] = given.hour
    if day is None and (block.get("duration") or is_at_any_hour):
        day = {"hours": DAY, "tank_levels": instant.pop("tank_levels", {})}
    network, instant, reached = _at_that_hour(network, units, instant, day)
    least = usual_pressure(FIRE_PRESSURE, units)
    if given.min_pressure is not None:
        least = given.min_pressure
    elif fires:
        least = fires[0].get("min_pressure", least)
    every = {"pattern": "*"}
    loadings = [
        instant,
        instant | {"each_fire": every | {"flow": 1}},
        instant | {"each_outage": every},
    ]
    problem = _without_choices(network, units, least, loadings, _valves(network, given, source))
    law = delivery_law(network, definition, units)
    if given.required_pressure is not None:
        law = square_root_law(given.required_pressure * units.si("pressure"))
    fire_cases, outage_cases = problem.cases
    return Stress(
        problem,
        FireTest(fire_cases, problem.lacking),
        OutageTest(outage_cases, problem.lacking, law),
        reached.hour,
        reached.holds_levels and bool(network.tanks),
    )


def _at_that_hour(
    network: Network, units: ProblemUnits, instant: dict[str, Any], day: dict[str, Any] | None
) -> tuple[Network, dict[str, Any], Loading]:
    """A network and an instant that need no run-up, and the loading that they stand for."""
    periods = [{key: day[key] for key in day if key in ("hours", "tank_levels")}] if day else []
    incident: dict[str, Any] = {"status": {}} | instant  # so that it starts from the day
    reached = _without_choices(network, units, 0, [incident, *periods]).loadings[0]
    if reached.operation is None:
        levels = day.get("tank_levels", {}) if day else {}
        return network, {"tank_levels": levels} | instant, reached
    undisturbed = replace(reached.operation, incident=None)
    frozen = model_after(reached.network, undisturbed, reached.starts[0])
    if frozen is None:
        raise InputError(
            f"{network.document.name}: the network loses its steady state before hour "
            f"{reached.hour:g}. Check it in EPANET, or give an earlier --hour."
        )
    rest = {key: value for key, value in instant.items() if key not in ("hour", "tank_levels")}
    return frozen, rest, reached


def _without_choices(
    network: Network,
    units: ProblemUnits,
    least: float,
    loadings: list[dict[str, Any]],
    valves: Any = None,
) -> Problem:
    definition = {
        "format_version": FORMAT_VERSION,
        "units": asdict(units),
        **leaving_all(network),
        "limits": {"min_pressure": least, "only_where_demand": True},
        "loadings": loadings,
    }
    if valves is not None:
        definition["breaks"] = {"valves": valves}
    table = Table(definition, f"The stress test of {network.document.name}", is_stored=True)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return build_problem(table, Path(), network)


def _valves(network: Network, given: Conditions, source: Problem | None) -> Any:
    """The isolation valves for [breaks], without those on pipes that the design lacks."""
    if given.valves is not None or source is None or source.valves is None:
        return given.valves
    return [list(valve) for valve in source.valves if valve[0] in network.link_numbers]


def fire_table(stress: Stress, found: FireFlows) -> Rows:
    """The rows of fire-flow.csv, the least flow first."""
    ids = stress.problem.network.junction_ids
    units = stress.problem.units
    rows: Rows = [["Junction", f"Available fire flow ({units.flow})", "Limited by junction"]]
    for case in np.argsort(found.flow, kind="stable"):
        flow = _rounded(found.flow[case].round(6) / units.si("flow"))
        rows.append([ids[stress.fires.cases.places[case]], flow, ids[found.limiting[case]]])
    return rows


def outage_table(stress: Stress, normal: float, delivered: Float[np.ndarray, " outages"]) -> Rows:
    """The rows of outages.csv, the greatest loss first."""
    cases = stress.outages.cases
    units = stress.problem.units
    share = np.maximum(1 - delivered / max(normal, 1e-12), 0).round(5)
    rows: Rows = [["Pipe", f"Demand lost ({units.flow})", "Demand lost (%)", "Junctions cut off"]]
    has_valves = stress.problem.valves is not None
    if has_valves:
        rows[0].append("Pipes in its segment")
    for case in np.argsort(-np.nan_to_num(share, nan=2), kind="stable"):
        lost = [_rounded(share[case] * whole) for whole in (normal / units.si("flow"), 100)]
        cells = ["no steady state"] * 2 if np.isnan(share[case]) else lost
        pipe = cases.loading.network.pipe_ids[cases.places[case]]
        rows.append([pipe, *cells, len(cases.isolated[case])])
        if has_valves:
            rows[-1].append(len(cases.bursts[case]))
    return rows


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def stored(stress: Stress, found: FireFlows, design: Int[np.ndarray, " decisions"]) -> bytes:
    """The fire flows for the report, with their design, since a resumed run renumbers its rows."""
    flow = np.full(len(stress.problem.network.junction_ids), np.nan)
    flow[stress.fires.cases.places] = found.flow
    least = stress.fires.cases.loading.required_pressure.max()
    return npz_bytes(format_version=_STORED_VERSION, design=design, flow=flow, min_pressure=least)


def stored_in(folder: Path) -> dict[tuple[int, ...], tuple[Float[np.ndarray, " junctions"], float]]:
    """Each design's newest fire flows, and their pressure. What cannot be read is left out."""
    found = {}
    for file in sorted(folder.glob(f"*/{FOR_THE_REPORT}"), key=lambda file: file.stat().st_mtime):
        try:
            with np.load(file, allow_pickle=False) as arrays:
                if arrays["format_version"] == _STORED_VERSION:
                    design = tuple(arrays["design"].tolist())
                    found[design] = arrays["flow"], float(arrays["min_pressure"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            warn(f"{file} is damaged. Run jaxwds stress again.")
    return found
