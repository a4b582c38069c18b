"""Curves, whole tables and expiries."""

import numpy as np
import pandas as pd
import pytest

from keras_commod.core.files import write_csv
from keras_commod.errors import DataError, DataWarning
from keras_commod.reading import read_curves, read_expiries, read_table
from tests.reading.helpers import file, notes, prices

INDEX = pd.DatetimeIndex(["2024-01-30", "2024-01-31"], name="date")
VALUES = [[1.5, 2.5], [3.5, np.nan]]
LONG = "date,symbol,open,settle\n2024-01-31,Z4,9,3.5\n2024-01-30,Z4,9,1.5\n2024-01-30,H5,9,2.5\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("date,M2,M10,M11\n2024-01-29,,,\n2024-01-30,1.5,2.5,\n2024-01-31,3.5\n", ["M2", "M10"]),
        (",1,2\n2024-01-30,1.5,2.5\n2024-01-31,3.5,\n", ["1", "2"]),
        ("Title\ndate,0.25,0.5\n2024-01-30,1.5,2.5\n2024-01-31,3.5,\n", ["0.25", "0.5"]),
        ("date,Mar 24,Apr 24\n2024-01-30,1.5,2.5\n2024-01-31,3.5,\n", ["Mar 24", "Apr 24"]),
        (
            ",2024-03-01,2024-04-01\n2024-01-30,1.5,2.5\n2024-01-31,3.5,\n",
            ["2024-03-01", "2024-04-01"],
        ),
        ("date,Spot price,M1\n2024-01-30,1.5,2.5\n2024-01-31,3.5,\n", ["Spot price", "M1"]),
        (LONG, ["Z4", "H5"]),
        ("date,x,p\n2024-01-30,b,1.5\n2024-01-30,a,2.5\n2024-01-31,b,3.5\n", ["b", "a"]),
        ("date,tenor,p\n2024-01-30,1,1.5\n2024-01-30,2,2.5\n2024-01-31,1,3.5\n", ["1", "2"]),
        (
            "symbol,expiry,date,price\nCL,2024-02-20,2024-01-30,1.5\n"
            "CL,2024-03-20,2024-01-30,2.5\nCL,2024-02-20,2024-01-31,3.5\n",
            ["2024-02-20", "2024-03-20"],
        ),
        (
            "Price,Close,Close,Open,Open\nTicker,GC=F,SI=F,GC=F,SI=F\nDate,,,,\n"
            "2024-01-30,1.5,2.5,9,9\n2024-01-31,3.5,,9,9\n",
            ["GC=F", "SI=F"],
        ),
        (
            "Ticker,GC=F,GC=F,SI=F,SI=F\nPrice,Open,Close,Open,Close\nDate,,,,\n"
            "2024-01-30,9,1.5,9,2.5\n2024-01-31,9,3.5,9,\n",
            ["GC=F", "SI=F"],
        ),
        (
            "date,CL1 settle,CL1 volume,CL2 settle,CL2 volume\n"
            "2024-01-30,1.5,9,2.5,9\n2024-01-31,3.5,9,,9\n",
            ["CL1", "CL2"],
        ),
        (
            "Contract,2024-01-29,2024-01-30,2024-01-31\nMar 24,,1.5,3.5\nApr 24,,2.5,\n",
            ["Mar 24", "Apr 24"],
        ),
    ],
)
def test_curves(text, names):
    pd.testing.assert_frame_equal(read_curves(file(text)), pd.DataFrame(VALUES, INDEX, names))


@pytest.mark.parametrize("price", [1850, 16250.5])
def test_prices_that_look_like_years_or_serials_stay_prices(price):
    rows = "".join(f"2024-01-{d},{price + d},{price + d},{price + d},7\n" for d in (29, 30, 31))
    curves = read_curves(file("date,Prompt,Front month,3-month,Volume\n" + rows))
    assert curves.iloc[0].to_dict() == dict.fromkeys(
        ["Prompt", "Front month", "3-month"], price + 29
    )


def test_two_columns_together_name_a_contract():
    rows = [
        f"2024-01-30,{root},{month},{n}\n" for n, (root, month) in enumerate(["AH", "AJ", "BH"])
    ]
    curves = read_curves(file("date,product,contract,price\n" + "".join(rows)))
    assert curves.iloc[0].to_dict() == {"A H": 0, "A J": 1, "B H": 2}


def test_one_series_of_a_long_table():
    assert prices(LONG, symbol="z4").tolist() == prices(LONG, "Z4").tolist() == [1.5, 3.5]
    assert prices(LONG, "open", symbol="H5").tolist() == [9]
    with pytest.raises(DataError, match=r"no symbol 'K5'.*'Z4', 'H5'"):
        prices(LONG, symbol="K5")


def test_bars_of_one_instrument_are_one_column():
    text = "symbol,date,open,close,volume\nZCH08,2024-01-30,1,2,3\n"
    curves = read_curves(file(text))
    assert curves.iloc[0].to_dict() == {"ZCH08": 2}
    assert "Took 'close'" in notes(curves)
    assert list(read_table(file(text))) == ["open", "close", "volume"]


def test_a_table_keeps_its_empty_rows_and_named_columns():
    table = read_table(file("date,a,b,,remark\n2024-01-30,,,,shut\n2024-01-31,1,,,\n"))
    expected = pd.DataFrame({"a": [np.nan, 1], "b": np.nan}, INDEX)
    pd.testing.assert_frame_equal(table, expected)
    assert "'remark'" in notes(table)


