"""The command line's grammar. This module must stay quick to import."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

from jaxwds.cli.flags import (
    Parser,
    add_choice,
    add_command,
    add_objective,
    add_out,
    add_problem,
    add_saving_and_hosts,
    add_setting,
    add_time,
    add_time_limit,
    add_valves,
    add_yearly_budget,
    growth,
    positive,
    whole,
)
from jaxwds.search.settings import FIELDS

_EVERYDAY_SETTINGS = ("evaluations", "runs", "seed")
_RUN_USAGE = """jaxwds run PROBLEM.toml [options]
       jaxwds run MODEL.inp --catalogue FILE --min-pressure P [options]
       jaxwds run --network BENCHMARK [options]"""

_AddCommand = Callable[[str, str, str], ArgumentParser]  # from its name, module and summary


def build_parser() -> ArgumentParser:
    # Without abbreviations, a flag that is added later cannot break a user's script.
    parser = Parser(
        prog="jaxwds",
        description="Find what to build in a water network, and what the money buys.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add(name: str, module: str, summary: str) -> ArgumentParser:
        return add_command(commands, name, f"jaxwds.cli.{module}:{name}", summary)

    _add_searching(add)
    _add_problems(add)
    _add_results(add)
    _add_checks(add)
    return parser


def _add_searching(add: _AddCommand) -> None:
    run = add("run", "searching", "search for the front of a problem")
    run.usage = _RUN_USAGE
    add_out(run, "FOLDER", "a new folder (default: runs/NAME-1, -2, ...)")
    add_time_limit(run)
    for name in _EVERYDAY_SETTINGS:
        add_setting(run, name)
    add_problem(run, or_file=True)
    settings = run.add_argument_group("the method", "The preset supplies whatever is not given.")
    settings.add_argument(
        "--settings", metavar="FILE", type=Path, help="a TOML file of settings; flags overrule it"
    )
    for name in FIELDS:
        if name not in _EVERYDAY_SETTINGS:
            add_setting(settings, name)
    add_saving_and_hosts(run)

    resume = add("resume", "searching", "go on from a run's newest checkpoint")
    resume.add_argument("folder", type=Path)
    resume.add_argument("--evaluations", metavar="N", type=whole, help="a new, larger total budget")
    add_time_limit(resume)
    add_saving_and_hosts(resume)


def _add_problems(add: _AddCommand) -> None:
    init = add("init", "problems", "write a problem file for an EPANET model")
    init.add_argument("model", type=Path, help="an .inp file")
    init.add_argument(
        "--catalogue", metavar="FILE", type=Path, help="sizes and prices (default: an example)"
    )
    add_time(init)
    add_objective(init)
    add_valves(init)
    init.add_argument(
        "--renewal",
        action="store_true",
        help="leave or replace each pipe, never with a smaller one, and check fires too",
    )
    init.add_argument(
        "--fire-flow",
        metavar="Q",
        type=float,
        help="check a fire at each tagged hydrant, or else at each customer, in the model's unit; "
        "0 for none (with --renewal, by default 32 L/s or 500 gpm)",
    )
    init.add_argument(
        "--min-pressure",
        metavar="P",
        type=float,
        help="wherever there is demand, in m (US: psi; by default 20 m or 30 psi)",
    )
    init.add_argument(
        "--growth",
        metavar="[DISTRICT=]F",
        type=growth,
        action="append",
        help="multiply the customers' demand, everywhere or at the junctions with a tag or an ID "
        "pattern; may be repeated",
    )
    init.add_argument(
        "--min-diameter", metavar="D", type=float, help="lay no narrower bore, in mm (US: in)"
    )
    add_out(init, "FILE", "(default: MODEL.toml, here)")
    add("networks", "problems", "list the benchmarks")


def _add_results(add: _AddCommand) -> None:
    export = add("export", "results", "write one design of a front")
    export.add_argument("folder", type=Path)
    add_choice(export)
    export.add_argument(
        "--loading", metavar="NAME", help="build that loading into the model, to see it in EPANET"
    )
    export.add_argument(
        "--case",
        metavar="ID",
        help="the loading's hydrant or broken pipe, or ID@HOUR (default: the design's tightest)",
    )
    export.add_argument(
        "--crs",
        metavar="SYSTEM",
        help="for a map: the system of the model's coordinates, as EPSG:32631 or a .prj file; "
        "none keeps them",
    )
    add_out(
        export,
        "FILE",
        "a model (.inp), a schedule and bill (.xlsx, .csv) or a map (.geojson); "
        "by default FOLDER/design-ROW.inp",
    )
    add_yearly_budget(export)
    export.add_argument(
        "--after-year", metavar="N", type=whole, help="only the works that are paid for by then"
    )

    plan = add("plan", "planning", "say what to build first, and why")
    plan.add_argument("folder", type=Path)
    add_choice(plan)
    add_yearly_budget(plan)

    stress = add("stress", "stress", "find each junction's fire flow and each outage's loss")
    stress.add_argument("source", type=Path, help="a run folder, or an .inp file to test as drawn")
    add_choice(stress)
    add_valves(stress)
    for flag, metavar, meaning in (
        ("--hour", "H", "(default: that of the problem's fires, or the peak)"),
        ("--min-pressure", "P", "during a fire (default: the problem's, or 14 m or 20 psi)"),
        ("--required-pressure", "P", "for full demand in an outage (default: the normal minimum)"),
    ):
        stress.add_argument(flag, metavar=metavar, type=float, help=meaning)
    add_out(stress, "FOLDER", "a new folder (default: FOLDER/stress-ROW or MODEL-stress)")

    compare = add("compare", "results", "compare two fronts")
    for name in ("first", "second"):
        compare.add_argument(
            name,
            help="a run folder, a CSV front, a .reference file, or a benchmark's name for its "
            "2014 front",
        )
    compare.add_argument(
        "--cost-tolerance",
        metavar="SHARE",
        type=float,
        help="relative (default: 2e-6, plus one currency unit)",
    )
    compare.add_argument("--resilience-tolerance", metavar="R", type=float, help="(default: 3e-5)")

    merge = add("merge", "results", "join the fronts of runs of one problem")
    merge.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    add_out(merge, "FOLDER", "a new folder (default: runs/NAME-merged-1, -2, ...)")

    report = add("report", "results", "rebuild a run's report.html")
    report.add_argument("folder", type=Path)


def _add_checks(add: _AddCommand) -> None:
    evaluate = add("evaluate", "evaluating", "score designs, and name the limits that they break")
    add_problem(evaluate)
    evaluate.add_argument(
        "designs",
        nargs="?",
        type=Path,
        help="a CSV file like front.csv (default: the model's own diameters)",
    )
    evaluate.add_argument(
        "--options",
        metavar="'0 3 1 ...'",
        action="append",
        help="a design as 0-based options; may be repeated",
    )

    validate = add("validate", "checks", "solve designs again with EPANET, and compare")
    add_problem(validate, or_folder=True)
    validate.add_argument(
        "--designs",
        metavar="N",
        type=positive,
        help="how many (default: 200, or the whole front of a run without a day or cases)",
    )
    validate.add_argument(
        "--seed", metavar="S", type=whole, default=0, help="of the designs made for a problem"
    )

    bench = add("bench", "bench", "time the evaluator beside EPANET")
    bench.add_argument(
        "--network",
        metavar="NAME",
        nargs="+",
        default=["PES"],
        help="benchmarks, problem files, .inp files, or models of WNTR or EPyT (default: PES)",
    )
    bench.add_argument(
        "--only",
        choices=("instants", "days", "stress", "cases"),
        help="which rows (default: instants and days)",
    )
    bench.add_argument(
        "--front",
        metavar="FOLDER",
        type=Path,
        help="a run of that one network: also time its neighbourhoods, and a search with full "
        "archives",
    )
