"""Many series in one call: long tables, batches and the pooled backtest."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning
from keras_commod.forecasting import fitted
from tests.series import random_walk

SERIES = {
    "gold": random_walk(700, seed=1),
    "corn": random_walk(700, seed=2),
    "short": random_walk(700, seed=3)[-90:],
    "older": random_walk(700, seed=4)[:-7],
}


def long_table(series):
    parts = [
        pd.DataFrame({"unique_id": k, "ds": s.index, "y": s.values}) for k, s in series.items()
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def model():
    return kc.load("commodity-daily")


@pytest.mark.slow
@pytest.mark.parametrize(
    "arrange",
    [
        lambda table: table,
        lambda table: table.sort_values("ds", kind="stable"),
        lambda table: table.set_index(["unique_id", "ds"]),
        lambda table: table.assign(ds=table["ds"].dt.strftime("%Y-%m-%d")),
        lambda table: table.assign(ds=table["ds"].dt.tz_localize("Asia/Tokyo")),
        pl.from_pandas,
    ],
)
def test_a_long_table_gives_what_each_series_gives_alone(model, arrange, monkeypatch):
    monkeypatch.setattr(fitted, "_SERIES_PER_BATCH", 3)
    table = model.predict(arrange(long_table(SERIES))).to_frame([0.05, 0.5])
    assert list(table) == ["unique_id", "ds", "q0.05", "q0.5"]
    for name, prices in SERIES.items():
        alone, rows = model.predict(prices).quantiles([0.05, 0.5]), table[table.unique_id == name]
        assert list(rows["ds"]) == list(alone.index)
        np.testing.assert_allclose(rows[alone.columns], alone, rtol=1e-5)


@pytest.mark.slow
def test_one_bad_series_is_named_and_stops_the_rest_only_if_asked(model):
    table = long_table(SERIES | {"flat": SERIES["gold"] * 0 + 5})
    with pytest.raises(DataError, match="'flat' is constant"):
        model.predict(table)
    with pytest.warns(DataWarning, match="flat has no forecast"):
        forecasts = model.predict(table, errors="skip")
    assert (list(forecasts), list(forecasts.skipped)) == (list(SERIES), ["flat"])


@pytest.mark.slow
def test_a_fault_in_one_series_of_many_still_warns(model):
    wrong = SERIES["corn"].copy()
    wrong.iloc[-60] *= 100
    with pytest.warns(DataWarning, match=f"'corn' looks wrong.*{wrong.index[-60].date()}"):
        model.predict(long_table(SERIES | {"corn": wrong}))


def test_a_forecast_keeps_its_own_copy_of_the_prices():
    prices = SERIES["gold"].copy()
    forecast = kc.Forecaster("no_change").fit(prices).predict(prices)
    prices.iloc[-1] = 0
    assert forecast.history.iloc[-1] == SERIES["gold"].iloc[-1]


def test_a_pooled_backtest_averages_the_series_own_ratios(tmp_path):
    series = {name: SERIES[name] for name in ("gold", "corn")}
    start, model = series["gold"].index[500], kc.Forecaster("var", horizon=5)
    result = kc.backtest(model, long_table(series), start)
    alone = [kc.backtest(model, one, start).scores["ratio_to_no_change"] for one in series.values()]
    np.testing.assert_allclose(result.scores["ratio_to_no_change"], np.sqrt(alone[0] * alone[1]))
    assert result.verdict.startswith("Pooled over 2 series.")
    assert set(result.predictions["unique_id"]) == set(series)
    assert "corn" in result.to_html(tmp_path / "report.html").read_text()
