"""The command that times the evaluator beside EPANET."""

import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from hydraulics import InputError
from hydraulics.kernels.workers import usable_cores
from jaxwds.bench import speed
from jaxwds.bench.baseline import build_loop
from jaxwds.bench.subjects import hours_of, subjects_of
from jaxwds.cli.printing import print_table
from jaxwds.problems.problem import Problem
from jaxwds.results.result import load_result


def bench(arguments: Namespace) -> None:
    problems = [one for name in arguments.network for one in _subjects(name, arguments.only)]
    fronts = {}  # by fingerprint
    if arguments.front:
        result = load_result(arguments.front)
        fronts[result.record["fingerprint"]] = result.designs
        if not any(problem.fingerprint in fronts for problem in problems):
            raise InputError(
                f"{arguments.front} is a run of {result.record['problem']}. Name that problem "
                "with --network."
            )
    elif arguments.only == "cases":
        raise InputError("--only cases times the designs of a front. Give its run with --front.")
    print(speed.hardware())
    print(f"Rates are designs a second, the median of {speed.ROUNDS} alternating rounds.")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        try:
            epanet = build_loop(Path(folder), usable_cores())
        except InputError as error:
            print(f"No EPANET baseline: {error}", file=sys.stderr)
            epanet = None
        for problem in problems:
            front = fronts.get(problem.fingerprint)
            if arguments.only == "stress":
                measured = speed.measure_stress(problem, epanet)
            elif arguments.only == "cases":
                measured = [] if front is None else speed.measure_cases(problem, front)
            else:
                measured = speed.measure(problem, epanet, front)
            rows += [[problem.name, *row] for row in measured]
    print_table(["Network", "Measure", "Value", "Ratio"], rows)


def _subjects(name: str, only: str | None) -> list[Problem]:
    problems = subjects_of(name)
    if only == "stress":
        return problems[:1]  # they share one model
    if only == "instants":
        return [problem for problem in problems if not hours_of(problem)]
    if only == "days":
        return [problem for problem in problems if hours_of(problem)]
    return problems
