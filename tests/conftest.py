import os
import shutil
import tempfile

import pytest

# Tests and the commands that they start share one fresh compilation cache, and two devices.
_OWNS_CACHE = "JAXWDS_TEST_CACHE" not in os.environ
_CACHE = os.environ.get("JAXWDS_TEST_CACHE") or tempfile.mkdtemp(prefix="jaxwds-tests-")
os.environ.update(
    JAXWDS_TEST_CACHE=_CACHE,
    JAX_COMPILATION_CACHE_DIR=_CACHE,
    JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0",
    JAX_NUM_CPU_DEVICES="2",
    JAX_PLATFORMS="cpu",
    MPLBACKEND="Agg",
)
# With a data folder named, nothing is ever downloaded.
os.environ["JAXWDS_DATA"] = os.environ.get("JAXWDS_DATA") or f"{_CACHE}/no-data"


def pytest_unconfigure():
    if _OWNS_CACHE:
        shutil.rmtree(_CACHE, ignore_errors=True)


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
