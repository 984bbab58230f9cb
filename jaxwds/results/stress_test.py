"""Put one design, or a model as drawn, under each fire and each outage."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from hydraulics import InputError
from hydraulics.inp.reading import build_network
from hydraulics.solver.batches import checked_diameters
from jaxwds.export.model import designed_document
from jaxwds.export.sheets import Rows, csv_bytes, data_frame
from jaxwds.reading.problem_file import as_network
from jaxwds.results import stressing
from jaxwds.results.outputs import write_report
from jaxwds.results.result import Result, as_result, design_in
from jaxwds.results.stressing import Conditions, Stress
from jaxwds.running.folder import RunFolder
from jaxwds.scoring.stress import FireFlows


@dataclass(frozen=True, eq=False)
class StressTest:
    """What `stress` found. The tables are those of fire-flow.csv and outages.csv."""

    test: Stress
    fires: FireFlows
    delivered_normally: float  # m³/s
    tables: tuple[Rows, Rows]

    @property
    def fire_flows(self) -> Any:
        """Each junction's fire flow as a `pandas.DataFrame`, the least first."""
        return data_frame(self.tables[0])

    @property
    def outages(self) -> Any:
        """Each outage's loss as a `pandas.DataFrame`, the greatest first."""
        return data_frame(self.tables[1])


def stress(
    source: Any,
    row: int = 0,
    *,
    hour: float | None = None,
    min_pressure: float | None = None,
    required_pressure: float | None = None,
    valves: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
) -> StressTest:
    """Find each junction's fire flow and each outage's loss, as `jaxwds stress` does.

    Args:
        source: A result or a run folder; or a model, as a path, a `Network` or a WNTR model.
        row: The design's row of the front, from 0.
        hour: From the model's start. By default that of the problem's fires, or the peak.
        min_pressure: What a fire must leave, in the problem's unit of pressure, or the model's.
        required_pressure: What the whole demand needs in an outage, in the same unit.
        valves: A CSV file of isolation valves, or "TCV". By default the problem's.
        out: A new folder for the two tables. Without it, nothing is written.
    """
    given = Conditions(
        hour, min_pressure, required_pressure, None if valves is None else str(valves)
    )
    _check(given)
    is_folder = isinstance(source, str | PathLike) and Path(source).is_dir()
    result = as_result(source) if is_folder or isinstance(source, Result) else None
    if result is None:
        test = _of_a_model(source, given)
    else:
        design = design_in(result, row)
        network = build_network(designed_document(result.problem, design))
        test = stressing.stress_of(network, given, result.problem)
    if out is None:
        return _carried_out(test)
    home = RunFolder(Path(out))
    with home.created():
        found = _carried_out(test)
        home.write("fire-flow.csv", csv_bytes(found.tables[0]))
        home.write("outages.csv", csv_bytes(found.tables[1]))
        if result is not None:
            home.write(stressing.FOR_THE_REPORT, stressing.stored(test, found.fires, design))
    if result is not None and is_in_the_run(home.path, result):
        write_report(result)
    return found


def is_in_the_run(folder: Path, result: Result) -> bool:
    """Whether the run's report shows the test in that folder."""
    return result.folder is not None and folder.resolve().parent == result.folder.resolve()


def _carried_out(test: Stress) -> StressTest:
    fires = test.fires(test.built)
    normal, delivered = test.outages(test.built)
    tables = stressing.fire_table(test, fires), stressing.outage_table(test, normal, delivered)
    return StressTest(test, fires, normal, tables)


def _check(given: Conditions) -> None:
    for (name, value), least in zip(given._asdict().items(), (0, 0, 0.1), strict=False):
        if value is not None and not least <= value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} is {value:g}. Give {least} or more.")


def _of_a_model(model: Any, given: Conditions) -> Stress:
    network = as_network(model)
    if not network.pipe_ids:
        raise InputError(f"{network.document.name} has no pipes, so there is nothing to test.")
    checked_diameters(network, None)
    return stressing.stress_of(network, given)
