"""The commands about problems: init and networks."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import hydraulics
from hydraulics import InputError
from jaxwds.cli.flags import flag_of
from jaxwds.cli.printing import print_catalogues, print_table
from jaxwds.drafting.job import timed_job
from jaxwds.drafting.problems import draft_file, job_for, make_problem
from jaxwds.drafting.template import Paths, pumps_run
from jaxwds.problems import data
from jaxwds.problems.problem import Problem
from jaxwds.problems.saving import write_new
from jaxwds.reading.problem_file import load_problem
from jaxwds.results.shell import quoted

_MODEL_FLAGS = ("catalogue", "min_pressure", "max_pressure", "max_velocity", "hour", "hours")


def problem_from(arguments: Namespace) -> Problem:
    """Load the benchmark or the problem file that the arguments name, or size their model."""
    file = getattr(arguments, "file", None)
    source = file or arguments.network or arguments.problem or ""
    is_toml = Path(source).suffix.lower() == ".toml"
    if arguments.network and is_toml:
        raise InputError(f"{source} is a problem file. Give it with --problem.")
    flags = {name: getattr(arguments, name) for name in _MODEL_FLAGS}
    if not (arguments.problem or is_toml) and _names_a_file(source):
        if arguments.catalogue is None or arguments.min_pressure is None:
            raise InputError(
                "A network of your own needs --catalogue and --min-pressure. Or write a "
                f"problem file with: jaxwds init {source}"
            )
        return make_problem(source, objective=arguments.objective, **flags)
    for name, value in flags.items():
        if value is not None:
            raise InputError(
                f"{flag_of(name)} goes with --network FILE.inp. Remove it, or put the value in a "
                "problem file."
            )
    return load_problem(Path(source) if is_toml else source, objective=arguments.objective)


def _names_a_file(name: str) -> bool:
    return name.upper() not in data.BENCHMARKS and (bool(Path(name).suffix) or Path(name).is_file())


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
    paths = Paths(arguments.model, target, arguments.catalogue)
    text, problem, job = draft_file(network, paths, job)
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
    def state_of(file: str) -> str:
        return "at hand" if data.is_at_hand(file) else "missing"

    rows = []
    for name, facts in data.BENCHMARKS.items():
        front = "has none" if name in data.WITHOUT_2014_FRONT else state_of(f"{name}.reference")
        rows.append([name, *facts, state_of(f"{name}.inp"), front])
    print_table(
        ["Name", "Network", "Junctions", "Pipes", "Decisions", "Options", "Data", "2014 front"],
        rows,
    )
    if any("missing" in row for row in rows):
        fate = "must be put in" if data.is_offline() else "are downloaded on first use, to"
        print(f"Missing files {fate} {data.data_folder()}.")
