"""The devices of a search, on one host or many, with the runs shared out among them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils

from hydraulics import InputError
from hydraulics.kernels.compiling import lowered
from hydraulics.kernels.placement import is_card
from hydraulics.kernels.workers import in_parallel

Tree = TypeVar("Tree")


@dataclass(frozen=True, eq=False)
class Split:
    """An array with a row for each run, in one piece for each of this host's workers."""

    pieces: tuple[jax.Array, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pieces[0].shape

    @property
    def dtype(self) -> np.dtype:
        return self.pieces[0].dtype


class Cluster:
    """Runs are dealt to the workers in turn. Idle ones even them out, unseen by the caller."""

    def __init__(self, runs: int, workers: list[jax.Device]) -> None:
        hosts = Counter(device.process_index for device in jax.devices(workers[0].client))
        if len(hosts) > runs:
            raise InputError(
                f"There are {len(hosts)} processes for {runs} runs. Give at least one run for each."
            )
        self.runs = runs
        self.per_device = -(-runs // (len(hosts) * min(len(workers), *hosts.values())))
        self.devices = workers[: -(-runs // (self.per_device * len(hosts)))]
        self._shares = len(self.devices) * len(hosts)

    def each(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function(device, *pieces)` in every worker at once, and wait for the results."""

        def own(worker: int) -> Any:
            pieces = jax.tree.map(lambda split: split.pieces[worker], arguments)
            return jax.block_until_ready(function(self.devices[worker], *pieces))

        results = in_parallel(own, range(len(self.devices)))
        return jax.tree.map(lambda *pieces: Split(pieces), *results)

    def call(self, kernel: Callable[..., Any], *arguments: Any, **constants: Any) -> Any:
        """Compiled once for each set of shapes and constants."""
        key = kernel, tuple(constants.items()), self.shapes_of(arguments)
        compiled = {device: _compiled(device, *key) for device in self.devices}
        return self.each(lambda device, *own: compiled[device](*own), *self.spread(arguments))

    def spread(self, tree: Tree) -> Tree:
        """Put arrays with a row for each run on the devices. Idle runs get zeros."""

        def place(leaf: np.ndarray | Split) -> Split:
            if isinstance(leaf, Split):
                return leaf
            pieces = []
            for share, device in enumerate(self.devices, jax.process_index() * len(self.devices)):
                piece = np.zeros((self.per_device, *leaf.shape[1:]), leaf.dtype)
                rows = leaf[share :: self._shares]
                piece[: len(rows)] = rows
                pieces.append(jax.device_put(piece, device))
            return Split(tuple(pieces))

        return jax.tree.map(place, tree)

    def shapes_of(self, tree: Tree) -> Tree:
        """Of one worker's pieces."""
        return jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct((self.per_device, *leaf.shape[1:]), leaf.dtype), tree
        )

    def gather(self, tree: Tree) -> Tree:
        """Every host gets all rows as new NumPy arrays."""
        whole = jax.tree.map(lambda split: np.stack([*map(np.asarray, split.pieces)], 1), tree)
        if jax.process_count() > 1:
            by_host = multihost_utils.process_allgather(whole)
            whole = jax.tree.map(lambda parts: np.concatenate(parts, 1), by_host)
        return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[: self.runs], whole)

    @property
    def description(self) -> str:
        hosts = f" on {jax.process_count()} hosts" if jax.process_count() > 1 else ""
        return f"{self._shares} x {kind_of(self.devices[0])}{hosts}"


@lru_cache(maxsize=32)
def _compiled(
    device: jax.Device, kernel: Callable[..., Any], constants: tuple, shapes: tuple
) -> Any:
    return lowered(partial(kernel, **dict(constants)), device, *shapes).compile()


def kind_of(device: jax.Device) -> str:
    return "wide form" if device.platform == "cpu" and is_card(device) else device.device_kind


def names_a_card(description: str) -> bool:
    """Whether a `Cluster.description`, as a run folder has it, is of cards."""
    return " x cpu" not in description


def is_first_host() -> bool:
    return jax.process_index() == 0


def agreed(*values: float) -> list[float]:
    """The largest of each value over all hosts, so that clocks and signals steer them alike."""
    if jax.process_count() == 1:
        return list(values)
    return multihost_utils.process_allgather(np.array(values, np.float32)).max(0).tolist()
