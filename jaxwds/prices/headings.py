"""What a heading, a note or the text beside a number says, word by word."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from hydraulics.units import FOOT
from jaxwds.prices.vocabulary import IMPLIED_UNITS, LENGTHS, MULTIPLES, is_in, meaning_of, value_of

SIZES = ("internal", "outside", "nominal", "diameter")
MONEY = ("price", "total", "part")

_LONGEST_TEXT = 1000
_WORD = re.compile(
    r"""\d{1,15}(?:[.,' ]\d{3}(?!\d))*(?:[.,]\d+)?|all-in|[^\W\d]+(?:'s)?|[/"¤%(\[)\]]"""
)
# The first of these that a heading means is its role.
_ROLES = (
    "wall", "sdr", "internal", "outside", "nominal", "diameter", "length", "quantity", "total",
    "part", "factor", "material", "unit", "description", "currency",
)  # fmt: skip
# Signs and abbreviations, which are written one way before a text is split into words.
_SPELLINGS = {
    r"″|”|“|\'\'": '"',
    r"[⌀∅φϕ]": "ø",
    "_": " ",
    r"\b([ion])\. ?([db])\b\.?": r"\1\2",
    r"\b([mlr])\. ?([lfm])\b\.?": r"\1\2",
    r"\b([io])/d\b": r"\1d",
    r"\bd(int|ext|nom)\b": r"d \1",
    r"(ø|\bd|\bdiam\w*)\.? ?est\b": r"\1 external",
    r"\bnominal bore\b": "nominal",
}
_HEADING_SPELLINGS = {
    r"\b([hd])[-. ]w\b": r"\1w",
    r"\b([pu])\. ?([um])\b\.?": r"\1\2",
    r"\b(?:r|us|au?|ca?|nz|mx)¤": "¤",
    r"\b[kt](eur|usd|chf|gbp)\b": r"k \1",
    r"(?<![\d,.])'?000'?s?\b": " thousands ",
    r"\bm(¤|eur\b|usd\b)|¤ ?m\b(?= */)": " millions ¤",
    r"\b(km|mile)\b(\W*)¤m\b": r"\1\2 millions ¤",
    r"\b(m|ft)2\b": r"\1squared",
    r"\b(m|ft)3\b": r"\1cubed",
    r"ø": " ø ",
    r"\b(inc\w*|inkl|con|com|mit|with)\.? (vat|tax|gst|iva|mwst)\b|\bttc\b": "taxed",
    r"\bunidad(e)? de medida\b|\bunita di misura\b|\bu/m\b": "unit",
    r"\bs/\.": "¤",
    r"\bc(?=/(m|ft|lf)\b)": "cents",
    r"^per$": "unit",
    r"\bm당": "/m",
    r"\bext\.? (price|cost|amount)": "extended price",
    r"\b(\d+) ?'(?!\d)": r"\1 ft",
    r"\bin\.(?=[- ]*(dia|/|ft|lf))": "inch",
    r"\b(dia\w*)[-. ]+(inch|in|mm)(?=[- /]+(per )?(f|l|m))": r"\2 \1 ",
}


@dataclass
class Reading:
    """What a text says of a column, or of the number beside it."""

    meanings: set[str] = field(default_factory=set)
    unit: float | None = None  # m, as written without "per"
    per: float | None = None  # m
    per_diameter: float | None = None  # m: the inch of "per inch of diameter per foot"
    is_per_stated: bool = False  # so that `per` is no mere length, such as a depth
    per_piece: bool = False
    multiple: float | None = None
    currency: bool = False
    implied_unit: float | None = None  # DN is in millimetres, and NPS in inches
    unknown: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)  # unknown, and where a unit would stand

    @property
    def priced_length(self) -> float | None:
        """The length in m that a price under this heading is for."""
        return self.per or (self.unit if self.unit and self.unit >= FOOT else None)

    @property
    def is_understood(self) -> bool:
        return not (self.unknown or self.doubtful)

    @property
    def role(self) -> str | None:
        """What a column under this heading holds: one of the vocabulary's headings."""
        meanings = self.meanings
        is_diameter = not meanings.isdisjoint(("diameter", "internal", "outside"))
        if "price" in meanings or self.currency:
            return "total" if "total" in meanings else "price"
        if "class" in meanings and not is_diameter and "sdr" not in meanings:
            return "class"
        if "aside" in meanings and not is_diameter:
            return "description" if "description" in meanings else "aside"
        if meanings & {"roughness", "C-M"}:
            return "roughness"
        if {"nominal", "outside"} <= meanings:  # as in "DN/OD x wall"
            return "outside"
        if role := next((role for role in _ROLES if role in meanings), None):
            return role
        if self.unit and ("piece" in meanings or self.per_piece):
            return "length"
        return "roughness" if meanings & {"H-W", "D-W"} else None


@lru_cache(maxsize=4096)
def plain_text(text: str) -> str:
    """A text in lower case, without accents, and with one sign for every currency."""
    spaced = re.sub(r"(?=[¼-¾⅛-⅞])", " ", text[:_LONGEST_TEXT])
    marked = "".join("¤" if unicodedata.category(char) == "Sc" else char for char in spaced)
    letters = unicodedata.normalize("NFKD", marked.replace("″", '"')).casefold()
    bare = "".join(char for char in letters if not unicodedata.combining(char))
    return _respelled(" ".join(unicodedata.normalize("NFC", bare).split()), _SPELLINGS)


