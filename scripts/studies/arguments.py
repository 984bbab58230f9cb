"""The grammar of scripts/study.py and scripts/reproduce.py."""

from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from pathlib import Path

from jaxwds.cli.flags import Parser, add_command, amount, positive
from jaxwds.cli.main import run_command

_STAGES = ("gradient", "exchange", "islands", "variation", "local_search")

_AddStudy = Callable[[str, str, str], ArgumentParser]  # from its name, module and summary


def study(argv: Sequence[str]) -> int:
    """Run the study that the words name, and give its exit status."""
    return run_command(build_parser().parse_args(argv))


def build_parser() -> ArgumentParser:
    parser = Parser(prog="scripts/study.py", description="The measurements behind the docs.")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def add(name: str, module: str, summary: str) -> ArgumentParser:
        return add_command(commands, name, f"studies.{module}:{name.replace('-', '_')}", summary)

    _add_searches(add)
    _add_fronts(add)
    _add_models(add)
    _add_machines(add)
    return parser


def _add_searches(add: _AddStudy) -> None:
    reproduce = add("reproduce", "paper", "run the paper's tables; run it again to resume")
    tables = [3, 4, 5, 7]
    reproduce.add_argument("--tables", type=int, nargs="+", choices=tables, default=tables)
    reproduce.add_argument("--out", metavar="FOLDER", type=Path, default=Path("runs", "paper"))
    reproduce.add_argument(
        "--iterations", type=positive, help="in place of the paper's, for a quick trial"
    )

    ablation = add("ablation", "contests", "leave out each stage in turn")
    nsga2 = add("nsga2", "contests", "compare with pymoo's NSGA-II")
    for contest in (ablation, nsga2):
        contest.add_argument("--network", required=True)
        contest.add_argument("--evaluations", type=positive, required=True)
        contest.add_argument("--seeds", type=positive, default=5)
    ablation.add_argument("--without", nargs="+", choices=_STAGES, default=_STAGES)

    league = add("league", "league", "set the default search against its marks")
    league.add_argument("folders", nargs="*", type=Path, help="that hold the towns' models")
    league.add_argument("--out", metavar="FOLDER", type=Path, default=Path("runs", "league"))
    league.add_argument("--only", metavar="NAME", nargs="+", help="the problems to take")
    league.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    league.add_argument("--without", nargs="+", choices=_STAGES, default=[])

    life_cycle = add("life-cycle", "life_cycle", "design with and without the cost of energy")
    life_cycle.add_argument("problem", type=Path, help="a problem file with [energy]")
    life_cycle.add_argument("--evaluations", type=positive, required=True, help="of each search")


def _add_fronts(add: _AddStudy) -> None:
    survival = add("survival", "survival", "set resilience against outages")
    survival.add_argument("folders", nargs="+", type=Path, help="runs that only size pipes")
    survival.add_argument("--designs", type=positive, default=200, help="along each front")

    minutes = add("minutes", "minutes", "set a front of resilience against one of minutes")
    minutes.add_argument("resilience", type=Path, help="a run folder")
    minutes.add_argument("minutes", type=Path, help="a run of that problem for minutes_lost")
    minutes.add_argument("--budgets", type=amount, nargs="+", required=True)

    publish = add("publish", "publishing", "merge and validate runs of a benchmark for runs/best")
    publish.add_argument("folders", nargs="+", type=Path)
    publish.add_argument("--out", metavar="FOLDER", type=Path, default=Path("runs", "best"))


def _add_models(add: _AddStudy) -> None:
    sweep = add("sweep", "sweep", "compare other people's models with EPANET")
    sweep.add_argument("folders", nargs="*", type=Path, help="beside those of WNTR and EPyT")
    sweep.add_argument("--hours", type=float, help="simulate those that change with time")
    sweep.add_argument("--age", action="store_true", help="with --hours: compare the water's age")

    path = add("path", "documented_path", "take other people's models from init to the report")
    path.add_argument("folders", nargs="*", type=Path, help="beside those of WNTR and EPyT")
    path.add_argument("--out", metavar="FOLDER", type=Path, default=Path("runs", "path"))
    path.add_argument("--only", metavar="NAME", nargs="+", help="the models to take")

    scaling = add("scaling", "scaling", "plan and solve generated networks")
    scaling.add_argument("--pipes", type=positive, nargs="+", default=[1000, 10_000])
    scaling.add_argument(
        "--density", type=float, default=1.3, help="pipes for each junction, from 1 to 2"
    )


def _add_machines(add: _AddStudy) -> None:
    expected = add("expected", "expected", "compare with the benchmarks' expected values")
    expected.add_argument("--networks", metavar="NAME", nargs="+", help="by default all twelve")

    acceptance = add("acceptance", "acceptance", "check and time a machine and its GPU")
    acceptance.add_argument("--out", metavar="FOLDER", type=Path, default=Path("runs", "machine"))
    acceptance.add_argument("--town", default="Net3", help="a model with a day (default: Net3)")
    acceptance.add_argument(
        "--seconds", type=positive, default=465, help="for all steps (default: 465)"
    )
    acceptance.add_argument(
        "--miniature", action="store_true", help="take every step briefly, and measure nothing"
    )

    gpu = add("gpu", "gpu", "compile for a GPU without one, and count")
    gpu.add_argument("--cards", nargs="+", choices=("A100", "H100"), default=["H100"])
    gpu.add_argument("--network", default="PES", help="for every stage (default: PES)")
    gpu.add_argument("--day", default="Net3", help="for a day's scorer (default: Net3)")
    gpu.add_argument(
        "--plant",
        nargs="*",
        default=["ZYL", "DTOWN"],
        help="problems with plant (default: ZYL DTOWN)",
    )
    gpu.set_defaults(device="cpu")
