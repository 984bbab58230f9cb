"""Compile a function for a device, in the form and with the options that suit it."""

import logging
from collections.abc import Callable
from functools import cache, lru_cache, partial
from threading import Lock
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax.sharding import make_single_device_sharding

from hydraulics.kernels.devices import as_one_kernel, as_wide_kernels
from hydraulics.kernels.placement import cores, is_card

Result = TypeVar("Result")
Options = dict[str, str | int | bool]

# XLA would otherwise time several versions of a kernel and keep the quickest. They round
# differently, so a resumed run could take another path.
_GPU_OPTIONS: Options = {"xla_gpu_autotune_level": 0}
_WIDE_CPU_OPTIONS: Options = {"xla_cpu_use_fusion_emitters": False}  # the older ones compile sooner


class Lowered(NamedTuple):
    program: jax.stages.Lowered
    widened: Callable[[], jax.stages.Lowered] | None  # if the program is one kernel

    def compile(self) -> jax.stages.Compiled:
        """One kernel rests on private behaviour of XLA, so the wide form is there in its place."""
        try:
            return self.program.compile()
        except jax.errors.JaxRuntimeError as error:
            if self.widened is None or "RESOURCE_EXHAUSTED" in str(error):
                raise
        _say_that_it_is_refused()
        return self.widened().compile()


def lowered(
    function: Callable[..., Any], device: jax.Device, *like: Any, in_place: bool = False
) -> Lowered:
    """For arguments of the given shapes. With `in_place`, the results reuse the first."""
    there = make_single_device_sharding(device)
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=there), like)

    def lower(form: Callable[..., Any], options: Options) -> jax.stages.Lowered:
        known = dict(_known_among(device, tuple(options.items())))
        kernel = jax.jit(form(function), donate_argnums=(0,) * in_place, compiler_options=known)
        with jax.enable_x64(True):
            return kernel.lower(*shapes)

    wide = partial(
        lower, as_wide_kernels, _GPU_OPTIONS if device.platform == "gpu" else _WIDE_CPU_OPTIONS
    )
    if is_card(device):
        return Lowered(wide(), None)
    return Lowered(lower(as_one_kernel, one_kernel_options()), wide)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `jax.jit` with float64 enabled. It runs on a core, unless it is given a `device`."""

    @once_for_each
    def program_for(device: jax.Device, structure: Any, *shapes: Any) -> jax.stages.Compiled:
        return lowered(function, device, *jax.tree.unflatten(structure, shapes)).compile()

    def call(*arguments: Any, device: jax.Device | None = None) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        arrays = [np.asarray(leaf) for leaf in leaves]
        shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays]
        program = program_for(device or cores()[0], structure, *shapes)
        with jax.enable_x64(True):
            return program(*jax.tree.unflatten(structure, arrays))

    return call


def once_for_each(function: Callable[..., Result]) -> Callable[..., Result]:
    """Like `lru_cache`, but a second thread waits for the first, and does not compile again."""
    finding = Lock()

    @lru_cache(maxsize=32)
    def entry_for(*arguments: Any) -> tuple[Lock, Callable[[], Result]]:
        return Lock(), cache(partial(function, *arguments))

    def once(*arguments: Any) -> Result:
        with finding:
            working, result = entry_for(*arguments)
        with working:
            return result()

    return once


def one_kernel_options() -> Options:
    """Keep barriers, keep each kernel on one thread, and call no library."""
    passes = [
        "cse_barrier_expander", "cpu-parallel-task-assigner", "small-while-loop-hoisting",
        "tree_reduction_rewriter",
    ]  # fmt: skip
    level = 2  # level 3 unrolls `CPU_LANES` too
    if jax.config.values.get("jax_disable_most_optimizations"):
        level = 0
        passes += ["simplify-while-loops", "while-loop-invariant-code-motion", "algsimp"]
    return {
        "xla_disable_hlo_passes": ",".join(passes),
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_copy_insertion_use_region_analysis": level > 0,  # loops then copy less state
        "xla_backend_optimization_level": level,
    }


@cache
def _known_among(
    device: jax.Device, options: tuple[tuple[str, Any], ...]
) -> tuple[tuple[str, Any], ...]:
    """XLA refuses an option that it does not know, and drops some from release to release."""
    scalar = jax.ShapeDtypeStruct((), np.int32, sharding=make_single_device_sharding(device))
    try:
        jax.jit(lambda number: number).lower(scalar).compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError):
        return tuple(one for one in options if len(options) > 1 and _known_among(device, (one,)))
    return options


@once_for_each
def _say_that_it_is_refused() -> None:
    logging.getLogger(__name__).warning(
        f"jaxwds: JAX {jax.__version__} refuses the CPU's one-kernel form, so the slower wide "
        "form runs in its place. docs/devices.md lists the releases of JAX that take it."
    )
