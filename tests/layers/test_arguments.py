"""No layer accepts an argument and then ignores it, or loses it in its config."""

import importlib
import inspect
import pkgutil

import keras
import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import SettingsError, SettingsWarning
from keras_commod.layers.randomness import ReplicaDropout
from keras_commod.layers.time_axis import CausalConv1D

X = np.random.default_rng(0).normal(size=(3, 7, 4)).astype("float32")


@pytest.mark.parametrize("kernel_size", [1, 3])
@pytest.mark.parametrize(
    "options",
    [{}, {"strides": 2}, {"strides": 3}, {"dilation_rate": 4}, {"use_bias": False}, {"groups": 2}],
    ids=str,
)
def test_causal_convolution_equals_keras_own(kernel_size, options):
    options = {**options, "activation": "relu", "bias_initializer": "ones"}
    ours = CausalConv1D.from_config(CausalConv1D(6, kernel_size, **options).get_config())
    theirs = keras.layers.Conv1D(6, kernel_size, padding="causal", **options)
    expected = theirs(X)
    ours.build(X.shape)
    ours.set_weights(theirs.get_weights())
    np.testing.assert_allclose(ours(X), expected, atol=1e-5)


def test_causal_convolution_keeps_its_data_format_and_refuses_other_padding():
    first, last = CausalConv1D(2, 3, data_format="channels_first"), CausalConv1D(2, 3)
    expected = last(X)
    first.build((3, 4, 7))
    first.set_weights(last.get_weights())
    np.testing.assert_allclose(np.swapaxes(first(X.swapaxes(1, 2)), 1, 2), expected, atol=1e-5)
    with pytest.raises(SettingsError, match="padding 'same'"):
        CausalConv1D(2, 3, padding="same")


def test_dropout_shares_its_mask_as_noise_shape_says():
    layer = ReplicaDropout(0.5, noise_shape=(None, 1, 4), seed=0)
    dropped = np.asarray(layer(np.ones_like(X), training=True))
    assert set(dropped.ravel()) == {0, 2}
    assert (dropped == dropped[:, :1]).all()


def test_a_head_refuses_steps_that_it_would_fold_into_the_batch():
    with pytest.raises(SettingsError, match="Flatten or pool"):
        kc.layers.ForecastHead(3)(X[:, :6])


@pytest.mark.parametrize(
    "kind", [kc.layers.ForecastHead, kc.layers.CalibratedNoise, kc.losses.NormalNLL]
)
def test_what_stays_in_float32_says_so(kind):
    with pytest.warns(SettingsWarning, match=f"{kind.__name__} computes in float32, not float64"):
        assert kind(dtype="float64").dtype == "float32"


def test_every_layers_config_holds_all_its_arguments():
    for module in pkgutil.iter_modules(kc.layers.__path__):  # importing registers its layers
        importlib.import_module(f"keras_commod.layers.{module.name}")
    required = {"shape": (2,), "units": 2, "draws": 2, "horizon": 2, "filters": 2, "kernel_size": 2}
    required |= {"rate": 0.5, "half_lives": (3.0,), "steps": 2}
    required |= {"tenors": 3, "window": 2, "factors": 2, "seasons": 12}
    layers = [
        kind
        for kind in keras.saving.get_custom_objects().values()
        if kind.__module__.startswith("keras_commod.layers")
    ]
    assert len(layers) > len(kc.layers.__all__)
    for kind in layers:
        names = set(inspect.signature(kind.__init__).parameters) - {"self", "kwargs"}
        given = {name: value for name, value in required.items() if name in names}
        config = kind(**given, name="mine").get_config()
        assert kind.from_config(config).get_config() == config
        own = "__init__" in vars(kind)
        assert not own or names <= set(config), kind
