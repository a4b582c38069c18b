import sys

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.curves.positions import parse_positions, position_table
from keras_commod.errors import DataWarning, SettingsError
from keras_commod.markets.curves.history import clean_history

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
    book = parse_positions(["M01=2lots", "M01=-0.5 lot", "M02=10", "M02=5", "1=1 lot of SI=F"])
    assert quantities(book, curve(70), "CL") == [1500, 15, 5000]
    for texts in (["M01=2lots", "M01=5"], ["M01=lots"], ["2lots"]):
        with pytest.raises(SettingsError, match="--position"):
            parse_positions(texts)


def test_a_quantity_priced_in_cents_is_not_added_to_lots_in_silence():
    with pytest.warns(DataWarning, match="'M02' is priced in cents"):
        quantities({"M01": "1 lot", "M02": -5000}, curve(1200), "ZS")


def test_propane_is_not_sized_as_brent(monkeypatch):
    monkeypatch.setattr(sys.modules[kc.add_futures.__module__], "_added", {})
    with pytest.raises(SettingsError, match="lot size of B001 is unknown"):
        quantities({1: "1 lot"}, curve(0.8, "B0"))
    kc.add_futures("B0", months="FGHJKMNQUVXZ", rule={"day": 31}, lot_size=42_000, unit="gallon")
    assert quantities({1: "1 lot"}, curve(0.8, "B0")) == [42_000]


def test_rebar_is_not_sized_as_gasoline():
    expiries = {f"rb24{month:02d}": f"2024-{month:02d}-15" for month in range(1, 13)}
    with pytest.raises(SettingsError, match="lot size of M01 is unknown"):
        quantities({1: "1 lot"}, curve(3900), expiries)


@pytest.mark.parametrize(
    ("code", "price", "expected", "message"),
    [
        ("SI", 2300, 50, "cents a troy ounce"),
        ("NG", 250, 100, "cents a MMBtu"),
        ("SI", 72_000, 5000, "another product, currency or unit"),
        ("SI", 290, 5000, "in dollars or in cents"),
    ],
)
def test_prices_unlike_the_exchanges_are_not_sized_in_silence(code, price, expected, message):
    with pytest.warns(DataWarning, match=message):
        assert quantities({1: f"1 lot of {code}"}, curve(price)) == [expected]


def test_a_lot_that_is_guessed_from_a_common_name_is_stated():
    with pytest.warns(DataWarning, match="NYMEX's, 10,000 x MMBtu"):
        assert quantities({1: "1 lot"}, {"natural gas": curve(30)}) == [10_000]
