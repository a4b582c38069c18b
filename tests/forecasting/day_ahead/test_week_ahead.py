import json

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import SettingsError
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.saving.export import traced
from tests.forecasting.power import AHEAD, PRICES, SMALL, day_ahead

KNOWN = PRICES[:"2022-03-23"]  # the clocks go forward on the fourth day after it


@pytest.fixture(scope="module", params=["lear", pytest.param("mlp", marks=pytest.mark.slow)])
def model(request):
    options = SMALL if request.param == "mlp" else {}
    return day_ahead(request.param, days=7, **options).fit(KNOWN, known_ahead=AHEAD)


def width(forecast, day):
    return forecast.interval(0.9).loc[day].diff(axis=1)["upper"].mean()


def test_last_week_repeats_each_day_across_a_change_of_clock():
    median = day_ahead("last_week", days=7).fit(KNOWN).predict(KNOWN).median
    assert len(median) == 167 and str(median.index[-1]) == "2022-03-30 23:00:00+02:00"
    np.testing.assert_allclose(median["2022-03-29"], PRICES["2022-03-22"])


def test_tomorrow_is_as_the_one_day_model_forecasts_it():
    fitted = day_ahead("lear", days=7).fit(KNOWN).fitted_model
    days = fitted.requests(KNOWN, None, {})["price"].history
    week, day = (fitted.predictor.inner.quantiles(d, d.last_row) for d in (days, days.one_day()))
    np.testing.assert_allclose(week[:, :24], day)


def test_inputs_may_end_early_and_later_days_are_then_wider(model):
    full = model.predict(KNOWN, known_ahead=AHEAD)
    short = model.predict(KNOWN, known_ahead=AHEAD[:"2022-03-25"])
    pd.testing.assert_frame_equal(full.quantiles()[:48], short.quantiles()[:48], rtol=1e-4)
    assert not np.allclose(full.median[48:], short.median[48:])
    assert "'wind' is known for 2 of the 7 days." in short.notes
    if model.model == "lear":  # the tiny network has not learned that the inputs matter
        assert width(short, "2022-03-29") > 1.1 * width(full, "2022-03-29")


@pytest.mark.filterwarnings("ignore::keras_commod.errors.LeakageWarning")
def test_nothing_after_the_origin_or_the_last_day_is_seen(model):
    prices, ahead = PRICES.copy(), AHEAD.copy()
    prices["2022-03-11":] *= 3
    ahead.loc["2022-03-18":] *= 2
    origin = np.array([len(PRICES[:"2022-03-10"]) - 1])
    past = model.fitted_model.past_quantiles
    expected = past(PRICES, origin, known_ahead=AHEAD)
    if model.model == "lear":  # which reads its units from its last training days
        prices["2022-03-17":], ahead.loc["2022-03-18":] = np.nan, np.nan
    np.testing.assert_allclose(past(prices, origin, known_ahead=ahead), expected, rtol=1e-4)


def test_it_is_saved_and_served_with_its_days(model, tmp_path):
    inputs = {"known_ahead": AHEAD[:"2022-03-25"]}
    loaded = kc.load(model.save(tmp_path)) if model.model == "lear" else model
    assert loaded.get_params()["days"] == 7
    np.testing.assert_allclose(*(m.predict(KNOWN, **inputs).grid for m in (loaded, model)))
    fitted = model.fitted_model
    for graph in fitted.predictor.inner.serving_graphs().values():
        days = fitted.requests(KNOWN, None, inputs)["price"].history
        request = days.request(days.last_row, fitted.predictor.lookback)
        served = traced(graph)(*request.values())
        expected = fitted.predictor.inner.quantiles(days, days.last_row)
        assert served["valid"].numpy().all()
        np.testing.assert_allclose(served["quantiles"][..., 10], np.median(expected, 2), 1e-4)


def test_paths_keep_an_error_that_lasts_for_days():
    random, times = (
        np.random.default_rng(0),
        pd.date_range("2022-01-01", periods=24 * 207, freq="h"),
    )
    level = pd.Series(random.normal(size=207)).ewm(alpha=0.2).mean().to_numpy().repeat(24)
    history = pd.Series(50 + 30 * level + random.normal(size=len(times)), times)[:-168]
    grid = np.tile(kc.Forecaster("no_change", 1).fit(history).predict(history).grid, (168, 1))
    forecast = Forecast(history, times[-168:], grid, day_ahead=True)
    daily = forecast.sample(4000).reshape(-1, 7, 24).mean(axis=2)
    correlation = np.corrcoef(daily.T)
    assert correlation[4, 5] > 0.6 > correlation[0, 6]
    (weekend,) = forecast.average("weekend").index
    assert weekend == "2022-07-23 to 2022-07-24"


def test_a_backtest_scores_each_day_ahead(tmp_path):
    result = kc.backtest(day_ahead("lear", days=3), PRICES, "2022-03-12", known_ahead=AHEAD)
    assert result.by_day.loc["lear"].index.tolist() == [1, 2, 3]
    third = result.predictions.query("horizon == 49").iloc[0]
    assert third["actual"] == PRICES["2022-03-15 00:00"]
    assert any("flatters the later days" in note for note in result.notes)
    assert "By days ahead" in result.to_html(tmp_path / "report.html").read_text()


def test_days_are_checked():
    with pytest.raises(SettingsError, match="Add day_ahead=True"):
        kc.Forecaster(days=7)
    with pytest.raises(SettingsError, match="days must be"):
        day_ahead(days=8)
    with pytest.raises(SettingsError, match="all the same days"):
        kc.backtest({"a": day_ahead("lear", days=2), "b": day_ahead("lear")}, PRICES, "2022-03-12")


def test_the_commands_take_days_and_a_battery(cli, tmp_path):
    KNOWN.to_csv(file := tmp_path / "de.csv")
    flags = "--timezone", "Europe/Berlin", "--calendar", "DE"
    own = "--day-ahead", "--model", "last_week"
    assert cli("train", file, *flags, *own, "--days", 5, "--out", tmp_path / "m").code == 0
    asked = "forecast", file, *flags, "--saved", tmp_path / "m", "--battery", "1,2,0.9"
    facts = json.loads(cli(*asked, "--days", 4, "--json", "--report", tmp_path / "r.html").out)
    assert len(facts["forecast"]) == 95 and len(facts["battery"]["schedule"]) == 24
    assert "2022-03-26 to 2022-03-27" in [row["period"] for row in facts["averages"]]
    assert "The battery should earn" in (tmp_path / "r.html").read_text()
    assert "sees 5 days ahead, not 7" in cli(*asked, "--days", 7).err
    test = "--start", "2022-03-18", "--out", tmp_path / "b", "--battery", "1,2", "--json"
    assert len(json.loads(cli("backtest", file, *flags, *own, *test).out)["battery"]) == 2
