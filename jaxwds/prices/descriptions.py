"""What a description such as "PE100 SDR 11 pipe, 110 mm, 50 m coil" says of a pipe."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from hydraulics.units import FOOT, INCH
from jaxwds.prices.figures import FRACTION, fraction_value
from jaxwds.prices.headings import SIZES, plain_text
from jaxwds.prices.vocabulary import (
    BARS,
    IMPLIED_UNITS,
    LENGTHS,
    NOMINAL_SIZES,
    PLASTIC_SIZES,
    STANDARDS,
    find,
    is_in,
    meaning_of,
    mention,
    pattern,
    value_of,
)

PLASTICS = ("PE", "PVC")

_NUMBER = r"\d{1,6}(?:[.,]\d{1,4})?"
_MEASURE = re.compile(
    rf"(?<![\d.,])(?P<number>{FRACTION.pattern}|{_NUMBER})(?!\d)"
    rf"(?:[- ]?(?P<unit>{'|'.join(LENGTHS)}|')(?![^\W\dx]))?"
)
_BY_WALL = re.compile(
    rf"(?<![\d.,])({_NUMBER}) ?(?:mm)? ?[x×*] ?({_NUMBER})"
    r"(?![.,]?\d| ?(?:m|mts?|met\w+|ft)\b| ?['\"])(?: ?mm)?"
)
_RANGE = re.compile(
    rf"(?<![\d.,])(dn ?|ø ?)?(\d+) ?(mm|in|\")? ?(?:{pattern('up_to')}) ?(?:dn ?|ø ?)?(\d+)"
    r"(?![.,]?\d) ?(mm|in|\"|[^\W\d]|'|)"
)
_PRESSURE = (  # a number with PN before it, a unit after it, or both
    rf"(?P<pn>pn[-.:= ]*)?(?P<number>{_NUMBER})(?: ?(?P<unit>{'|'.join(BARS)})|(?(pn)|(?!)))"
)
_GRADE = r"(?:[- ]?(?:hd|ad|bd))?(?:[- ]?(?P<grade>100|80)(?! ?mm)(?:[- ]?rc)?)?"
_MATERIALS = {
    "PE": rf"{pattern('pe_abbreviation')}{_GRADE}|{pattern('pe_name')}",
    "PVC": rf"{pattern('pvc_abbreviation')}(?:-?[uom]\b)?(?: ?{pattern('c900')})?"
    rf"|{pattern('other_plastic')}",
    "rigid": pattern("rigid"),
}
_CLASS = (  # as in Class 52, K9 and C40
    rf"(?:{pattern('class_name')}\.? ?-?(?:\d+(?:[.,]\d+)?|[a-e])"
    r"|k-? ?(?:7|8|9|10|12)|c-? ?(?:25|30|40|50|64))(?!\d)"
)
_WALL_BEFORE_NUMBER = r"\b(?:[es]|esp|ep|sp)\.? ?[=:]|\b(?:esp|ep|sp)\. ?(?=\d)"
_DI_FOR_IRON = r"(?<!TUBO )\bD\.?I\b\.?(?! ?(?:PE|POLI|PVC))"  # in capitals, and not Italian
_WORD = re.compile(r"[^\W\d]+|/")
_WALL_OVER_SIZE = (1 / 120, 1 / 4.5)


class Measure(NamedTuple):
    value: float
    unit: float | None  # m


@dataclass
class Description:
    sizes: dict[str, list[Measure]] = field(default_factory=dict)  # by role, with the wall
    material: str = ""  # PE, PVC for any other plastic, or rigid
    material_name: str = ""  # the word for it in the text
    grade: float | None = None  # of polyethylene
    sdr: float | None = None
    bar: float | None = None  # the pressure class
    series: str = ""  # of outside diameters in inches
    length: float | None = None  # m, of a piece or a coil
    per: float | None = None  # m
    is_of_several: bool = False  # ratios or classes, as a note on a whole list may be
    product: list[str] = field(default_factory=list)  # the words for material and class
    rest: str = ""  # the text without them

    @property
    def has_size(self) -> bool:
        return not self.sizes.keys().isdisjoint(SIZES)


@lru_cache(maxsize=4096)
def read_description(text: str) -> Description:
    found = Description()
    plain = plain_text(re.sub(_DI_FOR_IRON, "ductile", text))
    plain = re.sub(_WALL_BEFORE_NUMBER, "wall ", plain)
    found.series = next((name for name in ("DIPS", "IPS") if mention(plain, name)), "")
    found.rest = _take_classes(found, _take_material(found, plain))
    _read_measures(found, _take_size_by_wall(found, found.rest))
    return found


def is_plastic(text: str) -> bool:
    """Whether a text names a plastic as a pipe's material."""
    return read_description(text).material in PLASTICS


def subject_of(plain: str) -> str:
    """A description up to where it lists what is included."""
    cut = mention(plain, "including")
    return plain[: cut.start()] if cut and cut.start() else plain


def is_range(text: str) -> bool:
    """Whether a text is for sizes from one to another, as "DN 100-150" is."""
    description = read_description(text)
    sizes = {value for role in SIZES for value, _ in description.sizes.get(role, [])}
    for match in _RANGE.finditer(FRACTION.sub("1", description.rest)):
        low = int(match[2])
        high = int(match[4])
        is_of_sizes = (not sizes or sizes & {low, high}) and match[5] in ("mm", "in", '"', "")
        if is_of_sizes and high / 8 < low < high:
            return True
    return False


