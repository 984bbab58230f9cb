"""The two forms of every kernel.

A GPU wants a few wide kernels. A CPU core wants the opposite: one kernel that goes through the rows
in turn, on as few designs as fill its vector registers. The primitives in `rows`, `scattering` and
`linear` have both forms, and everything above them is the same code.
"""

from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Arrays = TypeVar("Arrays")

# LLVM unrolls a loop over fewer designs than this instead of vectorising it.
CPU_LANES = 64

_form = jax.make_user_context(default_value=None)


def is_sequential() -> bool:
    """Whether the code being traced is part of one kernel for a CPU core."""
    return _form.value == "sequential"


def is_wide() -> bool:
    """Whether it is part of our kernels for a GPU. A user's own JAX program is neither.

    That gets the wide primitives, but none of the measures that only pay for thousands of designs.
    """
    return _form.value == "wide"


def as_wide_kernels(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function in the form for a GPU."""

    def wide(*arguments: Any) -> Any:
        with _form("wide"):
            return function(*arguments)

    wide.__name__ = getattr(function, "func", function).__name__
    return wide


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Have XLA emit the function as one kernel for a CPU core, loops and all.

    It then cannot hold a sort, a scatter or a library call, and needs `one_kernel_options`.
    """

    def whole(*arguments: Any) -> Any:
        with _form("sequential"):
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

    whole.__name__ = getattr(function, "func", function).__name__
    return whole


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
    """Like `lax.cond`. A GPU does both, since the host would have to wait for the condition."""
    if is_sequential():
        return lax.cond(needed, work, otherwise)
    return jax.tree.map(partial(jnp.where, needed), work(), otherwise())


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
