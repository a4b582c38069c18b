import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.curves.positions import parse_positions, position_table
from keras_commod.errors import DataWarning, SettingsError
from keras_commod.markets.curve_history import clean_history

DAYS = kc.futures("CL").trading_days("2024-01-02", "2024-01-10")


def curve(price, root="M"):
    rise = 1 + np.arange(len(DAYS)) / 1000
    return pd.DataFrame({f"{root}01": price * rise, f"{root}02": price * 1.01 * rise}, DAYS)


def quantities(positions, curves, expiries=None):
    return position_table(positions, clean_history(curves, expiries))["quantity"].tolist()


def test_the_product_comes_from_the_expiries_the_names_or_the_position():
    assert quantities({"M01": "2 lots", "CLH24": "-1 lot"}, curve(70), "CL") == [2000, -1000]
    assert quantities({1: "1lot"}, curve(3), kc.futures("NG").expiries(2023, 2024)) == [10_000]
    assert quantities(["0.5 lots", 7], curve(2.5, "HO")) == [21_000, 7]
    assert quantities({1: "3 lots of GC"}, curve(2000)) == [300]


def test_lots_in_cents_and_in_dollars_add_up():
    curves = {"ZS": curve(1200), "ZM": curve(350)}
    assert quantities({"ZS/M01": "1 lot", "ZM/M01": "1 lot"}, curves) == [50, 100]
    with pytest.warns(DataWarning, match="dollars a bushel"):
        assert quantities({1: "1 lot of ZS"}, curve(12)) == [5000]


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        ("2 lots", "lot size of C01 is unknown"),
        ("two lots", "must be a number"),
        ("2 lots of X", "Unknown product"),
    ],
)
def test_lots_that_cannot_be_sized(quantity, message):
    with pytest.raises(SettingsError, match=message):
        quantities({1: quantity}, curve(70, "C"))


def test_flags():
    book = parse_positions(["M01=2lots", "M01=-0.5 lot", "M02=10", "M02=5", "1=1 lot of GC=F"])
    assert quantities(book, curve(70), "CL") == [1500, 15, 100]
    for texts in (["M01=2lots", "M01=5"], ["M01=lots"], ["2lots"]):
        with pytest.raises(SettingsError, match="--position"):
            parse_positions(texts)


def test_a_quantity_priced_in_cents_is_not_added_to_lots_in_silence():
    with pytest.warns(DataWarning, match="'M02' is priced in cents"):
        quantities({"M01": "1 lot", "M02": -5000}, curve(1200), "ZS")
