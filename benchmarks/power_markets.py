"""The day-ahead markets that the shipped power models learn from, and variations on them."""

from pathlib import Path

import numpy as np
import pandas as pd

from keras_commod.forecasting.day_ahead.clock import Clock
from keras_commod.forecasting.day_ahead.days_off import calendar_table

Market = dict[str, np.ndarray]

ROLES = ["load", "solar", "wind"]
_COUNTRIES = {"ERCOT": "US", "NYISO": "US", "JEPX_KANSAI": "JP", "JEPX_TOKYO": "JP"}
_PIECE = 240  # days of a variation
_KNOTS = np.array([0, 0.15, 0.3, 0.5, 0.7, 0.9, 1.1, 1.4, 1.8, 2.5, 100])


def country(zone: str) -> str:
    """Whose holidays a zone keeps."""
    return _COUNTRIES.get(zone, zone[:2])


def zones(data: Path) -> dict[str, str]:
    """Each zone's clock."""
    return dict(pd.read_csv(data / "power_zones.csv", index_col="zone")["timezone"])


def read(data: Path, zone: str, folder: str = "zones") -> pd.DataFrame:
    """``price`` and any of ``load``, ``solar`` and ``wind``, on the auction's clock."""
    table = pd.read_csv(data / "power" / folder / f"{zone}.csv", index_col="date", parse_dates=True)
    table = table.rename(columns=lambda name: name.removesuffix("_forecast"))
    if "wind_onshore" in table:
        onshore = table.pop("wind_onshore")
        table["wind"] = table["wind"].fillna(onshore) if "wind" in table else onshore
    if folder == "recent":  # in local time, with runs of zeros for gaps
        return table.assign(wind=table["wind"].where(table["wind"] > 0))
    return table.tz_localize("UTC").tz_convert(zones(data)[zone])


def by_day(table: pd.DataFrame, zone: str, before: str, slots: int = 24) -> Market:
    """A market's tables with a row per local day, up to a date."""
    clock = Clock(table.index.tz, slots)
    last = min(pd.Timestamp(before), clock.day_of(table.index[-1]) + pd.Timedelta(days=1))
    days = pd.date_range(clock.day_of(table.index[0]), last, inclusive="left")
    table = table.reindex(columns=["price", *ROLES])
    prices, *inputs = (clock.table(table[name], days[0], len(days)) for name in table)
    return {
        "prices": prices.astype(np.float32),
        "known_ahead": np.stack(inputs, axis=-1).astype(np.float32),
        "calendar": calendar_table(days, country(zone)).astype(np.float32),
    }


def hourly_markets(data: Path, before: str) -> dict[str, Market]:
    """Every zone, with the years before 2018 of those that have them."""
    markets = {zone: by_day(read(data, zone), zone, before) for zone in zones(data)}
    for zone in ("BE", "FI", "FR", "SE3"):
        markets[f"{zone} to 2017"] = by_day(read(data, zone, "recent"), zone, "2018-02-15")
    return markets


def shared_prices(one: Market, other: Market) -> float:
    """The share of the last year's hours in which two markets had one price."""
    return float(np.mean(np.abs(one["prices"][-360:] - other["prices"][-360:]) < 0.011))


def variation(
    markets: list[Market], chances: np.ndarray, coupled: float, random: np.random.Generator
) -> Market:
    """Some months of a market that might have been: coupled, greener, with another merit order."""
    one = _piece(markets[random.choice(len(markets), p=chances)], random)
    prices, inputs = _relative(one)
    if random.random() < coupled:
        two = _piece(markets[random.choice(len(markets), p=chances)], random, one["calendar"][0])
        (others, theirs), share = _relative(two), random.uniform(0.15, 0.6)
        if two["calendar"][0, 0] == one["calendar"][0, 0]:
            prices, inputs = prices + share * others, inputs + share * np.nan_to_num(theirs)
    level = pd.Series(np.abs(prices).mean(axis=1)).ewm(halflife=20).mean().bfill().to_numpy()
    level = level[:, None] + 1e-3
    prices = prices / level
    for role, most in ((1, 0.45), (2, 0.4)):  # more sun and wind than there were
        output = inputs[..., role]
        if random.random() < 0.5 and np.nansum(output) > 0:
            output = np.nan_to_num(output / np.sqrt(np.nanmean(output**2)))
            effect = output * np.exp(0.2 * _drift(len(prices), 0.6, random))
            prices = prices - random.uniform(0, most) * (effect - 0.7 * output.mean())
    if random.random() < 0.7:
        slopes = np.exp(random.normal(0, 0.4, len(_KNOTS) - 1)) * np.where(
            _KNOTS[1:] < 0.8, random.uniform(0.8, 2), 1
        )
        curve = np.cumsum([0, *(slopes * np.diff(_KNOTS))])
        prices = np.interp(prices, _KNOTS, curve) + np.minimum(prices, 0)
        prices += 1 - np.interp(1, _KNOTS, curve) if random.random() < 0.6 else 0
    # Renewables bid near zero, so prices stick there before they fall further.
    sticks, falls = random.uniform(0, 0.5), random.choice([0, 0.1, 0.3, 0.7])
    below = 0.03 * bool(falls) * prices + falls * np.minimum(prices + sticks, 0)
    fuel = np.exp(random.uniform(0, 0.15) * _drift(len(prices), 0.985, random))
    prices = np.where(prices < 0, below, prices) * level * fuel
    if shift := random.choice([-1, 0, 0, 0, 1]):  # another longitude
        prices = np.roll(prices, shift)
        inputs = np.roll(inputs.reshape(-1, 3), shift, axis=0).reshape(inputs.shape)
    return one | {"prices": prices.astype(np.float32), "known_ahead": inputs.astype(np.float32)}


def _piece(market: Market, random: np.random.Generator, like: np.ndarray | None = None) -> Market:
    """So many days from anywhere, or from the weekday and season of a calendar's row."""
    starts = market["calendar"][:-_PIECE]
    distance = random.random(len(starts))
    if like is not None:
        distance = 20 * distance + np.abs(starts[:, 1] - like[1]) + 999 * (starts[:, 0] != like[0])
    first = distance.argmin()
    return {name: table[first : first + _PIECE] for name, table in market.items()}


def _relative(market: Market) -> tuple[np.ndarray, np.ndarray]:
    prices, inputs = market["prices"], market["known_ahead"]
    load = np.nan_to_num(inputs[..., 0]).mean() + 1e-6
    return prices / (np.abs(np.nan_to_num(prices)).mean() + 1e-6), inputs / load


def _drift(days: int, memory: float, random: np.random.Generator) -> np.ndarray:
    """An AR(1) series with unit variance, ``[days, 1]``."""
    from scipy.signal import lfilter

    shocks = random.normal(size=(days, 1)) * np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1], [1, -memory], shocks, axis=0))
