"""Refuse, before it starts, work that would not fit in the memory of this process."""

from contextlib import suppress
from pathlib import Path

from hydraulics.errors import InputError

_ALWAYS_FITS = 2**28  # bytes
_GROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")  # of a container or a cluster's job


def require_memory(needed: float, work: str, remedy: str) -> None:
    """Refuse `needed` bytes. `work` is the message's subject, and `remedy` its last sentence."""
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise InputError(
            f"{work} needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are "
            f"free. {remedy}"
        )


def free_memory() -> int:
    """The bytes that the machine, the process's own limit and its container all still allow."""
    import psutil  # slow to import

    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - used.vms)
    with suppress(OSError, ValueError):  # there is none, or it says "max"
        free.append(int(_GROUP_LIMIT.read_text()) - used.rss)
    return max(min(free), 0)
