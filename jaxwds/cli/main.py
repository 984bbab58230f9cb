"""Parse the command line, run the command, and turn bad input into one message."""

import gc
import os
import re
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from pkgutil import resolve_name

from jaxwds.cli.arguments import build_parser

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
    return run_command(arguments)


def run_command(arguments: Namespace) -> int:
    """Call the handler, `module:function`, that the arguments name, and give the exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        # IDs may not fit the terminal's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return _call_handler(arguments)
    except KeyboardInterrupt:
        print("jaxwds: interrupted. Whatever was saved before is intact.", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `jaxwds networks | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _call_handler(arguments: Namespace) -> int:
    # Imported late, so that `--help` does not wait for JAX.
    from hydraulics import InputError
    from jaxwds.cli.runtime import deferred_warnings, set_up
    from jaxwds.prices import PriceListError

    is_search = arguments.command in ("run", "resume")  # which shows its warnings as it starts
    try:
        with set_up(arguments), deferred_warnings(shown=not is_search):
            return resolve_name(arguments.handler)(arguments) or 0
    except PriceListError as error:
        message = f"{error} {error.leave_draft()}"
    except InputError as error:
        message = str(error)
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not _OUT_OF_MEMORY.search(str(error)):
            raise
        message = _NO_MEMORY
    print(f"jaxwds: error: {message}", file=sys.stderr, flush=True)
    if getattr(arguments, "coordinator", None):
        os._exit(1)  # an ordinary exit would wait for the other hosts
    return 1


def _version() -> str:
    from importlib import metadata  # slow to import

    try:
        return metadata.version("jaxwds")
    except metadata.PackageNotFoundError:
        return "unknown: this copy is not installed"
