"""Inputs that must not give an absurd answer in silence."""

import json
import os

import numpy as np
import optuna
import pandas as pd
import polars as pl
import pytest

import keras_commod as kc
from keras_commod.errors import DataWarning, SettingsWarning
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.forecasting.inputs.schema import InputSchema
from keras_commod.forecasting.search import _journal
from keras_commod.markets.series.drivers import DriverRule
from keras_commod.saving.export import traced
from tests.series import TINY, random_walk, write_prices

PRICES = random_walk()
BARS = pd.DataFrame(
    {"Open": PRICES, "High": PRICES + 1, "Low": PRICES - 1, "Close": PRICES, "Volume": 1e6 * PRICES}
)


def spoiled(rows, factor):
    prices = PRICES.copy()
    prices.iloc[rows] *= factor
    return prices


def fitted():
    return kc.Forecaster("no_change", 3).fit(PRICES)


@pytest.mark.parametrize(
    ("prices", "row"),
    [(spoiled(-60, 100), -60), (spoiled(slice(-40), 100), -40), (spoiled(-1, 0), -1)],
    ids=["decimal", "cents", "zero"],
)
@pytest.mark.parametrize("action", ["fit", "predict", "backtest"])
def test_a_fault_is_named_with_its_date_and_remedy(prices, row, action):
    calls = {
        "fit": fitted().fit,
        "predict": fitted().predict,
        "backtest": lambda prices: kc.backtest("no_change", prices, PRICES.index[500]),
    }
    with pytest.warns(DataWarning, match=f"{PRICES.index[row].date()}.*repair=True") as caught:
        calls[action](prices)
    assert len(caught) == 1


def test_a_repair_gives_the_forecast_of_the_true_prices():
    with pytest.warns(DataWarning, match="was repaired"):
        repaired = fitted().predict(spoiled(-60, 100), repair=True)
    np.testing.assert_allclose(repaired.quantiles(), fitted().predict(PRICES).quantiles())


def test_the_command_reports_the_last_price_after_a_repair(cli, tmp_path):
    fitted().save(tmp_path / "model")
    file = write_prices(tmp_path / "zero.csv", spoiled(-1, 0))
    run = cli("forecast", file, "--saved", tmp_path / "model", "--repair", "--json")
    assert json.loads(run.out)["last"] == pytest.approx(PRICES.iloc[-2], abs=1e-4)


def test_a_table_of_bars_is_one_series():
    model = kc.Forecaster("no_change", 3).fit(BARS)
    assert model.predict(BARS).quantiles().equals(fitted().predict(PRICES).quantiles())
    assert kc.backtest("no_change", BARS, BARS.index[-9]).predictions["actual"].max() < 100


def test_a_polars_frame_is_taken():
    frame = pl.DataFrame({"date": PRICES.index.to_numpy(), "price": PRICES.to_numpy()})
    np.testing.assert_allclose(fitted().predict(frame).median, PRICES.iloc[-1])


@pytest.mark.parametrize("option", [{"epochs": 5}, {"ensemble": 3}, {"stride": 2}])
def test_a_classical_model_says_which_options_it_cannot_use(option):
    with pytest.warns(SettingsWarning, match=next(iter(option))):
        kc.Forecaster("garch", **option)


def test_another_step_is_named_in_english():
    with pytest.warns(DataWarning, match="these prices have a row an hour"):
        fitted().predict(random_walk(100, freq="h"))


def untrained_predictor(model, driver_kinds):
    schema = InputSchema([DriverRule("driver", 0, 10, kind) for kind in driver_kinds])
    return model.task.settings.entry.new(model.task.settings, schema)


@pytest.mark.slow
def test_training_masks_a_drivers_values_before_a_gap_as_prediction_does():
    model = untrained_predictor(kc.Forecaster("mlp", **TINY), ["other"])
    driver = random_walk(seed=1).to_numpy()[:, None].copy()
    driver[-20:-15] = np.nan
    history = kc.Forecaster("var").task.history(Inputs(PRICES))
    history = type(history)(history.dates, history.prices, driver)
    prices, drivers = history.request(np.array([599]), model.lookback).values()
    batch = {"prices": prices, "drivers": driver[None, -64:].astype("f"), "scaler": np.ones((2, 2))}
    expected = model.pipeline.encode(prices, drivers).sequence
    np.testing.assert_array_equal(model._encode(batch).sequence, expected)


@pytest.mark.slow
@pytest.mark.parametrize("head", ["point", "student_t"])
def test_an_ensemble_that_disagrees_is_wider(head):
    model = untrained_predictor(kc.Forecaster("mlp", head=head, ensemble=2, **TINY), [])
    window = PRICES.to_numpy("f")[None, -500:]
    agreed = model.pipeline.quantiles(window).numpy()
    for network, location in zip(model.pipeline.networks, (-3, 3), strict=True):
        bias = network.get_layer("head").bias
        bias.assign(bias + location * np.eye(1, bias.shape[1], dtype="f"))
    assert (np.ptp(model.pipeline.quantiles(window), axis=2) > 2 * np.ptp(agreed, axis=2)).all()


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["volatility", "returns", "standard"])
def test_a_huge_price_is_not_served_as_valid(transform):
    model = untrained_predictor(kc.Forecaster("mlp", transform=transform, **TINY), [])
    graph = model.pipeline.serving_graph()
    prices = np.repeat(graph.example["prices"], 3, axis=0)
    prices[1, -1] = prices[2, -3] = 3e38
    outputs = traced(graph)(prices)
    assert outputs["valid"].numpy().tolist() == [True, False, False]
    assert np.isnan(outputs["quantiles"][1:]).all()


def test_a_search_record_needs_no_symbolic_link(tmp_path, monkeypatch):
    def refused(*_):
        raise OSError("A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refused)
    optuna.create_study(storage=_journal(tmp_path / "search.log"))
    assert (tmp_path / "search.log").stat().st_size
