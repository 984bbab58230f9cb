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
from jaxwds.export.sheets import Rows, csv_bytes
from jaxwds.reading.problem_file import as_network
from jaxwds.results import stressing
from jaxwds.results.choosing import checked_row
from jaxwds.results.outputs import write_report
from jaxwds.results.result import Result, as_result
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
        """A `pandas.DataFrame`, the least flow first."""
        return _frame(self.tables[0])

    @property
    def outages(self) -> Any:
        """A `pandas.DataFrame`, the greatest loss first."""
        return _frame(self.tables[1])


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

    The source is a result or a run folder, with a `row`, or a model. `out` is a new folder.
    """
    given = _checked(
        Conditions(hour, min_pressure, required_pressure, None if valves is None else str(valves))
    )
    is_folder = isinstance(source, str | PathLike) and Path(source).is_dir()
    result = as_result(source) if is_folder or isinstance(source, Result) else None
    if result is None:
        test, design = _of_a_model(source, given), None
    else:
        design = result.designs[checked_row(row, len(result.cost))]
        network = build_network(designed_document(result.problem, design))
        test = stressing.stress_of(network, given, result.problem)
    if out is None:
        return _carried_out(test)
    home = RunFolder(Path(out))
    with home.created():
        found = _carried_out(test)
        home.write("fire-flow.csv", csv_bytes(found.tables[0]))
        home.write("outages.csv", csv_bytes(found.tables[1]))
        if design is not None:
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


def _checked(given: Conditions) -> Conditions:
    for (name, value), least in zip(given._asdict().items(), (0, 0, 0.1), strict=False):
        if value is not None and not least <= value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} is {value:g}. Give {least} or more.")
    return given


def _of_a_model(model: Any, given: Conditions) -> Stress:
    network = as_network(model)
    if not network.pipe_ids:
        raise InputError(f"{network.document.name} has no pipes, so there is nothing to test.")
    checked_diameters(network, None)
    return stressing.stress_of(network, given)


def _frame(table: Rows) -> Any:
    import pandas  # slow to import

    return pandas.DataFrame(table[1:], columns=table[0])
