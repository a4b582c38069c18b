"""Which clock a file's times are on, and whether they start or end their intervals."""

import numpy as np
import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning
from keras_commod.reading import read_bars
from tests.reading.helpers import assert_every_row, file, notes, prices, table, three_days

pytestmark = pytest.mark.filterwarnings("error")

HOUR = pd.Timedelta(hours=1)
PLAIN = "%Y-%m-%d %H:%M"
US_DAYS = ["2024-06-14", "2024-03-10", "2024-11-03"]


def assert_same_instants(read, times):
    assert_every_row(read, times)
    assert list(read.index) == list(times)


@pytest.mark.parametrize("day", US_DAYS)
@pytest.mark.parametrize(
    ("header", "layout", "clock"),
    [
        ("datetime_beginning_utc", "%b %d %Y %I:%M:%S %p", "UTC"),
        ("HourUTC", PLAIN, "UTC"),
        ("Time (GMT)", PLAIN, "UTC"),
        ("Date,Time UTC", "%Y-%m-%d,%H:%M", "UTC"),
        ("Date,Time", "%Y-%m-%d,%H:%M UTC", "UTC"),
        ("Date,Hour (UTC)", "%Y-%m-%d,%H", "UTC"),
        ("All times in UTC\ntime", PLAIN, "UTC"),
        ("time,Time Zone", f"{PLAIN},UTC", "UTC"),
        ("time (UTC+01:00)", PLAIN, "Etc/GMT-1"),
        ("Times are Eastern Standard Time\ntime", PLAIN, "Etc/GMT+5"),
        ("datetime_ept", PLAIN, "America/New_York"),
        ("time", f"{PLAIN} %Z", "America/New_York"),
        ("MTU (CET/CEST)", PLAIN, "Europe/Berlin"),
    ],
)
def test_a_named_clock_is_converted_and_not_relabelled(header, layout, clock, day):
    times = three_days(day, "America/Chicago")
    text = table(f"{header},price", times.tz_convert(clock).strftime(layout))
    assert_same_instants(prices(text, timezone="America/Chicago"), times)


@pytest.mark.parametrize(
    ("header", "zone"),
    [
        ("time (CST)", "Asia/Shanghai"),
        ("time (AEST)", "Australia/Brisbane"),
        ("time (CET)", "Europe/Paris"),
        ("time (GMT/BST)", "Europe/London"),
        ("Saved at 10:15 UTC with all hours\ntime", "Europe/Paris"),
    ],
)
def test_times_on_the_given_clock_stay(header, zone):
    times = three_days("2024-01-14" if "AEST" in header else "2024-06-14", zone)
    assert_same_instants(prices(table(f"{header},p", times.strftime(PLAIN)), timezone=zone), times)


@pytest.mark.parametrize("day", US_DAYS)
@pytest.mark.parametrize("zone", [None, "America/Denver"])
@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("start_utc,start_local", "{utc:%Y-%m-%d %H:%M},{local:%Y-%m-%d %H:%M}"),
        ("start_utc,node,start_local", "{utc:%Y-%m-%d %H:%M},7,{local:%Y-%m-%d %H:%M}"),
        ("HourLocal,HourUTC", "{local:%Y-%m-%d %H:%M},{utc:%Y-%m-%d %H:%M}"),
        ("timestamp,market time", "{utc:%Y-%m-%dT%H:%MZ},{local:%Y-%m-%d %H:%M}"),
    ],
)
def test_local_times_beside_utc(header, layout, zone, day):
    times = three_days(day, "America/Denver")
    cells = [layout.format(local=time, utc=time.tz_convert("UTC")) for time in times]
    read = prices(table(f"{header},price", cells), timezone=zone)
    (assert_same_instants if zone or len(times) == 73 else assert_every_row)(read, times)


def test_a_zone_that_is_only_guessed_is_a_warning():
    times = three_days("2024-11-03", "America/Chicago")
    cells = times.strftime(PLAIN)
    with pytest.warns(DataWarning, match=r"a guess.*America/Chicago.*--timezone"):
        assert_every_row(prices(table("time,price", cells)), times)
    for header in ("time_cpt,price", "Central time,price", "time,Settlement Point Price"):
        assert_same_instants(prices(table(header, cells)), times)


@pytest.mark.parametrize(
    ("header", "step", "rows"),
    [
        ("SETTLEMENTDATE", "30min", slice(None)),
        ("SETTLEMENTDATE", "5min", slice(48, 336)),
        ("Time Stamp", "5min", slice(None)),
        ("Interval Ending", "15min", slice(7, 50)),
        ("Local Time at End of Hour", "h", slice(5, 40)),
        ("period_end", "h", slice(None)),
    ],
)
def test_times_that_end_their_interval(header, step, rows):
    times = three_days("2024-02-14", None, step)[rows]
    text = table(f"{header},close", (times + times.freq).strftime(PLAIN))
    assert_every_row(prices(text), times)
    assert "end their intervals" in notes(prices(text))
    assert_every_row(prices(text, interval_end=False), times + times.freq)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("style", ["old clock", "new clock", "offset"])
def test_ends_at_a_clock_change(style, step, day):
    times = three_days(day, step=step)
    ends = (times.tz_localize(None) if style == "old clock" else times) + times.freq
    cells = ends.strftime(PLAIN + "%z" * (style == "offset"))
    text = table("Hour ending,price", cells)
    assert_same_instants(prices(text, timezone="Europe/Berlin"), times)
    assert_every_row(prices(text), times)


def test_ends_of_hours_and_then_of_quarters():
    starts = pd.date_range("2025-09-29", periods=48, freq="h")
    starts = starts.append(pd.date_range("2025-10-01", periods=97, freq="15min"))
    assert_every_row(prices(table("End,price", starts[1:])), starts[:-1])


