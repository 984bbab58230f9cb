"""Write a design as the kind of file that a name asks for."""

from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from hydraulics import InputError
from hydraulics.inp.writing import for_epanet
from jaxwds.export.geometry import geojson_of
from jaxwds.export.model import designed_document
from jaxwds.export.named_scenarios import named_scenario
from jaxwds.export.schedule import bill_of, places_in, schedule_of, works_of
from jaxwds.export.sheets import csv_bytes, workbook_bytes
from jaxwds.plans.plan import plan_of
from jaxwds.problems.problem import Problem
from jaxwds.problems.remaining import remaining_faults
from jaxwds.problems.saving import require_suffix, write_new
from jaxwds.scoring.evaluation import rate
from jaxwds.scoring.scorer import scorer_for

MAP_SUFFIXES = (".geojson", ".json")
OTHER_SUFFIXES = (*MAP_SUFFIXES, ".xlsx", ".csv")  # than a model's


class Exported(NamedTuple):
    paths: list[Path]
    design: Int[np.ndarray, " decisions"]  # as far as it is built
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
    yearly_budget: float | None = None,
    after_year: int | None = None,
) -> Exported:
    """Write new files. Without a target, it is a model whose name starts with the `stem`."""
    suffix = target.suffix.lower() if target else ""
    if target is not None:
        require_suffix(target, ".inp", *OTHER_SUFFIXES)
    if loading is None and case is not None:
        raise InputError("--case goes with --loading. Add the name of the case's loading.")
    if crs is not None and suffix not in MAP_SUFFIXES:
        raise InputError("--crs places a map. Give --out a .geojson file, or remove it.")
    if yearly_budget is not None and after_year is None and suffix not in OTHER_SUFFIXES:
        raise InputError(
            "--yearly-budget puts years into a schedule or a map. Give --out an .xlsx, .csv or "
            ".geojson file, or add --after-year for the model of that year."
        )
    remarks = []
    if after_year is not None:
        design, remark = _after_year(problem, design, yearly_budget, after_year)
        stem = Path(f"{stem}-year-{after_year}")
        remarks.append(remark)
    if loading is None:
        files = files_for(problem, design, target or Path(f"{stem}.inp"), crs, yearly_budget)
    else:
        content, name, remark = named_scenario(problem, design, loading, case)
        if suffix in OTHER_SUFFIXES:
            raise InputError(
                f"--loading is built into a model. Give --out an .inp file, not {target}."
            )
        files = {target or Path(f"{stem}-{name}.inp"): content}
        remarks.append(remark)
    for path in sorted(files, key=lambda path: not path.exists()):  # a refusal comes first
        write_new(path, files[path])
    return Exported(list(files), design, "\n".join(remarks))


def files_for(
    problem: Problem,
    design: Int[np.ndarray, " decisions"],
    target: Path,
    crs: str | None = None,
    yearly_budget: float | None = None,
) -> dict[Path, bytes]:
    """The files that a target's extension asks for. Beside a CSV file, the bill gets another."""
    suffix = target.suffix.lower()
    if suffix not in OTHER_SUFFIXES:
        return {target: for_epanet(designed_document(problem, design))}
    works = works_of(problem, design)
    plan = plan_of(problem, design)
    places = places_in(plan, yearly_budget)
    if suffix in MAP_SUFFIXES:
        return {target: geojson_of(problem, works, places, crs).encode()}
    schedule = schedule_of(problem, works, places)
    bill = bill_of(problem, works, _figures(problem, design))
    if suffix == ".xlsx":
        sheets = {"Schedule": schedule, "Bill": bill, "Plan": plan.rows(yearly_budget)}
        return {target: workbook_bytes(sheets)}
    beside = target.with_stem(f"{target.stem}-bill")
    return {target: csv_bytes(schedule), beside: csv_bytes(bill)}


def _after_year(
    problem: Problem, design: Int[np.ndarray, " decisions"], yearly_budget: float | None, year: int
) -> tuple[Int[np.ndarray, " decisions"], str]:
    """The design as far as it is built by then, and a remark on what it still fails."""
    if yearly_budget is None:
        raise InputError("--after-year goes with --yearly-budget. Add what can be spent in a year.")
    if not (isinstance(year, Integral) and year >= 0):
        raise InputError(f"--after-year is {year!r}. Give a whole number of years, 0 or more.")
    plan = plan_of(problem, design)
    plan.years(yearly_budget)  # which refuses a bad budget
    if (reached := plan.within(year * yearly_budget)) is None:
        raise InputError(
            f"The pipes that cannot wait cost {plan.steps[0].cost:,.0f}, which is not reached by "
            f"year {year}. Give a later year."
        )
    faults = f"Still failing: {reached.faults_in_words}." if reached.failing else ""
    faults = f"{faults} {remaining_faults(problem)}".strip() or "Nothing fails."
    remark = f"It holds the works up to year {year}, for {reached.capital:,.0f}. {faults}"
    return reached.design, remark


def _figures(problem: Problem, design: Int[np.ndarray, " decisions"]) -> dict[str, float]:
    if not problem.has_operating_cost:
        return {}
    metrics = rate(scorer_for(problem, "float64"), problem.checked(design[None])).metrics or {}
    return {name: float(values[0]) for name, values in metrics.items()}
