import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error")


def dates(freq, *more, rows=200, end="2019-10-31"):
    return pd.date_range(end=end, periods=rows, freq=freq).append(pd.DatetimeIndex(more))


def walk(index):
    return pd.Series(50 + np.random.default_rng(0).normal(0, 0.3, len(index)).cumsum(), index)


@pytest.fixture(scope="module")
def model():
    return kc.Forecaster("no_change", 2).fit(walk(dates("B")))


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (dates("B", "2091-11-01"), "from 2019-10-31 to 2091-11-01"),
        (dates("B", "2020-11-02", "2020-11-03"), "jumps 368 days"),
        (dates("B", *pd.bdate_range("2091-11", periods=40)), "to 2091-11-01"),
        (dates("MS", "2091-11-01"), "to 2091-11-01"),
        (dates("h", "2091-11-01"), "to 2091-11-01"),
        (dates("ME", "2019-11-14"), "last, 2019-11-14, is out of step"),
        (dates("BME", "2019-11-25"), "live quote"),
        (dates("MS", "2019-10-29"), "live quote"),
        (dates("QE", "2019-11-29"), "whole quarter"),
        (dates("W-FRI", "2019-10-29"), "whole week"),
        (dates("B", "2019-11-01 10:00", "2019-11-01 11:00"), "several rows a day from 2019-11-01"),
        (dates("B", *pd.date_range("2019-11-01", periods=900, freq="5min")), "several rows a day"),
        (dates("B", "2019-11-01 14:32"), "at 2019-11-01 14:32"),
        (dates("MS", *pd.bdate_range("2019-11-01", periods=250)), "a month to a row a day"),
        (dates("MS").delete(150), "skips 1 month"),
        (dates("QS").delete([150, 151]), "skips 2 quarters"),
        (dates("MS", "2015-03-31").sort_values(), "two rows for one month"),
        (dates("ME", "2015-03-16").sort_values(), "two rows for one month"),
    ],
)
def test_dates_out_of_step_are_named(model, index, message):
    with pytest.warns(DataWarning) as caught:
        model.predict(walk(index))
    assert any(message in str(one.message) for one in caught)


SETTLED = kc.futures("CL").trading_days("2008", "2024-03")  # ends the day before Good Friday


@pytest.mark.parametrize(
    "index",
    [
        *(dates(f) for f in ["B", "D", "W", "2W", "MS", "ME", "BMS", "BME", "QE", "YS", "28D"]),
        *(dates(f) for f in ["30D", "h", "bh", "15min", "SME", "WOM-3FRI"]),
        SETTLED,
        *(SETTLED[~SETTLED.to_period(f).duplicated(k)] for f in "WMQ" for k in ("first", "last")),
        pd.DatetimeIndex(kc.futures("NG").expiries("2008", "2024")),
        dates("D", end="2019-10-28").tz_localize("Europe/London").tz_convert(None),
        SETTLED[SETTLED.month > 4][:-160],  # a market that closes each winter
    ],
)
def test_ordinary_dates_have_no_fault(index):
    from keras_commod.markets.series.date_faults import date_faults

    assert date_faults(index, "It") == []


def test_curves_with_a_mistyped_year():
    curves = pd.DataFrame({"30d": walk(index := dates("B", "2091-11-01")), "60d": walk(index) + 1})
    with pytest.warns(DataWarning, match="to 2091-11-01"):
        kc.ScenarioGenerator("historical").fit(curves)
