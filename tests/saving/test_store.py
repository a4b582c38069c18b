import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import NotFittedError, SavedModelError
from keras_commod.saving import store
from tests.series import TINY, random_walk

PRICES = random_walk(300)


@pytest.fixture(scope="module")
def model():
    return kc.Forecaster("var", 2).fit(PRICES)


def edit_manifest(version, change):
    """Change a manifest as somebody who knows the format would, digest and all."""
    path = version / "assets.extra" / "manifest.json"
    manifest = json.loads(path.read_text())
    del manifest["digest"]
    change(manifest)
    path.write_text(json.dumps(manifest | {"digest": store._digest_of(manifest)}))


def test_versions_count_up_and_the_newest_loads(model, tmp_path):
    paths = [model.save(tmp_path) for _ in range(9)]
    assert kc.Forecaster("no_change", 7).fit(PRICES).save(tmp_path) == tmp_path / "10"
    assert (kc.load(tmp_path).horizon, kc.load(paths[0]).horizon) == (7, 2)
    with pytest.raises(SavedModelError, match="is one version of a model"):
        model.save(paths[0])
    with pytest.raises(NotFittedError):
        kc.Forecaster().save(tmp_path)


def test_saves_at_once_each_get_their_own_version(model, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        paths = list(pool.map(lambda _: model.save(tmp_path), range(16)))
    assert sorted(int(path.name) for path in paths) == list(range(1, 17))
    assert all(kc.load(path).horizon == 2 for path in paths)


def test_a_save_that_loses_the_race_takes_the_next_number(model, tmp_path, monkeypatch):
    before = (model.save(tmp_path) / "assets.extra" / "manifest.json").stat().st_ino
    monkeypatch.setattr(store, "versions", lambda root: [])
    assert model.save(tmp_path).name == "2"
    assert (tmp_path / "1" / "assets.extra" / "manifest.json").stat().st_ino == before


def test_a_full_disk_leaves_only_the_earlier_versions(model, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    model.save(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SavedModelError, match=r"No space left.*Earlier versions are untouched"):
        model.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["1"]


@pytest.mark.slow
def test_a_kill_leaves_no_half_version(model, tmp_path):
    model.save(tmp_path)
    code = (
        "import os, sys, keras_commod as kc; model = kc.load(sys.argv[1]);"
        "os.fsync = lambda _: os.kill(os.getpid(), 9); model.save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == -signal.SIGKILL
    assert store.versions(tmp_path) == [tmp_path / "1"]
    assert kc.load(tmp_path).save(tmp_path).name == "2"


@pytest.mark.parametrize("name", ["manifest.json", "weights.npz"])
@pytest.mark.parametrize(
    "spoil", [lambda b: b[:50], lambda b: b"", lambda b: b.replace(b"a", b"b", 9)[::-1]]
)
def test_a_damaged_file_is_reported(model, tmp_path, name, spoil):
    path = model.save(tmp_path) / "assets.extra" / name
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(SavedModelError, match="is damaged"):
        kc.load(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(format_version=99), "format version 99.*Upgrade"),
        (lambda m: m.update(format="other"), "was not saved by keras_commod"),
        (lambda m: m.update(kind="this.Zen"), "cannot build"),
        (lambda m: m["config"].update(model="this.Zen"), "Unknown model"),
        (lambda m: m["config"].pop("recipe"), "is damaged"),
        (lambda m: m["files"].update({"../../outside": "0"}), "outside is missing"),
    ],
)
def test_a_manifest_cannot_import_or_reach_outside(model, tmp_path, change, message):
    os.mkfifo(tmp_path / "outside")  # opening it would hang
    edit_manifest(model.save(tmp_path / "model"), change)
    with pytest.raises(SavedModelError, match=message):
        kc.load(tmp_path / "model")
    assert "this" not in sys.modules


@pytest.mark.slow
def test_a_neural_manifest_cannot_name_a_folder_or_a_keras_object(tmp_path):
    path = kc.Forecaster("mlp", head="point", **TINY).fit(PRICES).save(tmp_path)
    edit_manifest(path, lambda m: m["config"]["recipe"]["training"].update(checkpoint="elsewhere"))
    assert kc.load(path).task.settings.recipe.training.checkpoint is None
    foreign = {"module": "this", "class_name": "Zen", "config": {}}
    edit_manifest(path, lambda m: m["config"]["recipe"]["sizes"].update(units=foreign))
    with pytest.raises(SavedModelError, match="units must be a whole number"):
        kc.load(path)


def test_pickled_arrays_are_refused(model, tmp_path):
    path = model.save(tmp_path) / "assets.extra" / "weights.npz"
    np.savez(path, unit=np.array([{}]))
    checksums = {"assets.extra/weights.npz": store._checksum(path)}
    edit_manifest(tmp_path / "1", lambda m: m.update(files=checksums))
    with pytest.raises(SavedModelError, match="pickle"):
        kc.load(tmp_path)


def test_a_foreign_folder_is_reported(tmp_path):
    (tmp_path / "1").mkdir()
    (tmp_path / "1" / "saved_model.pb").write_bytes(b"")
    with pytest.raises(SavedModelError, match="not a model saved by keras_commod"):
        kc.load(tmp_path)