def words_of(text: str) -> list[str]:
    return _WORD.findall(_respelled(plain_text(text), _HEADING_SPELLINGS))


def is_mark(text: str, name: str) -> bool:
    """Whether a cell holds only a mark of that list, such as "P.O.A." or "-do-"."""
    return is_in(re.sub(r"[-–—*?.,()/ ]", "", plain_text(text)), name)


def is_no_price(text: str) -> bool:
    """Whether a cell is blank, has only dashes, or says "on request" or the like."""
    return not plain_text(text).strip("-–—*x?.") or is_mark(text, "no_price")


@lru_cache(maxsize=4096)
def read_heading(text: str) -> Reading:
    found = Reading()
    every = words_of(text)
    is_bracketed = False
    after_per = False
    place = 0
    while place < len(every):
        word = every[place]
        place += 1
        following = every[place : place + 2]
        if word in "([)]":
            is_bracketed = word in "(["
        elif is_in(word, "per") and _opens_a_basis(word, following):
            after_per = True
        elif word[0].isdigit():
            place += _read_number(found, word, following, after_per)
            after_per = False
        elif not (after_per and is_in(word, "filler") and not is_in(word, "each")):
            _read_word(found, word, following, after_per, is_bracketed)
            after_per = False
    found.per_piece |= "piece" in found.meanings and not found.is_per_stated
    _read_symbol(found, [word for word in every if word not in "([)]"])
    return found


def read_unit(text: str) -> Reading:
    """What the cell of a unit column says a price is for."""
    has_per = any(word in ("/", "per") for word in words_of(text)[:2])
    is_money = has_per and read_heading(text).per and not read_heading(text).unit
    return read_heading(text if is_money else f"per {text}")


def _respelled(text: str, spellings: dict[str, str]) -> str:
    for pattern, spelling in spellings.items():
        text = re.sub(pattern, spelling, text)
    return text


def _read_word(
    found: Reading, word: str, following: list[str], after_per: bool, is_bracketed: bool
) -> None:
    if word == "in" and following and following[0] not in "/)]" and not after_per:
        return  # "in mm", "in euros"
    is_before_noun = following and following[0].isalpha() and not value_of(LENGTHS, following[0])
    if is_in(word, "also_of") and is_before_noun and following[0] != "in":
        return  # "numero di articolo"
    is_money = found.currency or bool(found.meanings & {"price", "total"})
    is_money = is_money or any(map(_is_currency, following[:1]))
    multiple = value_of(MULTIPLES, word)
    if length := value_of(LENGTHS, word):
        _read_length(found, length, following, after_per)
    elif word == "each" or (after_per and is_in(word, "each")):
        found.per_piece = True
    elif multiple and not after_per and (is_money or word != "k"):
        found.multiple = multiple
    elif _is_currency(word):
        found.currency = True
    elif after_per:
        found.doubtful.append(word)
    elif meaning := meaning_of(word):
        found.meanings.add(meaning)
        found.implied_unit = value_of(IMPLIED_UNITS, word) or found.implied_unit
    elif not is_in(word, "filler"):
        may_be_currency = following[:1] == ["/"]  # as in (R/m)
        is_unit_like = word == "%" or (is_bracketed and len(word) <= 4 and not may_be_currency)
        (found.doubtful if is_unit_like else found.unknown).append(word)


def _read_length(found: Reading, length: float, following: list[str], after_per: bool) -> None:
    is_of_diameter = found.per or any(
        meaning_of(word) == "diameter" or value_of(LENGTHS, word) for word in following
    )
    if after_per and length < FOOT and is_of_diameter:
        found.per_diameter = length
    elif after_per:
        found.per = length
        found.is_per_stated = True
    else:
        found.unit = length


def _read_number(found: Reading, word: str, following: list[str], after_per: bool) -> int:
    """Read a number in a heading, and return how many more words belong to it."""
    value = float(re.sub(r"[.,' ](?=\d{3}(\D|$))", "", word).replace(",", "."))
    is_year = 1900 < value < 2100 and not after_per
    for taken, other in enumerate(following, 1):
        length = value_of(LENGTHS, other)
        if length and value > 0 and not is_year:
            found.per = found.per if found.is_per_stated and not after_per else value * length
            found.is_per_stated |= after_per
            return taken
        if not (is_in(other, "filler") or is_in(other, "each")):
            break
    if value in (1e3, 1e6) and not after_per:
        found.multiple = value
    elif after_per or not (is_year or found.meanings & {"class", "sdr"}):
        found.doubtful.append(word)
    return 0


def _read_symbol(found: Reading, every: list[str]) -> None:
    """Read the letters that are symbols only where they open a heading."""
    if not every or found.meanings or found.currency:
        return
    if every[0] == "de":
        found.meanings.add("outside")
    elif is_in(every[0], "wall_symbol"):
        found.meanings.add("wall")
        found.unknown = [word for word in found.unknown if word != every[0]]


def _opens_a_basis(word: str, following: list[str]) -> bool:
    """Whether a word means "per" here, and is no article, nor a slash between two names."""
    if not following:
        return False
    if is_in(word, "also_per"):
        return value_of(LENGTHS, following[0]) is not None
    return not (word == "/" and meaning_of(following[0]) in (*SIZES, "sdr", "class", "description"))


def _is_currency(word: str) -> bool:
    return word == "¤" or is_in(word, "currency_name")
