"""The trained network can be read, changed and frozen, and Keras's objects work in our fit."""

import copy

import keras
import numpy as np
import pandas as pd
import pytest
import tensorflow as tf

import keras_commod as kc
from benchmarks.own_networks import with_lag
from keras_commod.errors import DataError, NotFittedError, SettingsError, SettingsWarning
from tests import own_networks as own
from tests.kinds import CURVES, KINDS
from tests.saving.freeze import FROZEN
from tests.series import TINY, random_walk

pytestmark = pytest.mark.slow

PRICES = random_walk(300)
POWER = KINDS["day_ahead"].inputs()


def frozen(kind):
    return kc.load(FROZEN / "format2" / kind)


def fit(model="mlp", **options):
    return kc.Forecaster(model, **TINY | options).fit(PRICES[:280])


def same(one, other):
    return all(map(np.array_equal, one.get_weights(), other.get_weights()))


@pytest.mark.parametrize(
    "name",
    [
        *("ensemble", "seasonal", "bars", "day_ahead", "vae", "seasonal_autoencoder"),
        *("contract_net", "wgan_gp", "checker", "paper_checker", "gain", "paper_gain"),
    ],
)
def test_changed_weights_change_the_answers_and_are_kept(name):
    model, kind, random = frozen(name), KINDS[name], np.random.default_rng(0)
    before, network = kind.answer(model), model.network
    assert isinstance(network, keras.Model) and network.compiled and model.network is network
    for weight in network.trainable_weights:
        weight.assign_add(random.normal(0, 0.1, weight.shape).astype("f"))
    after = kind.answer(model)
    assert not np.allclose(after, before, rtol=1e-5, equal_nan=True)
    np.testing.assert_array_equal(kind.answer(copy.deepcopy(model)), after)


@pytest.mark.parametrize("name", ["garch", "pca", "andersen", "imputer"])
def test_a_classical_model_says_that_it_has_none(name):
    with pytest.raises(SettingsError, match="has none"):
        _ = frozen(name).network
    with pytest.raises(NotFittedError):
        _ = kc.Forecaster().network


def test_windows_are_what_was_trained_on_and_plain_fit_is_saved(tmp_path):
    model = fit(sizes={"dropout": 0.0}, patience=None)
    x, y = model.windows(PRICES[:280])
    assert [part.shape[0] for part in x] == [218, 218] and y.shape == (218, 3)
    held_out = slice(-round(218 * 0.15), None)
    loss = model.network.evaluate([part[held_out] for part in x], y[held_out], verbose=0)
    assert loss == pytest.approx(model.history["val_loss"].iloc[-1], rel=1e-5)
    before = model.predict(PRICES).quantiles()
    model.network.fit(x, y, verbose=0)
    after = model.predict(PRICES).quantiles()
    assert not after.equals(before)
    assert kc.load(model.save(tmp_path)).predict(PRICES).quantiles().equals(after)
    with pytest.raises(DataError, match="too short for one example"):
        model.windows(PRICES[:62])


def test_a_day_ahead_networks_windows_fit_it():
    model = frozen("day_ahead")
    x, y = model.windows(POWER["price"], known_ahead=POWER[["wind"]])
    assert y.shape == (45 - 14, 24)
    assert np.isfinite(model.network.test_on_batch(x, y))


def test_frozen_layers_stay_frozen_until_a_fit_from_scratch():
    model = fit(own.build_transformer, ensemble=2)
    model.network.get_layer("embed").trainable = model.network.get_layer("norm").trainable = False
    later = copy.deepcopy(model).update(PRICES, epochs=1).fine_tune(PRICES, epochs=1)
    members = (one.fitted_model.predictor.pipeline.networks for one in (model, later))
    for old, new in zip(*members, strict=True):
        kept = [
            same(old.get_layer(name), new.get_layer(name)) for name in ("embed", "norm", "head")
        ]
        assert kept == [True, True, False]
    assert not later.network.get_layer("norm").trainable
    later.network.trainable = False
    with pytest.raises(SettingsError, match="are frozen"):
        later.fine_tune(PRICES)
    assert later.fit(PRICES).network.get_layer("embed").trainable


def test_a_day_ahead_networks_frozen_layers_stay_frozen():
    model, longer = frozen("day_ahead"), kc.datasets.synthetic_power(48)
    model.network.get_layer("day").trainable = False
    inputs = {"prices": longer["price"], "known_ahead": longer[["wind"]], "epochs": 1}
    later = model.update(**inputs).fine_tune(**inputs, verbose=False, batch_size=256)
    assert same(later.network.get_layer("day"), model.network.get_layer("day"))
    assert not same(later.network.get_layer("hour"), model.network.get_layer("hour"))


