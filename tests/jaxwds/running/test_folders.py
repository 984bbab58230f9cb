import errno
import json
import os
import pickle
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import DATA, TOWN_RUN, points_of, refusal, true_front

import jaxwds
from jaxwds.results.comparison import missed
from jaxwds.running import checkpoints
from jaxwds.running.folder import RunFolder
from jaxwds.running.presets import settings_for, with_batch
from jaxwds.running.search import Search
from jaxwds.search.settings import Settings

pytestmark = pytest.mark.long


@pytest.fixture
def stored(tmp_path):
    """A run that format version 1 saved when a signal stopped it."""
    return Path(shutil.copytree(DATA / "run-v1", tmp_path / "run"))


@pytest.fixture(scope="module")
def town():
    """As the stored runs have it."""
    return jaxwds.load_result(DATA / "run-v1").problem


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


def test_a_version_2_checkpoint_resumes(tmp_path, town):
    folder = shutil.copytree(DATA / "run-v2", tmp_path / "run")
    assert not jaxwds.load_result(folder).finished
    after = jaxwds.resume(folder)
    assert after.finished and after.evaluations == 100_000
    np.testing.assert_allclose(points_of(after), true_front(town), rtol=1e-9)


@pytest.mark.parametrize("path", sorted(DATA.glob("checkpoints-v1/*.npz")), ids=lambda p: p.stem)
def test_a_version_1_state_from_any_stage_goes_on_and_loses_no_design(path, town):
    flat = dict(np.load(path))
    settings = with_batch(town, Settings(**json.loads(str(flat.pop("settings")))))
    cost, resilience = (
        np.concatenate([flat[f"archive-{part}-{name}"].ravel() for part in ("front", "waiting")])
        for name in ("cost", "resilience")
    )
    held = np.column_stack([cost, resilience])[np.isfinite(cost)]
    with jax.enable_x64(True):
        search = Search(town, settings, checkpoints.Checkpoint(1, flat))
        assert len(held) and not missed(held, search.points()).any()
        while not search.finished:
            search.advance(1e5)
    assert search.position.evaluations == settings.evaluations
    assert not missed(held if settings.swarm_only else true_front(town), search.points()).any()


@pytest.mark.unoptimised
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["run-v2", "run-v2-pipes", "run-v2-tuned"])
def test_a_version_2_checkpoint_gives_a_search_all_its_designs(name):
    stored = jaxwds.load_result(DATA / name)
    saved = checkpoints.load_checkpoint(DATA / name / "checkpoints", print, tidy=False)
    with jax.enable_x64(True):
        flat = Search(stored.problem, Settings(**stored.record["settings"]), saved).snapshot()

    def designs_in(arrays):
        tables = [values for key, values in arrays.items() if key.endswith(("design", "walkers"))]
        return {tuple(row) for table in tables for row in table.reshape(-1, table.shape[-1])}

    assert saved.version == 2 and len(designs_in(saved.flat)) > 2
    assert designs_in(saved.flat) <= designs_in(flat)


def test_a_version_3_state_goes_on_to_the_true_front(town, cheap_rounds):
    flat = dict(np.load(DATA / "checkpoints-v3" / "default-improve.npz"))
    with jax.enable_x64(True):
        search = Search(town, settings_for(town, TOWN_RUN), checkpoints.Checkpoint(3, flat))
        assert search.snapshot().keys() == flat.keys() > {"kept-improve-number"}
        while not search.finished:
            search.advance(1e5)
    assert not missed(true_front(town), search.points()).any()


def test_a_run_whose_model_was_misread_opens_and_is_scored_again(stored, town):
    record = json.loads((stored / "run.json").read_text())
    (stored / "run.json").write_text(json.dumps(record | {"fingerprint": "of a wrong reading"}))
    with pytest.warns(UserWarning, match="read the model differently"):
        after = jaxwds.resume(stored)
    assert after.record["fingerprint"] == town.fingerprint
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
    assert (
        checkpoints.load_checkpoint(tmp_path, notes.append, tidy=True).flat["value"][0]
        == 2.0 + 1e-12
    )
    assert "3 is damaged; falling back" in notes[0]
    damage("2")
    assert "every checkpoint is damaged" in refusal(
        checkpoints.load_checkpoint, tmp_path, notes.append, tidy=True
    )


def test_a_run_resumes_in_a_folder_of_any_name(tmp_path, town):
    folder = tmp_path / "Projects [2026]" / "Водовод 水"
    jaxwds.optimise(town, out=folder, **TOWN_RUN)
    assert jaxwds.resume(folder, evaluations=110_000).record["evaluations_by_stage"]["swarm"] < 5000


def test_a_checkpoint_that_version_1_left_unjoined_opens(stored):
    whole = checkpoints.load_checkpoint(stored / "checkpoints", print, tidy=False)
    (stored / "checkpoints/1/state/manifest.ocdbt").unlink()
    np.testing.assert_equal(
        checkpoints.load_checkpoint(stored / "checkpoints", print, tidy=False), whole
    )


def test_a_failing_library_neither_stops_a_search_nor_condemns_a_checkpoint(
    stored, town, tmp_path, monkeypatch, capsys
):
    def broken():
        raise RuntimeError("no such attribute")

    monkeypatch.setattr(checkpoints, "_orbax", broken)
    assert "not known to be damaged" in refusal(jaxwds.resume, stored)
    assert jaxwds.optimise(town, out=tmp_path / "new", **TOWN_RUN).finished
    assert "cannot save a checkpoint" in capsys.readouterr().err
    assert len(jaxwds.load_result(tmp_path / "new").cost)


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
