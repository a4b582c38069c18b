import os
import shutil
import warnings

import pytest
import tensorflow as tf
from tensorflow.python.lib.io import file_io

import keras_commod as kc
from keras_commod.errors import SettingsWarning
from tests.saving.freeze import FROZEN
from tests.series import random_walk


@pytest.fixture(scope="module")
def model():
    return kc.load(FROZEN / "format2" / "forecaster")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "loads"), [("a [2024]", False), ("a [b", True)])
def test_a_warning_comes_just_where_tensorflow_cannot_load(model, tmp_path, name, loads):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SettingsWarning)
        folder = model.save(tmp_path / name / "gold")
    assert any("glob pattern" in str(one.message) for one in caught) != loads
    assert kc.load(folder).horizon == model.horizon
    if not loads:
        with pytest.raises(FileNotFoundError):
            tf.saved_model.load(str(folder))
        folder = shutil.move(folder, tmp_path / "moved")
    assert "serving_default" in tf.saved_model.load(str(folder)).signatures


@pytest.mark.slow
def test_a_model_is_saved_where_tensorflow_on_windows_cannot_write(model, tmp_path, monkeypatch):
    create = file_io.recursive_create_dir_v2

    def as_on_windows(path):
        if not os.fspath(path).isascii():
            raise tf.errors.FailedPreconditionError(None, None, f"{path} is not a directory")
        create(path)

    monkeypatch.setattr(file_io, "recursive_create_dir_v2", as_on_windows)
    monkeypatch.setattr("tempfile.gettempdir", lambda: str(tmp_path / "Jörg"))
    (tmp_path / "public").mkdir()
    monkeypatch.setenv("PUBLIC", str(tmp_path / "public"))
    folder = model.save(tmp_path / "Jörg" / "模型")
    assert kc.load(folder).horizon == model.horizon
    assert "serving_default" in tf.saved_model.load(str(folder)).signatures
    assert (folder / "assets.extra" / "tf_serving_warmup_requests").stat().st_size
    assert not list((tmp_path / "public").iterdir())


def test_a_tilde_is_the_home_folder_in_every_flag(cli, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    random_walk(300).rename_axis("date").rename("price").to_csv(home / "gold.csv")
    random_walk(300, 1).rename_axis("date").rename("price").to_csv(home / "oil.csv")
    done = cli("train", "~/gold.csv", "--model=var", "--driver=oil=~/oil.csv", "--out=~/model")
    assert done.code == 0
    assert list(kc.load("~/model").drivers) == ["oil"]
    shutil.copytree(FROZEN / "format2" / "forecaster" / "1", home / "model" / "2")
    assert cli("serve", "~/model", "--config-only", "--config-dir=~/config").code == 0
    assert (home / "config" / "models.config").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
