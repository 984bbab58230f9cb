"""Real processes that are killed, signalled and spread over hosts."""

import os
import shlex
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from helpers import COMMAND, DATA

import jaxwds
from jaxwds.running.checkpoints import load_checkpoint
from jaxwds.running.loop import caught_signals

pytestmark = pytest.mark.long

SETTINGS = {"preset": "paper", "runs": 2, "local_search_start": 2, "evaluations": 1_500_000}
RUN = [
    "run",
    "--problem",
    str(DATA / "town.toml"),
    *(f"--{k.replace('_', '-')}={v}" for k, v in SETTINGS.items()),
]


def state_of(folder):
    state = load_checkpoint(folder / "checkpoints", print, tidy=False).flat
    return {
        name: state[name]
        for name in ("state-swarm-position", "archive-front-resilience", "archive-admitted")
    }


@pytest.fixture(scope="module")
def uninterrupted(town, tmp_path_factory):
    return jaxwds.optimise(town, out=tmp_path_factory.mktemp("whole") / "run", **SETTINGS).folder


def assert_identical(folder, other):
    assert (folder / "front.csv").read_bytes() == (other / "front.csv").read_bytes()
    np.testing.assert_equal(state_of(folder), state_of(other))


def stop_when(arguments, ready, how, **environment):
    command = [*COMMAND, *map(str, arguments), "--checkpoint-every", "0.02s"]
    with subprocess.Popen(
        command,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        while not ready():
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.001)
        process.send_signal(how)
        output = process.stdout.read()
    return process.returncode, output


def test_kills_signals_and_another_device_count_end_in_the_same_state(uninterrupted, tmp_path):
    folder = tmp_path / "run"
    checkpoints = folder / "checkpoints"

    def newest():
        return max(
            (int(path.name) for path in checkpoints.glob("*") if path.name.isdecimal()), default=0
        )

    stop_when([*RUN, "--out", folder], (folder / "run.json").exists, signal.SIGKILL)
    stop_when(
        ["resume", folder], lambda: newest() >= 3 and any(checkpoints.glob("*tmp*")), signal.SIGKILL
    )
    assert any(checkpoints.glob("*tmp*")), "the kill was meant to land in the middle of a save"
    later = newest() + 4
    status, output = stop_when(
        ["resume", folder], lambda: newest() > later, signal.SIGTERM, JAX_NUM_CPU_DEVICES="1"
    )
    assert status == 128 + signal.SIGTERM and "Traceback" not in output
    assert f"jaxwds resume {folder}" in output and "on 1 x cpu" in output
    partial = jaxwds.load_result(folder)
    assert len(partial.cost) and not partial.finished
    moved = folder.rename(tmp_path / "moved")
    assert jaxwds.resume(moved).evaluations == SETTINGS["evaluations"]
    assert_identical(moved, uninterrupted)


def test_the_first_ctrl_c_is_noted_and_the_second_interrupts():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with caught_signals() as received:
        signal.raise_signal(signal.SIGINT)
        assert received == [signal.SIGINT]
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_two_hosts_on_loopback_find_the_front_of_one(uninterrupted, tmp_path):
    isolated = ["unshare", "--net", "--uts", "--map-root-user", "bash", "-c"]
    prepare = "ip link set lo up && hostname localhost"
    if (
        not shutil.which("unshare")
        or subprocess.run([*isolated, prepare], capture_output=True, check=False).returncode
    ):
        pytest.skip("needs unshare, ip and the right to make a network namespace")
    host = shlex.join(
        [
            *COMMAND,
            *RUN,
            "--out",
            str(tmp_path / "run"),
            "--coordinator",
            "127.0.0.1:7788",
            "--processes",
            "2",
        ]
    )
    script = f"{prepare} || exit; {host} --process-id 1 & {host} --process-id 0 && wait $!"
    environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()} | {
        "JAX_NUM_CPU_DEVICES": "1"
    }
    done = subprocess.run(
        [*isolated, script],
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0 and "on 2 hosts" in done.stdout, done.stderr
    assert_identical(tmp_path / "run", uninterrupted)
