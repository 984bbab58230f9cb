import errno
import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, points_of, refusal, true_front

import jaxwds
from jaxwds.running import checkpoints
from jaxwds.running.folder import RunFolder


@pytest.fixture
def stored(tmp_path):
    """A run that format version 1 saved when a signal stopped it."""
    return Path(shutil.copytree(DATA / "run-v1", tmp_path / "run"))


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != ".lock"
    }


def test_a_version_1_folder_opens_resumes_and_takes_a_larger_budget(stored, town):
    before = jaxwds.load_result(stored)
    assert not before.finished and 0 < before.evaluations < 100_000
    np.testing.assert_array_equal(jaxwds.evaluate(before.problem, before.designs).cost, before.cost)
    assert "can only grow" in refusal(jaxwds.resume, stored, evaluations=10)
    after = jaxwds.resume(stored, evaluations=200_000)
    assert after.finished and after.evaluations == 200_000
    assert after.history["progress"][0] == before.history["progress"][0]
    np.testing.assert_allclose(points_of(after), true_front(town), rtol=1e-9)


def test_a_damaged_checkpoint_falls_back_to_the_one_before(tmp_path):
    for value in (1.0, 2.0, 3.0):
        checkpoints.save_checkpoint(tmp_path, {"value": np.full(999, value + 1e-12)})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["2", "3"]

    def damage(step):
        for path in (tmp_path / step).rglob("*"):
            if path.is_file():
                path.write_bytes(path.read_bytes()[:20])

    notes = []
    damage("3")
    assert checkpoints.load_checkpoint(tmp_path, notes.append, tidy=True)["value"][0] == 2.0 + 1e-12
    assert "3 is damaged; falling back" in notes[0]
    damage("2")
    assert "every checkpoint is damaged" in refusal(
        checkpoints.load_checkpoint, tmp_path, notes.append, tidy=True
    )


def test_a_folder_is_never_overwritten_or_shared(stored, town):
    before = contents(stored)
    assert "never overwritten" in refusal(jaxwds.optimise, town, out=stored)
    with RunFolder(stored).locked():
        assert "in use" in refusal(jaxwds.resume, stored)
    assert "Cannot write" in refusal(jaxwds.optimise, town, out=stored / "run.json" / "below")
    assert contents(stored) == before


def test_a_full_disk_loses_nothing(stored, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(stored)
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal(jaxwds.resume, stored)
    assert contents(stored) == before


def test_a_newer_changed_or_damaged_folder_is_refused(stored):
    record = json.loads((stored / "run.json").read_text())
    (stored / "network.inp").write_text((stored / "network.inp").read_text().replace("900", "901"))
    assert "has changed" in refusal(jaxwds.resume, stored)
    (stored / "run.json").write_text(json.dumps(record | {"format_version": 2}))
    assert "format version 2" in refusal(jaxwds.load_result, stored)
    (stored / "run.json").write_text("{")
    assert "damaged" in refusal(jaxwds.load_result, stored)


def test_opening_a_folder_runs_no_code_from_it(stored, tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    np.savez(stored / "front.npz", designs=np.array([Marker()]), cost=[1], resilience=[1])
    assert "damaged" in refusal(jaxwds.load_result, stored)
    (stored / "front.npz").write_bytes(pickle.dumps(Marker()))
    assert "damaged" in refusal(jaxwds.load_result, stored)
    assert not (tmp_path / "ran").exists()
