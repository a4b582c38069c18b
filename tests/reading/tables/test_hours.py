"""Rows within the day: intervals, numbered slots and clock changes."""

import numpy as np
import pandas as pd
import pytest

from keras_commod.errors import DataError, SettingsError
from keras_commod.reading import read_curves
from tests.reading.helpers import assert_every_row, file, notes, prices, table, three_days

pytestmark = pytest.mark.filterwarnings("error")


def slots(times, first=1):
    numbers = pd.Series(0, times).groupby(times.date).cumcount() + first
    return [f"{time:%Y-%m-%d},{number}" for time, number in numbers.items()]


@pytest.mark.parametrize("day", ["2024-02-14", "2024-10-27", "2024-03-31"])
@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("MTU (CET/CEST)", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
        ("MTU", "{0:%d/%m/%Y %H:%M:%S (%Z)} - {1:%d/%m/%Y %H:%M:%S (%Z)}"),
        ("time", "{0:%Y-%m-%d %H:%M} \u2013 {1:%H:%M}"),
        ("time", "{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
        ("time", "{0:%Y-%m-%dT%H:%M%z}/{1:%Y-%m-%dT%H:%M%z}"),
        ("time", "{0:%d.%m.%Y %H:%M}-{1:%d.%m.%Y %H:%M}"),
        ("date,hours", "{0:%Y-%m-%d,%H} - {1:%H}"),
        ("date,delivery", "{0:%Y-%m-%d,%H:%M}-{1:%H:%M}"),
        ("time", "{0}"),
        ("time", "{0:%Y-%m-%d %H:%M}"),
    ],
)
def test_intervals_and_offsets_keep_every_hour(header, layout, day):
    times = three_days(day)
    cells = [layout.format(time, time + pd.Timedelta(hours=1)) for time in times]
    read = prices(table(f"{header},price", cells))
    assert_every_row(read, times)
    assert str(read.index.tz) == ("Europe/Berlin" if len(times) == 73 else "None")


def test_days_written_as_intervals():
    read = prices("Gas day,p\n13.02.2024 - 14.02.2024,1.5\n14.02.2024 - 15.02.2024,2.5\n")
    assert list(read.index.day) == [13, 14]


@pytest.mark.parametrize(
    ("name", "day", "zone", "step", "first"),
    [
        ("Hour", "2024-10-27", "Europe/Berlin", "h", 1),
        ("Ora", "2024-03-31", "Europe/Berlin", "h", 1),
        ("Delivery hour", "2024-02-14", None, "h", 1),
        ("Periodo", "2024-10-27", "Europe/Berlin", "15min", 1),
        ("Settlement Period", "2024-10-27", "Europe/London", "30min", 1),
        ("Settlement Period", "2024-03-31", "Europe/London", "30min", 1),
        ("Trading period", "2024-02-14", None, "30min", 0),
        ("時刻コード", "2024-02-14", None, "30min", 1),
        ("n", "2024-02-14", None, "5min", 1),
        ("HE (EPT)", "2024-11-03", "America/New_York", "h", 1),
    ],
)
def test_numbered_slots(name, day, zone, step, first):
    times = three_days(day, zone, step)
    assert_every_row(prices(table(f"date,{name},price", slots(times, first))), times)


@pytest.mark.parametrize("day", ["2024-11-03", "2024-03-10"])
@pytest.mark.parametrize("layout", ["{:02}:00", "{}", "HE{:02}"])
def test_hours_named_after_their_end_by_the_clock(layout, day):
    times = three_days(day, "America/Chicago")
    cells = [f"{time:%Y-%m-%d},{layout.format(time.hour + 1)},N" for time in times]
    assert_every_row(prices(table("Delivery Date,Hour Ending,DSTFlag,price", cells)), times)


def test_hours_with_numbered_quarters():
    times = three_days("2024-11-03", "America/Chicago", "15min")
    cells = [f"{time:%Y-%m-%d},{time.hour + 1},{time.minute // 15 + 1}" for time in times]
    assert_every_row(
        prices(table("Date,Delivery Hour,Delivery Interval,Settlement Point Price", cells)), times
    )


def test_a_column_per_hour():
    names = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    values = [f"{n}.5" for n in range(73)]
    days = [[*values[:3], "", *values[3:24]], values[24:49], [*values[49:52], "", *values[52:]]]
    text = "Day," + ",".join(f"Hour {name}" for name in names) + "\n"
    text += "".join(f"2024-10-{26 + n},{','.join(day)}\n" for n, day in enumerate(days))
    assert_every_row(prices(text), three_days("2024-10-27"))
    assert prices(text, "Hour 1").tolist() == [0.5, 24.5, 49.5]
    assert read_curves(file(text)).shape == (3, 25)


@pytest.mark.parametrize(
    ("name", "prefix"), [("tenor", ""), ("delivery period", ""), ("period", "M")]
)
def test_tenors_are_not_slots(name, prefix):
    cells = [cell.replace(",", f",{prefix}") for cell in slots(three_days("2024-02-14"))]
    assert read_curves(file(table(f"date,{name},price", cells))).shape == (3, 24)


def test_a_long_day_that_no_clock_explains_is_refused():
    cells = [f"2024-02-13,{hour}" for hour in range(1, 26)]
    with pytest.raises(DataError, match=r"25 slots.*--timezone"):
        prices(table("date,hour,price", cells))


def test_a_repeated_hour_is_kept_when_its_prices_agree_and_when_newest_first():
    times = three_days("2024-10-27")
    cells = list(times.strftime("%Y-%m-%d %H:%M"))
    assert len(prices("time,p\n" + "".join(f"{cell},0.5\n" for cell in cells))) == 73
    assert prices(table("time,p", cells[::-1])).is_monotonic_decreasing
    assert len(prices(table("time,p", cells), duplicates="mean")) == 72


def test_other_repeats_are_still_refused():
    cells = list(three_days("2024-02-14").strftime("%Y-%m-%d %H:%M"))
    with pytest.raises(DataError, match="--duplicates"):
        prices(table("time,p", [*cells[:3], *cells[2:]]))


def test_the_empty_row_of_the_skipped_hour_is_dropped():
    hours = pd.date_range("2024-03-30", "2024-10-28", freq="h", tz="Europe/Berlin")
    text = table("time,p", hours.strftime("%Y-%m-%d %H:%M")) + "2024-03-31 02:00,\n"
    assert list(prices(text).index) == list(hours)


def test_offsets_of_any_zone_and_several_symbols():
    times = three_days("2024-04-07", "Australia/Adelaide")
    text = table("time,symbol,price", [f"{time},{name}" for time in times for name in "AB"])
    curves = read_curves(file(text))
    assert list(curves.index) == list(times)
    np.testing.assert_array_equal(curves["B"] - curves["A"], 1)
    assert "--timezone" in notes(curves)


def test_the_timezone_option():
    times = three_days("2024-11-03", "America/Denver")
    for cells in (times.tz_convert("UTC"), times.tz_localize(None)):
        read = prices(table("time,p", cells), timezone="America/Denver")
        assert (list(read.index), str(read.index.tz)) == (list(times), "America/Denver")
    with pytest.raises(DataError, match="Line 3: there is no 2024-03-31 02:00"):
        prices(table("time,p", ["2024-03-31 01:00", "2024-03-31 02:00"]), timezone="Europe/Paris")
    with pytest.raises(SettingsError, match="--timezone"):
        prices(table("time,p", times), timezone="Berlin")
