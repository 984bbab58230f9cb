"""Orbax checkpoints of a search's flat state."""

import logging
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from hydraulics import InputError
from jaxwds.running.state import Flat

FORMAT_VERSION = 3
_KEPT = 2


class Checkpoint(NamedTuple):
    version: int
    flat: Flat


def save_checkpoint(directory: Path, state: Flat) -> None:
    """A checkpoint is renamed into place only once it is whole. Raises `OSError` on failure."""
    steps = _steps(directory)
    number = max(steps, default=0) + 1
    stored = state | {
        "format_version": np.array([FORMAT_VERSION]),
        "checksum": np.array([_checksum(state)]),
    }
    try:
        if _is_plain(directory):
            _save(directory, number, stored)
        else:
            with _plain_folder() as elsewhere:
                _save(elsewhere, number, stored)
                shutil.rmtree(arriving := directory / f"{number}.tmp", ignore_errors=True)
                shutil.copytree(elsewhere / str(number), arriving).rename(directory / str(number))
    except Exception as error:  # TensorStore reports a full disk as a ValueError
        for partial in directory.glob("*tmp*"):
            shutil.rmtree(partial, ignore_errors=True)
        if isinstance(error, OSError):
            raise
        raise OSError(
            0, "No space left on device" if "space" in str(error).lower() else _cause(error)
        ) from None
    for step in steps[: 1 - _KEPT]:
        shutil.rmtree(directory / str(step), ignore_errors=True)


def load_checkpoint(
    directory: Path, notify: Callable[[str], None], *, tidy: bool
) -> Checkpoint | None:
    """The newest checkpoint that is sound, or `None` if none was ever saved.

    With `tidy`, damaged newer ones are moved aside so that they do not push out a sound one.
    """
    damaged: dict[int, str] = {}
    for step in reversed(_steps(directory)):
        try:
            state = _load(directory / str(step))
            version = int(state.pop("format_version")[0])
            checksum = int(state.pop("checksum")[0])
        except Exception as error:  # whatever a damaged file makes Orbax raise
            _check_that_loading_works(directory / str(step), error)
            damaged[step] = _cause(error)
            continue
        if version > FORMAT_VERSION:
            raise InputError(
                f"{directory}: checkpoint format version {version} is newer than this "
                "jaxwds reads. Upgrade jaxwds."
            )
        if checksum != _checksum(state):
            damaged[step] = "wrong checksum"
            continue
        for newer in damaged:
            notify(f"Checkpoint {newer} is damaged; falling back to the previous one, {step}.")
            if tidy:
                shutil.rmtree(directory / f"damaged-{newer}", ignore_errors=True)
                (directory / str(newer)).rename(directory / f"damaged-{newer}")
        return Checkpoint(version, state)
    if damaged:
        raise InputError(
            f"{directory}: every checkpoint is damaged ({damaged[max(damaged)]}). The saved front "
            "is untouched. Restore this folder from a copy; or rename it and resume, which runs "
            "the search again from its start."
        )
    return None


def _save(directory: Path, number: int, state: Flat) -> None:
    with (
        _orbax() as orbax,
        orbax.training.Checkpointer(
            directory.absolute(),
            preservation_policy=orbax.training.preservation_policies.PreserveAll(),
            cleanup_tmp_directories=True,
            lightweight_initialize=True,  # skips older checkpoints, which may be damaged
        ) as checkpointer,
    ):
        checkpointer.save(number, state, force=True)


def import_orbax() -> None:
    """It is slow to import, so a run does that when it has time. Saving reports any failure."""
    with suppress(Exception), _orbax():
        pass


def _load(path: Path) -> Flat:
    is_joined = (path / "state" / "manifest.ocdbt").exists()
    with ExitStack() as held:
        if not (_is_plain(path) and is_joined):
            path = shutil.copytree(path, held.enter_context(_plain_folder()) / path.name)
        if not is_joined:  # as format 1 was left in a folder with brackets
            shutil.copytree(path / "state" / "ocdbt.process_0", path / "state", dirs_exist_ok=True)
        orbax = held.enter_context(_orbax())
        path = path.absolute()
        # Restoring into NumPy keeps float64, whatever JAX's setting.
        shapes = orbax.metadata(path).metadata
        return orbax.load(path, {name: np.empty(a.shape, a.dtype) for name, a in shapes.items()})


def _check_that_loading_works(path: Path, error: Exception) -> None:
    """An error shows damage only if the files can be read, and a new checkpoint does load."""
    try:
        for file in filter(Path.is_file, path.rglob("*")):
            file.open("rb").close()
        if isinstance(error, MemoryError):
            raise error
        with _plain_folder() as folder:
            _save(folder, 1, {"trial": np.ones(1)})
            _load(folder / "1")
    except Exception as obstacle:
        raise InputError(
            f"{path} cannot be opened here ({_cause(obstacle)}), but is not known to be damaged. "
            "Keep it. Check its permissions, the free space, and the version of orbax-checkpoint."
        ) from None


def _cause(error: Exception) -> str:
    return (str(error) or type(error).__name__).splitlines()[0][:200]


def _is_plain(path: Path) -> bool:
    """Orbax takes a path as a pattern, and its store takes only some characters on Windows."""
    text = str(path.absolute())
    return not re.search(r"[\[*?\ud800-\udfff]", text) and (os.name != "nt" or text.isascii())


@contextmanager
def _plain_folder() -> Iterator[Path]:
    parents = tempfile.gettempdir(), os.environ.get("PUBLIC", "/tmp"), str(Path.home())
    for parent in filter(_is_plain, map(Path, parents)):
        if os.access(parent, os.W_OK):
            with tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True) as folder:
                yield Path(folder)
            return
    raise OSError(0, "there is no temporary folder without brackets in its name; set TMPDIR")


def _steps(directory: Path) -> list[int]:
    return sorted(int(path.name) for path in directory.glob("*") if path.name.isdecimal())


def _checksum(state: Flat) -> int:
    checksum = 0
    for name in sorted(state):
        checksum = zlib.crc32(
            np.ascontiguousarray(state[name]).data, zlib.crc32(name.encode(), checksum)
        )
    return checksum


@contextmanager
def _orbax() -> Iterator[Any]:
    """Each host works alone: the state is whole on every one, and only the first writes."""
    logger = logging.getLogger("absl")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # failures are reported once, by the caller
    silent = logging.NullHandler()
    logging.root.addHandler(silent)  # or absl would set up the user's logging
    try:
        from orbax.checkpoint import v1 as orbax  # slow to import

        context = orbax.Context()
        if jax.process_count() > 1:
            context.multiprocessing.primary_host = jax.process_index()
            context.multiprocessing.active_processes = {jax.process_index()}
            context.multiprocessing.barrier_sync_key_prefix = f"host{jax.process_index()}"
        with context:
            yield orbax
    finally:
        logger.setLevel(level)
        logging.root.removeHandler(silent)
