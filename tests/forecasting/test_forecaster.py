import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, NotFittedError, SettingsError
from keras_commod.forecasting.inputs.history import History
from keras_commod.forecasting.inputs.splitting import split_by_date
from keras_commod.forecasting.neural.drift import trust_in_drift
from keras_commod.forecasting.neural.transforms.transform import Transform
from tests.series import TINY, random_walk

pytestmark = pytest.mark.slow

PRICES = random_walk()


@pytest.fixture(scope="module")
def model():
    return kc.Forecaster("mlp", **TINY).fit(PRICES)


@pytest.fixture(scope="module")
def scratch():
    """A forecaster that tests may refit."""
    return kc.Forecaster("mlp", **TINY)


def test_importing_the_package_starts_no_tensorflow():
    code = (
        "import sys, keras_commod as kc; kc.Forecaster; kc.load; print('tensorflow' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_one_seed_gives_one_result_and_fit_forgets(model, scratch):
    given, state = PRICES.copy(), random.getstate()
    scratch.fit(random_walk(seed=5)).fit(given)
    assert scratch.predict(PRICES).quantiles().equals(model.predict(PRICES).quantiles())
    other = kc.Forecaster("mlp", seed=1, **TINY).fit(PRICES)
    assert not other.predict(PRICES).quantiles().equals(model.predict(PRICES).quantiles())
    pd.testing.assert_series_equal(given, PRICES)
    assert random.getstate() == state


def test_the_forecast_has_dates_levels_and_intervals(model):
    forecast = model.predict(PRICES[:"2016-12-22"], calendar="NYSE")
    assert list(forecast.dates.day) == [23, 27, 28]
    table = forecast.quantiles([0.025, 0.033, 0.05, 0.5])
    assert list(table) == ["q0.025", "q0.033", "q0.05", "q0.5"]
    assert (table.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    np.testing.assert_array_equal(forecast.interval(0.9)["lower"], table["q0.05"])
    np.testing.assert_array_equal(forecast.median, table["q0.5"])
    assert len(forecast.plot().collections) == 3
    with pytest.raises(SettingsError, match="levels must be probabilities"):
        forecast.quantiles([5, 95])


@pytest.mark.parametrize("factor", [1e-9, 100, 1e12])
def test_the_units_do_not_matter(model, factor):
    scaled = model.predict(PRICES * factor).quantiles() / factor
    np.testing.assert_allclose(scaled, model.predict(PRICES).quantiles(), rtol=1e-5)


def test_a_wild_positive_series_stays_positive_and_a_spread_crosses_zero(model):
    wild = np.exp(8 * np.log(PRICES / 50))
    assert (model.predict(wild).quantiles([0.0001]) > 0).all(axis=None)
    spread = PRICES - PRICES.iloc[-1]
    interval = model.predict(spread).interval()
    np.testing.assert_allclose(interval["lower"], -interval["upper"], rtol=1e-5)


def test_one_old_negative_price_does_not_let_quantiles_go_below_zero(model):
    prices = PRICES.copy()
    prices.iloc[-30] = -100
    assert (model.predict(prices).quantiles([0.0001]) > 0).all(axis=None)


def test_it_trains_through_negative_prices_and_drops_no_row(scratch):
    spread = PRICES - PRICES.median()
    assert scratch.fit(spread)._facts["series"] == {"made_up": len(PRICES)}
    assert np.isfinite(scratch.history).all(axis=None)


def test_a_pool_gives_one_model_and_a_dict_of_forecasts(scratch):
    pool = {"a": PRICES, "b": random_walk(500, seed=1, level=2000)}
    forecasts = scratch.fit(pool).predict(pool)
    assert forecasts["b"].median.iloc[0] == pytest.approx(pool["b"].iloc[-1], rel=0.01)
    assert forecasts["a"].median.iloc[0] == pytest.approx(PRICES.iloc[-1], rel=0.01)


def test_validation_targets_share_no_date_with_training_targets():
    pool = {"a": random_walk(900), "b": random_walk(400, start="2016-06-01", freq="D")}
    histories = {
        k: History(s.index.to_numpy(), s.to_numpy(), np.empty((len(s), 0))) for k, s in pool.items()
    }
    splits = split_by_date(histories, 60, 20, 0.3)
    last_trained = max(s.history.dates[s.training[-1] + 20] for s in splits)
    assert last_trained < min(s.history.dates[s.validation[0] + 1] for s in splits)


def test_the_scaler_sees_training_rows_only():
    prices = PRICES.copy()
    prices.iloc[-40:] += 1000
    model = kc.Forecaster("mlp", transform="minmax", **TINY).fit(prices)
    assert model.fitted_model.predictor.pipeline.scaler.numpy().sum() < 100
    with pytest.warns(DataWarning, match="far outside the training range"):
        model.predict(prices)


@pytest.mark.parametrize("name", ["volatility", "returns", "standard"])
def test_outputs_and_prices_are_inverses(name):
    transform = Transform(name, 6, 1, 3, [])
    values = PRICES.to_numpy("float32")[None]
    past, later = values[:, -3 - transform.lookback : -3], values[:, -3:]
    encoded = transform.encode(tf.constant(past), None, tf.constant([[40.0], [9.0]]))
    np.testing.assert_allclose(
        encoded.prices(encoded.targets(later)[..., None])[..., 0], later, 1e-6
    )


def test_a_real_drift_is_trusted_and_a_false_one_is_not():
    predicted, noise = np.random.default_rng(0).normal(size=(2, 1000, 2))
    assert trust_in_drift(predicted, predicted + noise, np.arange(1000)) == pytest.approx(
        1, abs=0.1
    )
    assert not trust_in_drift(predicted, noise, np.arange(1000)).any()


@pytest.mark.parametrize("head", ["point", "normal", "student_t"])
def test_each_head_is_calibrated(head):
    prices = random_walk(3000, seed=2)
    model = kc.Forecaster("mlp", horizon=3, head=head, verbose=False)
    result = kc.backtest(model, prices, prices.index[2000])
    assert result.scores.loc["mlp", "coverage_90"].between(0.85, 0.94).all()


def test_a_leading_driver_improves_the_forecast_and_is_asked_for_by_name(tmp_path):
    lead = random_walk(1500, seed=3)
    prices = (lead.shift(1) * random_walk(1500, seed=4) ** 0.4).dropna()
    drivers, start = (
        {"lead": lead, "cpi": random_walk(90, start="2014", freq="MS")},
        prices.index[1200],
    )
    model = kc.Forecaster("cnn_gru", horizon=1, verbose=False)
    model.fit(prices[:1200], drivers)
    scores = kc.backtest(model, prices, start, drivers=drivers).scores.loc["cnn_gru", 1]
    assert scores["ratio_to_garch"] < 0.75
    assert scores["p_vs_garch"] < 0.001

    again = kc.load(model.save(tmp_path))
    assert again.drivers == ["lead", "cpi"]
    reordered = dict(reversed(drivers.items()))
    assert again.predict(prices, reordered).median.equals(model.predict(prices, drivers).median)
    with pytest.raises(DataError, match="needs the driver 'cpi'"):
        again.predict(prices, {"lead": lead})
    with pytest.raises(DataError, match="'lead' has no fresh value on"):
        again.predict(prices, drivers | {"lead": lead[:-30]})


def test_dp_maels_takes_299_inputs():
    steps = np.random.default_rng(0).normal(size=(300, 298))
    drivers = pd.DataFrame(steps.cumsum(axis=0), PRICES.index[:300])
    model = kc.Forecaster("dp_maels", **TINY).fit(PRICES[:300], drivers)
    assert len(model.drivers) == 298
    encoders = (
        model.fitted_model.predictor.pipeline.networks[0],
        model.fitted_model.predictor._vae_trainer.network,
    )
    np.testing.assert_array_equal(*(network.get_layer("code_mean").kernel for network in encoders))
    assert (model.predict(PRICES[:300], drivers).interval().diff(axis=1)["upper"] > 0).all()


def test_an_ensemble_averages_different_networks_and_fine_tunes_as_a_copy(model):
    ensemble = kc.Forecaster("mlp", ensemble=2, **TINY).fit(PRICES)
    first, second = (n.get_weights()[0] for n in ensemble.fitted_model.predictor.pipeline.networks)
    np.testing.assert_array_equal(
        first, model.fitted_model.predictor.pipeline.networks[0].get_weights()[0]
    )
    assert not np.allclose(first, second)
    before, later = ensemble.predict(PRICES).quantiles(), random_walk(seed=9, start="2020")
    tuned = ensemble.fine_tune(later)
    moved = np.abs(
        tuned.fitted_model.predictor.pipeline.networks[1].get_weights()[0] - second
    ).max()
    assert 0 < moved < 0.02
    assert tuned.trained_until == later.index[-1]
    assert ensemble.predict(PRICES).quantiles().equals(before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p[:70], "has 70 rows, and fitting with a horizon of 3 needs at least 116"),
        (lambda p: p[:0], "has 0 rows"),
        (lambda p: p * 0 + 5, "is constant at 5"),
        (lambda p: p.mask(p.index == "2015-03-02", np.inf), "infinite.*2015-03-02"),
        (lambda p: pd.concat([p, p[-1:] + 1]), "different prices for the same date"),
        (lambda p: p.reset_index(drop=True), "needs dates as its index"),
        (lambda p: p.to_numpy(), "must be a pandas Series"),
        (lambda p: p.map("${:.2f}".format), "not numbers"),
        (lambda p: {}, "no series"),
    ],
)
def test_bad_prices_get_a_clear_error(scratch, spoil, message):
    with pytest.raises(DataError, match=message):
        scratch.fit(spoil(PRICES))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p[::-1], "has been sorted"),
        (lambda p: pd.concat([p, p[-2:]]).sort_index(), "repeats 2 rows"),
        (lambda p: p.asfreq("D"), "has no price on"),
    ],
)
def test_untidy_prices_are_handled_with_a_note(model, spoil, message):
    with pytest.warns(DataWarning, match=message):
        forecast = model.predict(spoil(PRICES))
    assert forecast.quantiles().equals(model.predict(PRICES).quantiles())


