"""Local days, gaps, baselines, scores and commands. None of this needs a network."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, SettingsError
from keras_commod.forecasting.day_ahead.days_off import calendar_table
from keras_commod.stats.significance import diebold_mariano
from tests.forecasting.power import AHEAD, MARKET, PRICES, day_ahead
from tests.series import random_walk


@pytest.fixture(scope="module")
def last_week():
    return day_ahead("last_week").fit(PRICES[:"2022-03-01"])


@pytest.fixture(scope="module")
def lear():
    return day_ahead("lear").fit(PRICES[:"2022-03-01"], known_ahead=AHEAD)


@pytest.fixture(scope="module")
def result(lear):
    return kc.backtest(lear, PRICES, "2022-03-01", "2022-03-29", known_ahead=AHEAD)


@pytest.mark.parametrize(
    ("start", "minutes", "rows"),
    [
        ("2022-03-13", 60, 23),
        ("2022-10-16", 60, 25),
        ("2022-10-16", 15, 100),
        ("2022-05-01", 30, 48),
    ],
)
def test_tomorrow_is_a_whole_local_day(last_week, start, minutes, rows):
    options = {"minutes": minutes, "timezone": "Europe/Berlin", "start": start}
    prices = kc.datasets.synthetic_power(15, **options)["price"]
    forecast = last_week.predict(prices[:-rows])
    assert forecast.dates.equals(prices.index[-rows:])
    week_ago = forecast.dates.tz_localize(None) - pd.Timedelta(days=7)
    np.testing.assert_allclose(forecast.median, prices[:-rows].tz_localize(None)[week_ago])
    assert forecast.sample(10).shape == (10, rows)


def test_rows_with_an_empty_price_are_tomorrows(lear):
    prices = PRICES[:"2022-03-15"].mask(lambda p: p.index.date == pd.Timestamp("2022-03-15").date())
    assert lear.predict(prices, known_ahead=AHEAD).dates.equals(prices.index[-24:])


@pytest.mark.parametrize(("factor", "said"), [(0, "is 0 all of tomorrow"), (1000, "runs from")])
def test_an_absurd_input_for_tomorrow_gets_a_warning(lear, factor, said):
    ahead = AHEAD.copy()
    ahead.loc["2022-03-16", "load"] *= factor
    with pytest.warns(DataWarning, match=f"'load' {said}"):
        lear.predict(PRICES[:"2022-03-15"], known_ahead=ahead)


def test_the_price_is_not_known_ahead():
    with pytest.raises(DataError, match="'price' is the price itself"):
        day_ahead("lear").fit(PRICES, known_ahead=MARKET[["load", "price"]])


def test_prices_without_a_zone_are_told_when_clocks_change_tomorrow(last_week):
    local = PRICES.tz_localize(None)
    assert (
        "change on 2022-03-27 in Europe/Berlin" in last_week.predict(local[:"2022-03-26"]).notes[0]
    )
    assert not last_week.predict(local[:"2022-03-25"]).notes
    assert not last_week.predict(PRICES[:"2022-03-26"]).notes


def test_a_live_forecast_names_the_hours_that_it_lacks(lear):
    with pytest.raises(DataError, match="no price for 2022-03-15 21:00 to 23:00, so its last day"):
        lear.predict(PRICES[:"2022-03-15 20:00"], known_ahead=AHEAD)
    ahead = AHEAD.copy()
    ahead.loc["2022-03-16 04:00":"2022-03-16 06:00", "wind"] = np.nan
    with pytest.raises(DataError, match="'wind' has no value for 2022-03-16 04:00 to 06:00"):
        lear.predict(PRICES[:"2022-03-15"], known_ahead=ahead)
    with pytest.raises(DataError, match="needs the input known ahead 'load'"):
        lear.predict(PRICES[:"2022-03-15"])
    with pytest.raises(DataError, match="needs 14 days"):
        lear.predict(PRICES["2022-03-05":"2022-03-15"], known_ahead=AHEAD)


def test_a_backtest_masks_gaps_and_scores_the_rest(lear):
    prices, ahead = PRICES.drop(PRICES["2022-03-05 10:00":"2022-03-05 12:00"].index), AHEAD.copy()
    ahead.loc["2022-03-07", "load"] = np.nan
    with pytest.warns(DataWarning, match="price on 3 rows .*'load' on 24 rows"):
        result = kc.backtest(lear, prices, "2022-03-01", "2022-03-08", known_ahead=ahead)
    assert len(result.predictions) == 8 * 24 - 3
    assert np.isfinite(result.predictions.iloc[:, 2:]).all(axis=None)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: kc.Forecaster(day_ahead=True, calendar="NYMEX"), SettingsError, "country"),
        (lambda: day_ahead("cnn_gru"), SettingsError, "skip_gru"),
        (lambda: day_ahead(horizon=5), SettingsError, "Leave out horizon"),
        (lambda: day_ahead("lear").fit(random_walk()), DataError, "needs hours"),
        (lambda: day_ahead("lear").fit(PRICES[:500]), DataError, "at least 42"),
        (lambda: day_ahead("last_week").fit(PRICES[:1200]).update(PRICES[-500:]), DataError, "42"),
        (lambda: day_ahead("lear").fit(PRICES, expiries="NG"), SettingsError, "not take expiries"),
        (lambda: kc.backtest(day_ahead("lear"), PRICES, "2022-01-20"), DataError, "Start later"),
    ],
)
def test_bad_settings_name_the_remedy(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_holidays_are_the_countrys():
    days = pd.DatetimeIndex(["2022-05-26", "2022-05-27", "2022-07-04", "2022-10-03"])
    assert calendar_table(days, "DE")[:, 2].tolist() == [1, 0.5, 0, 1]
    assert calendar_table(days, "US")[:, 2].tolist() == [0, 0, 1, 0]


def test_its_defaults_are_its_parameters():
    model = kc.Forecaster(day_ahead=True)
    assert repr(model) == "<Forecaster(model='attention', day_ahead=True), not fitted>"
    assert kc.Forecaster(**model.get_params()).task.settings == model.task.settings


def test_origins_end_each_day_and_horizons_are_the_next_days_rows(result):
    said = result.predictions
    assert (
        said["origin"].unique().tolist()
        == PRICES["2022-03-01":"2022-03-29"].at_time("23:00").index.tolist()
    )
    np.testing.assert_array_equal(said["actual"], PRICES["2022-03-02":"2022-03-30"])
    assert said.groupby("origin")["horizon"].max().value_counts().to_dict() == {24: 28, 23: 1}


def test_scores_are_against_last_week_and_on_whole_days(result):
    actual = PRICES["2022-03-02":"2022-03-30"].tz_localize(None)
    naive = (actual - PRICES.tz_localize(None).shift(7, "D")).dropna().abs()[actual.index]
    own = (actual - result.predictions["q0.5"].to_numpy()).abs()
    row = result.summary.loc["lear"]
    assert row["rmae"] == pytest.approx(own.mean() / naive.mean())
    test = diebold_mariano(*(e.resample("D").mean().to_numpy() for e in (own, naive)), 1)
    assert row[["dm_vs_last_week", "p_vs_last_week"]].tolist() == pytest.approx(list(test))
    assert result.by_hour.loc[("lear", 18), "mae"] == pytest.approx(own.at_time("18:00").mean())
    assert row["rmae"] < 0.5
    assert f"(MAE {row['rmae'] - 1:+.1%}, p = {test[1]:.3f})" in result.verdict


def test_base_peak_and_offpeak_have_intervals(lear):
    forecast = lear.predict(PRICES[:"2022-03-15"], known_ahead=AHEAD)
    peak = np.isin(forecast.dates.hour, range(8, 20))
    hourly = forecast.interval(0.9).diff(axis=1)["upper"]
    for hours, rows in {"base": peak | ~peak, "peak": peak, "offpeak": ~peak}.items():
        low, median, high = forecast.average("day", [0.05, 0.5, 0.95], hours=hours).iloc[0]
        assert median == pytest.approx(forecast.median[rows].mean(), abs=0.05 * (high - low))
        assert 0.4 < (high - low) / hourly[rows].mean() < 1  # independent hours would give 0.25


def test_markets_in_two_zones_are_tested_together():
    tokyo = kc.datasets.synthetic_power(90, timezone="Asia/Tokyo", seed=1)["price"]
    model = kc.Forecaster("last_week", day_ahead=True, calendar={"de": "DE", "jp": "JP"})
    result = kc.backtest(model, {"de": PRICES, "jp": tokyo}, "2022-03-28")
    assert result.summary["days"].tolist() == [3] * 4
    np.testing.assert_array_equal(result["jp"].predictions["actual"], tokyo["2022-03-29":])


@pytest.mark.slow
def test_a_daily_job_from_the_command_line(cli, tmp_path):
    table, file, folder = MARKET[:"2022-03-27"].copy(), tmp_path / "de.csv", tmp_path / "model"
    table.loc["2022-03-27", "price"] = np.nan
    table.assign(volume=1000.0).to_csv(file)
    flags = [file, "--column", "price", "--known-ahead", "wind", "--timezone", "Europe/Berlin"]
    new = ["--day-ahead", "--model", "lear", "--calendar", "DE"]
    assert cli("train", *flags, *new, "--until", "2022-03-20", "--out", folder).code == 0
    assert kc.load(folder).trained_until == pd.Timestamp("2022-03-20 22:00")
    facts = json.loads(cli("update", *flags, "--saved", folder, "--out", folder, "--json").out)
    assert (facts["path"], facts["trained_until"]) == (str(folder / "2"), "2022-03-26 22:00:00")
    again = cli("update", *flags, "--saved", folder, "--out", folder)
    assert (again.code, (folder / "3").exists()) == (0, False)
    assert "no later row" in again.err
    assert cli("update", *flags, "--saved", folder, "--out", tmp_path / "other").code == 2

    page = tmp_path / "tomorrow.html"
    said = json.loads(cli("forecast", *flags, "--saved", folder, "--report", page, "--json").out)
    assert len(said["forecast"]) == 23
    assert [row["hours"] for row in said["averages"]] == ["base", "offpeak"]  # a Sunday
    assert "base price on Sunday 2022-03-27" in page.read_text()
    assert "from the end of each day since 2022-01-14" in page.read_text()

    done = cli("backtest", *flags, *new, "--start", "2022-03-20", "--out", tmp_path / "test")
    assert "Against last week" in done.out
    said = pd.read_csv(tmp_path / "test" / "predictions.csv")
    assert said.iloc[0, :3].tolist() == ["2022-03-20 23:00:00+01:00", 1, PRICES["2022-03-21 00:00"]]
    assert "Base, peak and off-peak" in (tmp_path / "test" / "report.html").read_text()


def test_a_plots_days_begin_at_local_midnight(last_week):
    ax = last_week.predict(PRICES[:"2022-03-10"]).plot(Figure().subplots())
    ticks = [num2date(tick, PRICES.index.tz) for tick in ax.get_xticks()]
    assert {tick.hour for tick in ticks} <= {0, 12}
