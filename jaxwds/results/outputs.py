"""Write a result into its run folder."""

import json
from os import PathLike
from pathlib import Path

from hydraulics import InputError
from jaxwds.export.sheets import encoded
from jaxwds.export.tables import front_csv
from jaxwds.problems.saving import require_suffix, saving, write_new, write_whole
from jaxwds.results.plots import front_png
from jaxwds.results.report.page import GENERATOR, report_html
from jaxwds.results.result import Result, as_result, front_bytes
from jaxwds.running.folder import RunFolder


def write_outputs(home: RunFolder, result: Result) -> None:
    """Write a run folder's files: first those that `load_result` reads, then what they imply."""
    home.write("front.npz", front_bytes(result))
    home.write("history.json", json.dumps(result.history))
    home.write_record(result.record)
    table = front_csv(result.problem, result.designs, result.figures)
    home.write("front.csv", encoded(table))
    home.write("front.png", front_png(result.problem, result.figures))
    home.write("report.html", report_html(result))


def write_report(
    source: Result | str | PathLike[str], out: str | PathLike[str] | None = None
) -> Path:
    """Write the report of a front, and give its path. Only an earlier report is overwritten.

    Args:
        source: A result or a run folder.
        out: An .html file. By default report.html in the run folder.
    """
    result = as_result(source)
    if out is None and result.folder is None:
        raise InputError("This result has no run folder. Give the report's path.")
    target = Path(result.folder or "", "report.html") if out is None else Path(out)
    require_suffix(target, ".html", ".htm")
    write = write_whole if out is None or _is_a_report(target) else write_new
    write(target, report_html(result))
    return target


def _is_a_report(path: Path) -> bool:
    with saving(path):
        return path.is_file() and GENERATOR.encode() in path.read_bytes()[:1000]
