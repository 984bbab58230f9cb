"""Share work out among threads, each with its own stream of kernels.

A program that spans several CPU devices waits for all of them after every kernel, and often wakes
two on one core. Threads that never wait for each other keep every core busy.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

import jax

Kernel = TypeVar("Kernel")
Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 1024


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
    """They last, since a new thread starts on a core that is busy. None starts until needed."""
    return ThreadPoolExecutor(_MOST_THREADS)
