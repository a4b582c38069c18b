import pandas as pd
import pytest

from keras_commod.errors import DataWarning, SettingsError
from keras_commod.markets.series.steps import future_dates, row_phrase, step_name


@pytest.mark.parametrize(
    "freq",
    ["B", "D", "W-FRI", "2W-TUE", "MS", "ME", "BME", "BMS", "QS", "QE", "YS", "h", "15min", "bh"],
)
def test_a_series_keeps_its_own_step(freq):
    dates = pd.date_range("2001-01-01", periods=130, freq=freq)
    assert list(future_dates(pd.DatetimeIndex(list(dates[:100])), 30)) == list(dates[100:])


def test_holidays_in_the_past_do_not_change_the_step():
    dates = pd.bdate_range("2020-01-01", "2020-12-23").delete([10, 50, 51])
    assert list(future_dates(dates, 3).day) == [24, 25, 28]
    with pytest.warns(DataWarning, match="disagrees"):
        assert list(future_dates(dates, 3, "CMEGlobex_CL").day) == [24, 28, 29]


def test_a_week_cut_short_by_a_holiday_goes_back_to_its_weekday():
    fridays = pd.date_range("2020-01-03", "2020-04-03", freq="W-FRI")
    dates = fridays.append(pd.DatetimeIndex(["2020-04-09"]))
    assert future_dates(dates, 1)[0] == pd.Timestamp("2020-04-17")


def test_an_unknown_calendar_lists_the_known_ones():
    with pytest.raises(SettingsError, match=r"Unknown calendar 'Mars'.*NYSE"):
        future_dates(pd.bdate_range("2020", periods=9), 1, "Mars")


def test_intraday_bars_keep_to_their_session():
    bars = pd.date_range("2020-01-06", "2020-01-25", freq="30min").to_series()
    bars = bars[bars.index.day_of_week < 5].between_time("09:30", "16:00").index
    assert list(future_dates(bars[:-20], 20)) == list(bars[-20:])


@pytest.mark.parametrize("rows", [7, 300])
@pytest.mark.parametrize(
    "week", ["Sun Mon Tue Wed Thu", "Tue Wed Thu Fri Sat", "Sat Sun Mon Tue Wed"]
)
def test_daily_rows_keep_their_own_week(week, rows):
    dates = pd.bdate_range("2020", periods=rows + 20, freq="C", weekmask=week) + pd.Timedelta("22h")
    assert list(future_dates(dates[:rows], 20)) == list(dates[rows:])


@pytest.mark.parametrize("end", ["2021-01-15", "2021-07-16"])
def test_london_midnights_in_utc_keep_five_days_a_week(end):
    dates = pd.bdate_range(end=pd.Timestamp(end) + pd.Timedelta(days=28), periods=400)
    dates = dates.tz_localize("Europe/London").tz_convert(None)
    assert list(future_dates(dates[:-20], 20)) == list(dates[-20:])


def test_a_holiday_in_a_short_history_is_not_its_week():
    dates = pd.bdate_range("2020-12-21", "2021-01-05").drop(["2020-12-25", "2021-01-01"])
    assert list(future_dates(dates, 4).day) == [6, 7, 8, 11]


@pytest.mark.parametrize("freq", ["h", "5min"])
def test_intraday_bars_open_on_sunday_evening_and_close_on_friday(freq):
    bars = pd.date_range("2020-01-05 23:00", "2020-02-07 21:00", freq=freq)
    hour = 24 * bars.day_of_week + bars.hour
    bars = bars[(hour < 4 * 24 + 22) | (hour >= 6 * 24 + 23)]
    past, coming = bars[bars < "2020-01-31"], bars[bars >= "2020-01-31"]
    assert list(future_dates(past, len(coming))) == list(coming)


@pytest.mark.parametrize(
    ("freq", "phrase"),
    [
        ("h", "a row an hour"),
        ("B", "a row a day"),
        ("min", "a row a minute"),
        ("15min", "a row every 15 minutes"),
        ("4h", "a row every 4 hours"),
        ("2W", "a row every 2 weeks"),
    ],
)
def test_a_step_in_words(freq, phrase):
    dates = pd.date_range("2020", periods=30, freq=freq)
    assert row_phrase(dates) == phrase
    assert row_phrase(step_name(dates)) in (phrase, "rows at another interval")


def test_a_calendar_that_disagrees_warns_at_every_call():
    for _ in range(2):
        with pytest.warns(DataWarning, match="disagrees"):
            future_dates(pd.date_range("2023", periods=200), 3, "CL")
