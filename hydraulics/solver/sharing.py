"""Let models that are alike share one compiled kernel, however often their file is read."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hydraulics.inp.document import Document, Record
from hydraulics.kernels.devices import compiler_options, local_devices
from hydraulics.solver.batches import compiled


@dataclass(frozen=True)
class _Recipe:
    function: Callable[..., Any]
    digest: bytes  # of the plans and the compiler's options
    plans: tuple[Any, ...] = field(compare=False)


def shared_kernel(function: Callable[..., Any], *plans: Any) -> Callable[..., Any]:
    """The function, compiled with the plans as its first arguments."""
    digest = hashlib.sha256()
    for part in _content((plans, compiler_options(local_devices()[0]))):
        digest.update(b"%d:%b" % (len(part), part))
    return _kernel(_Recipe(function, digest.digest(), plans))


@lru_cache(maxsize=16)
def _kernel(recipe: _Recipe) -> Callable[..., Any]:
    return compiled(partial(recipe.function, *recipe.plans))


def _content(value: Any) -> Iterator[bytes]:
    """All of it but the names of files. An object of an unknown kind equals only itself."""
    yield type(value).__qualname__.encode()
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
    if is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, own.name) for own in fields(value)]
    return None
