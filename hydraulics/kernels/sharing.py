"""Let models and problems that are alike share compiled kernels, however often they are read."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from functools import lru_cache, wraps
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from hydraulics.inp.document import Document, Record
from hydraulics.kernels.devices import compiler_options, local_devices

Compiler = TypeVar("Compiler", bound=Callable[..., Any])

NOT_IN_KERNELS = {"is_in_kernels": False}  # the metadata of a field that no kernel reads


@dataclass(frozen=True)
class _Plans:
    digest: bytes  # of the arguments and the compiler's options
    arguments: tuple[Any, ...] = field(compare=False)


def shared_by_content(compile_for: Compiler) -> Compiler:
    """Like `lru_cache`, for arguments that hold the same. It reads all of them at every call."""

    @lru_cache(maxsize=32)
    def kernel_for(plans: _Plans) -> Any:
        return compile_for(*plans.arguments)

    @wraps(compile_for)
    def shared(*arguments: Any) -> Any:
        digest = hashlib.sha256()
        for part in _content((arguments, compiler_options(local_devices()[0]))):
            digest.update(b"%d:%b" % (len(part), part))
        return kernel_for(_Plans(digest.digest(), arguments))

    return shared  # type: ignore[return-value]


def _content(value: Any) -> Iterator[bytes]:
    """All of it but the names of files. An object of an unknown kind equals only itself."""
    yield b"%d" % id(type(value))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, str | int | float | np.generic | slice | range | None):
        yield ascii(value).encode()
    elif (parts := _parts_of(value)) is not None:
        yield b"%d" % len(parts)
        for part in parts:
            yield from _content(part)
    else:
        yield b"%d" % id(value)


def _parts_of(value: Any) -> list[Any] | None:
    if isinstance(value, Document):
        return [value.text]
    if isinstance(value, Record):
        return [value.tokens]
    if isinstance(value, csr_array):
        return [value.shape, value.data, value.indices, value.indptr]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, tuple | list):
        return list(value)
    if "__dataclass_fields__" in vars(type(value)):  # a plain subclass may hold more
        return [getattr(value, own.name) for own in fields(value) if own.metadata != NOT_IN_KERNELS]
    return None
