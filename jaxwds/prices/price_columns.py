"""Choose the price among a table's columns of money: rates, their parts, totals and amounts."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool

from jaxwds.prices.headings import MONEY, Reading, plain_text, words_of
from jaxwds.prices.ledger import Ledger, quoted
from jaxwds.prices.tables import Column, PerRow, Table
from jaxwds.prices.vocabulary import is_in, meaning_of, mention

Roles = dict[Column, str | None]

_ROUNDING = 0.011  # of a total
# Which of several prices for the same work an estimator would take, from the surest rule down.
_PREFERENCES: tuple[Callable[[Reading], bool], ...] = (
    lambda heading: "taxed" not in heading.meanings,
    lambda heading: "preferred" in heading.meanings,
    lambda heading: not heading.per_piece,
)


def price_columns(table: Table, roles: Roles, ledger: Ledger) -> tuple[list[Column], list[Column]]:
    """The columns that add up to the price, and those that are only parts of one of them."""
    headed = [column for column, role in roles.items() if role in MONEY]
    money = [column for column in headed if column.is_numeric or _has_formulas(column)]
    unknown = [column for column, role in roles.items() if role is None and column.is_numeric]
    amounts = [column for column, role in roles.items() if role in ("quantity", "length")]
    if not headed:
        cause = f"no heading names {listed(unknown)} as the price."
        raise table.unclear(cause if unknown else "no column holds prices.", ledger)
    if unread := [column for column in money or headed if not column.is_numeric]:
        return unread[:1], []  # whose cells tell what is wrong
    rates = [column for column in money if not _is_extension(column, money, amounts)] or money
    if all(roles[rate] != "part" for rate in rates):
        for is_preferred in _PREFERENCES:
            rates = [rate for rate in rates if is_preferred(rate.reading)] or rates
    for total in reversed(rates):
        parts = [column for column in rates + unknown if column is not total]
        if _is_sum(total, parts, ledger):
            return [_with_basis(total, parts)], parts
    if len(rates) > 1:
        return _without_total(table, rates, ledger), []
    heading = plain_text(rates[0].heading)
    if roles[rates[0]] == "part" and not mention(heading, "supplying", "pipe"):
        raise table.unclear(f"{listed(rates)} may be only a part of the price.", ledger)
    if amounts and roles[rates[0]] == "total" and not _has_basis(rates[0]):
        cause = f"{listed(rates)} may be for the whole quantity, and no column gives a rate."
        raise table.unclear(cause, ledger)
    return rates, []


def listed(columns: list[Column]) -> str:
    return " and ".join(quoted(column.heading) for column in columns[:5])


def _agrees(first: PerRow, second: PerRow) -> Bool[np.ndarray, " rows"]:
    return np.isclose(first, second, rtol=_ROUNDING, atol=0.02)


def _mostly(agrees: Bool[np.ndarray, " rows"], counts: Bool[np.ndarray, " rows"]) -> bool:
    return 2 * int((agrees & counts).sum()) > int(counts.sum())


def _is_extension(column: Column, rates: list[Column], amounts: list[Column]) -> bool:
    """Whether it is a quantity times a rate, as in a bill of quantities."""
    for rate in (other for other in rates if other is not column):
        for amount in amounts:
            product = rate.rough * amount.rough
            is_later = rates.index(column) > rates.index(rate) or (amount.rough > 1).any()
            # A quantity such as 1.200 may have been read with the wrong decimal mark.
            agrees = np.any([_agrees(scale * product, column.rough) for scale in (1, 1e3, 1e-3)], 0)
            if is_later and _mostly(agrees, product >= 0):
                return True
    return False


def _has_formulas(column: Column) -> bool:
    """Whether it was saved without its results."""
    return any(cell.text.startswith("=") for cell in column.cells)


def _is_sum(total: Column, parts: list[Column], ledger: Ledger) -> bool:
    """Whether most rows add up to this column. Any other row is in doubt."""
    if len(parts) < (1 if "total" in total.reading.meanings else 2):
        return False
    each = np.array([part.rough for part in parts])
    is_split = ~np.isnan(total.rough) & ~np.isnan(each).all(0)
    agrees = _agrees(np.nansum(each, 0), total.rough)
    if not _mostly(agrees, is_split):
        return False
    for row in np.flatnonzero(is_split & ~agrees):
        ledger.doubts[total.cells[row]] = "is not the sum of its parts. Correct it."
    return True


def _has_basis(column: Column) -> bool:
    reading = column.reading
    return bool(reading.priced_length or reading.multiple or reading.per_piece)


def _with_basis(total: Column, parts: list[Column]) -> Column:
    """Add the unit of its parts to the heading of a total that names none."""
    stated = [part for part in parts if _has_basis(part)]
    if stated and not _has_basis(total):
        total.heading += f" {stated[0].heading}"
    return total


def _without_total(table: Table, rates: list[Column], ledger: Ledger) -> list[Column]:
    """Among prices without a total: one that holds the others, or all if each is another part."""
    names = [_part_names(rate) for rate in rates]
    per_metre = [rate.rough / (rate.reading.priced_length or np.nan) for rate in rates]
    if all(_mostly(_agrees(prices, per_metre[0]), prices > 0) for prices in per_metre[1:]):
        return rates[:1]
    if all(names):
        for column, parts in zip(rates, names, strict=True):
            if all(other < parts for other in names if other is not parts):
                return [column]
        if sum(map(len, names)) == len(set().union(*names)):
            return [_with_basis(rate, rates) for rate in rates]
    raise ledger.error(
        table.line,
        f"the price is ambiguous: {listed(rates)} could each be it, and none is the sum of the "
        'others. Keep one, or name it in a problem file: columns = { price = "..." }.',
    )


def _part_names(column: Column) -> set[str]:
    """The words for parts of the work in a heading. The pipe itself is supplied."""
    every = words_of(column.heading)
    is_supply = any(is_in(word, "material") for word in every)
    names = {word for word in every if meaning_of(word) == "part"}
    if not names and (is_supply or mention(plain_text(column.heading), "pipe")):
        return {"supply"}
    return names
