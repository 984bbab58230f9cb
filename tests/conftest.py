import gc
import os
import shutil
import tempfile

import jax
import pytest

# Tests and the commands that they start share one fresh compilation cache, and two devices.
_OWNS_CACHE = "JAXWDS_TEST_CACHE" not in os.environ
_CACHE = os.environ.get("JAXWDS_TEST_CACHE") or tempfile.mkdtemp(prefix="jaxwds-tests-")
os.environ.update(JAXWDS_TEST_CACHE=_CACHE, MPLBACKEND="Agg")
for name, value in {
    "jax_compilation_cache_dir": _CACHE,
    "jax_persistent_cache_min_compile_time_secs": 0,
    "jax_num_cpu_devices": 2,
    "jax_platforms": "cpu",
    "jax_traceback_in_locations_limit": 0,
}.items():
    jax.config.update(name, value)
    os.environ[name.upper()] = str(value)
gc.set_threshold(100_000)  # as the command line does
# With a data folder named, nothing is ever downloaded.
os.environ["JAXWDS_DATA"] = os.environ.get("JAXWDS_DATA") or f"{_CACHE}/no-data"


def pytest_unconfigure():
    if _OWNS_CACHE:
        shutil.rmtree(_CACHE, ignore_errors=True)


def pytest_collection_modifyitems(items):
    """Long files first, so that no worker ends alone."""
    items.sort(key=lambda item: not item.get_closest_marker("long"))


@pytest.fixture(autouse=True)
def optimisation(request):
    """Kernels of the shared problems outlive a test, so they always compile in full."""
    is_shared = {"town", "renewal", "day"} & set(request.fixturenames)
    is_quick = request.node.get_closest_marker("unoptimised") and not is_shared
    jax.config.update("jax_disable_most_optimizations", bool(is_quick))
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(scope="session")
def town():
    from helpers import DATA

    import jaxwds

    return jaxwds.load_problem(DATA / "town.toml")


@pytest.fixture(scope="session")
def renewal():
    from helpers import DATA

    import jaxwds

    return jaxwds.load_problem(DATA / "renewal.toml")


@pytest.fixture(scope="session")
def town_run(town, tmp_path_factory):
    """A finished run with every stage. Tests that change the folder copy it first."""
    from helpers import TOWN_RUN

    import jaxwds

    return jaxwds.optimise(town, out=tmp_path_factory.mktemp("town") / "run", **TOWN_RUN)


@pytest.fixture
def cheap_rounds(monkeypatch):
    """A tiny problem's budget pays for improving only if the host's time is free."""
    monkeypatch.setattr("jaxwds.search.improving._HOST_WORK", 0)


@pytest.fixture
def cli(capsys):
    """Run a command in this process; gives its exit status and everything that it printed."""
    from jaxwds.cli.main import main

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return run
