import json

import numpy as np
import pytest
from google.protobuf import text_format
from tensorflow_serving.config import model_server_config_pb2

import keras_commod as kc
from keras_commod.saving.loading import shipped_root
from tests.forecasting.markets import CURVES, EXPIRIES, FRONT
from tests.saving.graphs import unservable_ops
from tests.series import random_walk, write_prices

pytestmark = pytest.mark.slow

ROOT = shipped_root()
FORECASTERS = ["commodity-daily", "crops-cnn-gru", "crops-vrnn", "gold-rsar", "soybean-dp-maels"]
LONG_RANGE = ["commodity-monthly", "commodity-weekly", "commodity-year"]
OTHERS = ["power-day-ahead", "power-week-ahead", "wti-checker", "wti-scenarios", "energy-scenarios"]
NAMES = sorted([*FORECASTERS, *LONG_RANGE, *OTHERS])


def test_the_folder_is_a_small_model_root_with_cards():
    config = model_server_config_pb2.ModelServerConfig()
    text_format.Parse((ROOT / "models.config").read_text(), config)
    assert [model.name for model in config.model_config_list.config] == NAMES
    assert sum(path.stat().st_size for path in ROOT.rglob("*")) < 30e6
    for name in NAMES:
        assert f"--models {name}" in (ROOT / name / "README.md").read_text()
        assert not unservable_ops(ROOT / name / "1")


@pytest.mark.parametrize("name", FORECASTERS)
def test_a_forecaster_is_calibrated_on_a_series_that_it_never_saw(name):
    prices = random_walk(1500, start="2022-01-01")
    model = kc.load(name)
    scores = kc.backtest(model, prices, prices.index[500]).scores.loc[model.model, 1]
    assert 0.86 < scores["coverage_90"] < 0.94
    assert scores["ratio_to_garch"] < 1.02


def test_forecast_takes_the_power_model_for_an_hourly_file(cli, tmp_path):
    prices = kc.datasets.synthetic_power(40)["price"]
    file = write_prices(tmp_path / "de.csv", prices[:-24])
    answer = json.loads(
        cli("forecast", file, "--calendar", "DE", "--average", "2022-02-09", "--json").out
    )
    assert answer["model"] == "power-day-ahead"
    assert [row["hours"] for row in answer["averages"]] == ["base", "peak", "offpeak"]
    medians = [row["q0.5"] for row in answer["forecast"]]
    assert np.corrcoef(medians, prices[-24:])[0, 1] > 0.8


def test_commodity_daily_keeps_its_answers_from_closes_and_now_follows_a_curve():
    first, second = kc.load(ROOT / "commodity-daily" / "1"), kc.load(ROOT / "commodity-daily" / "2")
    np.testing.assert_allclose(second.predict(FRONT).quantiles(), first.predict(FRONT).quantiles())
    forecast = second.predict(FRONT, curves=CURVES, expiries=EXPIRIES)
    rolled = forecast.median[forecast.dates > EXPIRIES[FRONT.index[-1] <= EXPIRIES].iloc[0]]
    assert rolled.iloc[0] == pytest.approx(CURVES.iloc[-1, 1], rel=1e-3)


def test_forecast_needs_no_training(cli, tmp_path):
    prices = random_walk(60)
    answer = json.loads(cli("forecast", write_prices(tmp_path / "new.csv", prices), "--json").out)
    assert len(answer["forecast"]) == 20
    assert answer["forecast"][0]["q0.05"] < prices.iloc[-1] < answer["forecast"][0]["q0.95"]


def test_the_curve_models_answer(market_data):
    curves = kc.read_curves(market_data / "curves" / "wti.csv")["2018":"2019"]
    prices = kc.load("wti-scenarios").simulate(curves, paths=500, steps=5).prices
    assert 0.005 < np.log(prices[:, 0, 0]).std() < 0.03
    curves.iloc[-5, 10] *= 1.05
    curves.iloc[-40:-30, 20] *= np.linspace(1.003, 1.03, 10)
    first, newest = (kc.load(ROOT / "wti-checker" / name).check(curves) for name in "12")
    assert [first["flagged"].iloc[-5], newest["flagged"].iloc[-5]] == [True, True]
    assert [first["kind"].iloc[-31], newest["kind"].iloc[-31]] == ["", "drift"]
