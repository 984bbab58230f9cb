"""How the solver is laid out on a device: the designs it takes at once, and compiler options."""

import jax

from hydraulics.model import Model

_CPU_CACHE_BYTES = 2**21
_GPU_MEMORY_SHARE = 0.25
_ASSUMED_GPU_BYTES = 8 * 2**30


def bytes_per_design(model: Model, itemsize: int) -> int:
    """A generous count of the solver's working arrays."""
    plan = model.plan
    widest_round = max((updates.shape[1] for updates in plan.rounds), default=0)
    return itemsize * (len(model.link) * (12 + 3 * plan.columns) + 2 * plan.slots + widest_round)


def chunk_size(design_bytes: int, device: jax.Device) -> int:
    """A power of two: on a CPU what stays in cache, and elsewhere what memory allows."""
    if device.platform == "cpu":
        fitting, least, most = (
            _CPU_CACHE_BYTES // design_bytes,
            64 if design_bytes < 2**20 else 16,
            256,
        )
    else:
        memory = (device.memory_stats() or {}).get("bytes_limit", _ASSUMED_GPU_BYTES)
        fitting, least, most = int(memory * _GPU_MEMORY_SHARE) // design_bytes, 1, 2**16
    return 1 << min(max(fitting, least), most).bit_length() - 1


def compiler_options(device: jax.Device) -> dict[str, str | bool]:
    """On a CPU, keep the barriers of `computed_once`, and keep each kernel on one thread.

    XLA would compile a tiny loop as one kernel, in which it cannot emit a barrier.
    """
    if device.platform != "cpu":
        return {}
    passes = ("cse_barrier_expander", "cpu-parallel-task-assigner", "small-while-loop-hoisting")
    return {"xla_disable_hlo_passes": ",".join(passes)}
