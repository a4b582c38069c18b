"""A made-up book, with its markets."""

from typing import Any

import numpy as np
import pandas as pd

from keras_commod.markets.products.registry import futures
from keras_commod.markets.synthetic.curves import synthetic_curves
from keras_commod.markets.wti import wti

_COLUMNS = ("market", "type", "period", "quantity", "price", "premium", "label")
_LINES = [
    ("WTI", "purchase", "2019", 48_000, None, None, "Transport"),
    ("WTI", "call", "2019", 24_000, 55, None, "Transport"),
    ("WTI", "put", "2019", -24_000, 42, None, "Transport"),
    *[
        ("NG", "purchase", f"{year}Q{quarter}", volume, None, None, "Ovens")
        for year in (2019, 2020)
        for quarter, volume in enumerate((180_000, 120_000, 100_000, 160_000), 1)
    ],
    ("NG", "swap", "2019Q1", 150_000, 3.05, None, "Ovens"),
    ("NG", "future", "NGZ19", "8 lots", 2.9, None, "Ovens"),
    ("ZC", "purchase", "2019", 600_000, None, None, "Ingredients"),
    ("ZC", "swap", "2019Q1", "20 lots", 380, None, "Ingredients"),
    ("ZC", "call", "2019Q3", "20 lots", 400, 14.5, "Ingredients"),
    ("EURUSD", "swap", "2019", -2_000_000, 1.15, None, "Currency"),
]


def example_book() -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table and the markets of a made-up food maker in the euro area, at the end of 2018.

    WTI's prices are real. Those of gas (curves, with their expiries), of corn (in cents) and of
    the euro are made up.

    Example:
        >>> table, markets = kc.datasets.example_book()
        >>> plan = kc.Book(table).budget(markets, currency="EUR")
    """
    oil = wti()["2013":"2018"]
    days = futures("NG").trading_days("2013-01-01", oil.index[-1])
    curves, expiries = synthetic_curves(1600, 30, seasonality=0.08, start="2013-01-01")
    moves = np.log(oil.reindex(days).ffill()).diff().fillna(0)
    gas = (curves.loc[days] ** 0.7).mul(np.exp(0.4 * moves.cumsum()), axis=0)
    gas = (3 * gas / gas.iloc[-1, 0]).round(3)
    noise = np.random.default_rng(1).standard_t(6, (2, len(days)))

    def walk(last: float, with_oil: float, own: np.ndarray) -> pd.Series:
        logs = (with_oil * moves + own).cumsum()
        return (last * np.exp(logs - logs.iloc[-1])).rename("price")

    markets = {
        "WTI": oil,
        "NG": (gas, expiries.rename(lambda name: name.replace("XX", "NG", 1))),
        "ZC": walk(375, 0.15, 0.011 * noise[0]).round(2),
        "EURUSD": walk(1.145, 0.03, 0.004 * noise[1]).round(4),
    }
    return pd.DataFrame(_LINES, columns=_COLUMNS), markets
