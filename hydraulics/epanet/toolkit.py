"""EPANET's C library: version 2.2 as WNTR ships it, and 2.3 as EPyT does.

WNTR's own wrapper gives single precision, encodes paths and IDs as Latin-1, and is slow to import.
"""

import ctypes
import importlib.util
import os
import platform
import re
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from hydraulics.errors import InputError

_FIRST_ERROR = 101  # lower codes are warnings
_CANNOT_SOLVE = 110
_LONGEST_WORD = 150  # bytes
_LINE = re.compile(rb"[^\n]{1,1023}")  # EPANET takes the rest of a longer one as a new line
_LONG_LINE = re.compile(rb"^[^\n]{%d}" % _LONGEST_WORD, re.MULTILINE)
_END = re.compile(rb"^\s*\[END\]", re.MULTILINE | re.IGNORECASE)
_FOLLOWS_AGE = re.compile(rb"QUAL\w*\s+AGE", re.IGNORECASE)
_WORD = re.compile(rb'"[^"]*|\S+')
_FREE_TEXT = (b"[TITL", b"[LABE", b"[BACK", b"[TAGS")
_FILE_NAMES = (b"MAP", b"HYDRAULICS", b"FILE")
_READING = threading.Lock()  # EPANET splits times with strtok, which one thread may use at a time
_LIBRARIES = {
    ("2.2", "linux"): ("wntr", "epanet/libepanet/linux-x64/libepanet22.so"),
    ("2.2", "win32"): ("wntr", "epanet/libepanet/windows-x64/epanet22.dll"),
    ("2.2", "darwin"): ("wntr", "epanet/libepanet/darwin-x64/libepanet22.dylib"),
    ("2.2", "darwin-arm"): ("wntr", "epanet/libepanet/darwin-arm/libepanet2.dylib"),
    ("2.3", "linux"): ("epyt", "libraries/glnx/libepanet2.so"),
    ("2.3", "win32"): ("epyt", "libraries/win/epanet2.dll"),
    ("2.3", "darwin"): ("epyt", "libraries/mac/libepanet2.dylib"),
    ("2.3", "darwin-arm"): ("epyt", "libraries/mac/libepanet2.dylib"),
}


