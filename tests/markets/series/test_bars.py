import pandas as pd
import pytest

from keras_commod.errors import DataError, DataWarning
from keras_commod.markets.series.bars import price_columns


def kept(names):
    return list(price_columns(pd.DataFrame([range(len(names))], columns=names)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Open", "High", "Low", "Close", "Volume"], ["Close"]),
        (["Open", "High", "Low", "Close", "Adj Close", "Volume", "Dividends"], ["Close"]),
        (["Open", "Last", "Settle", "Open Interest"], ["Settle"]),
        (["Eröffnung", "Hoch", "Tief", "Schluss", "Umsatz"], ["Schluss"]),
        (["price", "volume"], ["price"]),
        (["gold_close", "gold_volume", "tin_close", "tin_high"], ["gold_close", "tin_close"]),
        (["gold", "silver", "spread"], ["gold", "silver", "spread"]),
        (["crack price", "crack spread"], ["crack price", "crack spread"]),
        (["Low sulphur gasoil", "High grade copper"], ["Low sulphur gasoil", "High grade copper"]),
    ],
)
def test_only_prices_are_kept(names, expected):
    assert kept(names) == expected


def test_fields_by_ticker_give_a_close_for_each():
    names = pd.MultiIndex.from_product([["Close", "High", "Volume"], ["GC=F", "SI=F"]])
    assert kept(names) == [("Close", "GC=F"), ("Close", "SI=F")]


def test_a_grade_in_percent_is_a_price():
    names = ["Rice, Thai 5%", "Iron ore 62% Fe", "Fuel oil 3.5%"]
    with pytest.warns(DataWarning, match="^'%': not a price"):
        assert kept([*names, "%"]) == names


def test_a_volume_beside_named_prices_is_left_out_with_a_warning():
    with pytest.warns(DataWarning, match="'volume': not a price"):
        assert kept(["gold", "silver", "volume"]) == ["gold", "silver"]


@pytest.mark.parametrize(
    "names",
    [
        ["Close", "Close"],
        ["gold", "tin", "gold"],
        ["Open", "Close", "Open", "Close"],
        ["Open", "High", "Low", "Close", "close"],
    ],
)
def test_two_prices_of_one_name_are_refused(names):
    with pytest.raises(DataError, match=r"two columns named '(Close|gold)'"):
        kept(names)


def test_a_second_close_that_pandas_renamed_is_kept():
    assert kept(["Open", "High", "Low", "Close", "Close.1"]) == ["Close", "Close.1"]


def test_an_exact_copy_of_a_column_is_used_once():
    assert price_columns(pd.DataFrame([[1, 1]], columns=["Close", "Close"])).shape == (1, 1)
