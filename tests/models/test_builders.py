"""What holds for every builder."""

import inspect
import re
import subprocess
import sys
import warnings
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.errors import SettingsError, SettingsWarning
from tests.release.builders import BUILDERS, answer, tiny_model


@pytest.mark.parametrize(
    ("name", "setting", "unused"),
    [
        ("build_rsar", {"variant": "none", "units": 2}, {"penalty": 0.1}),
        ("build_dp_maels", {"epsilon": None}, {"delta": 0.1}),
        ("build_dp_maels", {"epsilon": None}, {"sensitivity": 0.1}),
        ("build_dp_maels", {"epsilon": None}, {"draws": 3}),
        ("build_lstm_skip", {"window": 7}, {"lags": 10}),
        ("build_wgan_gp", {"clip": 0.01}, {"penalty": 5.0}),
    ],
)
def test_an_argument_without_effect_is_named(name, setting, unused):
    with warnings.catch_warnings():
        warnings.simplefilter("error", SettingsWarning)
        getattr(kc.models, name)(**setting)
    with pytest.warns(SettingsWarning, match=f"{next(iter(unused))}=.* has no effect"):
        getattr(kc.models, name)(**setting, **unused)


def through_config(model):
    return type(model).from_config(model.get_config())


@pytest.mark.parametrize("name", ["build_vae", "build_aae", "build_cgan", "build_gain"])
def test_a_frozen_model_stays_frozen(name):
    model = getattr(kc.models, name)(4)
    model.trainable = False
    copy = through_config(model)
    assert (copy.trainable, copy.trainable_weights) == (False, [])


def test_a_mixture_vae_keeps_its_name_and_its_frozen_layers():
    vae = kc.models.build_mixture_vae(4)
    vae.name, vae.get_layer("prior").trainable = "mine", False
    copy = through_config(vae)
    assert copy.name == "mine"
    assert [layer.name for layer in copy.layers if not layer.trainable] == ["prior"]


@pytest.mark.parametrize("name", BUILDERS)
def test_help_describes_each_argument_once(name):
    build = getattr(kc.models, name)
    section = inspect.getdoc(build).split("Args:\n")[1].split("\n\n")[0]
    described = re.findall(r"^    (\w+): ", section, re.MULTILINE)
    assert sorted(described) == sorted(inspect.signature(build).parameters)


@pytest.mark.parametrize("name", BUILDERS)
def test_a_bad_size_is_named(name):
    for size, value in BUILDERS[name].items():
        if isinstance(value, int):
            with pytest.raises(SettingsError, match=f"^{size} must be a whole number"):
                getattr(kc.models, name)(**BUILDERS[name] | {size: 2.5})


def layer_names(model):
    return [
        layer_names(layer) if isinstance(layer, keras.Model) else layer.name
        for layer in model.layers
    ]


def test_rsar_reads_like_the_papers_figure():
    names = ["history", "lstm", "attention", "convolution", "max_pooling", "flatten", "head"]
    assert layer_names(kc.models.build_rsar(units=2)) == names


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILDERS)
def test_no_layer_is_left_to_keras_to_number(name):
    first, second = (getattr(kc.models, name)(**BUILDERS[name]) for _ in range(2))
    assert layer_names(first) == layer_names(second)


@pytest.mark.parametrize("name", BUILDERS)
def test_every_builder_is_functional_and_plots(name):
    model = getattr(kc.models, name)(**BUILDERS[name])
    graph = keras.utils.model_to_dot(model)
    assert len(model.inputs) >= 1 and len(model.outputs) >= 1
    assert len(graph.get_edges()) >= len(graph.get_nodes()) - 2 >= 1  # one node holds the style
    assert model.inputs[0].name in graph.to_string()


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILDERS)
def test_every_builder_exports(name, tmp_path):
    model, random = tiny_model(name), np.random.default_rng(0)
    shapes = [[size or 5 for size in one.shape] for one in model.inputs]
    x = [random.normal(size=shape).astype(np.float32) for shape in shapes]
    x = x if x[1:] else x[0]
    model.export(tmp_path, verbose=False)
    exported = tf.saved_model.load(tmp_path)
    # A GAN draws, and its export starts from the same state of the noise.
    for served, direct in zip(*map(keras.tree.flatten, (exported.serve(x), model(x))), strict=True):
        np.testing.assert_allclose(served, direct, rtol=1e-4, atol=1e-5)


LOAD = """
import sys

import keras
import keras_commod.models

models = [keras.models.load_model(path) for path in sys.argv[1:]]
assert all(model.optimizer for model in models)

import pathlib
import keras
import numpy as np
from tests.release.builders import answer

for path, model in zip(map(pathlib.Path, sys.argv[1:]), models):
    expected = np.load(path.with_suffix(".npy"))
    np.testing.assert_allclose(answer(path.stem, model), expected, rtol=1e-4, atol=1e-5)
"""


@pytest.mark.slow
def test_every_builders_file_loads_in_a_new_process_after_one_import(tmp_path):
    for name in BUILDERS:
        model = tiny_model(name)
        model.save(tmp_path / f"{name}.keras")
        np.save(tmp_path / name, answer(name, model))
    paths = list(tmp_path.glob("*.keras"))
    done = subprocess.run(
        [sys.executable, "-c", LOAD, *paths],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
