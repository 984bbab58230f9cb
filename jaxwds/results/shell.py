"""Paths in the commands that are suggested to the user."""

import os
import re
import shlex


def quoted(path: object) -> str:
    """Quote a path for the shell. Those of Windows take double quotes, and a bare backslash."""
    text = str(path)
    if os.name != "nt":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:\\/-]+", text) else f'"{text}"'
