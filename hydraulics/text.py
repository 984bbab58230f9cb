"""Turn a user's file into lines of text, however it was saved."""

import codecs
import re
from pathlib import Path

from charset_normalizer import from_bytes

from hydraulics.errors import InputError

MAX_FILE_BYTES = 100_000_000

# In order of preference, since a few accents are too little to rank them by. With more code pages,
# short Western files are taken for one of those.
_NARROW = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ANY_BYTES = "latin_1"  # so a file in another code page is still written back unchanged
_MOST_CHAOS = 2.0  # the library's measure: above that of a table, below that of UTF-16 as bytes
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text of a file and its encoding, which is detected unless given."""
    try:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: the file has {size / 1e6:,.0f} MB and the limit is "
                f"{MAX_FILE_BYTES / 1e6:.0f} MB. Check that it is the right file, or reduce it."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path}: this is a workbook or an archive. Save it as plain text.")
    encoding = encoding or _encoding_of(data)
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: cannot be decoded ({error}). Save it as UTF-8.") from None
    return text.lstrip("\ufeff").rstrip("\0\x1a"), encoding


def split_lines(text: str) -> list[str]:
    """Lines with their endings. Unlike `str.splitlines`, only CR and LF end a line."""
    return _LINE.findall(text)


def _encoding_of(data: bytes) -> str:
    matches = from_bytes(data, threshold=_MOST_CHAOS, cp_isolation=[*_NARROW, _ANY_BYTES, *_WIDE])
    fitting = [name for match in matches for name in match.could_be_from_charset]
    preferred = [name for name in (*_NARROW, _ANY_BYTES) if name in fitting]
    return codecs.lookup([*preferred, *fitting, _ANY_BYTES][0]).name
