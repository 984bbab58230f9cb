"""Let models and problems that are alike share compiled kernels, however often they are read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from hydraulics.inp.document import Document, Record
from hydraulics.kernels.compiling import once_for_each, one_kernel_options

Compiler = TypeVar("Compiler", bound=Callable[..., Any])

NOT_IN_KERNELS = {"is_in_kernels": False}  # the metadata of a field that no kernel reads


@dataclass(frozen=True)
class _Plans:
    digest: bytes  # of the arguments and the compiler's options
    arguments: tuple[Any, ...] = field(compare=False)


def shared_by_content(compile_for: Compiler) -> Compiler:
    """Like `lru_cache`, for arguments that hold the same. It reads all of them at every call."""

    @once_for_each
    def kernel_for(plans: _Plans) -> Any:
        return compile_for(*plans.arguments)

    @wraps(compile_for)
    def shared(*arguments: Any) -> Any:
        digest = _digest((arguments, one_kernel_options()), {})
        return kernel_for(_Plans(digest, arguments))

    return shared  # type: ignore[return-value]


def _digest(value: Any, known: dict[int, tuple[bytes, Any]]) -> bytes:
    """Of all of it but the names of files. An object of an unknown kind equals only itself.

    `known` holds what has been read, by its identity, since plans share most of their parts.
    """
    if id(value) not in known:
        content = b"%d:%b" % (id(type(value)), _content(value, known))
        known[id(value)] = hashlib.sha256(content).digest(), value
    return known[id(value)][0]


def _content(value: Any, known: dict[int, tuple[bytes, Any]]) -> bytes:
    if isinstance(value, str | int | float | np.generic | slice | range | None):
        return ascii(value).encode()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    parts = _parts_of(value)
    if parts is None:
        return b"%d" % id(value)
    return b"".join(_digest(part, known) for part in parts)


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