@pytest.mark.parametrize(
    ("header", "rows", "midnight"),
    [
        ("Date,Hour Ending", slice(6, 22), "24:00"),
        ("Date,Time ending", slice(None), "00:00"),
        ("Date,Time", slice(None), "24:00"),
        ("time", slice(None), "24:00"),
    ],
)
def test_ends_under_their_own_day(header, rows, midnight):
    times = three_days("2024-02-14", None)[rows]
    gap = "," if "," in header else " "
    cells = [f"{t:%Y-%m-%d}{gap}{t.hour + 1:02}:00".replace("24:00", midnight) for t in times]
    assert_every_row(prices(table(f"{header},price", cells)), times)


@pytest.mark.parametrize(
    ("header", "cell", "step"),
    [
        ("Date (HE)", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}", "h"),
        ("period", lambda t: f"{t:%Y-%m-%dT%H}", "h"),
        (
            "Oper Day,Interval Ending",
            lambda t: f"{t:%m/%d/%Y},{t + HOUR / 4:%H%M}".replace("0000", "2400"),
            "15min",
        ),
    ],
)
def test_times_without_a_colon(header, cell, step):
    times = three_days("2024-02-14", None, step)
    assert_every_row(prices(table(f"{header},hub", map(cell, times))), times)


def test_local_ends_beside_ends_in_utc():
    times = three_days("2024-11-03", "America/Chicago")
    cells = [f"{end:%m/%d/%Y %H:%M},{end.tz_convert('UTC'):%m/%d/%Y %H:%M}" for end in times + HOUR]
    assert_same_instants(prices(table("Interval,GMTIntervalEnd,p", cells), dayfirst=False), times)


def test_numbered_slots_beside_starts_in_utc():
    times = three_days("2024-06-14", "Europe/London", "30min")
    cells = [f"{t:%Y-%m-%d},{n % 48 + 1},{t.tz_convert('UTC')}" for n, t in enumerate(times)]
    text = table("settlementDate,settlementPeriod,startTime,sell", cells)
    assert_every_row(prices(text), times)
    assert_same_instants(prices(text, timezone="Europe/London"), times)


def test_unnamed_hours_from_one_to_midnight_are_in_doubt():
    times = three_days("2024-02-14", None)
    text = table("time,price", times + HOUR)
    with pytest.warns(DataWarning, match="--interval-end"):
        assert_every_row(prices(text), times + HOUR)
    assert_every_row(prices(text, interval_end=True), times)
    assert_every_row(prices(text, interval_end=False), times + HOUR)
    utc_days = times.tz_localize("UTC").tz_convert("Europe/Berlin")
    assert_every_row(prices(table("time,price", utc_days)), utc_days)


def test_starts_and_days_are_not_moved():
    times = three_days("2024-02-14", None)
    both = [f"{time + HOUR},{time}" for time in times]
    for text in (table("End,Start,price", both), table("Settlement date,price", times)):
        assert_every_row(prices(text), times)
    weeks = pd.date_range("2024-01-05 16:00", periods=9, freq="7D")
    assert_every_row(prices(table("Week ending,price", weeks)), weeks.normalize())


def test_the_fields_of_a_bar_move_with_its_close():
    times = three_days("2024-02-14", None)
    bars = read_bars(
        file(table("End,high,close", [f"{t + HOUR},{n + 1}" for n, t in enumerate(times)]))
    )
    assert_every_row(bars["close"], times)
    np.testing.assert_array_equal(bars["high"] - bars["close"], 0.5)


@pytest.mark.parametrize("layout", ["{:02}:00", "{}"])
def test_hour_ending_three_given_twice(layout):
    cells = [f"2024-11-03,{layout.format(hour)}" for hour in (1, 2, 3, *range(3, 25))]
    text = table("Date,Hour Ending,price", cells)
    times = three_days("2024-11-03", "America/Chicago")[24:49]
    assert_same_instants(prices(text, timezone="America/Chicago"), times)
    for zone in (None, "America/Chicago"):
        with pytest.raises(DataError, match=f"'2024-11-13 {layout.format(3)}' has different"):
            prices(text.replace("11-03", "11-13"), timezone=zone)


@pytest.mark.parametrize(
    ("header", "cell", "step"),
    [
        (
            "OPR_DT,OPR_HR,NODE,OPR_INTERVAL",
            lambda t: f"{t.hour + 1},A,{t.minute // 5 + 1}",
            "5min",
        ),
        ("Date,Interval,Hour ending", lambda t: f"{t.minute // 15 + 1},{t.hour + 1}", "15min"),
        ("Date,HE,Interval", lambda t: f"{t.hour + 1:02}:00,{t.minute // 15 + 1}", "15min"),
        ("Date,Hour,Minute", lambda t: f"{t.hour},{t.minute}", "30min"),
        ("Date,HE,Minute", lambda t: f"{t.hour + 1},{t.minute + 5}", "5min"),
        ("Date,HE,Period", lambda t: f"{t.hour + 1},{4 * t.hour + t.minute // 15 + 1}", "15min"),
        ("OPR_DT,OPR_HR,NODE,OPR_INTERVAL", lambda t: f"{t.hour + 1},A,0", "h"),
        ("Date,Hour,Tariff period", lambda t: f"{t.hour},{1 + t.hour // 12}", "h"),
    ],
)
def test_hours_and_their_parts(header, cell, step):
    times = three_days("2024-02-14", None, step)
    times = times[(times.day == 14) & (times.hour >= 6) & (times.hour < 19)]
    cells = [f"{time:%Y-%m-%d},{cell(time)}" for time in times]
    assert_every_row(prices(table(f"{header},price", cells)), times)
