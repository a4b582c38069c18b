"""Time zones, auction days, clock changes, peak hours, holidays, placeholders and units."""

import warnings

import keras
import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning
from keras_commod.forecasting.day_ahead.days_off import calendar_table
from tests.forecasting.power import AHEAD, GAS, PRICES, SMALL, day_ahead

pytestmark = pytest.mark.filterwarnings("error::keras_commod.errors.DataWarning")

TODAY = PRICES[:"2022-03-15"]


def market(zone, start="2022-10-01", days=45, **options):
    return kc.datasets.synthetic_power(days, timezone=zone, start=start, **options)


@pytest.fixture(scope="module")
def last_week():
    return kc.Forecaster("last_week", day_ahead=True).fit(PRICES[:"2022-03-01"])


@pytest.fixture(scope="module")
def lear():
    return day_ahead("lear").fit(PRICES[:"2022-03-01"], known_ahead=AHEAD)


@pytest.fixture(scope="module")
def right(lear):
    return lear.predict(TODAY, known_ahead=AHEAD).median


def naive(table):
    return table.tz_localize(None)


def utc(table):
    return table.tz_convert("UTC")


def arrow(table):
    return table.set_axis(
        pd.Index(table.index, dtype=f"timestamp[us, tz={table.index.tz}][pyarrow]")
    )


def text(table):
    return table.set_axis([time.isoformat() for time in table.index])


@pytest.mark.parametrize(
    ("prices", "ahead"),
    [(naive, utc), (naive, arrow), (utc, utc), (utc, naive), (arrow, arrow), (text, text)],
)
def test_each_way_to_write_the_times_gives_one_forecast(lear, right, prices, ahead):
    median = lear.predict(prices(TODAY), known_ahead=ahead(AHEAD)).median
    assert list(map(str, median.index)) == list(map(str, right.index))
    np.testing.assert_allclose(median, right)


def test_plain_inputs_in_utc_are_not_taken_as_local(lear, right):
    with pytest.warns(DataWarning, match="no time zone.*taken as UTC"):
        median = lear.predict(TODAY, known_ahead=AHEAD.tz_convert(None)).median
    np.testing.assert_allclose(median, right)
    with pytest.warns(DataWarning, match="no time zone.*local ones in Europe/Berlin"):
        lear.predict(TODAY, known_ahead=naive(AHEAD)["2022-02-01":"2022-03-20"])


def test_a_zone_that_nothing_tells_is_not_guessed():
    model = kc.Forecaster("lear", day_ahead=True)
    with pytest.raises(DataError, match="no time zone and its inputs known ahead are in UTC"):
        model.fit(naive(TODAY), known_ahead=utc(AHEAD))
    with pytest.warns(DataWarning, match="start at 00:00 UTC"):
        model.fit(utc(TODAY))


def test_steps_ahead_also_warn_of_plain_times_beside_utc():
    with pytest.warns(DataWarning, match="the prices have no zone"):
        kc.Forecaster().task.check_inputs(naive(TODAY), None, {"known_ahead": utc(AHEAD)})


def test_chicago_is_not_new_york(last_week):
    prices = market("America/Chicago")["price"]
    forecast = last_week.predict(naive(prices), calendar="US-TX")
    assert str(forecast.dates[0]) == "2022-11-15 00:00:00-06:00"
    with pytest.warns(DataWarning, match="America/Chicago.*no offset"):
        assert str(last_week.predict(naive(prices)).dates[0]) == "2022-11-15 00:00:00"


def test_plain_inputs_that_repeat_an_hour_are_on_the_prices_clock():
    table = market("America/Chicago", days=50)
    prices, ahead = table["price"][:-24], table[["load"]]
    model = kc.Forecaster("lear", day_ahead=True).fit(prices, known_ahead=ahead)
    one, other = (model.predict(prices, known_ahead=x).median for x in (ahead, naive(ahead)))
    pd.testing.assert_series_equal(one, other)


def test_to_frame_keeps_the_zone(last_week):
    forecasts = last_week.predict({"a": TODAY, "b": TODAY * 2})
    assert str(forecasts.to_frame()["ds"][0]) == "2022-03-16 00:00:00+01:00"
    forecasts = last_week.predict({"a": TODAY, "b": TODAY.tz_convert("Europe/Lisbon")})
    assert str(forecasts.to_frame()["ds"][24]) == "2022-03-15 23:00:00+00:00"


