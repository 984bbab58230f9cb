"""What was understood of a refused list, as a plain CSV file, for its author to complete."""

import csv
import io
import math
from pathlib import Path

from hydraulics import InputError
from jaxwds.problems.prices.pipes.products import Pipe
from jaxwds.problems.prices.text.descriptions import read_description
from jaxwds.problems.sheets import as_text
from jaxwds.problems.units import ProblemUnits

_SUFFIX = "-to-complete"
_MOST_DRAFTS = 50


class PriceListError(InputError):
    """The refusal of a price list, with a draft that the command line leaves beside it."""

    path: Path
    draft: bytes


def refusal_of(
    path: Path, fault: InputError, pipes: list[Pipe], currency: str, units: ProblemUnits
) -> PriceListError:
    error = PriceListError(str(fault))
    error.path = path
    error.draft = _content(pipes, currency, units)
    return error


def leave_draft(refusal: PriceListError) -> str:
    """Write the draft beside the list, and return a sentence that says what became of it."""
    stem = refusal.path.stem.partition(_SUFFIX)[0] + _SUFFIX
    for number in range(1, _MOST_DRAFTS + 1):
        target = refusal.path.with_name(f"{stem}-{number}.csv" if number > 1 else f"{stem}.csv")
        try:
            if _write_unless_other(target, refusal.draft):
                return f"Or check and complete {target}, which holds what was understood."
        except OSError as error:
            return f"What was understood could not be written to {target} ({error.strerror})."
    return f"What was understood was not written, as {_MOST_DRAFTS} files {stem}*.csv exist."


def _write_unless_other(target: Path, content: bytes) -> bool:
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return target.is_file() and target.read_bytes() == content
    return True


def _content(pipes: list[Pipe], currency: str, units: ProblemUnits) -> bytes:
    bore = f"internal diameter ({units.diameter})"
    price = f"price ({currency} per {units.length})" if currency else f"price per {units.length}"
    columns = {
        "material": [as_text(_name_with_class(pipe)) for pipe in pipes],
        "nominal size": [pipe.nominal for pipe in pipes],
        bore: [_figure(pipe.bore / units.si("diameter")) for pipe in pipes],
        price: [_figure(pipe.price * units.si("length")) for pipe in pipes],
        "roughness": [_figure(pipe.roughness) for pipe in pipes],
    }
    kept = {name: cells for name, cells in columns.items() if name in (bore, price) or any(cells)}
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([kept, *zip(*kept.values(), strict=True)])
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _name_with_class(pipe: Pipe) -> str:
    if pipe.bar and not read_description(pipe.name).bar:
        return f"{pipe.name} PN {pipe.bar:g}".strip()
    return pipe.name


def _figure(value: float) -> str:
    """A number as text, never with three decimals, which could be read as thousands."""
    if math.isnan(value):
        return ""
    text = f"{value:.8g}"
    return text + "0" * (len(text.partition(".")[2]) == 3)
