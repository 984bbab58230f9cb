"""The commands about problems: init and networks."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import hydraulics
from hydraulics import InputError
from jaxwds.cli.printing import print_catalogues, print_table
from jaxwds.drafting.job import timed_job
from jaxwds.drafting.problems import draft_file, job_for, make_problem
from jaxwds.drafting.template import Paths, pumps_run
from jaxwds.problems import data
from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import write_new
from jaxwds.reading.problem_file import load_problem
from jaxwds.results.shell import quoted

_QUICK_FLAGS = ("catalogue", "min_pressure", "max_pressure", "max_velocity", "hour", "hours")


def problem_from(arguments: Namespace) -> Problem:
    network = arguments.network
    if file := getattr(arguments, "file", None):
        is_problem = Path(file).suffix.lower() == ".toml"
        network, arguments.problem = (None, Path(file)) if is_problem else (file, None)
    if (
        network
        and network.upper() not in data.BENCHMARKS
        and (Path(network).suffix or Path(network).is_file())
    ):
        if Path(network).suffix.lower() == ".toml":
            raise InputError(f"{network} is a problem file. Give it with --problem.")
        if arguments.catalogue is None or arguments.min_pressure is None:
            raise InputError(
                "A network of your own needs --catalogue and --min-pressure. Or write a "
                f"problem file with: jaxwds init {network}"
            )
        keywords = {name: getattr(arguments, name) for name in (*_QUICK_FLAGS, "objective")}
        return make_problem(network, **keywords)
    for name in _QUICK_FLAGS:
        if getattr(arguments, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} goes with --network FILE.inp. Remove it, or "
                "put the value in a problem file."
            )
    return load_problem(arguments.problem or network, objective=arguments.objective)


def init(arguments: Namespace) -> None:
    network = hydraulics.read_network(arguments.model)
    target = arguments.out or Path(arguments.model.stem + ".toml")
    asked = replace(
        timed_job(arguments.hour, arguments.hours),
        is_renewal=arguments.renewal,
        min_pressure=arguments.min_pressure,
        min_diameter=arguments.min_diameter,
        objective=arguments.objective,
        valves=arguments.valves,
    )
    job = job_for(network, asked, arguments.fire_flow, dict(arguments.growth or []))
    text, problem, job = draft_file(
        network, Paths(arguments.model, target, arguments.catalogue), job
    )
    write_new(target, text)
    print_catalogues(problem)
    for note in job.notes:
        print(note)
    if problem.has_operating_cost:
        print(
            "The model has prices of energy, so the cost includes it. Check [energy], and "
            "that those prices are in the catalogue's currency."
        )
    elif pumps_run(network):
        print("The cost leaves out the energy of the pumps. To count it, fill in [energy].")
    if problem.surveys:
        print("The rates at which pipes break are examples. Put your own in [breaks].")
    if job.hours:
        print(f"Designs will have to hold for {job.hours:g} hours; --hours H sets another length.")
    prices = "" if arguments.catalogue else "put in your own prices, "
    print(
        f"Wrote {target}. Read it, {prices}check the limits, then: jaxwds run --problem "
        f"{quoted(target)}"
    )


def networks(arguments: Namespace) -> None:
    rows = []
    for name, (title, junctions, pipes, decisions, options) in data.BENCHMARKS.items():
        at_hand = [
            "at hand" if data.is_at_hand(name + suffix) else "missing"
            for suffix in (".inp", ".reference")
        ]
        if name in data.WITHOUT_2014_FRONT:
            at_hand[1] = "has none"
        rows.append([name, title, junctions, pipes, decisions, options, *at_hand])
    print_table(
        ["Name", "Network", "Junctions", "Pipes", "Decisions", "Options", "Data", "2014 front"],
        rows,
    )
    if any("missing" in row for row in rows):
        fate = "must be put in" if data.is_offline() else "are downloaded on first use, to"
        print(f"Missing files {fate} {data.data_folder()}.")
