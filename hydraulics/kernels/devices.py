"""How the solver is laid out on a device: the designs it takes at once, and how it is compiled.

A GPU wants a few wide kernels. A CPU core wants the opposite: one kernel that goes through the rows
in turn, on as few designs as fill its vector registers. The primitives in `rows` and `linear` have
both forms, and everything above them is the same code.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import compress
from typing import Any, TypeVar

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import make_single_device_sharding

from hydraulics.errors import InputError
from hydraulics.planning.model import Model

Arrays = TypeVar("Arrays")
Function = TypeVar("Function", bound=Callable[..., Any])
Options = tuple[tuple[str, Any], ...]

# LLVM unrolls a loop over fewer designs than this instead of vectorising it.
CPU_LANES = 64
_MOST_CPU_LANES = 256
_CPU_CACHE_BYTES = 2**19
_GPU_MEMORY_SHARE = 0.25
_ASSUMED_GPU_BYTES = 16 * 2**30

_sequential = jax.make_user_context(default_value=False)


def local_devices() -> list[jax.Device]:
    """JAX's devices, unless this process is a fork of one that has used them, and so would hang."""
    if _first_process() != os.getpid():
        raise InputError(
            "This process was forked after a solve, and JAX would hang in it. Start workers with "
            'multiprocessing.get_context("spawn").'
        )
    return jax.local_devices()


@cache
def _first_process() -> int:
    return os.getpid()


def is_sequential() -> bool:
    """Whether the code being traced is part of one kernel for a CPU core."""
    return _sequential.value


def for_device(function: Function, device: jax.Device) -> Function:
    """On a CPU, have XLA emit the function as one kernel, loops and all.

    It then cannot hold a sort or a library call, and needs `compiler_options`.
    """
    if device.platform != "cpu":
        return function

    def as_one_kernel(*arguments: Any) -> Any:
        if is_sequential():
            return function(*arguments)
        with _sequential(True):
            traced, shapes = jax.make_jaxpr(lambda: function(*arguments), return_shape=True)()

            # A constant of one value would be filled in by a kernel of its own.
            is_input = [not _is_uniform(value) for value in traced.consts]

            def body(*inputs: Any) -> Any:
                given = iter(inputs)
                constants = [
                    next(given) if is_given else _filled_like(value)
                    for value, is_given in zip(traced.consts, is_input, strict=True)
                ]
                return jax.core.eval_jaxpr(traced.jaxpr, constants)

            # XLA aborts on a kernel with an input that nothing reads. So the kernel hands all its
            # inputs to an inner call, and the barrier keeps constants from being copied in.
            inputs = lax.optimization_barrier(list(compress(traced.consts, is_input)))
            results = _call(partial(_call, body), *inputs, xla_cpu_small_call="true")
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    as_one_kernel.__name__ = getattr(function, "func", function).__name__
    return as_one_kernel  # type: ignore[return-value]


def _is_uniform(value: Any) -> bool:
    return not isinstance(value, jax.core.Tracer) and len(np.unique(np.asarray(value))) == 1


def _filled_like(value: Any) -> jax.Array:
    return lax.full(np.shape(value), np.asarray(value).flat[0], value.dtype)


def _call(function: Callable[..., Any], *arguments: Any, **attributes: str) -> Any:
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false", **attributes)


def computed_once(arrays: Arrays) -> Arrays:
    """Stop a CPU from computing the arrays again in each consumer. A GPU prefers fewer kernels."""
    if not is_sequential():
        return arrays
    return jax.tree.map(lambda leaf: _ONCE.bind(leaf) if leaf.size else leaf, arrays)


def only_if(
    needed: jax.Array, work: Callable[[], Arrays], otherwise: Callable[[], Arrays]
) -> Arrays:
    """`work` must be right in either case. A GPU always does it, to spare the host a look."""
    return lax.cond(needed, work, otherwise) if is_sequential() else work()


def _identity(array: Any) -> Any:
    return array


def _through_a_call(array: Any) -> Any:
    """One kernel cannot hold a barrier, but nothing is fused across a call either."""
    return _call(_identity, array)


# As a primitive it is one equation to trace, and is lowered once for each shape.
_ONCE = Primitive("computed_once")
_ONCE.def_impl(_identity)
_ONCE.def_abstract_eval(_identity)
ad.deflinear2(_ONCE, lambda slope, _: [slope if type(slope) is ad.Zero else _ONCE.bind(slope)])
batching.defvectorized(_ONCE)
mlir.register_lowering(_ONCE, mlir.lower_fun(_through_a_call, multiple_results=False))


def bytes_per_design(model: Model, itemsize: int) -> int:
    """A generous count of the solver's working arrays."""
    slot_size = 8 if model.factorises_in_float64 else itemsize
    return 12 * itemsize * len(model.link) + 2 * slot_size * model.plan.slots


def chunk_size(design_bytes: int, device: jax.Device) -> int:
    """A power of two: on a CPU what stays in cache, and elsewhere what memory allows."""
    if device.platform == "cpu":
        fitting, least, most = _CPU_CACHE_BYTES // design_bytes, CPU_LANES, _MOST_CPU_LANES
    else:
        memory = _ASSUMED_GPU_BYTES
        with suppress(jax.errors.JaxRuntimeError):  # a device that is only compiled for
            memory = (device.memory_stats() or {}).get("bytes_limit", memory)
        fitting = int(memory * _GPU_MEMORY_SHARE) // design_bytes
        least = 1
        most = 2**17
    return 1 << min(max(fitting, least), most).bit_length() - 1


def compiler_options(device: jax.Device) -> dict[str, str | int | bool]:
    """On a CPU: keep barriers, keep each kernel on one thread, and call no library."""
    if device.platform != "cpu":
        return {}
    passes = [
        "cse_barrier_expander", "cpu-parallel-task-assigner", "small-while-loop-hoisting",
        "tree_reduction_rewriter",
    ]  # fmt: skip
    level = 2  # level 3 unrolls `CPU_LANES` too
    if jax.config.values.get("jax_disable_most_optimizations"):
        level = 0
        passes += ["simplify-while-loops", "while-loop-invariant-code-motion", "algsimp"]
    wanted: dict[str, str | int | bool] = {
        "xla_disable_hlo_passes": ",".join(passes),
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_use_fusion_emitters": False,  # a scatter then becomes a loop
        "xla_cpu_prefer_vector_width": 512,
        "xla_cpu_copy_insertion_use_region_analysis": level > 0,  # loops then copy less state
        "xla_backend_optimization_level": level,
    }
    return dict(_known_among(device, tuple(wanted.items())))


@cache
def _known_among(device: jax.Device, options: Options) -> Options:
    """XLA refuses an option that it does not know, and drops some from release to release."""
    scalar = jax.ShapeDtypeStruct((), np.int32, sharding=make_single_device_sharding(device))
    try:
        jax.jit(_identity).lower(scalar).compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError):
        return tuple(one for one in options if len(options) > 1 and _known_among(device, (one,)))
    return options