@pytest.mark.parametrize("city", ["Lisbon", "Dublin", "London", "Helsinki", "Riga", "Athens"])
def test_europes_auction_day_is_in_central_european_time(lear, right, city):
    zone = f"Europe/{city}"
    forecast = lear.predict(TODAY.tz_convert(zone), known_ahead=AHEAD.tz_convert(zone))
    pd.testing.assert_series_equal(forecast.median, right.tz_convert(zone))
    berlin = lear.predict(TODAY, known_ahead=AHEAD)
    for hours in ("base", "peak"):
        pd.testing.assert_frame_equal(*(f.average("day", hours=hours) for f in (forecast, berlin)))


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Europe/Helsinki", "UTC"])
def test_a_backtest_sees_no_hour_of_the_auction_that_it_forecasts(lear, zone):
    one, other = (
        kc.backtest(lear, prices, "2022-03-24", known_ahead=AHEAD)
        for prices in (PRICES, PRICES.tz_convert(zone))
    )
    pd.testing.assert_frame_equal(one.summary, other.summary)


def test_prices_that_are_cut_at_local_midnight(lear, right):
    lisbon, helsinki = (PRICES.tz_convert(f"Europe/{city}") for city in ("Lisbon", "Helsinki"))
    with pytest.warns(DataWarning, match="first hour .* left out.* 23:00 to 23:00 in Europe/Lis"):
        median = lear.predict(lisbon[:"2022-03-15"], known_ahead=AHEAD).median
    np.testing.assert_allclose(median, right)
    with pytest.warns(DataWarning, match="lacks the last hour.* 01:00 to 01:00 in Europe/Hel"):
        forecast = lear.predict(helsinki[:"2022-03-15"], known_ahead=AHEAD)
    assert (forecast.dates == right.index).all()
    with pytest.raises(DataError, match=r"2022-03-15 21:00 to 22:00.*Central European"):
        lear.predict(lisbon[:"2022-03-15 20:00"], known_ahead=AHEAD)


def test_a_zone_that_is_half_an_hour_off_utc():
    prices = market("Asia/Kolkata")["price"]
    forecast = kc.Forecaster("last_week", day_ahead=True).fit(prices).predict(prices)
    assert str(forecast.dates[0]) == "2022-11-15 00:00:00+05:30"


def test_plain_prices_get_25_hours_from_their_inputs_zone(lear):
    table = market("Europe/Berlin", days=30)
    forecast = lear.predict(naive(table["price"][:-25]), known_ahead=table[["load", "wind"]])
    assert forecast.dates.equals(table.index[-25:])


@pytest.mark.parametrize(
    ("zone", "calendar", "minutes"),
    [("Europe/Berlin", "DE", 60), ("Europe/Berlin", None, 15), ("America/Chicago", "US-TX", 60)],
)
def test_times_that_end_their_interval_are_told_by_the_repeat(last_week, zone, calendar, minutes):
    prices = market(zone, minutes=minutes)["price"]
    ending = naive(prices).shift(minutes, "min")
    with pytest.warns(DataWarning, match="twice, so its times end their intervals"):
        median = last_week.predict(ending, calendar=calendar).median
    expected = last_week.predict(prices, calendar=calendar).median
    assert (median.index == expected.index).all()
    np.testing.assert_allclose(median, expected)


def test_a_true_repeat_is_cited_on_the_local_clock(last_week):
    prices = pd.concat([TODAY, TODAY[["2022-03-10 03:00+01:00"]] + 1]).sort_index()
    with pytest.raises(DataError, match="2022-03-10 03:00"):
        last_week.predict(prices)


def test_quarter_hours_run_smoothly_over_the_skipped_hour(last_week):
    prices = market("Europe/Berlin", "2022-03-01", 33, minutes=15)["price"]
    prices["2022-03-20"] += 500  # a gap would be filled from this day
    night = last_week.predict(prices).median["2022-04-03 01:45":"2022-04-03 03:00"]
    np.testing.assert_allclose(night, np.linspace(night.iloc[0], night.iloc[-1], 6))


@pytest.mark.slow
def test_the_network_does_not_jump_at_the_skipped_hour():
    table = market("Europe/Berlin", "2022-01-01", 86, minutes=15)
    prices, ahead = table["price"][:-92], table[["load", "wind"]].copy()
    model = day_ahead(**SMALL).fit(prices, known_ahead=ahead)
    ahead.loc["2022-03-20 02:00":"2022-03-20 02:45", "wind"] += 2 * ahead["wind"].std()
    median = model.predict(prices, known_ahead=ahead).median
    steps = median.diff().abs()[:"2022-03-27 05:00"]
    beside = steps["2022-03-27 01:45":"2022-03-27 03:15"]
    assert beside.max() < 3 * steps.drop(beside.index).max()


