"""Tell the rows that head a table from the rest, and join them into one heading a column."""

from collections.abc import Callable

from jaxwds.prices.appearance import Row, filled
from jaxwds.prices.descriptions import read_description
from jaxwds.prices.figures import figure_in
from jaxwds.prices.headings import MONEY, SIZES, read_heading
from jaxwds.problems.sheets import Cell

HeadingTest = Callable[[list[str]], bool]

_LONGEST_HEADING = 60
_MOST_HEADING_ROWS = 3


def heading_depths(rows: list[Row], test: HeadingTest) -> dict[int, int]:
    """How many rows of headings each table has, by its first row. Sizes across the top count 0."""
    depths: dict[int, int] = {}
    index = 0
    while index < len(rows):
        depth = _depth(rows[index : index + _MOST_HEADING_ROWS], test)
        follows_sizes = depths.get(index - 1) == 0
        if depth or (_has_sizes_across(rows[index]) and not follows_sizes):
            depths[index] = depth
        index += depth or 1
    return depths


def _depth(rows: list[Row], test: HeadingTest) -> int:
    """How many of these rows are the headings of one table."""
    top = filled(rows[0])
    is_spanning = len(top) == 1 and not rows[0][0].text
    if (len(top) < 2 and not is_spanning) or any(map(_is_value, top)):
        return 0
    depth = 1
    while depth < len(rows) and _continues(rows[depth - 1], rows[depth]):
        depth += 1
    if depth > 1 and _stands_apart(rows[0], rows[1], test):
        return 0
    layers = [joined_headings(rows[:depth]), *([cell.text for cell in row] for row in rows[:depth])]
    return depth if any(map(test, layers)) and len(filled(rows[depth - 1]) + top) > 2 else 0


def joined_headings(rows: list[Row]) -> list[str]:
    """One heading for each column, from those above one another."""
    layers = [_spread(upper, rows[-1]) for upper in rows[:-1]] + [[cell.text for cell in rows[-1]]]
    return [" ".join(dict.fromkeys(texts)).strip() for texts in zip(*layers, strict=True)]


def _has_sizes_across(row: Row) -> bool:
    """Whether a row is a heading for sizes, and then the sizes."""
    label, *rest = filled(row)
    reading = read_heading(label.text)
    is_iron = bool(read_description(label.text).product)  # as "DI" may be
    is_code = len(label.text) == 1 and label.text.isascii()  # as an item's letter D is
    has_digits = any(map(str.isdigit, label.text))
    is_size = reading.role in SIZES and reading.is_understood
    has_sizes = sum(figure_in(cell) is not None for cell in rest) > 1
    return is_size and has_sizes and not (is_iron or is_code or has_digits)


def names_item_and_price(headings: list[str]) -> bool:
    roles = {read_heading(text).role for text in headings if _is_heading(text)}
    products = sum(bool(read_description(text).product) for text in headings)
    if roles.isdisjoint(MONEY):
        return products > 1 and not roles.isdisjoint(SIZES)
    return not roles.isdisjoint((*SIZES, "description", "unit", "quantity"))


def names_item_or_price(headings: list[str]) -> bool:
    roles = {read_heading(text).role for text in headings if _is_heading(text)}
    return not roles.isdisjoint((*SIZES, *MONEY, "description"))


def _is_heading(text: str) -> bool:
    """Whether a text is made as headings are, of a role, a unit or a product."""
    reading = read_heading(text)
    description = read_description(text)
    says = reading.meanings or reading.unit or reading.per or reading.currency
    is_short = len(text) < _LONGEST_HEADING
    return bool(says or description.product) and is_short and not description.has_size


def _is_value(cell: Cell) -> bool:
    """A number, unless it is a year that heads a column."""
    is_year = cell.text.isdecimal() and len(cell.text) == 4 and 2010 < int(cell.text) < 2060
    return (figure_in(cell) is not None and not is_year) or cell.text.startswith("=")


def _continues(upper: Row, lower: Row) -> bool:
    """Whether a row holds units, or headings under ones that span several columns."""
    cells = filled(lower)
    if any(cell.text.startswith(("#", "=")) and len(cell.text) > 1 for cell in cells):
        return False
    if any(map(figure_in, cells)):  # only classes, as in PN over 6, 10 and 16
        pairs = zip(_spread(upper, lower), lower, strict=True)
        roles = {read_heading(above).role for above, cell in pairs if figure_in(cell)}
        return len(cells) > 1 and roles in ({"class"}, {"sdr"})
    if len(cells) == 1:
        reading = read_heading(cells[0].text)
        is_unit = reading.is_understood and not reading.meanings - {"unit"}
        return is_unit and _is_heading(cells[0].text)
    is_spanned = any(low.text and not up.text for up, low in zip(upper, lower, strict=True))
    is_known = 2 * sum(_is_heading(cell.text) for cell in cells) > len(cells)
    return is_known or (is_spanned and not lower[0].text)


def _stands_apart(upper: Row, lower: Row, test: HeadingTest) -> bool:
    """Whether a row is a title, such as a project's name, above headings that need no more."""
    texts = [cell.text for cell in filled(lower)]
    is_whole = test(texts) and len(set(texts)) == len(texts)
    is_known = all(_is_heading(cell.text) for cell in filled(upper))
    return is_whole and not is_known and not test([cell.text for cell in upper])


def _spread(upper: Row, lower: Row) -> list[str]:
    """The upper headings, each carried to the right over those that it can span."""
    spread = []
    above = ""
    for top, bottom in zip(upper, lower, strict=True):
        roles = {read_heading(above).role, read_heading(bottom.text).role}
        is_akin = roles <= {*SIZES, "wall"} or roles <= {*MONEY, "material", "unit", "class", "sdr"}
        is_product = bool(read_description(above).product)
        spans = bottom.text and (None in roles or is_akin or is_product)
        above = top.text or (above if spans else "")
        spread.append(above)
    return spread