def test_a_users_optimiser_and_loss_take_the_step_that_they_should():
    optimizer = keras.optimizers.SGD(0.5)
    options = {"head": "point", "epochs": 1, "batch_size": 1000, "optimizer": optimizer}
    model = fit(**options, loss=lambda y, forecast: keras.ops.mean(forecast))
    np.testing.assert_allclose(model.network.get_layer("head").bias.numpy(), -0.5 / 3, rtol=1e-5)
    assert not optimizer.built and isinstance(model.network.optimizer, keras.optimizers.SGD)


def test_a_schedule_sets_the_rate():
    rates = keras.optimizers.schedules.PiecewiseConstantDecay([0], [0.5, 0.0])
    options = {"head": "point", "patience": None, "optimizer": keras.optimizers.SGD(rates)}
    model = fit(**options, loss=lambda y, forecast: forecast)
    np.testing.assert_allclose(model.network.get_layer("head").bias.numpy(), -0.5 / 3, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "mae"}, "head='point'"),
        ({"loss": "none"}, "does not know"),
        ({"optimizer": "none"}, "does not know"),
        ({"optimizer": keras.optimizers.SGD.apply}, "must be a Keras optimiser"),
    ],
)
def test_an_unusable_optimiser_or_loss_is_named(options, message):
    with pytest.raises(SettingsError, match=message):
        fit(**options)


def test_a_model_with_its_own_objective_refuses_a_loss():
    with pytest.raises(SettingsError, match="Leave out loss"):
        kc.CurveCompressor("vae", loss="mae").fit(CURVES)


@pytest.mark.compiled
def test_keras_callbacks_work(tmp_path):
    pytest.importorskip("tensorboard")
    callbacks = [
        keras.callbacks.TensorBoard(tmp_path, histogram_freq=1, update_freq="batch"),
        keras.callbacks.ModelCheckpoint(tmp_path / "best.keras", save_best_only=True),
        keras.callbacks.LearningRateScheduler(lambda epoch: 1e-2 if epoch == 0 else 0.0),
        keras.callbacks.EarlyStopping(patience=1),
    ]
    model = fit(epochs=9, callbacks=callbacks)
    assert len(model.history) == 2
    assert same(keras.saving.load_model(tmp_path / "best.keras"), model.network)
    events = tf.compat.v1.train.summary_iterator(str(next((tmp_path / "validation").iterdir())))
    logged = [tf.make_ndarray(v.tensor) for e in events for v in e.summary.value]
    np.testing.assert_allclose(logged, model.history["val_loss"], rtol=1e-6)


def test_attention_is_the_layers_own_on_the_windows_dates():
    model = kc.load("gold-rsar")
    weights, network = model.attention(PRICES[:-20]), model.network
    x = [part[-1:] for part in model.windows(PRICES)[0]]
    matrix = keras.Model(network.inputs[0], network.get_layer("attention").output[1])(x[0])
    np.testing.assert_allclose(weights, np.mean(matrix[0], axis=0), rtol=1e-5)
    assert weights.index.equals(PRICES.index[-30:-20]) and isinstance(weights, pd.Series)
    assert weights.plot().get_ylim()[0] == 0
    assert len(weights.plot.bar(ax=None).patches) == 10
    with pytest.raises(SettingsError, match="layer must be one of attention"):
        model.attention(PRICES, layer="lstm")


def test_without_attention_the_weights_are_on_the_rows_that_the_network_reads():
    model = fit(own.build_tcn, window=8)
    with pytest.warns(SettingsWarning, match="no attention layer"):
        weights = model.attention(PRICES)
    assert list(weights > 1e-9) == [False] * 3 + [True] * 5
    with pytest.warns(SettingsWarning, match="no attention layer"):
        hours = frozen("day_ahead_gru").attention(POWER["price"][:-24], known_ahead=POWER[["wind"]])
    assert hours.index.equals(POWER.index[-24:])


@pytest.mark.compiled
def test_rsars_attention_finds_a_planted_lag():
    prices = with_lag(4, rows=2000)
    weights = kc.Forecaster("rsar", 1, verbose=False).fit(prices).attention(prices)
    assert weights.idxmax() == prices.index[-4] and weights.max() > 0.4


@pytest.mark.parametrize(
    ("model", "sizes"),
    [(own.gated, {}), (own.build_transformer, {}), ("lstm_skip", {"attention": True, "period": 2})],
)
def test_every_kind_of_attention_layer_is_found(model, sizes):
    weights = fit(model, sizes=sizes, stride=2, epochs=1).attention(PRICES)
    assert weights.index.equals(PRICES.index[-11::2])
    assert weights.sum() == pytest.approx(1) and weights.std() > 0
