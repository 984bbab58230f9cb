"""The roughness that a row gives."""

from jaxwds.prices.entries import Entry
from jaxwds.prices.figures import figure_in, positive_value
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.prices.products import Pipe
from jaxwds.problems.materials import roughness_fault
from jaxwds.problems.sheets import Cell
from jaxwds.problems.units import ProblemUnits


def add_roughnesses(pipes: list[Pipe], head_loss: str, units: ProblemUnits, ledger: Ledger) -> None:
    """Read each pipe's roughness, if the list gives any."""
    if any("roughness" in pipe.entry.columns.by_role for pipe in pipes):
        for pipe in pipes:
            with collecting(ledger.faults):
                pipe.roughness = _roughness(pipe.entry, head_loss, units, ledger)


def _roughness(entry: Entry, head_loss: str, units: ProblemUnits, ledger: Ledger) -> float:
    """The roughness in the problem's unit, refused unless it is one for the model's law."""
    column = entry.columns.by_role.get("roughness")
    cell = entry.cells[column] if column else Cell(entry.example.line, "")
    value = positive_value(cell, "roughness", ledger)
    figure = figure_in(cell)
    assert column and figure
    unit = figure.reading.unit or column.reading.unit
    laws = (column.reading.meanings & {"H-W", "D-W", "C-M"}) | ({"D-W"} if unit else set())
    if laws and head_loss not in laws and (unit or not entry.columns.are_named):
        raise ledger.error(
            entry.table.line,
            f"{quoted(column.heading)} is a roughness for the head-loss law {min(laws)}, and the "
            f"model uses {head_loss}. Give that law's, or remove the column.",
        )
    value *= unit / units.si("roughness") if unit else 1
    if fault := roughness_fault(value, head_loss, units):
        raise ledger.error(cell, f"the roughness {fault}")
    return value
