"""Decide where work goes: to the host's cores, or to a graphics card if there is enough of it.

A card takes as long for a few designs as for thousands, and seconds to compile each shape. So it
has one size of chunk for each model, and gets only work that fills at least half of that.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import NamedTuple

import jax

from hydraulics.errors import InputError
from hydraulics.kernels.devices import CPU_LANES
from hydraulics.planning.model import Model

_MOST_CPU_LANES = 256
_CPU_CACHE_BYTES = 2**19

# A pass over one of a chunk's arrays should take a card several times as long as its launch.
_CARD_CHUNK_BYTES = 2**28
_MOST_CARD_LANES = 2**17
_STAND_IN_LANES = 256
_CARD_MEMORY_SHARE = 0.25
_ASSUMED_CARD_BYTES = 16 * 2**30
_THREADS_FOR_A_CARD = 4  # the others copy designs and results while one waits for the card

_preferences = ["auto"]  # the last one holds, in every thread


class Workers(NamedTuple):
    devices: list[jax.Device]  # one entry for each thread
    chunk: int


@contextmanager
def preferring(device: str) -> Iterator[None]:
    """Overrule the usual choice, as `--device` does.

    "cpu" uses no card, and "gpu" gives a card every search. So does "wide", where the last of
    several CPU devices stands in for a small card, and runs a card's form of every kernel.
    """
    _preferences.append(device)
    try:
        yield
    finally:
        _preferences.pop()


def cores() -> list[jax.Device]:
    """One entry for each CPU device. They share their memory, so the first serves for all."""
    devices = _host_devices()
    return devices[:1] * len(devices)


def cards() -> list[jax.Device]:
    if _preferences[-1] == "wide":
        return _host_devices()[1:][-1:]
    if _preferences[-1] == "cpu":
        return []
    return [device for device in _local_devices() if device.platform != "cpu"]


def is_card(device: jax.Device) -> bool:
    """Also true of a CPU device that stands in for one."""
    return device.platform != "cpu" or device != cores()[0]


def workers_for(designs: int, design_bytes: int) -> Workers:
    """Who should solve so many designs, and how many at once."""
    if not _fills_a_card(designs, design_bytes):
        return Workers(cores(), core_chunk(design_bytes))
    return Workers(cards() * _THREADS_FOR_A_CARD, card_chunk(design_bytes, cards()[0]))


def takes_a_card(designs: int, design_bytes: int, did_so_far: bool | None = None) -> bool:
    """Whether a search with so many designs in a step goes to the cards. One that has begun stays
    where it was, since another device would round differently.
    """
    if _preferences[-1] != "auto" or not cards():
        return bool(cards())
    return _fills_a_card(designs, design_bytes) if did_so_far is None else did_so_far


def bytes_per_design(model: Model, itemsize: int) -> int:
    """A generous count of the solver's working arrays."""
    slot_size = 8 if model.factorises_in_float64 else itemsize
    return 12 * itemsize * len(model.link) + 2 * slot_size * model.plan.slots


def core_chunk(design_bytes: int) -> int:
    """The power of two that stays in a core's cache."""
    fitting = min(max(_CPU_CACHE_BYTES // design_bytes, CPU_LANES), _MOST_CPU_LANES)
    return 1 << fitting.bit_length() - 1


def card_chunk(design_bytes: int, card: jax.Device) -> int:
    """The power of two that keeps a card busy."""
    if card.platform == "cpu":
        return _STAND_IN_LANES
    enough = 1 << (_CARD_CHUNK_BYTES // design_bytes).bit_length()
    return min(enough, most_on_a_card(design_bytes * _THREADS_FOR_A_CARD, card))


def most_on_a_card(design_bytes: int, card: jax.Device) -> int:
    """The power of two that a card's memory allows."""
    memory = _ASSUMED_CARD_BYTES
    with suppress(jax.errors.JaxRuntimeError):  # a card that is only compiled for
        memory = (card.memory_stats() or {}).get("bytes_limit", memory)
    fitting = int(memory * _CARD_MEMORY_SHARE) // design_bytes
    return 1 << min(max(fitting, 1), _MOST_CARD_LANES).bit_length() - 1


def _fills_a_card(designs: int, design_bytes: int) -> bool:
    return bool(cards()) and 2 * designs >= card_chunk(design_bytes, cards()[0])


def _host_devices() -> list[jax.Device]:
    try:
        return _local_devices("cpu")
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out, so a card does the host's work too
        return _local_devices()[:1]


def _local_devices(backend: str | None = None) -> list[jax.Device]:
    """JAX's devices, unless this process is a fork of one that has used them, and so would hang."""
    if _first_process() != os.getpid():
        raise InputError(
            "This process was forked after a solve, and JAX would hang in it. Start workers with "
            'multiprocessing.get_context("spawn").'
        )
    return jax.local_devices(backend=backend)


@cache
def _first_process() -> int:
    return os.getpid()