@pytest.mark.parametrize(
    ("zone", "calendar", "hours", "said"),
    [
        ("America/Chicago", None, (6, 22), "06:00 to 22:00, Monday to Friday, except NERC"),
        ("US/Eastern", None, (7, 23), "07:00 to 23:00, Monday to Friday, except NERC"),
        ("America/Los_Angeles", None, (6, 22), "Monday to Saturday"),
        (None, "US-TX", (6, 22), "ERCOT"),
        (None, "US", (7, 23), "eastern US"),
        ("Europe/Paris", None, (8, 20), "08:00 to 20:00"),
    ],
)
def test_peak_is_the_markets_own_and_is_labelled(last_week, zone, calendar, hours, said):
    forecast = last_week.predict(market(zone, "2022-06-01", 20)["price"], calendar=calendar)
    peak = forecast.average("day", hours="peak")
    np.testing.assert_array_equal(peak, forecast.average("day", hours=hours))
    assert said in peak.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("day", "peak"),
    [
        ("2022-07-04", False),
        ("2022-05-30", False),
        ("2022-09-05", False),
        ("2022-11-24", False),
        ("2022-12-26", False),  # for a Sunday
        ("2021-12-24", True),  # Christmas was a Saturday
        ("2022-10-10", True),  # a federal holiday only
    ],
)
def test_nerc_holidays_have_no_peak(last_week, day, peak):
    start = str((pd.Timestamp(day) - pd.Timedelta(days=15)).date())
    forecast = last_week.predict(market("America/New_York", start, 15)["price"])
    assert len(forecast.average("day", hours="peak")) == peak


@pytest.mark.slow
def test_a_backtests_report_names_its_peak(tmp_path):
    prices = market("America/Chicago", "2022-05-01", 50)["price"]
    result = kc.backtest(kc.Forecaster("last_week", day_ahead=True), prices, "2022-06-14")
    assert "06:00 to 22:00" in result.to_html(tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("country", "days", "share"),
    [
        ("CH", ["2022-04-15", "2022-04-18", "2022-06-06", "2022-12-26", "2023-01-02"], 1),
        ("SE", ["2020-06-19", "2021-06-25", "2021-12-24", "2021-12-31"], 1),
        ("DK", ["2023-06-05"], 1),
        ("ES", ["2022-04-14"], 1),
        ("PT", ["2022-03-01"], 1),
        ("DE", ["2022-06-16", "2022-11-01"], 0.5),
    ],
)
def test_days_on_which_the_load_falls_are_days_off(country, days, share):
    assert (calendar_table(pd.DatetimeIndex(days), country)[:, 2] == share).all()


@pytest.mark.parametrize(
    ("rows", "fill", "said"),
    [
        (24, 0, "is 0 for 24 hours"),
        (48, 0, "is 0 for 48 hours"),
        (24, 72.8, "is 72.8 for 24 hours"),
        (10, TODAY.iloc[-11], "for 11 hours"),
        (24, TODAY.to_numpy()[-48:-24], "copy of the prices of the day before"),
        (24, TODAY.to_numpy()[-192:-168], "copy of the prices of 7 days before"),
    ],
)
def test_a_filled_last_day_gets_a_warning(last_week, rows, fill, said):
    prices = TODAY.copy()
    prices.iloc[-rows:] = fill
    with pytest.warns(DataWarning, match=said):
        last_week.predict(prices)


@pytest.mark.parametrize("factor", [0.001, 0.1, 1.2, 11])
def test_lear_follows_a_change_of_units(lear, right, factor):
    median = lear.predict(TODAY * factor, known_ahead=AHEAD * [0.001, 1]).median
    np.testing.assert_allclose(median, right * factor)


def test_lear_follows_a_drivers_units():
    model = day_ahead("lear").fit(PRICES[:"2022-03-01"], {"gas": GAS})
    one, other = (model.predict(TODAY, {"gas": GAS * factor}).median for factor in (1, 100))
    np.testing.assert_allclose(one, other)


def test_lear_warns_of_units_that_it_cannot_check(lear):
    prices = PRICES["2022-03-05":"2022-03-25"]
    with warnings.catch_warnings(action="error"):
        lear.predict(prices, known_ahead=AHEAD)
    with pytest.warns(DataWarning, match="prices are about .* as in training"):
        lear.predict(prices / 10, known_ahead=AHEAD)
    with pytest.warns(DataWarning, match="Input known ahead 1 is about"):
        lear.predict(prices, known_ahead=AHEAD * [0.001, 1])


@pytest.mark.slow
def test_float64_as_keras_default_changes_nothing(tmp_path):
    expected = kc.load("power-day-ahead").predict(TODAY).median
    keras.config.set_floatx("float64")
    try:
        median = kc.load("power-day-ahead").predict(TODAY).median
        day_ahead(**SMALL).fit(TODAY).save(tmp_path / "power")
        assert keras.config.floatx() == "float64"
    finally:
        keras.config.set_floatx("float32")
    np.testing.assert_allclose(median, expected, rtol=1e-5)


@pytest.mark.slow
def test_an_earlier_call_does_not_change_a_forecast():
    model, revised = kc.load("power-day-ahead"), TODAY.copy()
    revised["2022-03-01":"2022-03-05"] *= 2
    expected = model.predict(revised).quantiles()
    model = kc.load("power-day-ahead")
    model.predict(TODAY)
    pd.testing.assert_frame_equal(model.predict(revised).quantiles(), expected, rtol=1e-3)
