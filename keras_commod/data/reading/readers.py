"""Readers of tidy CSV files."""

from typing import Any

import pandas as pd


def read_table(source: Any, column: str | None = None, **options: Any) -> pd.DataFrame:
    """Every numeric column, a row per date."""
    raw = pd.read_csv(source)
    dates = "tradingDay" if "tradingDay" in raw else raw.columns[0]
    raw.index = pd.DatetimeIndex(pd.to_datetime(raw.pop(dates)), name="date")
    if "symbol" in raw:
        raw = raw.pivot(columns="symbol", values=column or "close").rename_axis(columns=None)
    table = raw.select_dtypes("number").astype(float).sort_index()
    table.attrs["notes"] = []
    return table


def read_curves(source: Any, column: str | None = None, **options: Any) -> pd.DataFrame:
    """A row per date, a column per tenor."""
    return read_table(source, column).dropna(how="all")


def read_prices(source: Any, column: str | None = None, **options: Any) -> pd.Series:
    """One column of prices."""
    table = read_table(source)
    return (table[column] if column else table.iloc[:, 0]).dropna()


def read_expiries(source: Any, **options: Any) -> pd.Series:
    """Last trading days by contract."""
    expiries = pd.to_datetime(pd.read_csv(source, index_col=0).iloc[:, 0]).sort_values()
    expiries.attrs["notes"] = []
    return expiries.rename("expiry")
