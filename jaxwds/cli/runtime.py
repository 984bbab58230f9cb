"""Set JAX up for the command line. The library itself changes no JAX setting."""

import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import platformdirs

from hydraulics.errors import InputError, InputWarning
from hydraulics.kernels.placement import cards, preferring
from hydraulics.kernels.workers import usable_cores

_MOST_CACHE_BYTES = 2**30
_INSTALL_GPU = (
    'Install JAX for CUDA 13 with: pip install ".[cuda]" in the jaxwds folder, or ".[cuda12]" for '
    "CUDA 12"
)


@contextmanager
def set_up(arguments: Namespace) -> Iterator[None]:
    """Start JAX with the devices, the cache and the hosts that the arguments ask for."""
    # JAX would take three quarters of a card's memory at once, whatever the command needs.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    _choose_devices(arguments.device)
    _use_compilation_cache()
    _join_hosts(arguments)
    try:
        platform = jax.default_backend()
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"JAX cannot start its device ({error}). {_INSTALL_GPU}. Or use --device cpu."
        ) from None
    if arguments.device == "gpu" and platform != "gpu":
        raise InputError(f"JAX finds no GPU on this machine. {_INSTALL_GPU}. Or use --device cpu.")
    with preferring(arguments.device):
        if arguments.device == "wide" and not cards():
            raise InputError("--device wide needs two CPU devices. Set JAX_NUM_CPU_DEVICES to 2.")
        yield


def _choose_devices(device: str) -> None:
    """Name JAX's platforms. The host's cores always take part, each as a device."""
    platforms = jax.config.values["jax_platforms"]
    if device in ("cpu", "wide"):
        jax.config.update("jax_platforms", "cpu")
    elif platforms and "cpu" not in platforms.split(","):
        jax.config.update("jax_platforms", f"{platforms},cpu")
    if (
        "JAX_NUM_CPU_DEVICES" not in os.environ
        and "host_platform_device_count" not in os.environ.get("XLA_FLAGS", "")
    ):
        count = max(usable_cores(), 2) if device == "wide" else usable_cores()
        with suppress(RuntimeError):  # the caller has started JAX already
            jax.config.update("jax_num_cpu_devices", count)


@contextmanager
def deferred_warnings(*, shown: bool) -> Iterator[None]:
    """Print each warning about the input once, at the end, unless an error has the last word."""
    pending: dict[str, None] = {}
    show_other = warnings.showwarning

    def keep(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            pending[str(message)] = None
        else:
            show_other(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = keep
        yield
    if shown:
        for message in pending:
            print(f"jaxwds: warning: {message}", file=sys.stderr)


def _use_compilation_cache() -> None:
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_traceback_in_locations_limit", 0)  # recording them slows compiling
    # A cache that fails only costs time.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError):
            folder = platformdirs.user_cache_path("jaxwds", ensure_exists=True) / "compiled"
            _drop_unfinished_entries(folder)
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_compilation_cache_max_size", _MOST_CACHE_BYTES)


def _drop_unfinished_entries(folder: Path) -> None:
    """Remove cached kernels that a kill left without their time, which fail every later write."""
    names = {path.name for path in folder.glob("*")}
    for name in names:
        if name.endswith("-cache") and name.removesuffix("-cache") + "-atime" not in names:
            (folder / name).unlink(missing_ok=True)


def _join_hosts(arguments: Namespace) -> None:
    address = getattr(arguments, "coordinator", None)
    count = getattr(arguments, "processes", None)
    number = getattr(arguments, "process_id", None)
    if address is None and count is None and number is None:
        return
    has_port = address is not None and address.rpartition(":")[2].isdecimal()
    has_rank = count is not None and number is not None and 0 <= number < count
    if not (has_port and has_rank):
        raise InputError(
            "Several hosts need --coordinator HOST:PORT, --processes N, and a --process-id "
            "from 0 to N - 1."
        )
    logging.getLogger("jax._src.distributed").setLevel(logging.ERROR)
    # By default JAX would listen on every interface, and probe for a cluster.
    jax.distributed.initialize(
        address,
        count,
        number,
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
    )
