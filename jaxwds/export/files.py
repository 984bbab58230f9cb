"""Write a design as the kind of file that a name asks for."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from hydraulics import InputError
from hydraulics.inp.writing import for_epanet
from jaxwds.export.geometry import geojson_of
from jaxwds.export.model import designed_document
from jaxwds.export.named_scenarios import named_scenario
from jaxwds.export.schedule import bill_of, schedule_of, works_of
from jaxwds.export.sheets import csv_bytes, workbook_bytes
from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import write_new
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.scorer import scorer_for

MAP_SUFFIXES = (".geojson", ".json")
OTHER_SUFFIXES = (*MAP_SUFFIXES, ".xlsx", ".csv")  # any but these is a model


class Exported(NamedTuple):
    paths: list[Path]
    remark: str  # on what a scenario holds, and where to look


def export_design(
    problem: Problem,
    design: Int[np.ndarray, " decisions"],
    target: Path | None,
    stem: Path,
    *,
    loading: str | None = None,
    case: str | None = None,
    crs: str | None = None,
) -> Exported:
    """Write new files. Without a target, it is a model whose name starts with the `stem`."""
    suffix = target.suffix.lower() if target else ""
    if loading is None and case is not None:
        raise InputError("--case goes with --loading. Add the name of the case's loading.")
    if crs is not None and suffix not in MAP_SUFFIXES:
        raise InputError("--crs places a map. Give --out a .geojson file, or remove it.")
    if loading is None:
        files, remark = files_for(problem, design, target or Path(f"{stem}.inp"), crs), ""
    else:
        content, name, remark = named_scenario(problem, design, loading, case)
        if suffix in OTHER_SUFFIXES:
            raise InputError(
                f"--loading is built into a model. Give --out an .inp file, not {target}."
            )
        files = {target or Path(f"{stem}-{name}.inp"): content}
    for path in sorted(files, key=lambda path: not path.exists()):  # a refusal comes first
        write_new(path, files[path])
    return Exported(list(files), remark)


def files_for(
    problem: Problem, design: Int[np.ndarray, " decisions"], target: Path, crs: str | None = None
) -> dict[Path, bytes]:
    """By the target's extension. A CSV file holds one table, so the bill goes beside it."""
    suffix = target.suffix.lower()
    if suffix in MAP_SUFFIXES:
        return {target: geojson_of(problem, works_of(problem, design), crs).encode()}
    if suffix not in OTHER_SUFFIXES:
        return {target: for_epanet(designed_document(problem, design))}
    works = works_of(problem, design)
    schedule = schedule_of(problem, works)
    bill = bill_of(problem, works, _figures(problem, design))
    if suffix == ".xlsx":
        return {target: workbook_bytes({"Schedule": schedule, "Bill": bill})}
    beside = target.with_stem(f"{target.stem}-bill")
    return {target: csv_bytes(schedule), beside: csv_bytes(bill)}


def _figures(problem: Problem, design: Int[np.ndarray, " decisions"]) -> dict[str, float]:
    if not problem.has_operating_cost:
        return {}
    metrics = rate(scorer_for(problem, "float64"), problem.checked(design[None])).metrics or {}
    return {name: float(values[0]) for name, values in metrics.items()}