def test_a_bad_cell_in_any_tenor_is_reported():
    with pytest.raises(DataError, match="Line 3: 'x' in column 'M2'"):
        read_curves(file("date,M1,M2\n2024-01-30,1,2\n2024-01-31,1,x\n"))
    with pytest.warns(DataWarning, match="'M2', which is mostly text"):
        read_curves(file("date,M1,M2\n2024-01-29,1,y\n2024-01-30,1,2\n2024-01-31,1,x\n"))


def test_hostile_names_stay_text_through_our_own_csv(tmp_path):
    curves = read_curves(file("date,=cmd(),<script>\n2024-01-30,1,2\n"))
    path = write_csv(tmp_path / "curves.csv", curves)
    assert path.read_text().startswith("date,'=cmd(),<script>")
    assert list(read_curves(path)) == ["=cmd()", "<script>"]


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("contract,expiry\nJ24,2024-03-20\nH24,2024-02-20\nH24,2024-02-20\n", ["H24", "J24"]),
        ("H24;20.02.2024\nJ24;20.03.2024\n", ["H24", "J24"]),
        ("expiry\n2024-03-20\n2024-02-20\n", ["2024-02-20", "2024-03-20"]),
        ("20 Feb 2024\n20 Mar 2024\n", ["2024-02-20", "2024-03-20"]),
        ("contract,expiry\n202403,20240220\n202404,20240320\n", ["202403", "202404"]),
        ("Month,Last trade\nMar 24,2/20/24\nApr 24,3/20/24\n", ["Mar 24", "Apr 24"]),
        (
            "Contract Month,Product Code,First Trade,Last Trade,Settlement,First Notice\n"
            "Mar 2024,CLH24,11/20/2018,02/20/2024,02/20/2024,02/22/2024\n"
            "Apr 2024,CLJ24,11/20/2018,03/20/2024,03/20/2024,03/22/2024\n",
            ["CLH24", "CLJ24"],
        ),
    ],
)
def test_expiries(text, labels):
    dates = pd.to_datetime(["2024-02-20", "2024-03-20"])
    expected = pd.Series(dates, pd.Index(labels, name="contract"), name="expiry")
    pd.testing.assert_series_equal(read_expiries(file(text)), expected)


def test_expiries_may_lie_far_ahead():
    assert read_expiries(file("contract,expiry\nZ45,11/20/45\n"))["Z45"].year == 2045


def test_expiries_of_one_market():
    text = "market,contract,expiry\nCL,H24,2024-02-20\nNG,H24,2024-02-27\n"
    assert read_expiries(file(text), symbol="NG").to_dict() == {"H24": pd.Timestamp("2024-02-27")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("contract,expiry\nH24,2024-02-20\nH24,2024-02-21\n", r"'H24' has different.*lines 2, 3"),
        ("contract,expiry\nH24,2024-02-20\nJ24,soon\nK24,2024-04-22\n", "Line 3: 'soon'"),
        ("contract,expiry\nH24,2024-02-20\nJ24,2024-03-20\nK24,\n", "[Ll]ine 4"),
        ("contract,expiry\nG24,TBA\nH24,2024-02-20\nJ24,2024-03-20\n", "[Ll]ine 2"),
        ("contract,a,b\nH24,2024-02-20,2024-02-22\n", "--date-column"),
        ("date,price\n2024-02-20,71.5\n", "table of prices"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_faulty_expiries(text, message):
    with pytest.raises((DataError, DataWarning), match=message):
        read_expiries(file(text))


@pytest.mark.parametrize(
    "name", ["Price Version", "price_flag", "Settlement Run Number", "Price Cap", "PriceTypeId"]
)
@pytest.mark.parametrize("price", ["Zonal LBMP", "RRP", "Hub price", "value"])
def test_a_fact_about_the_price_is_not_the_price(name, price):
    assert prices(f"date,{name},{price}\n2024-01-30,1,7.5\n2024-01-31,1,8\n").tolist() == [7.5, 8]


def test_a_price_of_a_few_small_numbers_is_pointed_out():
    text = "date,Price band,North\n" + "".join(
        f"2024-01-{d},{d % 2},{d}.5\n" for d in range(10, 30)
    )
    with pytest.warns(DataWarning, match=r"'Price band'.*only 0, 1.*--column"):
        prices(text)


@pytest.mark.parametrize("second", ["Close", "Close.1"])
def test_two_columns_of_one_name_are_both_kept(second):
    text = f"date,Close,{second}\n2024-01-30,1,2\n"
    assert read_curves(file(text)).iloc[0].tolist() == [1, 2]
    with pytest.raises(DataError, match="2 columns that could be the price"):
        prices(text)
    assert prices(text, 3).tolist() == [2]


def test_long_names_can_be_typed_as_they_are_listed():
    start = "Weekly retail prices of all grades and formulations, in dollars per gallon, "
    text = f'date,"{start}East coast","{start}West coast"\n2024-01-30,1,2\n'
    with pytest.raises(DataError, match=f"'{start}East coast', '{start}West coast'"):
        prices(text, f"{start}...")
    assert prices(text, f"{start}We...").tolist() == [2]
