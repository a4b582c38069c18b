"""The series that the long-range benchmarks and shipped models use, by the step of their rows."""

import functools
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import keras_commod as kc
from benchmarks import common

Pool = dict[str, pd.Series]

BARS = ("cocoa", "lean_hogs", "lumber")  # those that prices/ lacks
POWER = ("BE", "DE", "FR", "NP", "PJM", "recent/FI", "recent/SE3")
_MOST_UNCHANGED = 0.1


@functools.cache
def commodities(data: Path) -> Pool:
    """Daily futures and spot prices."""
    bars = {name: kc.read_prices(data / "ohlc" / f"{name}.csv") for name in BARS}
    return common.read_folder(data / "prices") | bars


@functools.cache
def spiky(data: Path) -> Pool:
    """Spot gas, and each day's mean power price."""
    pool = {"henry_hub": kc.read_prices(data / "spot" / "henry_hub.csv")}
    for name in POWER:
        hourly = kc.read_prices(data / "power" / f"{name}.csv", "price")
        pool[f"power_{Path(name).name}"] = hourly.resample("D").mean().dropna()
    return pool


@functools.cache
def world_bank(data: Path) -> Pool:
    """The monthly averages that are complete and positive from 1980, and seldom unchanged."""
    table = kc.read_curves(data / "vendor" / "world_bank_monthly.xlsx", sheet="Monthly Prices")
    return {
        str(name): series
        for name, series in table["1980":].items()
        if (series > 0).all() and (series.diff() == 0).mean() < _MOST_UNCHANGED
    }


def resampled(pool: Mapping[str, pd.Series], rule: str, how: str) -> Pool:
    """The ``"mean"`` or the ``"last"`` price of each period, but for the first and the last."""
    return {
        f"{name} ({how})": series.resample(rule).agg(how).dropna().iloc[1:-1]
        for name, series in pool.items()
    }


def before(pool: Mapping[str, pd.Series], date: str, rows: int) -> Pool:
    """The rows before ``date``, of the series that have at least so many."""
    cut = {name: series[series.index < date] for name, series in pool.items()}
    return {name: series for name, series in cut.items() if len(series) >= rows}