def test_another_step_than_in_training_is_pointed_out(model):
    with pytest.warns(DataWarning, match="a row a day, and these prices have a row a month"):
        assert model.predict(random_walk(80, freq="MS")).dates.is_month_start.all()


def test_bad_settings_get_a_clear_error(model):
    with pytest.raises(SettingsError, match=r"Unknown model 'gru'.*cnn_gru, rsar"):
        kc.Forecaster("gru")
    with pytest.raises(SettingsError, match="Unknown argument 'epoch'"):
        kc.Forecaster(epoch=3)
    with pytest.raises(SettingsError, match="mlp has no size 'unit'"):
        kc.Forecaster("mlp", sizes={"unit": 3}).fit(PRICES)
    with pytest.raises(SettingsError, match="garch cannot use drivers"):
        kc.Forecaster("garch").fit(PRICES, {"x": PRICES})
    with pytest.raises(NotFittedError, match="Call fit before predict"):
        kc.Forecaster().predict(PRICES)
    with pytest.raises(DataError, match="has 59 rows, and a forecast needs at least 60"):
        model.predict(PRICES[:59])


def test_a_checkpoint_of_another_stride_is_not_resumed(tmp_path):
    first, second = (
        kc.Forecaster("mlp", head="point", stride=stride, checkpoint=tmp_path, **TINY).fit(PRICES)
        for stride in (1, 5)
    )
    assert not first.history.equals(second.history)


def test_numpy_seeds_no_callbacks_and_tables_are_accepted():
    table = pd.DataFrame({"a": PRICES, "b": PRICES[100:].drop(PRICES.index[300])})
    model = kc.Forecaster("mlp", head="point", seed=np.int64(1), callbacks=None, **TINY)
    with pytest.warns(DataWarning, match="has no price on 1 of 500 rows"):
        assert list(model.fit(table).predict(table)) == ["a", "b"]
    with pytest.raises(SettingsError, match="cannot add the driver x"):
        model.fine_tune(PRICES, {"x": 1000 * random_walk(seed=5)})


def test_returns_stay_calibrated_on_a_spread():
    noise = pd.Series(np.random.default_rng(0).normal(size=1500), random_walk(1500).index)
    spread = noise.ewm(alpha=0.1).mean()
    model = kc.Forecaster("mlp", transform="returns", **TINY | {"epochs": 30})
    scores = kc.backtest(model, spread, spread.index[1100]).scores.loc["mlp"]
    assert scores["coverage_90"].between(0.82, 0.95).all()
