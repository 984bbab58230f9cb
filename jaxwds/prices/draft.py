"""What was understood of a refused list, as a plain CSV file, for its author to complete."""

import csv
import io
import math
from itertools import count
from pathlib import Path

from hydraulics import InputError
from jaxwds.prices.descriptions import read_description
from jaxwds.prices.products import Pipe
from jaxwds.problems.saving import write_new
from jaxwds.problems.sheets import as_text
from jaxwds.problems.units import ProblemUnits

_SUFFIX = "-to-complete"


class PriceListError(InputError):
    """The refusal of a price list, with a draft that the command line leaves beside it."""

    def __init__(self, message: str, path: Path = Path(), draft: bytes = b"") -> None:
        super().__init__(message)
        self.path = path
        self.draft = draft

    def leave_draft(self) -> str:
        """Write the draft beside the list, and return a sentence that says what became of it."""
        stem = self.path.stem.partition(_SUFFIX)[0] + _SUFFIX
        target = self.path.with_name(f"{stem}.csv")
        try:
            for number in count(2):
                if not target.exists() or (target.is_file() and target.read_bytes() == self.draft):
                    break
                target = self.path.with_name(f"{stem}-{number}.csv")
            write_new(target, self.draft)
        except (OSError, InputError) as error:
            return f"What was understood could not be written. {error}"
        return f"Or check and complete {target}, which holds what was understood."


def draft_of(pipes: list[Pipe], currency: str, units: ProblemUnits) -> bytes:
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
    return f"{text}0" if len(text.partition(".")[2]) == 3 else text
