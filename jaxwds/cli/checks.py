"""The commands that measure jaxwds against EPANET: validate and bench."""

import sys
from argparse import Namespace

import numpy as np

from hydraulics import InputError
from hydraulics.errors import list_some
from jaxwds.cli.printing import print_table
from jaxwds.cli.problems import problem_from
from jaxwds.cli.runtime import usable_cores
from jaxwds.problems.reading import load_problem
from jaxwds.results import validation
from jaxwds.results.choosing import checked_row
from jaxwds.results.result import load_result
from jaxwds.studies import baseline, speed

_SAMPLED_DESIGNS = 200


def validate(arguments: Namespace) -> None:
    if arguments.folder:
        result = load_result(arguments.folder)
        size = checked_row(-1, len(result.cost)) + 1
        rows = np.linspace(0, size - 1, min(arguments.designs or size, size)).round().astype(int)
        found = validation.validate(result.problem, result.designs[rows], result.resilience[rows])
    else:
        problem = problem_from(arguments)
        rows = np.arange(arguments.designs or _SAMPLED_DESIGNS)
        found = validation.validate(
            problem, validation.sample_designs(problem, len(rows), arguments.seed)
        )
    among = "the feasible ones" if found.feasible else f"the {found.compared} nearest to feasible"
    print(
        f"{found.designs:,} designs, {found.feasible:,} of them feasible. Largest "
        f"differences from EPANET 2.2 among {among}:"
    )
    print(f"  head        {found.head:.1e} m (tolerance {validation.HEAD_TOLERANCE:g} m)")
    print(
        f"  flow        {found.flow:.1e} m3/s, or {found.flow_share:.1e} of the demand "
        f"(tolerance {validation.FLOW_TOLERANCE:g})"
    )
    print(f"  resilience  {found.resilience:.1e} (tolerance {validation.RESILIENCE_TOLERANCE:g})")
    disputed = (
        f" (rows {list_some([str(rows[row]) for row in found.disputed])})" if found.disputed else ""
    )
    print(f"  feasibility {len(found.disputed)} disagreements{disputed}")
    if not found.passed:
        raise InputError(
            "Validation failed. Check these designs in EPANET before you rely on them."
        )
    print("Passed.")


def bench(arguments: Namespace) -> None:
    problems = [load_problem(name) for name in arguments.network]
    front = load_result(arguments.front) if arguments.front else None
    if front is not None and all(
        problem.fingerprint != front.record["fingerprint"] for problem in problems
    ):
        raise InputError(
            f"{arguments.front} is a run of {front.record['problem']}. Name that problem "
            "with --network."
        )
    print(speed.hardware(usable_cores()))
    rows = []
    with baseline.epanet_loop(
        usable_cores(), lambda reason: print(reason, file=sys.stderr)
    ) as epanet:
        for problem in problems:
            designs = (
                front.designs
                if front is not None and front.record["fingerprint"] == problem.fingerprint
                else None
            )
            rows += [[problem.name, *row] for row in speed.measure(problem, epanet, designs)]
    print_table(["Network", "Measure", "Value", "Ratio"], rows)
