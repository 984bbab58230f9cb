"""Look up words, units and standard sizes in `vocabulary.toml`."""

import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path

from hydraulics.units import FOOT

VOCABULARY = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text("utf-8"))
STANDARDS = VOCABULARY["standards"]
PLASTIC_SIZES = frozenset(STANDARDS["plastic_outside"])
NOMINAL_SIZES = frozenset(STANDARDS["nominal"])
_LISTS = VOCABULARY["headings"] | VOCABULARY["words"]


def any_of(words: list[str]) -> str:
    """A regular expression for the entries of a list, which tries the longest first."""
    options = []
    exceptions = ""
    for word in sorted(words, key=len, reverse=True):
        if word.startswith("!"):
            exceptions += f"(?!{re.escape(word[1:])})"
        elif word.startswith("{"):
            options.append(pattern(word.strip("{}")))
        else:
            options.append(re.escape(word).replace(r"\*", r"\w*").replace("/", " ?/ ?"))
    return f"(?:{exceptions}(?:{'|'.join(options)}))"


@cache
def pattern(*lists: str) -> str:
    """A regular expression for the words of the lists of these names."""
    return any_of([word for name in lists for word in _LISTS[name]])


def is_in(word: str, *lists: str) -> bool:
    return re.fullmatch(pattern(*lists), word) is not None


def find(expression: str, plain: str) -> re.Match[str] | None:
    """The first match of a regular expression that cuts no word."""
    return re.search(rf"(?<![^\W\d])(?:{expression})(?![^\W\d])", plain)


def mention(plain: str, *lists: str) -> re.Match[str] | None:
    """The first place where a text has a word of these lists."""
    return find(pattern(*lists), plain)


@lru_cache(maxsize=4096)
def meaning_of(word: str) -> str | None:
    """What a word means in a heading."""
    return next((name for name in VOCABULARY["headings"] if is_in(word, name)), None)


def _by_value(table: str, unit: float = 1.0) -> dict[str, float]:
    return {any_of(words): float(value) * unit for value, words in VOCABULARY[table].items()}


LENGTHS = _by_value("metres") | _by_value("feet", FOOT)
IMPLIED_UNITS = _by_value("implied_units")
BARS = _by_value("bars")
MULTIPLES = _by_value("multiples")


def value_of(table: dict[str, float], word: str) -> float | None:
    """The value of a word in one of the tables above."""
    return next((value for words, value in table.items() if re.fullmatch(words, word)), None)
