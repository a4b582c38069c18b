import datetime

import pandas as pd
import pytest

from keras_commod.errors import DataError
from keras_commod.markets.rolling.expiries import check_expiries
from keras_commod.markets.series.checks import as_table, clean_prices
from keras_commod.markets.series.drivers import named_drivers

pl = pytest.importorskip("polars")

DAYS = [datetime.date(2024, 1, day) for day in (2, 3, 4)]
FRAME = pl.DataFrame({"M1": [1, 2, 3], "day": DAYS, "M2": [4.0, None, 6.0]})


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.lazy(),
        FRAME.with_columns(pl.col("day").cast(pl.String)).rename({"day": "Date"}),
    ],
)
def test_a_polars_frame_is_dated_by_its_date_column(frame):
    table = as_table(frame)
    assert list(table.index.date) == DAYS
    assert table.fillna(0).to_dict("list") == {"M1": [1, 2, 3], "M2": [4, 0, 6]}


def test_a_zoned_column_keeps_its_local_trading_dates():
    day = pl.col("day").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo")
    prices = clean_prices(FRAME.select(day, "M1"))
    assert (prices.name, list(prices.index.date)) == ("M1", DAYS)


def test_polars_drivers_and_expiries():
    one = FRAME.select("day", "M1")
    for given, names in ((FRAME, ["M1", "M2"]), ([one], ["M1"]), ({"cpi": one}, ["cpi"])):
        drivers = named_drivers(given)
        assert list(drivers) == names and drivers[names[0]].tolist() == [1, 2, 3]
    table = pl.DataFrame({"contract": ["CLG24", "CLH24", "CLJ24"], "expiry": DAYS})
    assert check_expiries(table)["CLH24"] == pd.Timestamp(DAYS[1])
    assert len(check_expiries(table["expiry"])) == 3


def test_values_without_dates_are_told_how_to_get_them():
    with pytest.raises(DataError, match=r"no column of dates, only M1.*select"):
        clean_prices(FRAME["M1"])
