"""Parse the command line, run the command, and turn bad input into one message."""

import gc
import os
import re
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from jaxwds.cli.arguments import build_parser
from jaxwds.cli.study_arguments import build_study_parser

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # importing and tracing make many that stay
_OUT_OF_MEMORY = re.compile(r"RESOURCE_EXHAUSTED|[Oo]ut of memory|bad_alloc|can't start new thread")
_NO_MEMORY = (
    "The memory ran out. Whatever was saved before is intact. Choose fewer pipes or --runs, "
    "skeletonise the model, or use a machine with more."
)


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.version:
        print(_version())
        return 0
    if arguments.command is None:
        parser.print_help()
        return 2
    return _guarded(arguments)


def _version() -> str:
    metadata = import_module("importlib.metadata")  # slow to import
    try:
        return metadata.version("jaxwds")
    except metadata.PackageNotFoundError:
        return "unknown: this copy is not installed"


def study(argv: Sequence[str]) -> int:
    return _guarded(build_study_parser().parse_args(argv))


def _guarded(arguments: Namespace) -> int:
    """Call the handler, `module:function`, that the arguments name."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # IDs may not fit the terminal's code page
    module, function = arguments.handler.split(":")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        from hydraulics import InputError
        from jaxwds.cli.runtime import deferred_warnings, set_up

        try:
            # A search shows its warnings as it starts.
            with set_up(arguments), deferred_warnings(shown=module != "searching"):
                return getattr(import_module(f"jaxwds.cli.{module}"), function)(arguments) or 0
        except (InputError, MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not _OUT_OF_MEMORY.search(str(error)):
                raise
            message = _refusal(error) if isinstance(error, InputError) else _NO_MEMORY
            print(f"jaxwds: error: {message}", file=sys.stderr, flush=True)
            if getattr(arguments, "coordinator", None):
                os._exit(1)  # an ordinary exit would wait for the other hosts
            return 1
    except KeyboardInterrupt:
        print("jaxwds: interrupted. Whatever was saved before is intact.", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `jaxwds networks | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _refusal(error: ValueError) -> str:
    """The message for bad input. Beside a refused price list, this leaves the draft to complete."""
    from jaxwds.problems.prices.draft import PriceListError, leave_draft

    return f"{error} {leave_draft(error)}" if isinstance(error, PriceListError) else str(error)
