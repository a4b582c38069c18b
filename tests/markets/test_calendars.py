import pandas as pd
import pytest

from keras_commod.errors import SettingsError
from keras_commod.markets.calendars import future_dates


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
