"""One thread for each local device, each with its own stream of kernels.

A program that spans several CPU devices waits for all of them after every kernel, and often wakes
two on one core. Threads that never wait for each other keep every core busy.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

import jax
from jax.sharding import make_single_device_sharding

from hydraulics.kernels.devices import compiler_options, for_device, local_devices

Kernel = TypeVar("Kernel")
Item = TypeVar("Item")
Result = TypeVar("Result")


def workers() -> list[jax.Device]:
    """The device of each thread. CPU devices share their memory, so one compilation serves all."""
    devices = local_devices()
    return devices[:1] * len(devices) if devices[0].platform == "cpu" else devices


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Each in a thread, with float64 enabled."""

    def with_float64(item: Item) -> Result:
        with jax.enable_x64(True):
            return function(item)

    first, *others = items
    pending = [_threads().submit(with_float64, item) for item in others]
    try:
        return [with_float64(first), *(result.result() for result in pending)]
    finally:
        wait(pending)


def dealt(
    work: Callable[[Kernel, Item], Result], kernels: Sequence[Kernel], blocks: Sequence[Item]
) -> list[Result]:
    """The results, in order, of blocks that each worker's kernel takes whenever it is free."""
    waiting = iter(enumerate(blocks))
    results: dict[int, Result] = {}

    def work_through(kernel: Kernel) -> None:
        for number, block in waiting:
            results[number] = work(kernel, block)

    in_parallel(work_through, kernels[: max(len(blocks), 1)])
    return [results[number] for number in range(len(blocks))]


def on_every_core(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results, in order, of work on the host that lets go of Python's lock, as EPANET does."""
    threads = ThreadPoolExecutor(usable_cores())
    try:
        return list(threads.map(function, items))
    finally:
        threads.shutdown(cancel_futures=True)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _threads() -> ThreadPoolExecutor:
    """They last, since a new thread starts on a core that is busy."""
    return ThreadPoolExecutor(2 * jax.local_device_count())


def lowered(
    function: Callable[..., Any], device: jax.Device, *like: Any, in_place: bool = False
) -> jax.stages.Lowered:
    """For arguments of the given shapes. With `in_place`, the results reuse the first."""
    there = make_single_device_sharding(device)
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=there), like)
    kernel = jax.jit(
        for_device(function, device),
        donate_argnums=(0,) * in_place,
        compiler_options=compiler_options(device),
    )
    with jax.enable_x64(True):
        return kernel.lower(*shapes)
