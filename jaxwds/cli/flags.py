"""The values and the flags that several commands share. This module must stay quick to import."""

import re
from argparse import (
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    _ActionsContainer,
    _SubParsersAction,
)
from pathlib import Path
from typing import NoReturn

from jaxwds.search.settings import FIELDS

_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See: {self.prog} --help\n")


def amount(text: str) -> float:
    match = re.fullmatch(r"(-?\d*\.?\d+(?:e[+-]?\d{1,2})?)([kmg]?)", text.lower().replace("_", ""))
    if not match:
        raise ArgumentTypeError(f"'{text}' is not a number such as 2500000, 2.5e6 or 2.5M")
    return round(float(match[1]) * _MULTIPLES[match[2]], 6)


def whole(text: str) -> int:
    if text.isdecimal():
        return int(text)
    number = amount(text)
    if number % 1:
        raise ArgumentTypeError(f"'{text}' is not a whole number")
    return int(number)


def positive(text: str) -> int:
    number = whole(text)
    if number < 1:
        raise ArgumentTypeError(f"'{text}' is not above zero")
    return number


def growth(text: str) -> tuple[str, float]:
    """Read `north=1.3` as a district and a factor. Without a district it means everywhere."""
    district, _, factor = text.rpartition("=")
    if not re.fullmatch(r"\d{0,9}\.?\d+", factor) or not float(factor):
        raise ArgumentTypeError(f"'{text}' is not a factor such as 1.3, or north=1.3")
    return district, float(factor)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_command(
    commands: "_SubParsersAction[Parser]", name: str, handler: str, summary: str
) -> ArgumentParser:
    """Add a command. Its `handler`, `module:function`, is imported only when it runs."""
    sentence = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=sentence, allow_abbrev=False)
    parser.add_argument(
        "--device",
        choices=("auto", "cpu", "gpu", "wide"),
        default="auto",
        help="where to compute (default: a GPU for work that fills it); wide runs a GPU's code "
        "on the CPU, as a test",
    )
    parser.set_defaults(handler=handler)
    return parser


def add_problem(parser: ArgumentParser, *, or_folder: bool = False, or_file: bool = False) -> None:
    group = parser.add_argument_group("problem")
    source = group.add_mutually_exclusive_group(required=True)
    if or_folder:
        source.add_argument("folder", nargs="?", type=Path, help="a run folder")
    if or_file:
        source.add_argument(
            "file", nargs="?", metavar="PROBLEM", help="in place of --problem or --network"
        )
    source.add_argument(
        "--network",
        metavar="NAME",
        help="a benchmark, or an .inp file with --catalogue and --min-pressure",
    )
    source.add_argument("--problem", metavar="FILE", type=Path, help="a problem file")
    group.add_argument(
        "--catalogue",
        metavar="FILE",
        type=Path,
        help="a price list (.csv or .xlsx); by default in mm and per m (US models: in, per ft)",
    )
    group.add_argument(
        "--min-pressure", metavar="P", type=float, help="wherever there is demand, in m (US: psi)"
    )
    group.add_argument("--max-pressure", metavar="P", type=float, help="likewise")
    group.add_argument(
        "--max-velocity", metavar="V", type=float, help="in every pipe, in m/s (US models: ft/s)"
    )
    add_time(group)
    add_objective(group)


def add_out(parser: ArgumentParser, metavar: str, meaning: str) -> None:
    parser.add_argument("--out", metavar=metavar, type=Path, help=meaning)


def add_objective(group: _ActionsContainer) -> None:
    group.add_argument(
        "--objective",
        metavar="NAME",
        help="what the money is to buy: network_resilience (the default), todini, minutes_lost "
        "or carbon",
    )


def add_valves(group: _ActionsContainer) -> None:
    group.add_argument(
        "--valves",
        metavar="FILE",
        help="the isolation valves: a CSV file with the columns link and node, or TCV for the "
        "model's throttle valves",
    )


def add_time(group: _ActionsContainer) -> None:
    group.add_argument(
        "--hours",
        metavar="H",
        type=float,
        help="design for so long from the model's start (default: a week, or its duration if "
        "that is longer, if anything in it changes with time)",
    )
    group.add_argument(
        "--hour", metavar="H", type=float, help="design for this one instant instead"
    )


def add_time_limit(group: _ActionsContainer) -> None:
    group.add_argument(
        "--time-limit",
        metavar="TIME",
        help="stop, save and write the front after, say, 30s, 10m or 2h",
    )


def add_saving_and_hosts(parser: ArgumentParser) -> None:
    hosts = parser.add_argument_group("checkpoints and several hosts")
    hosts.add_argument("--checkpoint-every", metavar="TIME", default="60s", help="(default: 60s)")
    hosts.add_argument("--coordinator", metavar="HOST:PORT", help="where process 0 listens")
    hosts.add_argument("--processes", metavar="N", type=positive, help="how many take part")
    hosts.add_argument("--process-id", metavar="I", type=whole, help="this one's number, from 0")


def add_setting(group: _ActionsContainer, name: str) -> None:
    flag = flag_of(name)
    rules = FIELDS[name].metadata
    if rules["kind"] is bool:
        group.add_argument(flag, action=BooleanOptionalAction, help=rules["help"])
    elif "choices" in rules:
        group.add_argument(flag, choices=rules["choices"], help=rules["help"])
    else:
        kind = whole if rules["kind"] is int else float
        group.add_argument(flag, type=kind, metavar="N", help=rules["help"])


def add_choice(parser: ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--cheapest", action="store_true", help="(the default)")
    choice.add_argument(
        "--budget", metavar="COST", type=amount, help="the best design that costs no more"
    )
    choice.add_argument(
        "--min-resilience", metavar="R", type=float, help="the cheapest design that reaches it"
    )
    choice.add_argument("--max-minutes-lost", metavar="M", type=float, help="likewise")
    choice.add_argument("--knee", action="store_true", help="where more money starts to buy little")
    choice.add_argument("--row", metavar="N", type=whole, help="of the front, counted from 0")


def add_yearly_budget(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--yearly-budget", metavar="COST", type=amount, help="group the works into years"
    )
