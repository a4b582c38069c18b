import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning, SettingsError
from tests.reading.helpers import notes, prices


def read(cells, **options):
    return prices("date|p\n" + "".join(f"{c}|{n}\n" for n, c in enumerate(cells)), **options)


def dates(cells, **options):
    return [str(date.date()) for date in read(cells, **options).sort_values().index]


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-15", "2024/3/15", "2024.03.15", "20240315", "15/03/2024", "3/15/2024"),
        *("15.03.24", "15. 3. 2024", "15-Mar-24", "15MAR2024", "Mar 15, 2024", "March 15th 2024"),
        *("Friday, March 15, 2024", "15. März 2024", "15 mars 2024", "15 de marzo de 2024"),
        *("45366", "45366.75", "1710460800", "1710460800000", "20240315 163000", "2024年3月15日"),
        *("2024-03-15T23:30:00-05:00", "2024-03-15 00:00:00+09:00", "2024-03-15T00:00:00.000Z"),
        *("3/15/2024 4:30 PM", "2024-03-15 16:00 EST", '="2024-03-15"', "'2024-03-15"),
        *("\u200eMar 15, 2024", "2024\u201103\u201115", "Fri 15/03/2024", "2024-Mar-15"),
    ],
)
def test_one_day_in_many_spellings(cell):
    assert list(read([cell]).index) == [pd.Timestamp("2024-03-15")]


@pytest.mark.parametrize(
    "cell",
    [
        *("1968M04", "1968-04", "196804", "04/1968", "Apr 1968", "Apr-68", "1968 APR"),
        *("1968Q2", "1968-Q2", "Q2 1968", "2Q68", "1-Apr-68", "1968-W14"),
    ],
)
def test_periods_are_dated_at_their_start(cell):
    assert dates([cell]) == ["1968-04-01"]


def test_the_order_is_settled_once_from_the_whole_column():
    assert dates(["01/02/2024", "13/02/2024"]) == ["2024-02-01", "2024-02-13"]
    assert dates(["01/02/2024", "01/13/2024"]) == ["2024-01-02", "2024-01-13"]


@pytest.mark.parametrize("layout", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"])
@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("2020-01-01", periods=14, freq="MS"),
        pd.date_range("2020-01-01", periods=40, freq="BMS"),
        pd.date_range("2020-01-01", periods=9, freq="QS"),
        pd.bdate_range("2024-02-01", "2024-02-12"),
    ],
)
def test_regular_spacing_settles_the_order_with_a_note(days, layout):
    result = read(days.strftime(layout))
    assert list(result.index) == list(days)
    assert "regularly" in notes(result)


@pytest.mark.parametrize(
    "cells",
    [
        ["01/02/2024"],
        ["01/02/2024", "01/03/2024", "01/04/2024", "01/05/2024"],
        [f"01/07/{year}" for year in range(2000, 2020)],
        ["01/02/2024", "03/04/2024", "05/06/2024", "07/08/2024"],
    ],
)
def test_an_equal_fit_asks(cells):
    with pytest.raises(DataError, match=r"dayfirst=True \(--dayfirst\)"):
        read(cells)
    assert dates(cells, dayfirst=True)[0].endswith("-01")
    assert dates(cells, dayfirst=False)[0][5:7] == "01"


def test_two_orders_in_one_column_are_refused():
    cells = ["13/01/2024", "14/01/2024", "01/15/2024"]
    with pytest.raises(DataError, match="two orders"):
        read(cells)
    with pytest.raises(DataError, match="Line 4"):
        read(cells, dayfirst=True)


def test_two_digit_years():
    assert dates(["12/31/68", "12/31/99", "12/31/24"]) == ["1968-12-31", "1999-12-31", "2024-12-31"]
    assert dates(["12/31/35", "12/31/60", "12/31/20"])[0] == "1935-12-31"
    assert dates(["68/12/31"], date_format="%y/%m/%d") == ["1968-12-31"]


def test_year_first_with_two_digits_is_known_by_its_spacing():
    days = pd.bdate_range("2024-01-02", periods=30)
    assert list(read(days.strftime("%y-%m-%d")).index) == list(days)


def test_days_without_a_year_are_not_taken_for_months():
    with pytest.raises(DataError, match="no year"):
        read(["Jan 20", "Jan 21", "Jan 22"])


def test_dates_that_a_spreadsheet_half_converted_are_pointed_out():
    with pytest.warns(DataWarning, match="swapped"):
        read(["2024-11-01", "2024-12-01", "13/01/2024", "14/01/2024"])


def test_bars_that_open_the_evening_before_get_their_trading_date():
    days = pd.bdate_range("2024-01-08", periods=10)
    opens = [int((day - pd.Timedelta(hours=1)).timestamp()) for day in days]
    assert list(read(opens).index) == list(days)


def test_noon_and_midnight():
    cells = ["1/30/2024 12:00 AM", "1/30/2024 12:00 PM", "1/30/2024 1:00 PM", "1/30/2024 24:00"]
    hours = (read(cells).index - pd.Timestamp("2024-01-30")) / pd.Timedelta(hours=1)
    assert list(hours) == [0, 12, 13, 24]


def test_a_bad_format_is_a_settings_error():
    with pytest.raises(SettingsError, match="--date-format"):
        read(["2024-01-30"], date_format="%Q")
