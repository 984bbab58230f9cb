"""Write files so that a failure loses nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydraulics.errors import InputError


def require_suffix(path: Path, *suffixes: str) -> None:
    """Refuse a name that would pass the file off as another kind."""
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path} cannot be written in that format. Give a name that ends in "
            f"{' or '.join(suffixes)}."
        )


def write_new(path: Path, content: bytes | str) -> None:
    """Write a file that does not exist yet, or holds just this already."""
    data = content.encode() if isinstance(content, str) else content
    with saving(path):
        if path.exists() and (path.is_dir() or path.read_bytes() != data):
            raise InputError(
                f"{path} already exists and is never overwritten. Remove it, or choose "
                "another name with --out."
            )
    write_whole(path, data)


def write_whole(path: Path, content: bytes | str) -> None:
    """Replace a file in one step, so that a failure leaves the old one."""
    partial = path.with_name(f".{path.name}.partial")
    with saving(path):
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def saving(path: Path) -> Iterator[None]:
    """Turn a failure to write into a refusal with its remedy."""
    try:
        yield
    except OSError as error:
        is_locked = isinstance(error, PermissionError)
        remedy = "Close any program that has it open," if is_locked else "Free some space"
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Whatever was saved before is intact. "
            f"{remedy} or choose a folder that you may write to, then try again."
        ) from None
