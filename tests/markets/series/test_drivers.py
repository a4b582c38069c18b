import numpy as np
import pandas as pd
import pytest

import keras_commod.markets.series.drivers as drivers
from keras_commod.errors import DataError, SettingsError

DAYS = pd.date_range("2019-01-01", "2021-12-31")


def joined(series, dates=DAYS, **lags):
    named = {"x": series}
    return pd.Series(
        drivers.align(named, drivers.rules_for(named, dates, lags, {}), dates)[:, 0], dates
    )


def counting(freq, end="2021-12-31"):
    dates = pd.date_range("2010-01-01", end, freq=freq)
    return pd.Series(np.arange(len(dates), dtype=float), dates)


@pytest.mark.parametrize(
    ("freq", "stamp", "published", "first_used"),
    [
        ("MS", "2020-05-01", "2020-07-31", "2020-08-05"),
        ("ME", "2020-06-30", "2020-08-31", "2020-09-03"),
        ("BME", "2020-05-29", "2020-07-31", "2020-08-02"),
        ("QS", "2020-04-01", "2020-10-01", "2020-10-05"),
        ("QE", "2020-06-30", "2020-10-01", "2020-10-03"),
        ("YE", "2019-12-31", "2020-09-30", "2020-10-31"),
        ("W-MON", "2020-03-02", "2020-03-11", "2020-03-16"),
        ("W-TUE", "2020-03-03", "2020-03-06", "2020-03-10"),
        ("B", "2020-03-03", "2020-03-03", "2020-03-03"),
    ],
)
def test_a_value_is_unseen_before_its_publication(freq, stamp, published, first_used):
    series = counting(freq)
    seen = joined(series)
    assert seen.notna().all()
    assert (
        seen.index[seen >= series[stamp]][0] == pd.Timestamp(first_used) >= pd.Timestamp(published)
    )


def test_a_users_lag_counts_from_the_rows_date():
    series = counting("MS")
    seen = joined(series, x=40)
    assert seen.index[seen == series["2020-03-01"]][0] == pd.Timestamp("2020-04-10")


def test_hourly_prices_do_not_see_the_close_of_their_own_day():
    series = counting("D")
    seen = joined(series, pd.date_range("2020-03-02", periods=48, freq="h"))
    assert seen["2020-03-03 15:00"] == series["2020-03-02"]


def test_a_value_goes_stale():
    seen = joined(counting("B", end="2020-06-30"))
    assert seen.last_valid_index() == pd.Timestamp("2020-07-10")


def test_bad_drivers_are_named():
    with pytest.raises(DataError, match="a name of its own"):
        drivers.named_drivers([counting("B")])
    with pytest.raises(SettingsError, match="'cpi', which is not a driver"):
        joined(counting("B"), cpi=3)
    with pytest.raises(SettingsError, match="The lag of 'x' must be a number at least 0"):
        joined(counting("B"), x=-1)


def test_a_driver_that_was_once_monthly_keeps_the_monthly_lag():
    series = pd.concat([counting("MS", "2019-12-31"), counting("B")["2020":]])
    assert drivers.rules_for({"x": series}, DAYS, {}, {})[0].lag_days == 96
