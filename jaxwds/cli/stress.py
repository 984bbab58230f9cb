"""The command that puts one design under fires and outages."""

from argparse import Namespace
from itertools import chain, count
from pathlib import Path

import numpy as np

from hydraulics import InputError
from hydraulics.errors import list_some
from jaxwds.cli.flags import flag_of
from jaxwds.cli.printing import print_table
from jaxwds.cli.results import CHOICES, chosen_row
from jaxwds.export.sheets import Rows
from jaxwds.results import stress_test
from jaxwds.results.result import load_result
from jaxwds.results.stressing import Conditions, Stress
from jaxwds.scoring.stress import FireFlows

_WORST = 10  # rows printed of each table


def stress(arguments: Namespace) -> None:
    source = arguments.source
    if source.is_dir():
        result = load_result(source)
        row = chosen_row(arguments, result)
        title = f"Row {row}, cost {result.cost[row]:,.0f}"
        usual_out = source / f"stress-{row}"
    else:
        _refuse_a_choice(arguments)
        result = None
        row = 0
        title = source.name
        usual_out = Path(f"{source.stem}-stress")
    out = arguments.out or _unused(usual_out)
    conditions = {name: getattr(arguments, name) for name in Conditions._fields}
    found = stress_test.stress(result or source, row, out=out, **conditions)
    test = found.test
    heading = f"{title}, at hour {test.hour:g}."
    if test.holds_levels:
        heading += " Tanks keep their initial levels, since the problem has no day."
    print(heading)
    _print_fires(test, found.fires, found.tables[0])
    _print_outages(test, found.delivered_normally, found.tables[1])
    print(f"Wrote fire-flow.csv and outages.csv in {out}")
    if result is not None and stress_test.is_in_the_run(out, result):
        print(f"{source / 'report.html'} now maps the fire flows of this design.")


def _unused(folder: Path) -> Path:
    """Find the first of FOLDER, FOLDER-2, FOLDER-3, ... that does not exist."""
    numbered = (folder.with_name(f"{folder.name}-{number}") for number in count(2))
    return next(path for path in chain([folder], numbered) if not path.exists())


def _refuse_a_choice(arguments: Namespace) -> None:
    for name in CHOICES:
        if (value := getattr(arguments, name)) is not None and value is not False:
            raise InputError(
                f"{flag_of(name)} chooses from a run folder, and {arguments.source} is none. "
                "Remove it, or give the folder."
            )


def _print_fires(test: Stress, found: FireFlows, table: Rows) -> None:
    units = test.problem.units
    loading = test.fires.cases.loading
    least = f"{loading.required_pressure.max() / units.si('pressure'):.4g} {units.pressure}"
    print(f"The least fire flows that leave {least} at the hydrant and wherever there is demand:")
    names = [loading.network.junction_ids[junction] for junction in found.low]
    print_table(table[0], [row for row in table[1:] if row[0] not in names][:_WORST])
    if names:
        print(
            f"Below {least} even without a fire, so these give none and limit no other: "
            f"{list_some(names, 20)}."
        )
    if dry := len(loading.demand) - len(test.fires.cases):
        print(f"No water can reach {dry:,} junctions, which are left out.")


def _print_outages(test: Stress, normal: float, table: Rows) -> None:
    units = test.problem.units
    demand = np.maximum(test.outages.cases.loading.demand, 0).sum()
    required = f"{test.outages.law.required / units.si('pressure'):.4g} {units.pressure}"
    print(f"The worst outages, where the whole demand needs {required}:")
    print_table(table[0], table[1 : 1 + _WORST])
    if normal < 0.9999 * demand:
        print(
            f"With no pipe out, {normal / demand:.2%} of the demand is met. Losses count from that."
        )
