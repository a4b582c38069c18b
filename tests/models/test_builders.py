"""What holds for every builder."""

import warnings

import pytest

import keras_commod as kc
from keras_commod.errors import SettingsWarning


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
