"""Which contract or instrument each price is filed under."""

import pandas as pd
import pytest

from keras_commod.errors import DataError
from keras_commod.reading import read_curves, read_expiries
from tests.reading.helpers import file, notes, prices

SHEET = "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT,SETTLE,PRIOR SETTLE,TRADEDATE\n" + (
    "CL,03,2024,CLH24,73.25,1,02/15/2024\nCL,04,2024,CLJ24,74.25,1,02/15/2024\n"
    "NG,03,2024,NGH24,2.25,1,02/15/2024\nNG,04,2024,NGJ24,,1,02/15/2024\n"
)


def last_prices(text, **options):
    return read_curves(file(text), **options).ffill().iloc[-1].to_dict()


@pytest.mark.parametrize(
    "names",
    [("202403", "202405", "202407"), ("20240300", "20240500", "20240700"), ("H4", "K4", "N4")],
)
@pytest.mark.parametrize(
    "header",
    [
        "CARRY,CARRY_CONTRACT,PRICE,PRICE_CONTRACT",
        "Next price,Next contract,Price,Contract",
        "forward,forward contract,settle,symbol",
    ],
)
def test_each_price_goes_under_its_own_contract(header, names):
    a, b, c = names
    text = (
        f"date,{header}\n2024-02-15,1.5,{a},2.5,{b}\n2024-02-16,,,,\n2024-02-19,3.5,{b},4.5,{c}\n"
    )
    assert last_prices(text) == {b: 2.5, c: 4.5}
    assert last_prices(text, column=2) == {a: 1.5, b: 3.5}
    assert prices(text).tolist() == [2.5, 4.5]
    assert "line 3" in notes(prices(text))


def test_columns_of_one_name_pair_in_order():
    text = (
        "date,Contract,Price,Contract,Price\n2024-02-15,H4,1.5,K4,2.5\n2024-02-16,K4,3.5,N4,4.5\n"
    )
    assert last_prices(text, column=5) == {"K4": 2.5, "N4": 4.5}


def test_a_settlement_sheet():
    assert last_prices(SHEET) == {"CLH24": 73.25, "CLJ24": 74.25, "NGH24": 2.25}
    assert last_prices(SHEET, symbol="CL") == {"CLH24": 73.25, "CLJ24": 74.25}
    assert (
        prices(SHEET, symbol="CLJ24").tolist() == prices(SHEET, symbol="CL 04").tolist() == [74.25]
    )


def test_a_delivery_month_keeps_its_year():
    text = SHEET.replace(",CONTRACT,", ",REMARK,")
    assert last_prices(text, symbol="CL") == {"03 2024": 73.25, "04 2024": 74.25}


@pytest.mark.parametrize(
    "text",
    [
        "A Comdty,1/29/2024,1.5,,B Comdty,1/30/2024,3.5\n,1/30/2024,2.5,,,1/31/2024,4.5\n",
        "1/29/2024,A Comdty,1.5,1/30/2024,B Comdty,3.5\n1/30/2024,,2.5,1/31/2024,,4.5\n",
        "1/29/2024,1.5,A Comdty,1/30/2024,3.5,B Comdty\n1/30/2024,2.5,,1/31/2024,4.5,\n",
        "A Comdty,,,B Comdty,\n1/29/2024,1.5,,1/30/2024,3.5\n1/30/2024,2.5,,1/31/2024,4.5\n",
        "A Comdty,Date,Last,B Comdty,Date,Last\n,1/29/2024,1.5,,1/30/2024,3.5\n"
        ",1/30/2024,2.5,,1/31/2024,4.5\n",
        "Ticker,Date,PX_LAST,Ticker,Date,PX_LAST\nA Comdty,1/29/2024,1.5,B Comdty,1/30/2024,3.5\n"
        "A Comdty,1/30/2024,2.5,B Comdty,1/31/2024,4.5\n",
    ],
)
def test_a_ticker_beside_each_block(text):
    read = prices(text, "B Comdty")
    assert (list(read.index.day), read.tolist()) == ([30, 31], [3.5, 4.5])
    assert last_prices(text) == {"A Comdty": 2.5, "B Comdty": 4.5}


def test_the_expiry_among_several_dates():
    text = "High Date,Symbol,Exp Date\n2023-07-24,H24,2024-03-14\n2023-07-25,K24,2024-05-14\n"
    assert list(read_expiries(file(text)).dt.month) == [3, 5]


@pytest.mark.parametrize(
    ("short", "old", "new"),
    [
        ("CLZ5", "CLZ15", "CLZ25"),
        ("C Z5 Comdty", "C Z15 Comdty", "C Z25 Comdty"),
        ("CLZ5-CLF6", "CLZ15-CLF16", "CLZ25-CLF26"),
        ("SR601", "SR1601", "SR2601"),
    ],
)
def test_a_one_digit_year_over_two_decades(short, old, new):
    text = "date,symbol,close\n"
    text += "".join(f"{y}-{m}-13,{short},{y}\n" for y in (2015, 2025) for m in (10, 11))
    assert last_prices(text) == {old: 2015, new: 2025}
    assert prices(text, symbol=new).tolist() == [2025, 2025]
    with pytest.raises(DataError, match=f"each decade.*{old}.*{new}"):
        prices(text, symbol=short)
    assert last_prices(text.replace("symbol,close", short).replace(f",{short},", ",")) == {
        old: 2015,
        new: 2025,
    }
    assert prices(text.replace("2015", "2024"), symbol=new).tolist() == [2024, 2024, 2025, 2025]


@pytest.mark.parametrize("step", ["MS", "YS"])
def test_nearby_contracts_have_no_year(step):
    dates = pd.date_range("2000", "2024", freq=step)
    rows = (f"{date:%Y-%m-%d},{name},1\n" for date in dates for name in ("NG1", "SNG2"))
    assert list(last_prices("date,symbol,close\n" + "".join(rows))) == ["NG1", "SNG2"]


def test_delivery_dates_of_spot_prices_name_no_contract():
    text = "Hub,Trade date,Delivery date,price\n"
    text += "".join(
        f"{hub},2024-02-{d},2024-02-{d + 1},{d}\n" for hub in "AB" for d in range(13, 20)
    )
    assert last_prices(text) == {"A": 19, "B": 19}
    with pytest.raises(DataError, match="2024-02-19 has different values of 'B'"):
        last_prices(text + "B,2024-02-19,2024-02-22,7\n")
