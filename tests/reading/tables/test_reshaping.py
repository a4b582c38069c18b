"""Tables without a column of whole dates: years by months, dates in parts, a date in the title."""

import calendar

import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning
from keras_commod.reading import read_curves
from tests.reading.helpers import as_dict, assert_every_row, file, prices, table, three_days

pytestmark = pytest.mark.filterwarnings("error")

DAY = three_days("2024-02-14", None)[24:48]


def months(start):
    return pd.date_range(f"2010-{start}", periods=24, freq="MS")


def years_by_months(corner, years, start):
    names = [calendar.month_abbr[month] for month in months(start).month[:12]]
    rows = [[year, *(f"{12 * n + m}.5" for m in range(12))] for n, year in enumerate(years)]
    return "".join(",".join(row) + "\n" for row in [[corner, *names], *rows])


@pytest.mark.parametrize(
    ("corner", "years", "start"),
    [
        ("Mkt year", ["2010/11", "2011/12 1/"], 6),
        ("Crop year", ["2010-11", "2011-12"], 10),
        ("", ["MY 2010/2011", "MY 2011/2012"], 8),
        ("Year", ["FY2011", "FY2012"], 7),
        ("Year ending", ["2011", "2012"], 4),
        ("Year", ["2010", "2011"], 1),
    ],
)
def test_years_that_start_in_any_month(corner, years, start):
    assert_every_row(prices(years_by_months(corner, years, start)), months(start))


def test_plain_years_that_start_in_september_are_in_doubt():
    with pytest.warns(DataWarning, match="named after its start"):
        assert_every_row(prices(years_by_months("Year", ["2010", "2011"], 9)), months(9))


@pytest.mark.parametrize(
    "blocks",
    [("Oats,{0}", ",{1}", "Rye,{0}", ",{1}"), ("Oats,", ",{0}", ",{1}", "Rye,", ",{0}", ",{1}")],
)
def test_blocks_of_marketing_years(blocks):
    header, *rows = years_by_months("Year", ["2010/11", "2011/12"], 9).splitlines()
    text = "\n".join([f"Grain,{header}", *(line.format(*rows) for line in blocks)])
    assert_every_row(prices(text, symbol="Rye"), months(9))
    assert list(read_curves(file(text))) == ["Oats", "Rye"]


def test_a_marketing_year_beside_whole_months_is_only_a_label():
    cells = [f"{2018 + n // 12}/{19 + n // 12},{month:%Y-%m}" for n, month in enumerate(months(9))]
    assert_every_row(prices(table("Season,Month,price", cells)), months(9))


def test_marketing_years_across_the_top():
    rows = [line.split(",") for line in years_by_months("Month", ["2010/11", "2011/12"], 9).split()]
    assert_every_row(prices("\n".join(map(",".join, zip(*rows, strict=True)))), months(9))


def test_a_row_per_month_or_per_marketing_year():
    cells = [f"{2010 + n // 12}/{11 + n // 12},{month:%b}" for n, month in enumerate(months(9))]
    assert_every_row(prices(table("Marketing year,Month,price", cells)), months(9))
    with pytest.raises(DataError, match="in which month these start"):
        prices(table("Marketing year,Month,price", [cells[0], cells[15]]))
    yearly = prices(table("Season,price", ["2009/10", "2010/11", "2011/12"]))
    assert_every_row(yearly, pd.date_range("2009", periods=3, freq="YS"))


@pytest.mark.parametrize(
    ("layout", "times"),
    [
        ("%Y,%m,%d,%H", three_days("2024-10-27")),
        ("%d,%m,%Y,%H", three_days("2024-02-14")),
        ("%Y,%m,%d,%H,%M", three_days("2024-02-14", step="15min")),
        ("%Y,%m,%d", pd.bdate_range("2023-11-01", "2025-02-01")),
        ("%Y,%m", months(3)),
    ],
)
def test_dates_in_parts_without_a_header(layout, times):
    assert_every_row(prices(table("PRICES", times.strftime(layout)) + "*\n"), times)


def test_columns_keep_their_numbers_and_unknown_names():
    cells = [f"{time:%Y,%m,%d},{time.hour + 1},7" for time in DAY]
    assert_every_row(prices(table("", cells), 6), DAY)
    assert_every_row(prices(table("vuosi,kk,pv,t,a,b", cells), "b"), DAY)
    assert_every_row(prices(table("", [f"{time:%Y-%m-%d},{time.hour + 1}" for time in DAY])), DAY)


@pytest.mark.parametrize(
    "title",
    [
        "Market,Issued: 13/02/2024 - 13:00,,14/02/2024",
        "Day-ahead prices\n02/14/2024",
        "Prices for delivery on 14 February 2024\nPublished,2024-02-13",
    ],
)
@pytest.mark.parametrize("name", ["{}", "HE {}", "{:02}:00"])
def test_hours_under_a_dated_title(title, name):
    hours = [name.format(hour) for hour in range(1, 25)]
    across = f"{title}\nNode,Value,{','.join(hours)}\nA,MCC{',9' * 24}\n"
    across += "A,LMP," + ",".join(f"{n}.5" for n in range(24))
    assert_every_row(prices(across, symbol="LMP"), DAY)
    assert_every_row(prices(table(f"{title}\nHour,Price", hours)), DAY)


def test_quarter_hours_across_a_long_day():
    times = three_days("2025-10-26", step="15min")[96:196]
    names = ";".join(f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(100))
    text = f"Mercado;26/10/2025\n\n;{names};\nPrecio;" + "".join(f"{n},5;" for n in range(100))
    assert_every_row(prices(text), times)


def test_hours_across_with_a_row_per_day_and_zone():
    text = "Date,Zone," + ",".join(f"H{hour}" for hour in range(1, 25)) + "\n"
    for day in range(3):
        text += f"2024-02-{13 + day},North{',9' * 24}\n2024-02-{13 + day},South,"
        text += ",".join(f"{24 * day + n}.5" for n in range(24)) + "\n"
    assert_every_row(prices(text, symbol="South"), three_days("2024-02-14"))


def test_settlements_under_a_dated_title():
    text = table("Final settlements for 02/14/2024\nMonth,Settle", ["MAR 24", "APR 24", "MAY 24"])
    curve = read_curves(file(text))
    assert curve.loc["2024-02-14"].to_dict() == {"MAR 24": 0.5, "APR 24": 1.5, "MAY 24": 2.5}
    history = prices(text.replace("02/14/2024", "06/14/2024"))
    assert as_dict(history) == {"2024-03-01": 0.5, "2024-04-01": 1.5, "2024-05-01": 2.5}


def test_a_title_with_two_dates_is_refused():
    with pytest.raises(DataError, match="title has several"):
        prices(table("Auction of 2024-02-13 for 2024-02-14\nHour,Price", range(1, 25)))