class Project:
    """An open model. Python's floats go in as doubles, and its integers as C's int."""

    def __init__(self, library: ctypes.CDLL, name: str) -> None:
        self._library = library
        self._name = name
        self._handle = ctypes.c_void_p()
        library.EN_createproject(ctypes.byref(self._handle))

    def attempt(self, function: str, *arguments: Any) -> int:
        """Call a function of the toolkit, and give its code, whatever that is."""
        given = [ctypes.c_double(a) if isinstance(a, float) else a for a in arguments]
        return getattr(self._library, f"EN_{function}")(self._handle, *given)

    def call(self, function: str, *arguments: Any) -> int:
        """Like `attempt`, but raise any error except that the equations cannot be solved."""
        code = self.attempt(function, *arguments)
        if code >= _FIRST_ERROR and code != _CANNOT_SOLVE:
            raise InputError(f"{self._name}: {self.describe(code)}. Check the model in EPANET.")
        return code

    def get(self, kind: Any, function: str, *arguments: Any) -> Any:
        """Call a function whose last argument takes the result, and give that."""
        result = kind()
        self.call(function, *arguments, ctypes.byref(result))
        return result.value

    def reader(
        self, function: str, indices: Sequence[int], code: int
    ) -> Callable[[], Float[np.ndarray, " n"]]:
        """A quick way to read one quantity of many nodes or links, again and again.

        Index 0 stands for something that the file lacks, and gives zero.
        """
        # Keeping Python's lock through so short a call lets other threads solve undisturbed.
        read = getattr(_holding_the_lock(self._library), f"EN_{function}")
        values = (ctypes.c_double * len(indices))()
        targets = [ctypes.byref(values, 8 * place) for place in range(len(indices))]

        def read_all() -> Float[np.ndarray, " n"]:
            deque(map(read, repeat(self._handle), indices, repeat(code), targets), maxlen=0)
            return np.array(values)

        return read_all

    def indices(self, kind: str, names: Sequence[bytes]) -> list[int]:
        """EPANET's indices of nodes or links; 0 for one that the file lacks."""
        find = getattr(_holding_the_lock(self._library), f"EN_get{kind}index")
        found = (ctypes.c_int * len(names))()
        targets = (ctypes.byref(found, 4 * place) for place in range(len(names)))
        deque(map(find, repeat(self._handle), names, targets), maxlen=0)
        return list(found)

    def describe(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self._library.EN_geterror(code, text, len(text) - 1)
        return text.value.decode("latin-1") or f"EPANET error {code}"


@contextmanager
def opened(
    content: bytes, version: str, name: str, *, saves_flows: bool = False
) -> Iterator[Project]:
    """Open a file in EPANET. With `saves_flows`, a run's hydraulics are kept for its quality."""
    _check_words(content, name)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.inp")
        report = Path(folder, "model.rpt")
        if saves_flows:  # by default EPANET would keep them in the current folder
            option = b'\n[OPTIONS]\nHYDRAULICS SAVE "%s.hyd"\n' % _c_path(report)
            content = _END.split(content)[0] + option
        if _FOLLOWS_AGE.search(content):  # EPANET 2.2 would print part of its summary
            content = _END.split(content)[0] + b"\n[REPORT]\nSUMMARY NO\n"
        model.write_bytes(content)
        report.touch()
        project = Project(_library(version), name)
        try:
            with _READING:
                code = project.attempt("open", _c_path(model), _c_path(report), b"")
            if code < _FIRST_ERROR:
                yield project
                return
        finally:
            project.attempt("close")  # this also writes out the report
            project.attempt("deleteproject")
        details = re.search(r"Error 2\d\d.*(\n.+)?", report.read_text("utf-8", "replace"))
    cause = " ".join(details[0].split()) if details else project.describe(code)
    raise InputError(f"{name}: EPANET {version} refuses the model ({cause}). Correct that line.")


def _check_words(content: bytes, name: str) -> None:
    """Refuse a long word: in complaining of one, EPANET overruns a buffer and crashes."""
    if not _LONG_LINE.search(content):
        return
    section = b""
    for line in _LINE.findall(content):
        text = line.partition(b";")[0].strip()
        section = text.upper() if text.startswith(b"[") else section
        if len(text) <= _LONGEST_WORD or section.startswith(_FREE_TEXT):
            continue
        word = max(_WORD.findall(text), key=len)
        if len(word) > _LONGEST_WORD and text.split()[0].upper() not in _FILE_NAMES:
            start = word[:20].decode("utf-8", "replace")
            raise InputError(f"{name}: '{start}...' is too long for EPANET. Shorten it.")


@cache
def _library(version: str) -> ctypes.CDLL:
    is_apple_silicon = sys.platform == "darwin" and platform.machine() == "arm64"
    try:
        package, file = _LIBRARIES[version, "darwin-arm" if is_apple_silicon else sys.platform]
        found = importlib.util.find_spec(package)
        return ctypes.CDLL(str(Path(found.origin).parent / file))  # type: ignore[union-attr,arg-type]
    except (KeyError, AttributeError, OSError) as error:
        raise InputError(
            f"EPANET {version} cannot be loaded on this platform ({error}). Install wntr and "
            "epyt, or check the design in EPANET itself."
        ) from None


@cache
def _holding_the_lock(library: ctypes.CDLL) -> ctypes.CDLL:
    return ctypes.PyDLL(library._name, handle=library._handle)


def _c_path(path: Path) -> bytes:
    """A path for C. Windows wants its own code page, in which a short name always fits."""
    if sys.platform != "win32":
        return os.fsencode(path)
    short = ctypes.create_unicode_buffer(32_768)
    ctypes.windll.kernel32.GetShortPathNameW(str(path), short, len(short))
    return (short.value or str(path)).encode("mbcs", "replace")
