"""All but the last test use a stand-in. Set KERAS_COMMOD_CHRONOS=1 to run the real model."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.core.levels import LEVELS
from keras_commod.errors import SettingsError, SettingsWarning
from keras_commod.forecasting.outside.chronos import load_pipeline
from tests.forecasting.power import AHEAD, GAS, day_ahead
from tests.forecasting.power import PRICES as POWER
from tests.series import random_walk

PRICES = random_walk(260)


class StandIn:
    """The last price, plus the step, plus each level less a half; and two quantiles cross."""

    quantiles = LEVELS.tolist()

    def __init__(self):
        self.calls, self.width = [], 1

    def predict(self, inputs, prediction_length, batch_size):
        self.calls.append(inputs)
        shape = self.width * (LEVELS[[1, 0, *range(2, 21)], None] - 0.5)
        return [[one["target"][-1] + shape + np.arange(prediction_length)] for one in inputs]


@pytest.fixture
def package(monkeypatch):
    def install(load):
        module = load and SimpleNamespace(Chronos2Pipeline=SimpleNamespace(from_pretrained=load))
        monkeypatch.setitem(sys.modules, "chronos", module)

    load_pipeline.cache_clear()
    yield install
    load_pipeline.cache_clear()


@pytest.fixture
def pipeline(package):
    package(lambda *names, **options: stand_in)
    return (stand_in := StandIn())


def test_it_backtests_from_the_rows_up_to_each_origin(pipeline):
    plan = pd.Series(np.arange(500.0), pd.date_range("2015-01-01", periods=500))
    model = kc.Forecaster("chronos_2", 3, sizes={"context": 50})
    inputs = {"drivers": {"x": random_walk(260, seed=1)}, "known_ahead": {"plan": plan}}
    result = kc.backtest(model, PRICES, PRICES.index[200], **inputs)
    assert [len(call) for call in pipeline.calls] == [32, 27, 1]
    given = pipeline.calls[0][5]
    np.testing.assert_allclose(given["target"], PRICES[156:206], rtol=1e-6)
    np.testing.assert_allclose(
        given["past_covariates"]["driver 0"], inputs["drivers"]["x"][156:206], 1e-6
    )
    np.testing.assert_array_equal(given["past_covariates"]["ahead 0"], plan[PRICES.index[156:206]])
    assert list(given["future_covariates"]) == ["ahead 0"]
    np.testing.assert_array_equal(
        given["future_covariates"]["ahead 0"], plan[PRICES.index[206:209]]
    )
    rows = result.predictions
    centres = PRICES[rows["origin"]].to_numpy() + rows["horizon"].to_numpy() - 1
    np.testing.assert_allclose(rows.iloc[:, 3:], centres[:, None] + LEVELS - 0.5, rtol=1e-6)


def test_it_forecasts_without_a_fit(pipeline):
    model = kc.Forecaster("chronos_2", 3)
    assert model.predict(PRICES[-20:]).median.iloc[0] == pytest.approx(PRICES.iloc[-1])
    assert model.fitted_model is None
    known = POWER[:"2022-01-20"]  # too few days for a fit
    assert len(day_ahead("chronos_2").predict(known, known_ahead=AHEAD).dates) == 24
    assert len(pipeline.calls[-1][0]["future_covariates"]) == 2


def test_many_series_are_one_batch_and_the_far_tail_stays_positive(pipeline):
    pool, pipeline.width = {"a": PRICES / PRICES.iloc[-1], "b": PRICES[:200] * 2}, 2
    forecasts = kc.Forecaster("chronos_2", 3).fit(pool).predict(pool)
    assert [len(call) for call in pipeline.calls] == [2]
    assert forecasts["b"].median.iloc[0] == pytest.approx(pool["b"].iloc[-1])
    assert (np.diff(forecasts["a"].grid, prepend=0) > 0).all()


@pytest.mark.parametrize(("days", "rows"), [(1, 23), (3, 71)])
def test_day_ahead_with_inputs_is_one_forecast(pipeline, days, rows):
    model = day_ahead("chronos_2", days=days, sizes={"context": 100})
    prices, ahead = POWER[:"2022-03-26"], AHEAD[:"2022-03-28"]
    model.fit(prices, {"gas": GAS}, known_ahead=ahead)
    forecast = model.predict(prices, {"gas": GAS}, known_ahead=ahead)
    ((given,),) = pipeline.calls  # conformal intervals would have asked for more
    assert model.get_params()["conformal"] is False
    np.testing.assert_allclose(given["target"], prices[-100:], rtol=1e-6)
    past, future = given["past_covariates"], given["future_covariates"]["ahead 1"]
    assert [len(one) for one in past.values()] == [100] * 3
    np.testing.assert_allclose(past["ahead 1"], ahead["wind"][prices.index[-100:]], rtol=1e-6)
    np.testing.assert_allclose(
        future[np.isfinite(future)], ahead["wind"]["2022-03-27":][:rows], 1e-6
    )
    assert (len(future), len(forecast.dates)) == (24 * days, rows)
    np.testing.assert_allclose(forecast.median[:3] - prices.iloc[-1], [0, 1, 3], atol=1e-4)


def test_it_is_saved_and_says_that_it_cannot_be_served(pipeline, tmp_path):
    model = kc.Forecaster("chronos_2", 3, sizes={"context": 50}).fit(PRICES)
    with pytest.warns(SettingsWarning, match="cannot be served"):
        model.save(tmp_path)
    np.testing.assert_array_equal(
        kc.load(tmp_path).predict(PRICES).grid, model.predict(PRICES).grid
    )
    assert [len(call[0]["target"]) for call in pipeline.calls] == [50, 50]


def test_a_lacking_package_or_download_says_what_to_do(package):
    def offline(*names, **options):
        raise OSError("No connection.")

    for load, message in [(None, r'pip install "keras_commod\[chronos\]"'), (offline, "a folder")]:
        package(load)
        with pytest.raises(SettingsError, match=message):
            kc.Forecaster("chronos_2").fit(PRICES)


@pytest.mark.slow
def test_naming_it_imports_no_torch():
    code = "import sys, keras_commod as kc; kc.backtest, kc.Forecaster('chronos_2'); "
    subprocess.run([sys.executable, "-c", code + "sys.exit('torch' in sys.modules)"], check=True)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("KERAS_COMMOD_CHRONOS"), reason="it downloads Chronos-2")
def test_the_real_model_answers_as_its_own_pipeline_does_and_uses_its_inputs():
    model = kc.Forecaster("chronos_2", 5).fit(PRICES)
    real = load_pipeline("amazon/chronos-2", "cpu")
    own, _ = real.predict_quantiles([PRICES.to_numpy().copy()], 5, LEVELS.tolist())
    both = model.predict({"long": PRICES, "short": PRICES[:100]})
    np.testing.assert_allclose(both["long"].quantiles(), np.sort(own[0][0].numpy()), rtol=1e-4)
    np.testing.assert_allclose(both["short"].grid, model.predict(PRICES[:100]).grid, rtol=1e-3)
    errors, prices = [], POWER[:"2022-03-26"]
    for inputs in ({}, {"known_ahead": AHEAD[:"2022-03-28"], "drivers": {"gas": GAS}}):
        model = day_ahead("chronos_2", days=3, sizes={"context": 512}).fit(prices, **inputs)
        errors.append((model.predict(prices, **inputs).median - POWER).abs()[:"2022-03-28"].mean())
    assert errors[1] < errors[0]
