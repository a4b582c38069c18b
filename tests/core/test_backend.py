import os
import sys

import pytest

import keras_commod as kc
from keras_commod.core import backend
from keras_commod.errors import BackendError, SettingsWarning
from tests.series import TINY, random_walk


@pytest.fixture
def before_keras(monkeypatch, tmp_path):
    """A process that has not imported Keras, and whose keras.json asks for torch."""
    monkeypatch.delitem(sys.modules, "keras", raising=False)
    monkeypatch.setenv("KERAS_BACKEND", "")
    monkeypatch.setenv("KERAS_HOME", str(tmp_path))
    (tmp_path / "keras.json").write_text('{"backend": "torch"}')


@pytest.mark.usefixtures("before_keras")
def test_an_installed_backend_is_left_to_its_user(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: object())
    assert kc.read_prices and backend.chosen_backend() == "torch"
    with pytest.raises(BackendError, match=r"torch backend.*KERAS_BACKEND=tensorflow"):
        backend.require_tensorflow()


@pytest.mark.usefixtures("before_keras")
def test_a_backend_that_is_not_installed_gives_way_with_a_warning(monkeypatch):
    monkeypatch.setenv("KERAS_BACKEND", "no_such_backend")
    with pytest.warns(SettingsWarning, match="no_such_backend"):
        assert kc.read_prices
    assert os.environ["KERAS_BACKEND"] == "tensorflow"


@pytest.mark.usefixtures("before_keras")
def test_a_command_takes_tensorflow_and_says_so(cli):
    assert "set to its torch backend" in cli("inspect", "missing.csv").err
    assert os.environ["KERAS_BACKEND"] == "tensorflow"


@pytest.mark.slow
def test_no_network_is_trained_or_loaded_on_another_backend(monkeypatch):
    assert kc.models
    monkeypatch.setattr("keras.backend.backend", lambda: "jax")
    with pytest.raises(BackendError, match="jax backend"):
        kc.Forecaster("mlp", **TINY).fit(random_walk(300))
    with pytest.raises(BackendError, match="jax backend"):
        kc.load("commodity-daily")
