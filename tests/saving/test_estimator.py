"""What all five estimators share: parameters, vocabulary, copies and pickles."""

import copy
import pickle
import threading
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn

import keras_commod as kc
from keras_commod.errors import NotFittedError, SettingsError, SettingsWarning
from keras_commod.forecasting.search import SearchResult
from tests.kinds import CURVES, EXPIRIES, KINDS
from tests.saving.freeze import FROZEN
from tests.series import random_walk

UNFITTED = {
    "forecaster": lambda: kc.Forecaster("rsar", 5, sizes={"units": 4}, epochs=7),
    "compressor": lambda: kc.CurveCompressor("ae", 3, smooth=True, epochs=7),
    "generator": lambda: kc.ScenarioGenerator("wgan", factors=2, epochs=7),
    "checker": lambda: kc.CurveChecker(0.01, epochs=7),
    "imputer": lambda: kc.Imputer("gain", causal=True, epochs=7),
}
COPIES = {
    "clone": sklearn.clone,
    "deepcopy": copy.deepcopy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
}


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("kind", UNFITTED)
def test_a_copy_of_an_unfitted_estimator_has_its_arguments(kind, how):
    model = UNFITTED[kind]()
    other = COPIES[how](model)
    assert other is not model and type(other) is type(model)
    assert other.get_params() == model.get_params() and other.get_params()["epochs"] == 7
    assert other.model == model.model
    assert "epochs=7" in repr(other) and "not fitted" in repr(other)
    with pytest.raises(NotFittedError):
        _ = other.loss_history


@pytest.mark.slow
@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize(
    "kind", ["forecaster", "garch", "aae", "wgan_gp", "andersen", "checker", "gain"]
)
def test_a_loaded_model_is_pickled_and_cloned(kind, tmp_path):
    model = kc.load(FROZEN / "format1" / kind)
    joblib.dump(model, tmp_path / "model.joblib")
    other = joblib.load(tmp_path / "model.joblib")
    np.testing.assert_array_equal(KINDS[kind].answer(other), KINDS[kind].answer(model))
    assert other.trained_until == model.trained_until == KINDS[kind].inputs().index[-1]
    pd.testing.assert_frame_equal(other.loss_history, model.loss_history)
    assert other.loss_history.empty != KINDS[kind].neural
    assert f"fitted up to {model.trained_until.date()}" in repr(other)

    clone = sklearn.clone(model)
    assert clone.get_params() == model.get_params() and "not fitted" in repr(clone)
    assert clone.model == model.model
    if KINDS[kind].neural:
        assert clone.get_params()["epochs"] == len(model.loss_history)


@pytest.mark.parametrize("how", ["deepcopy", "pickle"])
def test_a_copy_of_a_fitted_estimator_stands_alone(how):
    model = kc.CurveCompressor("pca", 3, verbose=False).fit(CURVES)
    other, before = COPIES[how](model), model.transform(CURVES)
    model.fit(CURVES[:100] * 2)
    pd.testing.assert_frame_equal(other.transform(CURVES), before)
    assert other.get_params()["verbose"] is False


def test_set_params_checks_and_rebuilds():
    model = kc.CurveCompressor("pca", 3).fit(CURVES)
    with pytest.raises(SettingsError, match="factros"):
        model.set_params(factros=2)
    assert model.set_params(verbose=False).transform(CURVES).shape[1] == 3
    with pytest.raises(NotFittedError):
        model.set_params(factors=2).transform(CURVES)
    assert model.fit(CURVES).transform(CURVES).shape[1] == 2


def test_a_new_model_name_brings_its_own_defaults():
    model = kc.Forecaster("cnn_gru", horizon=3).set_params(model="no_change")
    assert len(model.fit(random_walk(300)).predict(random_walk(300)).median) == 3


def test_the_arguments_of_a_generators_compressor_are_nested():
    compressor = kc.CurveCompressor("pca", 2)
    generator = kc.ScenarioGenerator(compressor=compressor).set_params(compressor__factors=3)
    assert generator.get_params()["compressor__factors"] == 3 and compressor.factors == 2


@pytest.mark.slow
def test_callbacks_that_cannot_be_pickled_are_left_out_with_a_warning():
    import keras

    stop = keras.callbacks.EarlyStopping(patience=3)
    stop.set_model(threading.Lock())  # as after a fit: something that cannot be pickled
    kept = COPIES["pickle"](kc.CurveCompressor("vae", callbacks=[stop]))
    assert kept.get_params()["callbacks"][0].patience == 3 and stop.model is not None

    model = kc.CurveCompressor("vae", callbacks=[keras.callbacks.LambdaCallback(lambda *_: 0)])
    assert copy.deepcopy(model).get_params()["callbacks"] == model.get_params()["callbacks"]
    with pytest.warns(SettingsWarning, match="leaves out callbacks"):
        assert "callbacks" not in COPIES["pickle"](model).get_params()


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("Forecaster", "garch"),
        ("CurveCompressor", "pca"),
        ("ScenarioGenerator", "historical"),
        ("Imputer", "bridge"),
    ],
)
def test_a_model_with_no_network_warns_once_of_training_options(name, model):
    with pytest.warns(SettingsWarning, match="trains no network.*epochs, batch_size"):
        estimator = getattr(kc, name)(model, epochs=3, batch_size=8)
    with warnings.catch_warnings(action="error"):
        sklearn.clone(estimator)
        getattr(kc, name)(model, verbose=False, strategy="auto", checkpoint=None)


@pytest.mark.slow
def test_results_are_pickled_with_their_numbers():
    prices, again = random_walk(400), COPIES["pickle"]
    forecaster = kc.Forecaster("no_change", horizon=3).fit(prices[:300])
    forecast, test = forecaster.predict(prices), kc.backtest(forecaster, prices, prices.index[300])
    pd.testing.assert_frame_equal(again(forecast).quantiles(), forecast.quantiles())
    pd.testing.assert_frame_equal(again(test).scores, test.scores)
    assert again(test).verdict == test.verdict

    found = again(SearchResult(forecaster, {"units": 4}, pd.DataFrame({"val_loss": [1.0]})))
    pd.testing.assert_series_equal(found.best.predict(prices).median, forecast.median)

    generator = kc.ScenarioGenerator("historical").fit(CURVES[:200], EXPIRIES)
    scenarios, book = generator.simulate(CURVES, paths=500, steps=5), {CURVES.columns[0]: 1}
    pd.testing.assert_frame_equal(again(scenarios).risk(book), scenarios.risk(book))
    test = kc.backtest_scenarios(generator, CURVES, CURVES.index[200], paths=250, steps=5)
    pd.testing.assert_frame_equal(again(test).scores, test.scores)
