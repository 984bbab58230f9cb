"""Values and comments as a problem file has them, each value on one line."""

import json
from typing import Any


def toml(value: Any) -> str:
    if isinstance(value, dict):
        entries = (f"{_key(key)} = {toml(own)}" for key, own in value.items())
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return f"{value:.10g}"


def commented(text: str) -> str:
    return "".join(f"# {line}\n" if line else "\n" for line in text.splitlines())


def _key(key: str) -> str:
    return key if key.isidentifier() and key.isascii() else toml(key)