def without_size(text: str) -> str:
    """A description as it would stand for every size."""
    number = rf"(?:{FRACTION.pattern}|{_NUMBER})"
    named = rf"(?:\b(?:dn|od|nps)|[ø⌀]) ?{number}(?: ?mm\b| ?\")?"
    with_unit = rf"(?<![\w.,/-])(?<!x ){number}[- ]?(?:mm\b|inch\b|in\b\.?|[\"″”])(?: dia\w*\b\.?)?"
    size = rf" ?(?:{named}|{with_unit})(?![.,]?\d| ?x|\()"
    return re.sub(size, "", text, count=1, flags=re.I).strip(" ,;-")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _take(found: Description, match: re.Match[str]) -> str:
    """Move the words of a match to the product's, and return the text without them."""
    found.product.append(match[0])
    return f"{match.string[: match.start()]};{match.string[match.end() :]}"


def _take_material(found: Description, plain: str) -> str:
    """Read the material: the first that is named, as in "steel pipe in a polyethylene sleeve"."""
    first = len(plain)
    for material, names in _MATERIALS.items():
        match = find(rf"(?:{names})(?![- ]?{pattern('covering')})", plain)
        if match and match.start() < first:
            first = match.start()
            found.material = material
            found.material_name = match[0]
    for names in _MATERIALS.values():
        while match := find(names, plain):
            grade = match.groupdict().get("grade")
            found.grade = float(grade) if grade else found.grade
            plain = _take(found, match)
    return plain


def _take_classes(found: Description, plain: str) -> str:
    """Read the SDR and the pressure class, and return the text without any class."""
    ratios = []
    while match := find(rf"{pattern('sdr')}[-.:= ]*({_NUMBER})", plain):
        ratios.append(_number(match[1]))
        plain = _take(found, match)
    bars = []
    while match := find(_PRESSURE, plain):
        is_of_test = mention(plain[: match.start()].rpartition(";")[2], "testing")
        if match["pn"] or not is_of_test:
            bars.append(_number(match["number"]) * (value_of(BARS, match["unit"] or "") or 1))
        plain = _take(found, match)
    while match := find(_CLASS, plain):
        plain = _take(found, match)
    found.sdr = min(ratios, default=None)
    found.bar = min(bars, default=None)
    found.is_of_several = any(max(own) > 1.05 * min(own) for own in (ratios, bars) if own)
    return plain


def _take_size_by_wall(found: Description, plain: str) -> str:
    """Read "110 x 10,0", which is always an outside diameter and a wall."""
    thinnest, thickest = _WALL_OVER_SIZE
    for match in _BY_WALL.finditer(plain):
        size, wall = map(_number, match.groups())
        is_in_inches = wall < 1 and size in dict(STANDARDS["IPS"]).values()
        is_size = is_in_inches or size >= min(PLASTIC_SIZES)
        if is_size and thinnest * size < wall < thickest * size:
            unit = INCH if is_in_inches else 1e-3
            found.sizes = {"outside": [Measure(size, unit)], "wall": [Measure(wall, unit)]}
            return plain.replace(match[0], ";")
    return plain


def _read_measures(found: Description, plain: str) -> None:
    """Give each number the role that the words before it name, or else those after it."""
    matches = list(_MEASURE.finditer(plain))
    gaps = _MEASURE.sub("\0", plain.replace("\0", " ")).split("\0")
    bare = []
    for index, match in enumerate(matches):
        before = _WORD.findall(re.split(r"[,;()]", gaps[index])[-1])[-4:]
        after = _WORD.findall(re.split(r"[,;()]", gaps[index + 1])[0])[:4]
        measure = _measure(match, before)
        role = _role(before[::-1])
        is_last = index + 1 == len(matches) or re.search(r"[,;()]", gaps[index + 1])
        if _role(after) and (role is None or (role in ("diameter", "nominal") and is_last)):
            role = _role(after) if _role(after) != "diameter" or not role else role
            gaps[index + 1] = re.sub(r"^[^,;()]*", "", gaps[index + 1])
        is_included = found.has_size and not role and match.start() > len(subject_of(plain))
        if role == "other" or not measure.value or (is_included and (measure.unit or 0) < FOOT):
            continue
        if measure.unit and measure.unit >= FOOT:
            _read_length(found, measure.value * measure.unit, before)
        elif role or measure.unit:
            found.sizes.setdefault(role or "diameter", []).append(measure)
        elif measure.value in NOMINAL_SIZES | PLASTIC_SIZES:
            bare.append(measure)
    if len(bare) == 1 and found.product and not found.has_size:  # as in "PVC 160"
        found.sizes["diameter"] = bare


def _measure(match: re.Match[str], before: list[str]) -> Measure:
    number = match["number"]
    unit = FOOT if match["unit"] == "'" else value_of(LENGTHS, match["unit"] or "")
    if fraction := FRACTION.fullmatch(number):
        return Measure(fraction_value(fraction), unit)
    if before and match["unit"] in (None, "in"):
        unit = value_of(IMPLIED_UNITS, before[-1]) or unit
    has_thousands = unit != INCH and re.fullmatch(r"[1-9][.,]\d00", number)
    return Measure(_number(re.sub("[.,]", "", number) if has_thousands else number), unit)


def _role(nearest_first: list[str]) -> str | None:
    """What the words next to a number make of it. The first strange word ends them."""
    meanings: set[str] = set()
    for word in nearest_first:
        if is_in(word, "other_measure"):
            meanings.add("other")
            break
        meaning = "wall" if word == "thick" else meaning_of(word)
        if meaning in (*SIZES, "wall") and not is_in(word, "also_of"):
            meanings.add(meaning)
        elif not is_in(word, "link"):
            break
    return next((role for role in ("wall", *SIZES, "other") if role in meanings), None)


def _read_length(found: Description, length: float, before: list[str]) -> None:
    if before and is_in(before[-1], "per"):
        found.per = length
    elif length >= 3:  # less is a depth
        found.length = length
